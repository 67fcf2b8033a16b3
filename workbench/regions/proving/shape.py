"""The shape of V and of its level sets, found numerically: coordinates in which they are round."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from workbench.checker.loop import Lyapunov
from workbench.checker.terms import Term, Unproved
from workbench.regions.proving.floats import at_rest, values
from workbench.support.arrays import Array


def whitening(P: Array) -> Array:
    """A triangular T with T'PT = I. It raises LinAlgError unless P is positive definite."""
    return solve_triangular(np.linalg.cholesky(P).T, np.eye(len(P)))


def directions(n: int, count: int) -> Array:
    """Unit vectors (n, count), always the same ones; evenly spaced in the plane."""
    if n == 2:
        angles = (np.arange(count) + 0.5) * 2 * np.pi / count
        return np.array([np.cos(angles), np.sin(angles)])
    normal = np.random.default_rng(0).standard_normal((count, n)).T
    return normal / np.linalg.norm(normal, axis=0)


def around(points: Array, *, upright: bool = False) -> Array:
    """Axes of an ellipsoid about 0 that just holds the points; with `upright`, along the coordinates."""
    spread = points @ points.T
    axes = np.linalg.cholesky(np.diag(np.diag(spread)) if upright else spread)
    return axes * np.linalg.norm(np.linalg.solve(axes, points), axis=0).max()


def last_inside(inside: Callable[[Array], Array], radii: Array) -> Array:
    """For each ray, the radius at which `inside` first fails. It maps a column of radii to (radii, rays)."""
    for _ in range(6):
        held = np.logical_and.accumulate(inside(radii))
        last = np.clip(held.sum(0) - 1, 0, len(radii) - 2)
        inner, outer = np.take_along_axis(np.broadcast_to(radii, held.shape), np.array([last, last + 1]), 0)
        radii = np.linspace(inner, outer, 6)
    return radii[0]


class Shape:
    """V next to the operating point is |z|^2, where x = rest + axes z."""

    def __init__(self, V: Lyapunov) -> None:
        self.V = V
        self.dynamics = V.dynamics
        self.n = len(V.dynamics.states)
        try:
            self.axes = whitening(at_rest(V.dynamics, V.hessian) / 2)
        except ValueError:
            raise Unproved(
                "V does not rise like a positive definite quadratic from the operating point; add squares"
            ) from None
        self.quadratic = all(entry.is_number for row in V.hessian for entry in row)

    @cached_property
    def fall(self) -> Array:
        """The Q with -dV/dt = z'Qz, or V less its next value, for the linearized loop."""
        A = np.linalg.solve(self.axes, at_rest(self.dynamics, self.dynamics.jacobian) @ self.axes)
        return np.eye(self.n) - A.T @ A if self.dynamics.discrete else -(A + A.T)

    def linear_fall(self, z: Array) -> Array:
        """z' `fall` z for each column z: how fast V falls along the linearized loop."""
        return (z * (self.fall @ z)).sum(0)

    @property
    def falls_at_rest(self) -> bool:
        """Whether V clearly falls in every direction along the linearized loop."""
        if not np.isfinite(self.fall).all():
            return False
        rates = np.linalg.eigvalsh(self.fall)
        return bool(rates[0] > 1e-10 * abs(rates).max())

    def states(self, z: Array) -> Array:
        """x = rest + axes z, for each column z."""
        return self.dynamics.rest[:, None] + self.axes @ z

    def along(self, terms: list[Term], rays: Array, radii: Array) -> Array:
        """The terms at z = radii * rays, as (terms, radii, rays). `radii` is (radii, 1) or (radii, rays)."""
        z = rays[:, None, :] * radii
        return values(self.dynamics, terms, self.states(z.reshape(self.n, -1))).reshape(-1, *z.shape[1:])

    def ellipsoid(self, level: float, term: Term | None = None, *, upright: bool = False) -> Array:
        """Axes of an ellipsoid that just holds the part of V <= level, or term <= level, seen from rest."""
        if self.quadratic:
            return self.axes * np.sqrt(level)
        rays = directions(self.n, 200 * self.n)
        radii = np.sqrt(level) * np.geomspace(1e-4, 1e3, 120)[:, None]
        edge = self.axes @ (
            rays * last_inside(lambda r: self.along([term or self.V.value], rays, r)[0] <= level, radii)
        )
        return around(edge, upright=upright)
