"""One controller in one scenario."""

from workbench.loop import Loop
from workbench.records import Response
from workbench.simulation.batch import Batch
from workbench.simulation.many import run_many
from workbench.simulation.outcome import MESSAGES, Ending
from workbench.simulation.single import RTOL, trace
from workbench.simulation.trace_figures import measure
from workbench.studies.scenario import Scenario

QUICK_RTOL = 1e-8


def respond(loop: Loop, scenario: Scenario) -> Response:
    """The run of the python-control system, with its signals."""
    dynamics, size = loop.wiring.dynamics, len(loop.plant.states)
    segments = scenario.segments(dynamics)
    run = trace(loop.wiring, scenario.start(loop), segments)
    response = _figures(loop, measure(run, dynamics, segments, RTOL))
    names = (*loop.plant.signals, *loop.state_names[size:])
    response.time = run.time
    response.signals = dict(zip(names, [*run.signals, *run.states[size:]], strict=True))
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
        total_catch=float(batch.total_catch[0]) if plant.fishery.catch else None,
        minimum=low,
        maximum=high,
        final=final,
        message=MESSAGES.get(Ending(batch.code[0])),
    )
