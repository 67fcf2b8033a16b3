"""Simulating a plan from the scenario's start, in one piece, on the plant's own equations.

An unstable plant would magnify the plan's small errors, so the input is u = plan - K(t) (x - plan), within
its limits, with the regulator's gain along the plan. The cost is that of this run, and not the plan's own.
"""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg

from workbench.support.arrays import Array
from workbench.trajectory_optimization.multiple_shooting.problem import ControlProblem
from workbench.trajectory_optimization.multiple_shooting.trajectory import TO_CUBIC, Trajectory
from workbench.trajectory_optimization.quadratic_program import excess

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SHARES = np.concatenate([[0], (_NODES + 1) / 2, [1]])  # of an interval, at which the run is read


class SimulatedPlan(NamedTuple):
    """What a simulated plan came to. The cost is NaN if the run failed."""

    cost: float
    excess: Array  # (intervals, 1, watched): how far each signal went outside its limits


def replay(plan: Trajectory) -> SimulatedPlan:
    """Simulate the plan."""
    problem = plan.problem
    if problem.dt:
        shares = plan.shares
        quadrature = plan.quadrature
        places = _in_steps(plan)
    else:
        shares = _SHARES
        places = _continuously(plan)
        quadrature = plan.width[:, None] * np.pad(_WEIGHTS / 2, 1)
    times = plan.times_at(shares)
    cost = (problem.cost_rate(places - problem.targets(times)) * quadrature).sum()
    usual = np.vstack([problem.start, problem.targets(plan.time)[:, : problem.states]])
    if _deviation(problem, places[..., : problem.states]) > problem.escape * max(
        _deviation(problem, usual), 1
    ):
        cost = np.nan  # a controller's run would count as diverged
    watched = plan.watched_at(places, problem.parameters(times))
    return SimulatedPlan(float(cost), excess(watched, *problem.limits).max(axis=1, keepdims=True))


def _deviation(problem: ControlProblem, states: Array) -> float:
    n = problem.states
    return float(np.abs((states - problem.rest[:n]) / problem.function.sizes[:n]).max())


def _gains(plan: Trajectory) -> Array:
    """K on each interval, from the Riccati equation backwards in time, in units of the plan's sizes.

    In continuous time each step is implicit, which is an algebraic Riccati equation and suits any length.
    """
    problem = plan.problem
    n = problem.states
    sizes = plan.sizes
    weight = problem.weight * np.outer(sizes, sizes)
    weight = weight / weight.max() + 1e-6 * np.eye(len(sizes))
    Q = weight[:n, :n]
    R = weight[n:, n:]
    P = np.zeros((n, n))
    slopes = plan.slopes[:, 0 if problem.dt else 2, :n] * sizes / sizes[:n, None]
    gains = np.zeros((len(slopes), len(R), n))
    for k in reversed(range(len(slopes))):
        A = slopes[k, :, :n]
        B = slopes[k, :, n:]
        h = plan.width[k]
        if problem.dt:
            gains[k] = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
            P = Q + gains[k].T @ R @ gains[k] + (A - B @ gains[k]).T @ P @ (A - B @ gains[k])
        elif h:
            with suppress(np.linalg.LinAlgError, ValueError):  # where the input has no hold, the last P stays
                P = linalg.solve_continuous_are(h * A - np.eye(n) / 2, B, h * Q + (P + P.T) / 2, R / h)
            gains[k] = np.linalg.solve(R, B.T @ P)
    return gains * sizes[n:, None] / sizes[:n]


def _in_steps(plan: Trajectory) -> Array:
    problem = plan.problem
    n = problem.states
    places = plan.nodes.copy()
    for k, gain in enumerate(_gains(plan)):
        places[k, n:] = (plan.nodes[k, n:] - gain @ (places[k] - plan.nodes[k])[:n]).clip(*problem.bounds)
        places[k + 1, :n] = problem.function.at(places[k], plan.parameters[k, 0])[:n]
    return np.stack([places[:-1], places[1:]], axis=1)


def _continuously(plan: Trajectory) -> Array:
    problem = plan.problem
    n = problem.states
    state = problem.start
    lower, upper = problem.bounds
    places = np.full((len(plan.width), len(_SHARES), len(plan.sizes)), np.nan)

    def place(x: Array, share: float, k: int) -> Array:
        command = np.dot((1, share, share**2, share**3), cubics[k]) - gains[k] @ x
        return np.concatenate([x, np.minimum(np.maximum(command, lower), upper)])

    def rate(move: Array, share: float, k: int) -> Array:
        parameters = plan.parameters[k, 1]
        if problem.varying:  # just inside the interval, at whose ends they may jump
            parameters = problem.parameters(plan.time[k] + plan.width[k] * np.clip(share, 1e-9, 1 - 1e-9))
        return plan.width[k] * problem.function.at(place(state + move, share, k), parameters)[:n]

    gains = _gains(plan)
    cubics = TO_CUBIC @ (plan.stages[..., n:] + plan.stages[..., :n] @ gains.swapaxes(1, 2))
    for k in range(len(places)):
        with warnings.catch_warnings():
            warnings.simplefilter("error", integrate.ODEintWarning)
            try:
                moves = integrate.odeint(
                    rate,
                    0 * state,
                    _SHARES,
                    (k,),
                    rtol=1e-9,
                    atol=1e-9 * plan.sizes[:n],
                    tcrit=[1],
                    mxstep=2000,
                )
            except integrate.ODEintWarning:
                break
        places[k] = [place(state + move, share, k) for move, share in zip(moves, _SHARES, strict=True)]
        state = places[k, -1, :n]
    return places
