"""What aggregating the zones costs: each law and scenario, run again on the other form of the model."""

import numpy as np

from workbench.fisheries.models.forms import Twin
from workbench.fisheries.records import CatchResponse, Gap
from workbench.loop import Loop
from workbench.records import Findings, Response
from workbench.studies.responses import respond
from workbench.studies.scenario import Scenario
from workbench.studies.setup import Setup
from workbench.support.errors import DesignError, Refused
from workbench.symbolic import Program


def add_gaps(setup: Setup, findings: Findings) -> None:
    """Run each law on the plant's other form too, if it has one that the law can run on."""
    for name, loop in setup.loops.items():
        if (twin := getattr(loop.plant, "twin", None)) is None:
            continue
        form = twin.full if twin.aggregated is loop.plant else twin.aggregated
        try:
            controller = setup.specs[name].design(form, twin.point_on(form, loop.point))
        except (Refused, DesignError):
            continue
        other = Loop(controller.plant, controller)
        for key, response in findings.controllers[name].scenarios.items():
            CatchResponse.of(response).gap = _gap(twin, loop, other, setup.scenarios[key], response)


def _gap(twin: Twin, loop: Loop, other: Loop, scenario: Scenario, response: Response) -> Gap:
    """The totals of the two forms from the same start."""
    totals = Program(twin.full.x, twin.totals)
    to_full = twin.aggregated is loop.plant
    start = scenario.start(loop)[: len(loop.plant.states)]
    initial = twin.moved_to(twin.full if to_full else twin.aggregated, start).tolist()
    moved = respond(other, scenario.model_copy(update={"initial": initial}))
    aggregated, full = (response, moved) if to_full else (moved, response)
    time, here, there = np.intersect1d(aggregated.time, full.time, return_indices=True)  # their even grid
    names = twin.aggregated.states
    sums = totals.on_arrays([full.signals[name] for name in twin.full.states])
    first = {name: aggregated.signals[name][here] for name in names}
    second = {name: row[there] for name, row in zip(names, sums, strict=True)}
    largest = {name: float(np.abs(first[name] - second[name]).max()) for name in names}
    return Gap("full" if to_full else "aggregated", moved.outcome, largest, time, first, second)
