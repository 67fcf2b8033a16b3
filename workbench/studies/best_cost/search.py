"""The search for the best input: descend from each start, refine the mesh, and simulate the plan."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from workbench.records import Response
from workbench.studies.best_cost.descent import PENALTY, descend, outside
from workbench.studies.best_cost.replay import replay
from workbench.studies.best_cost.shooting import InputPlan, first_mesh
from workbench.studies.best_cost.task import ControlTask
from workbench.support.arrays import Array

_KEPT = 1e-6  # a simulated plan keeps a limit if it is outside by less than this share of the signal's move
_MOST_INTERVALS = 50_000
_MOST_WORK = 10_000_000  # intervals times (states + inputs)^3
_FIRST_INTERVALS = 30  # about so many lie between two jumps, before any is halved
_MOST_HALVED = 1500  # intervals, beyond which no mesh is made finer


def is_too_large(task: ControlTask) -> bool:
    """Whether a search would take minutes."""
    if task.plant.dt:
        return task.edges[-1] / task.plant.dt > _most_intervals(task)
    return _FIRST_INTERVALS * (len(task.edges) - 1) > _most_intervals(task)


def _most_intervals(task: ControlTask) -> int:
    return min(_MOST_INTERVALS, _MOST_WORK // len(task.weight) ** 3)


def search(task: ControlTask, runs: Sequence[Response]) -> float:
    """The cost of the best plan that kept the limits when it was simulated; inf if there is none."""
    with np.errstate(all="ignore"):
        time = first_mesh(task, _fastest_rate(task))
        plans = []
        names = task.plant.states + task.plant.inputs
        guesses = [
            np.transpose([np.interp(time, run.time, run.signals[s]) for s in names]) for run in runs[:1]
        ]
        for nodes in (*guesses, task.targets(time)):
            with suppress(np.linalg.LinAlgError):
                plans.append(plan := descend(_within_limits(task, time, nodes), 1e-4))
                if np.isfinite(plan.cost) and not np.ptp(plan.slopes, axis=(0, 1)).any():
                    break  # the plant is linear, so every start leads here
        for plan in sorted((plan for plan in plans if np.isfinite(plan.cost)), key=_rank):
            with suppress(np.linalg.LinAlgError):
                if (cost := _simulated(_refined(plan))) < math.inf:
                    return cost
    return math.inf


def _fastest_rate(task: ControlTask) -> float:
    """Of the best motion of the linearized plant, at the start or at rest: from the Hamiltonian matrix."""
    n = task.size
    point = task.point
    rates = [1 / task.edges[-1]]
    places = np.array([np.append(state, point.input) for state in (task.start, point.state)])
    for slopes in task.slopes(places, task.parameters(np.zeros(2))):
        A, B = slopes[:n, :n], slopes[:n, n:]
        matrix = np.block([[A, B @ np.linalg.solve(task.weight[n:, n:], B.T)], [task.weight[:n, :n], -A.T]])
        if np.isfinite(matrix).all():
            rates.append(np.abs(np.linalg.eigvals(matrix)).max())
    return float(max(rates))


def _within_limits(task: ControlTask, time: Array, nodes: Array) -> InputPlan:
    """A first plan, which begins at the start and keeps the limits on its inputs."""
    n = task.size
    nodes = nodes.copy()
    before = task.point.input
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
