"""One run with its whole course in time, by the compiled simulator or by SciPy's solvers."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.simulation.band import BAND, SCALES, Band, BandSizes, judged_rows
from workbench.simulation.compiled.logged import LoggedRun
from workbench.simulation.dynamics import SAME_TIME, Dynamics, Simulable
from workbench.simulation.outcome import Ending
from workbench.simulation.planning import Plans
from workbench.simulation.schedule import Segment
from workbench.simulation.single import MAX_STEPS, RTOL, SolverRun
from workbench.support.arrays import Array

_JUST_BEFORE = 1 - 0.4 * SAME_TIME
_LOGGED_VALUES = 4_000_000  # steps times states
_MOST_SOLVER_STARTS = 1000
GRID = 400  # evenly spaced intervals in a trace, which also holds the solver's own steps


@dataclass
class Trace:
    """A time at which something jumps appears twice: just before the jump, and at it."""

    time: Array
    states: Array  # (states, times)
    signals: Array  # (the plant's signals and then the tracking errors, times)
    constants: Array  # (constants, segments)
    segment: Array  # of each time
    code: Ending
    sizes: BandSizes  # of its band, at the end
    plans: Plans | None = None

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
    compiled: bool = False,
    band: Band = SCALES,
) -> Trace:
    """The run, on a grid that holds `times`. It ends early, with a code, if it escapes or fails.

    `compiled` asks for the compiled solver, which needs a plant with equations.
    """
    dynamics = wiring.dynamics
    duration = segments[-1].end
    grid = np.union1d(np.linspace(0, duration, GRID + 1), times)
    run: SolverRun
    # One run of large matrices is over in NumPy before a kernel is compiled, unless it has very many ticks.
    quick = dynamics.program.matrices and dynamics.ticks(duration) <= _MOST_SOLVER_STARTS
    if compiled and wiring.compilable and not (dynamics.dt or quick):
        run = LoggedRun(
            dynamics, start, rtol, max(max_steps, _LOGGED_VALUES // len(start)) + dynamics.ticks(duration)
        )
    else:
        run = SolverRun(dynamics, start, rtol, max_steps + 50 * dynamics.ticks(duration))
    run.longest = dynamics.longest_step(duration)
    sizes = band.sizes(dynamics, start[:, None], rtol)
    pieces = []
    constants = []
    for index, segment in enumerate(segments):
        constants.append(segment.fill(dynamics, np.empty((len(dynamics.constants), 1)))[:, 0])
        functions = wiring.functions(constants[-1])
        run.constants = constants[-1]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a solver's troubles end up in the code
            if dynamics.dt:
                time, states = run.iterate(functions.update, segment)
                if segment is segments[-1] and not run.code:
                    states[:, -1] = run.plan(duration)
                values = functions.signals(states)
            else:
                time, states, values = _sample(
                    dynamics, run.solve(functions, segment), functions.signals, run, grid, sizes
                )
            if (
                segment is segments[-1]
                and dynamics.held
                and run.state[-1] <= duration * (1 + SAME_TIME)
                and not run.code
            ):
                last = functions.jump(run.plan(duration))[:, None]
                time = np.append(np.minimum(time, duration * _JUST_BEFORE), duration)
                states = np.hstack([states, last])
                values = np.hstack([values, functions.signals(last)])
        finite = np.isfinite(values).all(axis=0)
        keep = len(time) if finite.all() else max(int(finite.argmin()), 1)
        if not finite.all() and run.code == Ending.FINISHED:
            run.code = Ending.UNDEFINED
        if run.code == Ending.FINISHED and segment is not segments[-1]:
            if dynamics.dt:  # the next segment starts with this step
                keep -= 1
            time[-1] = np.nextafter(time[-1], 0)
        _, sizes = sizes.along(values[judged_rows(dynamics), : max(keep, 1)])
        pieces.append((time[:keep], states[:, :keep], values[:, :keep], np.full(keep, index)))
        if run.code != Ending.FINISHED:
            break
    time, states, values, owner = (np.concatenate(part, axis=-1) for part in zip(*pieces, strict=True))
    dynamics.lift(states)
    dynamics.lift(values)
    return Trace(time, states, values, np.transpose(constants), owner, run.code, sizes, run.plans)


def _sample(
    dynamics: Dynamics,
    solution: Callable[[Array], Array],
    signals: Callable[[Array], Array],
    run: SolverRun,
    grid: Array,
    sizes: BandSizes,
) -> tuple[Array, Array, Array]:
    """The grid and the solver's steps, with more points at each extreme and the last entry to the band."""
    knots = np.array(run.knots)
    onset = knots[0] + np.diff(knots[:2]) * np.array([[1e-4], [1e-2]])  # where an input often changes fastest
    inner = np.concatenate(
        [grid, onset.ravel(), (knots[1:] + knots[:-1]) / 2, np.array(run.jumps) * _JUST_BEFORE]
    )
    time = np.union1d(knots, inner[(inner > knots[0]) & (inner < knots[-1] * _JUST_BEFORE)])
    states = solution(time)
    values = signals(states)
    deviation, _ = sizes.along(values[judged_rows(dynamics)])
    outside = np.flatnonzero(deviation > BAND)
    notable = np.array([*values.argmin(axis=1), *values.argmax(axis=1), *outside[-1:]])
    notable = np.unique(notable[(notable > 0) & (notable < len(time) - 1)])
    extra = np.setdiff1d(np.linspace(time[notable - 1], time[notable + 1], 12), time)
    if not len(extra):
        return time, states, values
    order = np.argsort(np.append(time, extra))
    more = solution(extra)
    return (
        np.append(time, extra)[order],
        np.hstack([states, more])[:, order],
        np.hstack([values, signals(more)])[:, order],
    )
