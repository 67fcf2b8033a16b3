"""One run by SciPy's solvers."""

from collections.abc import Callable

import numpy as np
from scipy import integrate

from workbench.simulation.dynamics import SAME_TIME, Dynamics, Functions
from workbench.simulation.outcome import Ending
from workbench.simulation.planning import Plans
from workbench.simulation.schedule import Segment
from workbench.support.arrays import Array

RTOL = 1e-9
MAX_STEPS = 200_000
# Each takes over where the one before gives up. LSODA is quickest, stiff or not, but cannot back off a NaN.
SOLVERS = (integrate.LSODA, integrate.RK45, integrate.Radau)
# A solver has stalled when so many steps cover so little of the segment.
STALL_STEPS = 1000
STALL_SHARE = 1e-4


def evaluate(update: Callable[[Array], Array], state: Array) -> Array:
    """`update(state)`, or NaN where the loop is undefined."""
    return update(state) if np.isfinite(state).all() else state * np.nan


class SolverRun:
    """A run that is taken through its segments one after another."""

    def __init__(self, dynamics: Dynamics, start: Array, rtol: float, max_steps: int) -> None:
        self.dynamics = dynamics
        self.state = start
        self.code = Ending.FINISHED
        self.steps_left = max_steps
        self.rtol, atol = dynamics.tolerances(start[:, None], rtol)
        self.atol = atol[:, 0]
        self.escape = dynamics.escape(start[:, None])[0]
        self.knots: list[float] = []  # of the last segment, as are the next
        self.jumps: list[float] = []
        self.longest = np.inf
        self.plans = Plans(dynamics.planning, 1) if dynamics.planning else None
        self.constants = dynamics.constants  # of the present segment, for the planner

    def plan(self, now: float) -> Array:
        """The state, with the planner's command if it has a tick at this time."""
        if self.plans and self.plans.is_due(now):
            self.state = self.plans.planned(self.state, self.constants)
        return self.state

    def escaped(self, state: Array) -> bool:
        return bool(self.dynamics.deviation(state[:, None])[0] > self.escape)

    def iterate(self, update: Callable[[Array], Array], segment: Segment) -> tuple[Array, Array]:
        dt = self.dynamics.dt
        states = [self.state]
        for step in range(round((segment.end - segment.start) / dt)):
            states[-1] = self.plan(segment.start + step * dt)
            following = evaluate(update, self.state)
            if np.isfinite(following).all():
                self.state = following
                states.append(following)
            if self.escaped(following) or self.state is not following:
                self.code = Ending.ESCAPED if self.escaped(following) else Ending.UNDEFINED
                break
        return (round(segment.start / dt) + np.arange(len(states), dtype=float)) * dt, np.transpose(states)

    def solve(self, functions: Functions, segment: Segment) -> Callable[[Array], Array]:
        """The states as a function of time. At a jump it gives those after it."""
        self.knots = [segment.start]
        self.jumps = []
        held = self.dynamics.held
        steps: list[integrate.DenseOutput] = []

        def update(state: Array) -> Array:
            return np.append(functions.update(state), np.zeros(held)) if held else functions.update(state)

        first = None
        while first is None or (self.code == Ending.FINISHED and self.knots[-1] < segment.end):
            while held and self.state[-1] <= self.knots[-1] * (1 + SAME_TIME):
                self.state = functions.jump(self.plan(self.knots[-1]))
                self.jumps.append(self.knots[-1])
            first = self.state if first is None else first
            end = self.state[-1] if held and self.state[-1] < segment.end * (1 - SAME_TIME) else segment.end
            self.code = Ending.UNDEFINED
            for method in SOLVERS if np.isfinite(evaluate(update, self.state)).all() else ():
                self.code = self.advance(method, update, Segment(self.knots[-1], end, {}), steps)
                if self.code in (Ending.FINISHED, Ending.ESCAPED) or self.steps_left <= 0:
                    break
        dense = integrate.OdeSolution(self.knots, steps) if steps else lambda time: first[:, None] + 0 * time
        later = 1 + SAME_TIME / 10 if held else 1
        return lambda time: np.where(time == segment.start, first[:, None], dense(time * later))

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
            solver = method(
                rate,
                self.knots[-1],
                self.state,
                segment.end,
                rtol=self.rtol,
                atol=self.atol,
                max_step=self.longest,
            )
            while solver.status == "running":
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= self.knots[-1]:
                    return Ending.STEP_TOO_SMALL
                self.state = solver.y.copy()
                self.steps_left = self.steps_left - 1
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
        now = self.knots[-1]
        before = self.knots[-STALL_STEPS]
        first = self.knots[-2 * STALL_STEPS]
        slow = now - before < STALL_SHARE * min(segment.end - segment.start, 100 * (now - segment.start))
        return slow and now - before < 2 * (before - first)
