"""Estimate how far a level can go: the least V at a point of the domain where a goal is not positive.

Each estimate is the V of such a point, so it errs on the high side. It tells the prover where to aim.
The search is differential evolution on islands: kinks, jumps and thin wedges do not trouble it, and each
island may settle on a different failure.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from workbench.checker.terms import Term, arms
from workbench.regions.proving.floats import values
from workbench.regions.proving.shape import Shape, directions
from workbench.support.arrays import Array

_ISLANDS = 24
_MEMBERS = 32
_SAMPLES = 400  # each island starts from the best of its own samples
_GENERATIONS = 60
_POLISHED = 6


class Failure(NamedTuple):
    level: float
    states: Array  # (states, 1), or (states, 0) if there is none under the ceiling


@np.errstate(all="ignore")
def lowest_failure(shape: Shape, goal: Term, ceiling: float = np.inf) -> Failure:
    """The least V where goal <= 0 or is undefined, or `ceiling` if none is found below it."""
    judge = _Judge(shape, goal, ceiling)
    rng = np.random.default_rng(0)
    if walls := len(shape.dynamics.domain):  # 0 is often an equilibrium, and a point that no search hits
        judge(-judge.inverse[:, :walls] @ shape.dynamics.rest[:walls, None] * (1 + 1e-9))
    radii = judge.resolution * np.exp2(np.append(np.arange(64.0), np.arange(64, 112, 3)))
    z, merit, V = judge((directions(shape.n, 96)[:, None, :] * radii[:, None]).reshape(shape.n, -1))
    aim = min(judge.lowest.level, merit.min())
    if aim == np.inf:
        return judge.lowest
    reach = 2 * np.linalg.norm(z[:, aim >= V], axis=0).max(initial=judge.resolution)
    z, merit, _ = judge(np.stack([_samples(shape, rng, reach, k) for k in range(_ISLANDS)], 1))
    islands = np.arange(_ISLANDS)[:, None]
    for generation in range(_GENERATIONS):
        order = np.argsort(merit, kind="stable")[:, :_MEMBERS]
        z = z[:, islands, order]
        merit = merit[islands, order]
        if generation > 10 and not (merit[:, _MEMBERS // 2] > merit[:, 0] * (1 + 3e-4)).any():
            break
        leader, a, b = (z[:, islands, rng.integers(top, size=merit.shape)] for top in (4, _MEMBERS, _MEMBERS))
        trial, found, _ = judge(z + rng.uniform(0.4, 1, merit.shape) * (leader - z + a - b))
        z = np.where(found < merit, trial, z)
        merit = np.minimum(found, merit)
    polished = np.inf
    for island in np.argsort(merit.min(1), kind="stable")[:_POLISHED]:
        if (
            not abs(merit[island].min() / polished - 1) < 1e-3
            and merit[island].min() < 2 * judge.lowest.level
        ):
            polished = merit[island].min()
            _polish(judge, z[:, island, merit[island].argmin()])
    return judge.lowest


def resolution(shape: Shape) -> float:
    """Below this |z| the fall of V is lost in rounding: it does not yet match its quadratic part."""
    dynamics = shape.dynamics
    blur = abs(np.linalg.inv(shape.axes)) @ np.spacing(dynamics.rest)  # of z, from one rounding of x
    rates = np.linalg.eigvalsh(shape.fall)
    noise = 64 * np.linalg.norm(blur) * max(rates[-1], dynamics.discrete) / rates[0]
    rays = directions(shape.n, 16)
    radii = np.exp2(np.arange(-200.0, 200.0))[:, None]
    [fall] = shape.along([shape.V.fall], rays, radii)
    matching = (abs(fall / (shape.linear_fall(rays) * radii**2) - 1) < 1e-2).mean(1) >= 0.25
    sizes = np.linalg.norm(shape.axes / shape.dynamics.scale[:, None], 2) * radii[:, 0]
    return float(max(noise, 4 * radii[(matching & (fall > 0).all(1) & (sizes > 1e-12)).argmax(), 0]))


def _polish(judge: "_Judge", start: Array) -> None:
    """Evolution is slow along the edges of the domain, so finish by sequential quadratic programming."""
    shape = judge.shape
    length = np.linalg.norm(start)
    bounded = len(shape.dynamics.domain)
    walls = shape.axes[:bounded] / np.linalg.norm(shape.axes[:bounded], axis=1)[:, None]
    clearance = shape.dynamics.rest[:bounded] / np.linalg.norm(shape.axes[:bounded], axis=1) / length

    @cache
    def probe(*u: float) -> tuple[Array, Array]:
        """V and what is left of each arm of the goal at z = length * u, and their slopes."""
        z = length * (np.array(u)[:, None] + 1e-6 * np.eye(shape.n, shape.n + 1, 1))
        table = values(shape.dynamics, [shape.V.value, *arms(judge.goal)], shape.states(z))
        both = np.vstack([table[0] / length**2, table[1:] / judge.usual(z)])
        return both[:, 0], (both[:, 1:] - both[:, :1]) / 1e-6

    end = minimize(
        lambda u: tuple(part[0] for part in probe(*u)),
        start / length,
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda u: np.append(clearance + walls @ u, -1e-5 - probe(*u)[0][1:]),
            "jac": lambda u: np.vstack([walls, -probe(*u)[1][1:]]),
        },
        options={"maxiter": 20, "ftol": 1e-7},
    )
    judge(length * end.x[:, None])


def _samples(shape: Shape, rng: np.random.Generator, reach: float, island: int) -> Array:
    """Points out to |z| near `reach`, spread evenly by V, by the fall of V or by the states, in turn."""
    walls = len(shape.dynamics.domain)
    rest = shape.dynamics.rest[:, None]
    if walls and island % 4 == 3:  # states that are orders of magnitude apart
        x = np.tile(rest, _SAMPLES)
        x[:walls] *= np.exp(rng.normal(-1, 2, (walls, _SAMPLES)))
        return np.linalg.solve(shape.axes, x - rest)
    rates, axes = np.linalg.eigh(shape.fall)
    widths = np.linalg.norm(shape.axes, axis=1)
    spreads = (np.eye(shape.n), axes / np.sqrt(rates), np.linalg.inv(shape.axes) * widths)
    z = spreads[island % 3] @ rng.standard_normal((shape.n, _SAMPLES))
    if walls and island % 3 == 2:  # many of these land on the faces and edges of the domain
        return z * reach / 4 * rng.random(_SAMPLES)
    return z / np.linalg.norm(z, axis=0) * reach * rng.random(_SAMPLES)


class _Judge:
    """Rates points by the level at which the goal looks set to fail, and keeps the lowest true failure."""

    def __init__(self, shape: Shape, goal: Term, ceiling: float) -> None:
        self.shape = shape
        self.goal = goal
        self.lowest = Failure(ceiling, np.zeros((shape.n, 0)))
        self.inverse = np.linalg.inv(shape.axes)
        self.at_rest = values(shape.dynamics, [goal], shape.dynamics.rest)[0]
        self.resolution = resolution(shape)

    def usual(self, z: Array) -> Array:
        """What the goal would be if nothing worked against it."""
        return self.shape.linear_fall(z) if self.goal is self.shape.V.fall else self.at_rest

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """The points z, moved into the domain; their merits, of which less is better; and their V."""
        dynamics = self.shape.dynamics
        x = self.shape.states(points.reshape(self.shape.n, -1))
        x[: len(dynamics.domain)] = x[: len(dynamics.domain)].clip(min=0)
        z = self.inverse @ (x - dynamics.rest[:, None])
        V, goal = values(dynamics, [self.shape.V.value, self.goal], x)
        V = np.where(np.isfinite(V) & ((z * z).sum(0) >= self.resolution**2), V, np.inf)
        failing = np.where(goal > 0, np.inf, V)
        if failing.min() < self.lowest.level:
            self.lowest = Failure(float(failing.min()), x[:, [failing.argmin()]])
        left = goal / self.usual(z)
        merit = np.where(left > 0, np.where(left < 0.999, V / (1 - left) ** 3, np.inf), V)
        return z.reshape(points.shape), merit.reshape(points.shape[1:]), V.reshape(points.shape[1:])
