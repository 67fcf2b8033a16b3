"""One controller in one scenario."""

import numpy as np

from workbench.loop import Loop
from workbench.records import Response
from workbench.simulation.batch import Batch
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.many import run_many
from workbench.simulation.outcome import MESSAGES, Ending
from workbench.simulation.planning import solves_of
from workbench.simulation.single import RTOL
from workbench.simulation.trace import GRID, Trace, trace
from workbench.simulation.trace_figures import measure
from workbench.studies.cost import Cost, cost_of_run
from workbench.studies.scenario import Scenario
from workbench.studies.tracking import tracking
from workbench.support.arrays import Array

QUICK_RTOL = 1e-8
_MOST_TIMES = 8000


def respond(loop: Loop, scenario: Scenario, compiled: bool = True, cost: Cost | None = None) -> Response:
    """The run at full accuracy, with its signals and `cost`. Unless `compiled`, SciPy's solvers make it."""
    wiring, start = scenario.wired(loop)
    plant = loop.plant
    course = scenario.course
    dynamics = wiring.dynamics
    count = len(plant.signals)
    segments = course.segments(dynamics)
    run = trace(wiring, start, segments, compiled=compiled)
    response = _figures(loop, measure(run, dynamics, segments, RTOL))
    signals = dict(zip(plant.signals, run.signals, strict=False))
    signals |= {
        state.symbol.name: run.states[wiring.states.index(state.symbol)] for state in wiring.own_states
    }
    references = {}
    for error, (name, first) in zip(
        run.signals[count:], course.before(plant, loop.point, start[: dynamics.size]).items(), strict=True
    ):
        error = error * wiring.drive.sizes[name]
        references[name] = signals[name] + error
        if run.code == Ending.FINISHED:
            response.tracking[name] = tracking(
                run.time, error, course.single_step(name, first, plant.dt), plant.dt
            )
    if cost and run.code == Ending.FINISHED:
        response.cost = cost_of_run(cost, wiring, run, references)
    kept = _worth_keeping(run, dynamics)
    response.time = run.time[kept]
    response.signals = {name: row[kept] for name, row in signals.items()}
    response.references = {name: row[kept] for name, row in references.items()}
    return response


def respond_quickly(loop: Loop, scenario: Scenario) -> Response:
    """The figures alone, where they need no signals."""
    if loop.plant.equations is None or scenario.reference:
        return respond(loop, scenario)
    wiring, start = scenario.wired(loop)
    return _figures(loop, run_many(wiring, start[None], scenario.segments(wiring.dynamics), rtol=QUICK_RTOL))


def _worth_keeping(run: Trace, dynamics: Dynamics) -> Array:
    """Which times to store: of a long run, the grid, the jumps, and each signal's extremes in between."""
    count = len(run.time)
    if count <= _MOST_TIMES or dynamics.dt:
        return np.arange(count)
    jumps = np.diff(run.segment) != 0
    if dynamics.period:
        jumps |= np.abs(np.diff(run.states[-1])) > 1e-9 * dynamics.period
    (before,) = np.nonzero(jumps)
    width = -(-count * len(run.signals) * 2 // _MOST_TIMES)
    groups = np.pad(run.signals, ((0, 0), (0, -count % width)), "edge").reshape(len(run.signals), -1, width)
    extremes = np.array([groups.argmin(axis=2), groups.argmax(axis=2)]) + width * np.arange(groups.shape[1])
    grid = np.searchsorted(run.time, np.linspace(0, run.time[-1], GRID + 1))
    return np.unique(np.concatenate([extremes.ravel(), grid, before, before + 1]).clip(max=count - 1))


def _figures(loop: Loop, batch: Batch) -> Response:
    plant = loop.plant
    inputs = loop.wiring.dynamics.input_rows
    low, high, final = (
        dict(zip(plant.signals, values[0].tolist(), strict=True))
        for values in (batch.minimum, batch.maximum, batch.final)
    )
    return Response(
        outcome=batch.outcome[0],
        final_state=batch.final_state[0, : len(plant.states)],
        settling_time=float(batch.settling_time[0]) if batch.had("converged")[0] else None,
        peak_deviation=float(batch.peak_deviation[0]),
        input_min=batch.minimum[0, inputs],
        input_max=batch.maximum[0, inputs],
        input_rate=batch.input_rate[0],
        time_saturated=float(batch.time_saturated[0]),
        limits_broken=[name for name, broken in zip(plant.signals, batch.broken[0], strict=True) if broken],
        total=float(batch.total[0]) if plant.roles.totalled else None,
        minimum=low,
        maximum=high,
        final=final,
        solves=solves_of(batch.solves, batch.solve_seconds),
        message=MESSAGES.get(Ending(batch.code[0])),
    )
