"""The least cost that a search over all inputs finds in a scenario. It is the best found, and no proof."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.controllers.weights import relative_notes
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.plants import Plant
from workbench.records import Response
from workbench.studies.best_cost.descent import outside
from workbench.studies.best_cost.search import is_too_large, search
from workbench.studies.best_cost.task import ControlTask
from workbench.studies.cost import Cost
from workbench.studies.responses import respond
from workbench.studies.scenario import Scenario
from workbench.support.errors import DesignError, Refused


class BestCost(NamedTuple):
    """The least cost found, or None, and what a reader should know of it."""

    value: float | None
    note: str | None = None


def best_cost(
    cost: Cost, plant: Plant, scenario: Scenario, loops: Sequence[Loop], runs: Mapping[str, Response]
) -> BestCost:
    """The least cost of a simulated input that keeps the limits: the search's, or a controller's own.

    Parameters
    ----------
    cost : Cost
    plant : Plant
        With the design's limits.
    scenario : Scenario
    loops : sequence of Loop
        At least one. The search gets the widest of their input and rate limits.
    runs : mapping
        Each controller's run in this scenario, with its cost. The best are where the search starts.

    Returns
    -------
    BestCost
    """
    task, notes = _task(cost, plant, scenario, loops)
    if np.array_equal(task.start, task.point.state) and not (task.course.reference or task.course.changes):
        return BestCost(0.0, " ".join(notes) or None)
    finished = [
        run for run in (*runs.values(), *_regulated(cost, task, plant, scenario)) if run.cost is not None
    ]
    finished.sort(key=lambda run: run.cost or 0)
    kept = [run for run in finished if _keeps_limits(task, run)]
    found = math.inf
    if is_too_large(task):
        notes.append("The problem is too large to search, so only the controllers and an LQR were tried.")
    elif plant.inputs:
        found = search(task, kept or finished)
        if task.watched and not kept and found == math.inf:
            kept = finished
            found = search(replace(task, watched=[], limits=np.zeros((2, 0))), finished)
            notes.append(
                "No input was found that keeps the limits on states and outputs, so they are left out."
            )
    least = min([found, *(run.cost for run in kept if run.cost is not None)])
    if least == math.inf:
        return BestCost(None, "No input was found that takes the run to its end within the limits.")
    if least < found * (1 - 1e-3):
        owners = [name for name, run in runs.items() if run.cost == least]
        notes += [f"It is the cost of “{name}”: nothing better was found." for name in owners[:1]]
    return BestCost(least, " ".join(notes) or None)


def _regulated(cost: Cost, task: ControlTask, plant: Plant, scenario: Scenario) -> list[Response]:
    """The run of the LQR for this cost, if any: a good start, and an answer where the search fails."""
    limits = dict(zip(plant.inputs, task.bounds.T.tolist(), strict=True))
    rates = {name: rate for name, rate in zip(plant.inputs, task.rates, strict=True) if rate < math.inf}
    undisturbed = scenario.model_copy(update={"disturbances": [], "controller_initial": {}})
    try:
        spec = ControllerSpec.read(family="lqr", **cost.given(), limits=limits, loop={"rate": rates})
        return [respond(spec.loop(plant, task.point), undisturbed, cost=cost)]
    except (Refused, DesignError):
        return []


def _task(
    cost: Cost, plant: Plant, scenario: Scenario, loops: Sequence[Loop]
) -> tuple[ControlTask, list[str]]:
    point = loops[0].point
    course = scenario.course
    notes = relative_notes(plant, point, cost.matrix(point), cost.weights)
    start = scenario.plant_start(plant, point)
    every = np.array([plant.input_limits(), *(loop.plant.input_limits() for loop in loops)])
    bounds = np.array([every[:, 0].min(axis=0), every[:, 1].max(axis=0)])
    if (bounds != every[0]).any():
        notes.append("The inputs may use the widest limits that any controller has.")
    # A disturbance is added after the rate limit, and so can move its input faster.
    if disturbed := {event.input for event in scenario.disturbances}:
        notes.append("The search knows each disturbance, and cancels it.")
    rates = [
        math.inf if name in disturbed else max(loop.timing.rate.get(name, math.inf) for loop in loops)
        for name in plant.inputs
    ]
    watched = [plant.signals.index(name) for name in plant.watched]
    limits = np.reshape([plant.limits[name] for name in plant.watched], (-1, 2)).T
    task = ControlTask(
        plant=loops[0].wiring.simulated[0],
        point=point,
        course=course,
        setpoints=course.drive(plant, point, start).setpoints,
        start=start,
        weight=cost.matrix(point),
        bounds=bounds,
        rates=np.array(rates),
        watched=watched,
        limits=limits,
    )
    # A limit that the start breaks, whatever the input, is moved out to the start.
    place = np.append(start, point.input)
    parameters = task.parameters(np.zeros(1))
    first = np.append(place, task.at(place, parameters[0])[len(start) :])[watched]
    with np.errstate(all="ignore"):
        direct = task.slopes(place[None], parameters)[0, len(start) :, len(start) :].any(axis=1)
    beyond = (outside(first, *limits) > 0) & ~np.append(np.zeros(len(place), bool), direct)[watched]
    if beyond.any():
        names = ", ".join(np.array(plant.watched)[beyond])
        notes.append(f"The start is beyond the limit on {names}, so the input need only go no further.")
    widened = np.array([np.minimum(limits[0], first), np.maximum(limits[1], first)])
    return replace(task, limits=np.where(beyond, widened, limits)), notes


def _keeps_limits(task: ControlTask, run: Response) -> bool:
    names = [task.plant.signals[index] for index in task.watched]
    extremes = np.array([[ends[name] for name in names] for ends in (run.minimum, run.maximum)])
    return not run.limits_broken or bool((outside(extremes, *task.limits) <= 1e-9 * np.abs(extremes)).all())
