"""A polynomial V under trial, whose set V <= 1 roughly fills the unit ball of its own coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from workbench.checker.loop import ExactLoop, Lyapunov
from workbench.regions.proving.polynomials import Polynomial, combination, monomials, products, table
from workbench.regions.proving.shape import Shape, around, directions, last_inside
from workbench.regions.proving.text import polynomial_text
from workbench.support.arrays import Array


@dataclass(frozen=True)
class TrialFunction:
    """V(z), where x = rest + axes z. It has a term, if only 0, for each monomial of degree 2 and up."""

    dynamics: ExactLoop
    box: Array
    horizon: Array  # a far larger box, past which volume no longer counts
    axes: Array
    V: Polynomial

    @classmethod
    def starting(cls, dynamics: ExactLoop, box: Array, axes: Array) -> "TrialFunction":
        """V = |z|^2, where x = rest + axes z."""
        rest = dynamics.rest[: len(box), None]
        far = 10 * np.maximum(abs(box - rest).max(1), np.linalg.norm(axes, axis=1)[: len(box)])
        horizon = (rest + np.outer(far, [-1, 1])).clip(min=0 if dynamics.domain else -np.inf)
        return cls(dynamics, box, horizon, axes, Polynomial.ones(2 * np.eye(len(axes), dtype=int)))

    @property
    def n(self) -> int:
        return len(self.axes)

    def with_coefficients(self, coefficients: Array) -> "TrialFunction":
        return replace(self, V=Polynomial(self.V.powers, coefficients))

    def raised(self, degree: int, share: float) -> "TrialFunction":
        """With room for this degree, and `share` of |z|^degree added so that V grows at that degree."""
        basis = Polynomial.ones(monomials(self.n, 2, degree))
        [top] = products([Polynomial.ones(2 * np.eye(self.n, dtype=int))], np.array([[degree // 2]]))
        return replace(self, V=combination([1, share, 0], [self.V, top, basis]))

    def refitted(self) -> "TrialFunction":
        """In coordinates that make the set round again."""
        change = around(self.edge)
        return replace(self, axes=self.axes @ change, V=self.V.substituted(change))

    def shape(self) -> Shape:
        """V written out in the states, as it would be certified."""
        V = self.V.substituted(np.linalg.inv(self.axes))
        order = np.lexsort([*-V.powers.T[::-1], V.powers.sum(1)])
        ordered = Polynomial(V.powers[order], V.coefficients[order])
        text = polynomial_text(ordered, self.dynamics.names, self.dynamics.rest)
        return Shape(Lyapunov(self.dynamics, text))

    def states(self, z: Array) -> Array:
        """x = rest + axes z, for each column z."""
        return self.dynamics.rest[:, None] + self.axes @ z

    def within_domain(self, z: Array) -> Array:
        """The points, each drawn towards rest until it lies in the domain."""
        walls = len(self.dynamics.domain)
        return z / np.nanmax(-(self.axes @ z)[:walls] / self.dynamics.rest[:walls, None], 0, initial=1)

    def crossings(self, rays: Array) -> Array:
        """Where each ray first meets V = 1."""
        degrees = np.arange(self.V.degree + 1)[:, None]
        along = (self.V.powers.sum(1) == degrees) @ (table(self.V.powers, rays) * self.V.coefficients).T
        return rays * last_inside(lambda r: polyval(r, along, False) < 1, np.linspace(0, 4, 129)[:, None])

    @cached_property
    def edge(self) -> Array:
        """Points on the edge of the set, along rays in many directions."""
        return self.crossings(directions(self.n, 2 if self.n == 1 else 120 * self.n))

    @property
    def size(self) -> float:
        """What the search raises: the volume in the domain times the volume in the box, up to a constant."""
        return self._measures[0]

    @property
    def gain(self) -> Array:
        """The slope of log(size) by each coefficient of V."""
        return self._measures[1]

    @cached_property
    def _measures(self) -> tuple[float, Array]:
        """Each ray, with the controller at rest, stands for a cone out to the edge or to the first wall."""
        m = len(self.box)
        rest = self.dynamics.rest[: len(self.box), None]
        section, stretch = np.linalg.qr(np.linalg.inv(self.axes)[:, :m])
        edge = self.crossings(section @ directions(m, 100 * m * m))
        terms = table(self.V.powers, edge)
        reach = (self.axes @ edge)[:m]
        steepness = (terms @ (self.V.coefficients * self.V.powers.sum(1))).clip(1e-2)  # r dV/dr
        size = 1.0
        gain = np.zeros(terms.shape[1])
        for walls in (self.horizon - rest, self.box - rest):
            if (walls[:, 0] <= 0).all() and (walls[:, 1] >= 0).all():
                depth = np.nanmax(abs(reach / np.where(reach < 0, walls[:, :1], walls[:, 1:])), 0, initial=1)
                cones = (np.linalg.norm(edge, axis=0) / depth) ** m
                size *= cones.mean() / abs(np.linalg.det(stretch))
                gain -= m * (cones * (depth == 1) / steepness) @ terms / cones.sum()
        return size, gain
