"""The least cost that a search over all inputs finds in a scenario. It is the best found, and no proof."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.loop import Loop
from workbench.plants import Plant
from workbench.records import Response
from workbench.studies.cost.descent import PENALTY, descend, outside
from workbench.studies.cost.replay import replay
from workbench.studies.cost.settings import Cost
from workbench.studies.cost.shooting import InputPlan, first_mesh
from workbench.studies.cost.task import ControlTask
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array

_KEPT = 1e-6  # a simulated plan keeps a limit if it is outside by less than this share of the signal's move
_MOST_INTERVALS = 50_000
_MOST_ENTRIES = 2_000_000  # intervals times (states + inputs)^2
_MOST_HALVED = 1500  # intervals, beyond which no mesh is made finer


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
    finished = {name: run for name, run in runs.items() if run.cost is not None}
    kept = {name: run for name, run in finished.items() if _keeps_limits(task, run)}
    if plant.dt and task.edges[-1] / plant.dt > _most_intervals(task):
        found = math.inf
        notes.append("The run has too many steps to search.")
    else:
        found = _search(task, [*_by_cost(kept), *_by_cost(finished)])
        if task.watched and not kept and found == math.inf:
            kept, free = finished, replace(task, watched=[], limits=np.zeros((2, 0)))
            found = _search(free, _by_cost(finished))
            notes.append(
                "No input was found that keeps the limits on states and outputs, so they are left out."
            )
    costs = {name: run.cost for name, run in kept.items() if run.cost is not None}
    if not costs and found == math.inf:
        return BestCost(None, "No input was found that takes the run to its end within the limits.")
    if min(costs.values(), default=math.inf) < found * (1 - 1e-3):
        notes.append(f"It is the cost of “{min(costs, key=costs.__getitem__)}”: nothing better was found.")
    return BestCost(min([found, *costs.values()]), " ".join(notes) or None)


def _task(
    cost: Cost, plant: Plant, scenario: Scenario, loops: Sequence[Loop]
) -> tuple[ControlTask, list[str]]:
    point, course, notes = loops[0].point, scenario.course, []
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
    place, parameters = np.append(start, point.input), task.parameters(np.zeros(1))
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


def _by_cost(runs: Mapping[str, Response]) -> list[Response]:
    return sorted(runs.values(), key=lambda run: run.cost or 0)


def _most_intervals(task: ControlTask) -> int:
    return min(_MOST_INTERVALS, _MOST_ENTRIES // len(task.weight) ** 2)


def _search(task: ControlTask, runs: Sequence[Response]) -> float:
    """The cost of the best plan that kept the limits when it was simulated; inf if there is none."""
    if not task.plant.inputs:
        return math.inf
    at_rest = np.array_equal(task.start, task.point.state)
    if at_rest and not (task.course.reference or task.course.changes):
        return 0.0
    with np.errstate(all="ignore"):
        time, plans = first_mesh(task, _fastest_rate(task)), []
        names = task.plant.states + task.plant.inputs
        guesses = [
            np.transpose([np.interp(time, run.time, run.signals[s]) for s in names]) for run in runs[:1]
        ]
        for nodes in (*guesses, task.targets(time)):
            with suppress(np.linalg.LinAlgError):
                plans.append(descend(_within_limits(task, time, nodes), 1e-4))
        for plan in sorted((plan for plan in plans if np.isfinite(plan.cost)), key=_rank):
            with suppress(np.linalg.LinAlgError):
                if (cost := _simulated(_refined(plan))) < math.inf:
                    return cost
    return math.inf


def _fastest_rate(task: ControlTask) -> float:
    """Of the best motion of the linearized plant, at the start or at rest: from the Hamiltonian matrix."""
    n, point, rates = task.size, task.point, [1 / task.edges[-1]]
    places = np.array([np.append(state, point.input) for state in (task.start, point.state)])
    for slopes in task.slopes(places, task.parameters(np.zeros(2))):
        A, B = slopes[:n, :n], slopes[:n, n:]
        matrix = np.block([[A, B @ np.linalg.solve(task.weight[n:, n:], B.T)], [task.weight[:n, :n], -A.T]])
        if np.isfinite(matrix).all():
            rates.append(np.abs(np.linalg.eigvals(matrix)).max())
    return float(max(rates))


def _within_limits(task: ControlTask, time: Array, nodes: Array) -> InputPlan:
    """A first plan, which begins at the start and keeps the limits on its inputs."""
    n, nodes, before = task.size, nodes.copy(), task.point.input
    nodes[0, :n], nodes[:, n:] = task.start, nodes[:, n:].clip(*task.bounds)
    if np.isfinite(task.rates).any():
        for node, width in zip(nodes, np.append(task.plant.dt, np.diff(time)), strict=True):
            most = np.where(np.isfinite(task.rates), width * task.rates, np.inf)
            node[n:] = before = node[n:].clip(before - most, before + most)
    return InputPlan(task, time, nodes)


def _broken(plan: InputPlan) -> float:
    return float((outside(plan.watched, *plan.task.limits) / plan.watched_sizes).max(initial=0))


def _rank(plan: InputPlan) -> float:
    gap = float((np.abs(plan.gaps) / plan.sizes[: plan.task.size]).max())
    return plan.cost * (1 + PENALTY * (max(gap - 1e-3, 0) + _broken(plan)))


def _refined(plan: InputPlan) -> InputPlan:
    """The plan on a mesh that is halved wherever it is too coarse."""
    most = min(_MOST_HALVED, _most_intervals(plan.task))
    for _ in range(0 if plan.task.plant.dt else 10):
        errors = plan.coarse_intervals()
        worst = np.argsort(-errors)[: max(most - len(errors), 0)]
        chosen = np.isin(np.arange(len(errors)), worst) & (errors > 1)
        if not chosen.any() or not np.isfinite((finer := descend(plan.halved(chosen), 1e-4)).cost):
            break
        plan = finer
    return descend(plan, 1e-6)


def _simulated(plan: InputPlan) -> float:
    """The cost of the plan's run. Where that slips past a limit between two stages, the plan backs off."""
    margins = np.zeros(1)
    for _ in range(6):
        if _broken(plan) > 1e-3:
            break
        cost, excess = replay(plan)
        if not np.isfinite(cost):
            break
        if (excess <= _KEPT * plan.watched_sizes).all():
            return cost
        margins = margins + 1.5 * excess
        plan = descend(plan, 1e-6, margins)
    return math.inf
