"""The least cost that a search over all inputs finds in a scenario. It is the best found, and no proof.

The input is what leaves the limits. Whoever knows a disturbance of the command can subtract it, so the search
has none, and it reads no sensor. It knows the loads and the plant's own disturbances in advance.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.controllers.weights import relative_notes
from workbench.loop import Loop
from workbench.loop.events import RunEvents
from workbench.loop.specification import ControllerSpec
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.records import Response
from workbench.simulation.dynamics import ESCAPE
from workbench.simulation.recording import time_signal
from workbench.simulation.schedule import Disturbance, on_grid
from workbench.studies.cost import Cost, rest_points
from workbench.studies.responses import respond
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.trajectory_optimization.equations import LoadedPlantFunction, PlantFunction
from workbench.trajectory_optimization.multiple_shooting.problem import ControlProblem
from workbench.trajectory_optimization.multiple_shooting.search import is_too_large, search
from workbench.trajectory_optimization.quadratic_program import excess
from workbench.trajectory_optimization.sizes import typical_sizes

_MOST_CORNERS = 20  # each starts a piece of the mesh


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
    point = loops[0].point
    problem, notes = _problem(cost, plant, scenario, loops)
    events = scenario.events
    moved = scenario.reference or events.changes or _on_the_plant(plant, events)
    if np.array_equal(problem.start, point.state) and not moved:
        return BestCost(0.0, " ".join(notes) or None)
    finished = [
        run
        for run in (*runs.values(), *_regulated(cost, problem, plant, point, scenario))
        if run.cost is not None
    ]
    finished.sort(key=lambda run: run.cost or 0)
    kept = [run for run in finished if _keeps_limits(problem, run)]
    found = math.inf
    if len(_corners(plant, events)) > _MOST_CORNERS:
        notes.append(
            f"A recording of over {_MOST_CORNERS} rows is not searched, so only the controllers and an LQR "
            "were tried."
        )
    elif is_too_large(problem):
        notes.append("The problem is too large to search, so only the controllers and an LQR were tried.")
    elif plant.inputs:
        found = search(problem, kept or finished)
        if problem.watched and not kept and found == math.inf:
            kept = finished
            found = search(replace(problem, watched=[], limits=np.zeros((2, 0))), finished)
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


def _regulated(
    cost: Cost, problem: ControlProblem, plant: Plant, point: OperatingPoint, scenario: Scenario
) -> list[Response]:
    """The run of the LQR for this cost, if any: a good start, and an answer where the search fails."""
    limits = dict(zip(plant.inputs, problem.bounds.T.tolist(), strict=True))
    rates = {name: rate for name, rate in zip(plant.inputs, problem.rates, strict=True) if rate < math.inf}
    kept = _on_the_plant(plant, scenario.events)
    undisturbed = scenario.model_copy(update={"disturbances": kept, "controller_initial": {}})
    try:
        spec = ControllerSpec.read(family="lqr", **cost.given(), limits=limits, loop={"rate": rates})
        return [respond(spec.loop(plant, point), undisturbed, cost=cost)]
    except (Refused, DesignError):
        return []


def _problem(
    cost: Cost, plant: Plant, scenario: Scenario, loops: Sequence[Loop]
) -> tuple[ControlProblem, list[str]]:
    point = loops[0].point
    events = scenario.events
    weight = cost.matrix(point)
    notes = relative_notes(plant, point, weight, cost.weights)
    start = scenario.plant_start(plant, point)
    every = np.array([plant.input_limits(), *(loop.plant.input_limits() for loop in loops)])
    bounds = np.array([every[:, 0].min(axis=0), every[:, 1].max(axis=0)])
    if (bounds != every[0]).any():
        notes.append("The inputs may use the widest limits that any controller has.")
    # A disturbance is added after the rate limit, and so can move its input faster.
    if disturbed := {event.input for event in scenario.disturbances if event.at != "plant"} & set(
        plant.inputs
    ):
        notes.append("The search knows each disturbance, and cancels it.")
    if acting := _on_the_plant(plant, events):
        notes.append("The search knows in advance what acts on the plant.")
    rates = [
        math.inf if name in disturbed else max(loop.timing.rate.get(name, math.inf) for loop in loops)
        for name in plant.inputs
    ]
    watched = [plant.signals.index(name) for name in plant.watched]
    limits = np.reshape([plant.limits[name] for name in plant.watched], (-1, 2)).T
    setpoints = events.input_signals(plant, point, start).setpoints

    def targets(times: Array) -> Array:
        flat = times.ravel() + 1e-9 * plant.dt  # a step that falls on a switch is after it
        references = np.reshape([signal.at(flat) for signal in events.references.values()], (-1, len(flat)))
        return rest_points(plant, point, setpoints, references.T).reshape(*times.shape, -1)

    simulated = loops[0].wiring.stopping_plant
    edges, parameter_table = _pieces(simulated, events)
    function = PlantFunction(simulated, typical_sizes(plant, point, weight, events.duration).variables)
    if acting:
        function = LoadedPlantFunction(function)
        parameter_table = np.pad(parameter_table, ((0, 0), (0, len(plant.inputs))))
    problem = ControlProblem(
        function=function,
        dt=plant.dt,
        rest=np.append(point.state, point.input),
        start=start,
        edges=edges,
        parameter_table=parameter_table,
        targets=targets,
        targets_vary=any(signal.varies for signal in events.references.values()),
        weight=weight,
        bounds=bounds,
        rates=np.array(rates),
        watched=watched,
        limits=limits,
        escape=ESCAPE,
        varying=_added_to_parameters(plant, acting) if acting else None,
    )
    # A limit that the start breaks, whatever the input, is moved out to the start.
    place = np.append(start, point.input)
    parameters = problem.parameters(np.zeros(1))
    first = np.append(place, problem.function.at(place, parameters[0])[len(start) :])[watched]
    with np.errstate(all="ignore"):
        direct = problem.function.slopes(place[None], parameters)[0, len(start) :, len(start) :].any(axis=1)
    beyond = (excess(first, *limits) > 0) & ~np.append(np.zeros(len(place), bool), direct)[watched]
    if beyond.any():
        names = ", ".join(np.array(plant.watched)[beyond])
        notes.append(f"The start is beyond the limit on {names}, so the input need only go no further.")
    widened = np.array([np.minimum(limits[0], first), np.maximum(limits[1], first)])
    return replace(problem, limits=np.where(beyond, widened, limits)), notes


def _on_the_plant(plant: Plant, events: RunEvents) -> list[Disturbance]:
    """The loads, and what is added to the plant's own disturbances."""
    return [one for one in events.disturbances if one.at == "plant" or one.input in plant.disturbances]


def _corners(plant: Plant, events: RunEvents) -> Array:
    """The times of the rows of each recording that the search must follow."""
    signals = [*events.references.values(), *(time_signal(one.add) for one in _on_the_plant(plant, events))]
    return np.unique(np.concatenate([[], *(signal.corners(events.duration) for signal in signals)]))


def _added_to_parameters(plant: Plant, acting: Sequence[Disturbance]) -> Callable[[Array], Array]:
    """Times -> what these add to the parameters of a `LoadedPlantFunction`."""
    count = len(plant.parameter_symbols)
    columns = {name: plant.slots[name].start for name in plant.disturbances}
    columns |= {name: count + index for index, name in enumerate(plant.inputs)}
    signals = [time_signal(event.add) for event in acting]

    def added(times: Array) -> Array:
        now = np.ravel(times) + 2e-9 * plant.dt  # a step that falls on a switch is after it
        values = np.zeros((len(now), count + len(plant.inputs)))
        for event, signal in zip(acting, signals, strict=True):
            covered = (now >= event.start) & (now < event.end)
            values[:, columns[str(event.input)]] += np.where(covered, signal.at(now), 0)
        return values.reshape(*np.shape(times), -1)

    return added


def _pieces(plant: Plant, events: RunEvents) -> tuple[Array, Array]:
    """The times at which anything jumps, with both ends; and the parameters between."""
    times = [time for change in events.changes for time in (change.start, change.end)]
    times += [time for signal in events.references.values() for time in signal.jumps(events.duration)]
    for event in _on_the_plant(plant, events):
        times += [event.start, event.end, *time_signal(event.add).jumps(events.duration)]
    if len(corners := _corners(plant, events)) <= _MOST_CORNERS:
        times += corners.tolist()
    edges = np.unique(
        [on_grid(min(time, events.duration), plant.dt) for time in (0, *times, events.duration)]
    )
    table = np.tile(np.array(plant.pack(), float), (len(edges) - 1, 1))
    for row, start in zip(table, edges[:-1] + 2e-9 * plant.dt, strict=True):
        for change in events.changes:
            if change.covers(start):
                slot = plant.slots[change.parameter]
                row[slot] = change.applied_to(row[slot, None])[:, 0]
    return edges, table


def _keeps_limits(problem: ControlProblem, run: Response) -> bool:
    names = [problem.function.plant.signals[index] for index in problem.watched]
    extremes = np.array([[ends[name] for name in names] for ends in (run.minimum, run.maximum)])
    return not run.limits_broken or bool((excess(extremes, *problem.limits) <= 1e-9 * np.abs(extremes)).all())
