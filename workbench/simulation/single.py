"""One run of the interconnected python-control system."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate

from workbench.controllers.block import Undefined
from workbench.simulation.dynamics import BAND, Dynamics, Simulable
from workbench.simulation.outcome import Ending
from workbench.simulation.schedule import Segment
from workbench.support.arrays import Array

RTOL = 1e-9
MAX_STEPS = 200_000
GRID = 400  # evenly spaced intervals in a trace, which also holds the solver's own steps
# Each takes over where the one before gives up. LSODA is quickest, stiff or not, but cannot back off a NaN.
SOLVERS = (integrate.LSODA, integrate.RK45, integrate.Radau)
# A solver has stalled when so many steps cover so little of the segment.
STALL_STEPS, STALL_SHARE = 1000, 1e-4


@dataclass
class Trace:
    """A time at which something jumps appears twice: just before the jump, and at it."""

    time: Array
    states: Array  # (states, times)
    signals: Array  # (signals, times)
    constants: Array  # (constants, segments)
    segment: Array  # of each time
    code: Ending

    def at(self, times: Array, rows: Array) -> Array:
        """Values of `rows` at `times`; NaN after the run has ended early."""
        end = self.time[-1] * (1 + 1e-12)
        return np.array([np.where(times <= end, np.interp(times, self.time, row), np.nan) for row in rows])


def trace(
    wiring: Simulable,
    start: Array,
    segments: Sequence[Segment],
    rtol: float = RTOL,
    times: Sequence[float] | Array = (),
    max_steps: int = MAX_STEPS,
) -> Trace:
    """The run, on a grid that holds `times`. It ends early, with a code, if it escapes or fails."""
    dynamics = wiring.dynamics
    grid = np.union1d(np.linspace(0, segments[-1].end, GRID + 1), times)
    run = _Run(dynamics, start, rtol, max_steps)
    pieces, constants = [], []
    for index, segment in enumerate(segments):
        constants.append(segment.fill(dynamics, np.empty((len(dynamics.constants), 1)))[:, 0])
        update, signals = wiring.functions(constants[-1])
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a solver's troubles end up in the code
            if dynamics.dt:
                time, states = run.iterate(update, segment)
                values = signals(states)
            else:
                time, states, values = _sample(dynamics, run.solve(update, segment), signals, run.knots, grid)
        finite = np.isfinite(values).all(axis=0)
        keep = len(time) if finite.all() else max(int(finite.argmin()), 1)
        if not finite.all() and run.code == Ending.FINISHED:
            run.code = Ending.UNDEFINED
        if run.code == Ending.FINISHED and segment is not segments[-1]:
            if dynamics.dt:  # the next segment starts with this step
                keep -= 1
            time[-1] = np.nextafter(time[-1], 0)
        pieces.append((time[:keep], states[:, :keep], values[:, :keep], np.full(keep, index)))
        if run.code != Ending.FINISHED:
            break
    time, states, values, owner = (np.concatenate(part, axis=-1) for part in zip(*pieces, strict=True))
    dynamics.lift(states)
    dynamics.lift(values)
    return Trace(time, states, values, np.transpose(constants), owner, run.code)


def _sample(
    dynamics: Dynamics,
    solution: Callable[[Array], Array],
    signals: Callable[[Array], Array],
    knots: list[float],
    grid: Array,
) -> tuple[Array, Array, Array]:
    """The grid and the solver's steps, with more points at each extreme and the last entry to the band."""
    time = np.union1d(knots, grid[(grid > knots[0]) & (grid < knots[-1])])
    states = solution(time)
    values = signals(states)
    outside = np.flatnonzero(dynamics.deviation(states) > BAND)
    notable = np.array([*values.argmin(axis=1), *values.argmax(axis=1), *outside[-1:]])
    notable = np.unique(notable[(notable > 0) & (notable < len(time) - 1)])
    extra = np.setdiff1d(np.linspace(time[notable - 1], time[notable + 1], 12), time)
    if not len(extra):
        return time, states, values
    order, more = np.argsort(np.append(time, extra)), solution(extra)
    return (
        np.append(time, extra)[order],
        np.hstack([states, more])[:, order],
        np.hstack([values, signals(more)])[:, order],
    )


def evaluate(update: Callable[[Array], Array], state: Array) -> Array:
    """`update(state)`, or NaN where the loop is undefined."""
    try:  # python-control would report a NaN in a signal as an algebraic loop
        return update(state) if np.isfinite(state).all() else state * np.nan
    except Undefined:
        return state * np.nan


class _Run:
    def __init__(self, dynamics: Dynamics, start: Array, rtol: float, max_steps: int) -> None:
        self.dynamics, self.state, self.code, self.steps_left = dynamics, start, Ending.FINISHED, max_steps
        self.rtol, atol = dynamics.tolerances(start[:, None], rtol)
        self.atol, self.escape = atol[:, 0], dynamics.escape(start[:, None])[0]
        self.knots: list[float] = []

    def escaped(self, state: Array) -> bool:
        return bool(self.dynamics.deviation(state[:, None])[0] > self.escape)

    def iterate(self, update: Callable[[Array], Array], segment: Segment) -> tuple[Array, Array]:
        dt, states = self.dynamics.dt, [self.state]
        for _ in range(round((segment.end - segment.start) / dt)):
            following = evaluate(update, self.state)
            if np.isfinite(following).all():
                self.state = following
                states.append(following)
            if self.escaped(following) or self.state is not following:
                self.code = Ending.ESCAPED if self.escaped(following) else Ending.UNDEFINED
                break
        return (round(segment.start / dt) + np.arange(len(states), dtype=float)) * dt, np.transpose(states)

    def solve(self, update: Callable[[Array], Array], segment: Segment) -> Callable[[Array], Array]:
        self.knots, first = [segment.start], self.state
        steps: list[integrate.DenseOutput] = []
        self.code = Ending.UNDEFINED
        if np.isfinite(evaluate(update, first)).all():
            for method in SOLVERS:
                self.code = self.advance(method, update, segment, steps)
                if self.code in (Ending.FINISHED, Ending.ESCAPED) or self.steps_left <= 0:
                    break
        dense = integrate.OdeSolution(self.knots, steps) if steps else lambda time: first[:, None] + 0 * time
        return lambda time: np.where(time == segment.start, first[:, None], dense(time))

    def advance(
        self,
        method: type[integrate.OdeSolver],
        update: Callable[[Array], Array],
        segment: Segment,
        steps: list[integrate.DenseOutput],
    ) -> Ending:
        def rate(t: float, x: Array) -> Array:
            return evaluate(update, x)

        earlier = len(self.knots)
        try:
            solver = method(rate, self.knots[-1], self.state, segment.end, rtol=self.rtol, atol=self.atol)
            while solver.status == "running":
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= self.knots[-1]:
                    return Ending.STEP_TOO_SMALL
                self.state, self.steps_left = solver.y.copy(), self.steps_left - 1
                self.knots.append(solver.t)
                steps.append(solver.dense_output())
                if self.escaped(self.state):
                    return Ending.ESCAPED
                if self.steps_left <= 0 or self.stalled(len(self.knots) - earlier, segment):
                    return Ending.TOO_MANY_STEPS
        except ValueError as error:
            if "infs or NaNs" not in str(error):  # how Radau's linear algebra meets the edge of the domain
                raise
            return Ending.STEP_TOO_SMALL
        return Ending.FINISHED

    def stalled(self, steps: int, segment: Segment) -> bool:
        """Slow, and not speeding up: steps that are small only for a fast transient do not count."""
        if steps < 2 * STALL_STEPS:
            return False
        now, before, first = self.knots[-1], self.knots[-STALL_STEPS], self.knots[-2 * STALL_STEPS]
        slow = now - before < STALL_SHARE * min(segment.end - segment.start, 100 * (now - segment.start))
        return slow and now - before < 2 * (before - first)
