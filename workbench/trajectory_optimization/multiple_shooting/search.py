"""The search for the best input: optimize from each start, refine the mesh, and simulate the plan.

It starts from the best run of the controllers and of the LQR for this cost, and again from the targets.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from workbench.records import Response
from workbench.support.arrays import Array
from workbench.trajectory_optimization.multiple_shooting.problem import ControlProblem
from workbench.trajectory_optimization.multiple_shooting.replay import replay
from workbench.trajectory_optimization.multiple_shooting.trajectory import Trajectory, first_mesh
from workbench.trajectory_optimization.multiple_shooting.transcription import optimized
from workbench.trajectory_optimization.quadratic_program import PENALTY, excess

_KEPT = 1e-6  # a simulated plan keeps a limit if it is outside by less than this share of the signal's move
_MOST_INTERVALS = 50_000
_MOST_WORK = 10_000_000  # intervals times (states + inputs)^3
_FIRST_INTERVALS = 30  # about so many lie between two jumps, before any is halved
_MOST_HALVED = 1500  # intervals, beyond which no mesh is made finer


def is_too_large(problem: ControlProblem) -> bool:
    """Whether a search would take minutes."""
    if problem.dt:
        return problem.edges[-1] / problem.dt > _most_intervals(problem)
    return _FIRST_INTERVALS * (len(problem.edges) - 1) > _most_intervals(problem)


def _most_intervals(problem: ControlProblem) -> int:
    return min(_MOST_INTERVALS, _MOST_WORK // len(problem.weight) ** 3)


def search(problem: ControlProblem, runs: Sequence[Response]) -> float:
    """The cost of the best plan that kept the limits when it was simulated; inf if there is none."""
    with np.errstate(all="ignore"):
        time = first_mesh(problem, _fastest_rate(problem))
        plans = []
        names = problem.function.plant.states + problem.function.plant.inputs
        guesses = [
            np.transpose([np.interp(time, run.time, run.signals[s]) for s in names]) for run in runs[:1]
        ]
        for nodes in (*guesses, problem.targets(time)):
            with suppress(np.linalg.LinAlgError):
                plans.append(plan := optimized(_within_limits(problem, time, nodes), 1e-4))
                if np.isfinite(plan.cost) and not np.ptp(plan.slopes, axis=(0, 1)).any():
                    break  # the plant is linear, so every start leads here
        for plan in sorted((plan for plan in plans if np.isfinite(plan.cost)), key=_rank):
            with suppress(np.linalg.LinAlgError):
                if (cost := _simulated(_refined(plan))) < math.inf:
                    return cost
    return math.inf


def _fastest_rate(problem: ControlProblem) -> float:
    """Of the best motion of the linearized plant, at the start or at rest: from the Hamiltonian matrix."""
    n = problem.states
    rates = [1 / problem.edges[-1]]
    places = np.array([np.append(problem.start, problem.rest[n:]), problem.rest])
    for slopes in problem.function.slopes(places, problem.parameters(np.zeros(2))):
        A, B = slopes[:n, :n], slopes[:n, n:]
        matrix = np.block(
            [[A, B @ np.linalg.solve(problem.weight[n:, n:], B.T)], [problem.weight[:n, :n], -A.T]]
        )
        if np.isfinite(matrix).all():
            rates.append(np.abs(np.linalg.eigvals(matrix)).max())
    return float(max(rates))


def _within_limits(problem: ControlProblem, time: Array, nodes: Array) -> Trajectory:
    """A first plan, which begins at the start and keeps the limits on its inputs."""
    n = problem.states
    nodes = nodes.copy()
    before = problem.rest[n:]
    nodes[0, :n] = problem.start
    nodes[:, n:] = nodes[:, n:].clip(*problem.bounds)
    if np.isfinite(problem.rates).any():
        for node, width in zip(nodes, np.append(problem.dt, np.diff(time)), strict=True):
            most = np.where(np.isfinite(problem.rates), width * problem.rates, np.inf)
            node[n:] = before = node[n:].clip(before - most, before + most)
    return Trajectory(problem, time, nodes)


def _broken(plan: Trajectory) -> float:
    return float((excess(plan.watched, *plan.problem.limits) / plan.watched_sizes).max(initial=0))


def _rank(plan: Trajectory) -> float:
    gap = float((np.abs(plan.gaps) / plan.sizes[: plan.problem.states]).max())
    return plan.cost * (1 + PENALTY * (max(gap - 1e-3, 0) + _broken(plan)))


def _refined(plan: Trajectory) -> Trajectory:
    """The plan on a mesh that is halved wherever it is too coarse."""
    most = min(_MOST_HALVED, _most_intervals(plan.problem))
    for _ in range(0 if plan.problem.dt else 10):
        errors = plan.coarse_intervals()
        worst = np.argsort(-errors)[: max(most - len(errors), 0)]
        chosen = np.isin(np.arange(len(errors)), worst) & (errors > 1)
        if not chosen.any() or not np.isfinite((finer := optimized(plan.halved(chosen), 1e-4)).cost):
            break
        plan = finer
    return optimized(plan, 1e-6)


def _simulated(plan: Trajectory) -> float:
    """The cost of the plan's run. Where that slips past a limit between two stages, the plan backs off."""
    margins = np.zeros(1)
    for _ in range(6):
        if _broken(plan) > 1e-3:
            break
        cost, beyond = replay(plan)
        if not np.isfinite(cost):
            break
        if (beyond <= _KEPT * plan.watched_sizes).all():
            return cost
        margins = margins + 1.5 * beyond
        plan = optimized(plan, 1e-6, margins)
    return math.inf
