"""Grow the ellipsoid of a quadratic V while V falls at every corner of the loop's nonlinear scalars.

The ranges of the scalars depend on the ellipsoid, so this is not one semidefinite program. It is solved by
a barrier method, which moves the ellipsoid and the ranges together and never leaves the sets that work.
Each step is a change D of V = z'(I + D)z, in the coordinates z in which the present set is the unit ball, so
units do not matter. Steps are counted, not timed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from workbench.checker.arithmetic.intervals import Intervals, point
from workbench.checker.ellipsoids.argument import cornered, without_a_floor
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.ellipsoids.lift import lift
from workbench.checker.ellipsoids.scalars import Structure
from workbench.checker.ellipsoids.sectors import Sectors
from workbench.regions.proving.shape import whitening
from workbench.support.arrays import Array

_WEIGHTS = (1.0, 0.25, 0.06, 0.015)  # of the barrier against the aim, in turn
_STEPS = 15  # at most for each weight, and one more for each state
_DAMPING = 0.1
_CLOSING = 3  # the margin may shrink by this factor in a step; steps from the very edge are short
_NUDGE = 0.04  # of a reach, for derivatives; wide, to feel the kink at which a limit starts to act
_POINTS = 1024  # of the box
_COVERED = 0.9  # V on all those points, at which the set is large enough


@dataclass
class _Iterate:
    """The ellipsoid x = rest + axes z, |z| <= 1, and how the loop behaves on it."""

    axes: Array
    normals: Array  # (2 gauges, states), in z: where each gauge, and then its negative, is largest
    reaches: Array  # by how much it is larger there than at rest
    corners: Array  # (corners, states, states), in z
    barrier: float
    margin: float  # the least rate at which V falls


class EllipsoidSearch:
    """The search for one loop and box."""

    def __init__(self, structure: Structure, box: Array) -> None:
        self.dynamics = dynamics = structure.dynamics
        self.n = structure.n
        self.rest = dynamics.rest
        self.floors = floors_of(dynamics)
        self.cornered = cornered(structure)
        self.unfloored = without_a_floor(dynamics, self.floors)
        self.sectors = Sectors(structure, point(self.rest))
        gauges = np.reshape([gauge.middle for gauge in self.sectors.gauges.values()], (-1, self.n))
        self.gauges = np.vstack([gauges, -gauges])
        free = np.delete(self.gauges, self.floors, axis=1).any(1)
        self.ceilings = np.where((self.gauges > 0).any(1) | free, np.inf, 0)
        self.starts = np.zeros((self.n, _POINTS))
        cube = qmc.Sobol(len(box), rng=0).random(_POINTS)
        self.starts[: len(box)] = (box[:, 0] + cube * np.ptp(box, axis=1) - self.rest[: len(box)]).T
        # D is a vector in an orthonormal basis of the symmetric matrices.
        i, j = np.triu_indices(self.n)
        self.basis = np.zeros((len(i), self.n, self.n))
        self.basis[range(len(i)), i, j] = self.basis[range(len(i)), j, i] = np.where(i == j, 1, 0.5**0.5)

    def works(self, axes: Array) -> bool:
        """Whether V falls at every corner for this ellipsoid, in floating point."""
        return self._at(axes) is not None

    def grown(self, axes: Array) -> Iterator[Array]:
        """The axes at the end of each round, from some that work. The last lie closest to failing."""
        here = self._at(axes)
        for weight in _WEIGHTS:
            for _ in range(_STEPS + self.n):
                if here is None or self._levels(here.axes).max() < _COVERED:
                    break
                if (following := self._step(here, weight)) is None:
                    break
                here = following
            if here is not None:
                yield here.axes

    def _levels(self, axes: Array) -> Array:
        return (np.linalg.solve(axes, self.starts) ** 2).sum(0)

    def _corners(self, axes: Array, reaches: Array) -> Array:
        """(sets, corners, states, states), from (2 gauges, sets)."""
        tops = np.minimum((self.gauges @ self.rest)[:, None] + reaches, self.ceilings[:, None])
        extents = [Intervals(-down, up) for up, down in zip(*np.split(tops, 2), strict=True)]
        ranges = self.sectors.ranges(extents)
        return np.linalg.inv(axes) @ self.sectors.matrices(ranges, self.cornered, point(axes)).middle

    def _falls(self, corners: Array) -> Array:
        """The matrix of -dV/dt, or of V less its next value."""
        return np.eye(self.n) - corners.mT @ corners if self.dynamics.discrete else -(corners + corners.mT)

    def _rooms(self, axes: Array) -> Array:
        """Positive while the set keeps clear of 0 in the states that need it."""
        return 1 - ((axes[self.unfloored] / self.rest[self.unfloored, None]) ** 2).sum(1)

    def _at(self, axes: Array) -> _Iterate | None:
        lifts = np.reshape([lift(gauge, self.rest, axes, self.floors) for gauge in self.gauges], (-1, self.n))
        normals = (self.gauges + lifts) @ axes
        reaches = lifts @ self.rest + np.linalg.norm(normals, axis=1)
        corners = self._corners(axes, reaches[:, None])[0]
        if not np.isfinite(falls := self._falls(corners)).all():
            return None
        rates = np.linalg.eigvalsh(falls)
        barrier = -np.log(rates).sum() / len(falls) - np.log(self._rooms(axes)).sum()
        return (
            _Iterate(axes, normals, reaches, corners, barrier, rates.min()) if np.isfinite(barrier) else None
        )

    def _aim(self, axes: Array) -> tuple[float, Array]:
        """-log of the share that the set would have if it and the box were bell-shaped; and its slope in D.

        A small set is thus judged by its volume, and nothing is gained by growing far beyond the box.
        """
        z = np.linalg.solve(axes, self.starts)
        spread = z @ z.T * (self.n / _POINTS)
        blurred = np.eye(self.n) + spread
        return np.linalg.slogdet(blurred)[1] / 2, np.linalg.solve(blurred, spread) / 2

    def _packed(self, matrices: Array) -> Array:
        return matrices.reshape(*matrices.shape[:-2], self.n**2) @ self.basis.reshape(len(self.basis), -1).T

    def _by_reach(self, here: _Iterate, falls: Array) -> tuple[Array, Array]:
        """The derivative of `falls` in each reach, and how much its bend adds to that of the barrier."""
        nudges = _NUDGE * here.reaches
        if not len(nudges):
            return falls[None][:0], nudges
        nudged = here.reaches[:, None] + np.hstack([np.diag(nudges), -np.diag(nudges)])
        up, down = np.split(self._falls(self._corners(here.axes, nudged)) - falls, 2)
        up = np.where(np.isfinite(up), up, -falls)  # the loop is undefined there
        bends = -np.einsum("cij,rcji->r", np.linalg.inv(falls), up + down) / nudges**2
        return np.nan_to_num((up - down) / (2 * nudges[:, None, None, None])), np.fmax(bends, 0)

    def _barrier_model(self, here: _Iterate) -> tuple[Array, Array]:
        """The barrier's gradient in D, and a positive definite stand-in for its Hessian."""
        falls = self._falls(here.corners)
        count = len(here.reaches)
        by_reach, kinks = self._by_reach(here, falls)
        lengths = np.linalg.norm(here.normals, axis=1) + 1e-300
        units = here.normals / lengths[:, None]
        reach_by_change = -self._packed(units[:, :, None] * units[:, None]) * lengths[:, None] / 2
        size = len(self.basis)
        gradient = np.zeros(size)
        hessian = np.zeros((size, size))
        prices = np.zeros(count)
        for A, fall, through_reach in zip(here.corners, falls, by_reach.swapaxes(0, 1), strict=True):
            W = whitening(fall)
            AW = A @ W
            if self.dynamics.discrete:
                direct = W.T @ self.basis @ W - AW.T @ self.basis @ AW
            else:
                direct = -2 * W.T @ self.basis @ AW  # packing takes its symmetric part
            through_reach = W.T @ through_reach @ W
            changes = self._packed(direct) + reach_by_change.T @ self._packed(through_reach)
            gradient -= changes @ self._packed(np.eye(self.n))
            hessian += changes @ changes.T
            prices -= np.trace(through_reach, axis1=1, axis2=2)
        hessian += reach_by_change.T * kinks @ reach_by_change
        bends = self.basis @ units.T * np.sqrt(prices.clip(min=0) * lengths)  # each reach is convex in D
        hessian += bends.reshape(size, -1) @ bends.reshape(size, -1).T
        gradient = gradient / len(falls) + self._packed(np.eye(self.n))
        hessian = hessian / len(falls)
        for state, room in zip(self.unfloored, self._rooms(here.axes), strict=True):
            width = here.axes[state] / self.rest[state]
            push = self._packed(np.outer(width, width)) / room
            gradient = gradient - push
            hessian = hessian + np.outer(push, push)
        return gradient, hessian

    def _step(self, here: _Iterate, weight: float) -> _Iterate | None:
        """A damped Newton step; None if there is little to gain."""
        gradient, hessian = self._barrier_model(here)
        aim, slope = self._aim(here.axes)
        gradient = weight * gradient + self._packed(slope)
        step = -np.linalg.solve(weight * hessian + _DAMPING * np.eye(len(hessian)), gradient)
        if not -gradient @ step > 0.002:
            return None
        values, vectors = np.linalg.eigh(np.tensordot(step, self.basis, 1))
        for length in min(1, 1.5 / abs(values).max()) * 0.4 ** np.arange(6):
            there = self._at(here.axes @ vectors * np.exp(-length * values / 2))
            if there is None or there.margin < here.margin / _CLOSING:
                continue
            if self._aim(there.axes)[0] + weight * there.barrier < aim + weight * here.barrier:
                return there
        return None
