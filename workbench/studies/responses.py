"""One controller in one scenario."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from workbench.loop import Loop
from workbench.loop.events import RunEvents
from workbench.loop.wiring import Wiring
from workbench.records import Response
from workbench.simulation.band import SCALES, lasting
from workbench.simulation.batch import Batch
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.many import run_many
from workbench.simulation.outcome import MESSAGES, Ending
from workbench.simulation.planning import solves_of
from workbench.simulation.schedule import Place
from workbench.simulation.trace import GRID, Trace
from workbench.simulation.trace_figures import measured_trace
from workbench.studies.cost import Cost, cost_of_run
from workbench.studies.deviation import deviations
from workbench.studies.scenario import Scenario
from workbench.studies.tracking import steady_error, tracking
from workbench.support.arrays import Array

QUICK_RTOL = 1e-8
_MOST_TIMES = 8000


def respond(
    loop: Loop, scenario: Scenario, compiled: bool = True, cost: Cost | None = None, fixed_band: bool = False
) -> Response:
    """The run at full accuracy, with its signals and `cost`.

    Unless `compiled`, SciPy's solvers make it. `fixed_band` is as in `Loop.simulate_many`.
    """
    wiring, start = scenario.wired(loop)
    plant = loop.plant
    events = scenario.events
    dynamics = wiring.dynamics
    count = len(loop.signals)
    segments = events.segments(dynamics)
    first_state = start[: dynamics.size]
    band = SCALES if fixed_band else events.band(plant, loop.point, first_state, segments)
    run, batch = measured_trace(wiring, start, segments, band, compiled=compiled)
    response = _figures(loop, batch)
    last = segments[-1]
    driving = [*events.references.values(), *lasting(events.disturbances, last)]
    cycle = max((signal.last_cycle(last.start, last.end) for signal in driving), default=0)
    signals = dict(zip(loop.signals, run.signals, strict=False))
    own_states = loop.controller.all_states
    signals |= dict(zip(own_states, run.states[wiring.diagram.places(own_states)], strict=True))
    references = {}
    for error, (name, first) in zip(
        run.signals[count:], events.before(plant, loop.point, first_state).items(), strict=True
    ):
        error = error * wiring.input_signals.sizes[name]
        references[name] = signals[name] + error
        if run.code == Ending.FINISHED:
            steady = steady_error(run.time, error, last.start, cycle, response.outcome == "converged")
            step = events.single_step(name, first, plant.dt)
            response.tracking[name] = tracking(run.time, error, step, steady, plant.dt)
    if run.code == Ending.FINISHED:
        response.deviation = deviations(loop, wiring, events, run, references)
    signals |= zip(plant.disturbances, _along(wiring, run, plant.d), strict=True)
    response.clipped = _clipped(wiring, events, run)
    if cost and run.code == Ending.FINISHED:
        response.cost = cost_of_run(cost, wiring, run, references)
    if not references:
        response.sizes = (run.sizes.scale * run.sizes.share)[:, 0]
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
    segments = scenario.segments(wiring.dynamics)
    band = scenario.events.band(loop.plant, loop.point, start[: wiring.dynamics.size], segments)
    return _figures(loop, run_many(wiring, start[None], segments, band=band, rtol=QUICK_RTOL))


def _along(wiring: Wiring, run: Trace, signals: Sequence[sp.Expr]) -> Array:
    """The values of any signals of the diagram, at the run's times."""
    if not signals:
        return np.zeros((0, len(run.time)))
    constants = [row[0] if (row == row[0]).all() else row[run.segment] for row in run.constants]
    values = wiring.simulated.evaluator(signals).on_arrays([*run.states, *constants])
    return np.broadcast_to(values, (len(signals), len(run.time)))


def _clipped(wiring: Wiring, events: RunEvents, run: Trace) -> list[str]:
    """The inputs with a disturbance that met the limits. Either the sum is at one, or the command beyond."""
    plant = wiring.plant
    places = {event.place(plant.inputs) for event in events.disturbances}
    clipped = []
    for index, name in enumerate(plant.inputs):
        if Place("disturbance", name) in places:
            (added,) = _along(wiring, run, [wiring.assembly.disturbances[index]])
            applied = run.signals[len(plant.states) + index]
            lower, upper = plant.limits[name]
            margin = 1e-9 * wiring.dynamics.input_scale[index]
            at_a_limit = (applied <= lower + margin) | (applied >= upper - margin)
            beyond = (applied - added < lower - margin) | (applied - added > upper + margin)
            if ((np.abs(added) > margin) & (at_a_limit | beyond)).any():
                clipped.append(name)
    return clipped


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
        dict(zip(loop.signals, values[0].tolist(), strict=True))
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
        limits_broken=[name for name, broken in zip(loop.signals, batch.broken[0], strict=True) if broken],
        total=float(batch.total[0]) if plant.roles.totalled else None,
        minimum=low,
        maximum=high,
        final=final,
        solves=solves_of(batch.solves, batch.solve_seconds),
        message=MESSAGES.get(Ending(batch.code[0])),
    )
