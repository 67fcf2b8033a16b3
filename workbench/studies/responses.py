"""One controller in one scenario."""

from contextlib import suppress

import numpy as np

from workbench.controllers.controller import point_on
from workbench.design.recipe import Recipe
from workbench.design.scenario import Scenario
from workbench.errors import DesignError, Refused
from workbench.loop import Loop
from workbench.records import Gap, Response
from workbench.simulation.batch import Batch
from workbench.simulation.many import run_many
from workbench.simulation.metrics import measure
from workbench.simulation.outcome import MESSAGES, Code
from workbench.simulation.single import RTOL, trace
from workbench.symbolic import Program

QUICK_RTOL = 1e-8


def respond(loop: Loop, scenario: Scenario) -> Response:
    """The run of the python-control system, with its signals."""
    dynamics, size = loop.wiring.dynamics, len(loop.plant.states)
    segments = scenario.segments(dynamics)
    run = trace(loop.wiring, scenario.start(loop), segments)
    response = _figures(loop, measure(run, dynamics, segments, RTOL))
    names = (*loop.plant.signals, *loop.state_names[size:])
    response.time, response.signals = (
        run.time,
        dict(zip(names, [*run.signals, *run.states[size:]], strict=True)),
    )
    return response


def respond_quickly(loop: Loop, scenario: Scenario) -> Response:
    """The figures alone, from the compiled simulator."""
    if loop.plant.equations is None:
        return respond(loop, scenario)
    segments = scenario.segments(loop.wiring.dynamics)
    return _figures(loop, run_many(loop.wiring, scenario.start(loop)[None], segments, rtol=QUICK_RTOL))


def _figures(loop: Loop, batch: Batch) -> Response:
    plant, inputs = loop.plant, loop.wiring.dynamics.input_rows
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
        total_catch=float(batch.total_catch[0]) if plant.catch else None,
        minimum=low,
        maximum=high,
        final=final,
        message=MESSAGES.get(Code(batch.code[0])),
    )


def twin_loop(loop: Loop, recipe: Recipe) -> Loop | None:
    """The same law on the plant's other form, if it has one that the law can run on."""
    if (twin := loop.plant.twin) is None:
        return None
    other = twin.full if twin.aggregated is loop.plant else twin.aggregated
    with suppress(Refused, DesignError):
        controller = recipe.design(other, point_on(other, loop.point))
        return Loop(controller.plant, controller)
    return None


def gap(loop: Loop, other: Loop, scenario: Scenario, response: Response) -> Gap:
    """What aggregating costs: the totals of the two forms from the same start."""
    twin = loop.plant.twin
    assert twin is not None
    totals, to_full = Program(twin.full.x, twin.totals), twin.aggregated is loop.plant
    start = scenario.start(loop)[: len(loop.plant.states)]
    initial = twin.spread(start).tolist() if to_full else totals(start.tolist())
    moved = respond(other, scenario.model_copy(update={"initial": initial}))
    aggregated, full = (response, moved) if to_full else (moved, response)
    time, here, there = np.intersect1d(aggregated.time, full.time, return_indices=True)  # their even grid
    names, sums = twin.aggregated.states, totals.on_arrays([full.signals[name] for name in twin.full.states])
    first = {name: aggregated.signals[name][here] for name in names}
    second = {name: row[there] for name, row in zip(names, sums, strict=True)}
    largest = {name: float(np.abs(first[name] - second[name]).max()) for name in names}
    return Gap("full" if to_full else "aggregated", moved.outcome, largest, time, first, second)
