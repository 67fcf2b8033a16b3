"""Stability margins of a loop broken at the plant input, in continuous and discrete time.

Crossings come from the zeros of a state-space system, so that none is missed between the points of a grid:
L(s) - L(-s) is zero where L is real, and 1 - L(-s) L(s) where |L| = 1. A discrete loop goes through the
bilinear map, which keeps its values and puts z = -1 at infinity; that point is added by hand. Rounding blurs
the slow zeros of a loop whose poles are far apart, so changes of sign along a grid are followed up too.
With a delay of many steps the zeros take too long, and a grid that resolves each pole is used alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from workbench.linear.channel import NO_FEEDBACK, NOT_STABLE, Channel, around_resonances, worst_margins
from workbench.linear.disk import disk_of_all
from workbench.linear.stability import is_stable, poles
from workbench.linear.structure import balancing, dependence, increments
from workbench.records import Margins
from workbench.support.arrays import Array

_LONG_DELAY = 20  # steps


def margins(A: Array, B: Array, C: Array, dt: float, inputs: Sequence[str]) -> Margins:
    """The margins of L = C (sI - A)^-1 B under negative feedback, with one input broken at a time.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
    C : (m, n) array
        The closed loop is A - BC.
    dt : float
        The sampling period, or 0.
    inputs : sequence of str
        Names for the frequency responses.

    Returns
    -------
    Margins
        The worst over the inputs: gain limits as factors, phase in degrees and delay in units of time.
        A loop that is not stable, or has no feedback, gets only a `reason`.

    Examples
    --------
    >>> round(margins(np.eye(1), np.eye(1), 2 * np.eye(1), 0, ["u"]).phase)  # L = 2 / (s - 1)
    60
    """
    if not is_stable(A - B @ C, dt):
        return Margins(reason=NOT_STABLE)
    if not (B.any() and C.any()):
        return Margins(reason=NO_FEEDBACK)
    closed = increments(A, dt) - B @ C
    loops = list(zip(B.T, C, strict=True))
    channels = [_RationalChannel.balanced(closed, b, c, dt) for b, c in loops]
    frequency = np.unique(np.concatenate([_RationalChannel(closed, b, c, dt).grid for b, c in loops]))
    together = partial(disk_of_all, closed, B, C, dt, frequency)
    return worst_margins(channels, inputs, frequency, together)


@dataclass(frozen=True)
class _RationalChannel(Channel):
    """T = c (sI - closed)^-1 b."""

    closed: Array  # in increments, so s stands for z - 1 in discrete time
    b: Array
    c: Array
    dt: float

    @classmethod
    def balanced(cls, closed: Array, b: Array, c: Array, dt: float) -> "_RationalChannel":
        whole = np.block([[closed, b[:, None]], [c[None], np.zeros((1, 1))]])
        linked = dependence(whole)
        if (in_loop := linked[-1] & linked[:, -1])[:-1].any():  # no other state shows in T
            whole = whole[np.ix_(in_loop, in_loop)]
        units = balancing(whole)
        whole = whole * units / units[:, None]
        return cls(whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1], dt)

    @cached_property
    def has_long_delay(self) -> bool:
        """Whether many states only pass a value on to the next step."""
        return bool(self.dt and (np.diag(self.closed) == -1).sum() > _LONG_DELAY)

    @cached_property
    def triangular(self) -> tuple[Array, Array, Array]:
        """The same system in Schur form, where a frequency costs n^2 operations and not n^3."""
        upper, basis = linalg.rsf2csf(*linalg.schur(self.closed))
        return upper, basis.conj().T @ self.b, self.c @ basis

    def response(self, frequency: Array) -> Array:
        points = np.expm1(1j * frequency * self.dt) if self.dt else 1j * frequency
        if not self.has_long_delay:
            return np.linalg.solve(points[:, None, None] * np.eye(len(self.b)) - self.closed, self.b) @ self.c
        upper, b, c = self.triangular
        shifted = np.asfortranarray(-upper)
        diagonal = np.diag(upper)
        T = np.empty(len(points), complex)
        for i, point in enumerate(points):
            np.fill_diagonal(shifted, point - diagonal)
            T[i] = c @ linalg.blas.ztrsv(shifted, b)
        return T

    def rates(self, matrix: Array) -> Array:
        """The poles as values of s. One at z = 0 has none."""
        values = poles(matrix)
        return np.log(1 + values[np.abs(1 + values) > 1e-12]) / self.dt if self.dt else values

    @cached_property
    def grid(self) -> Array:
        closed = self.rates(self.closed)
        opened = self.rates(self.closed + np.outer(self.b, self.c))
        values = np.append(closed, opened)
        # An integrator of the open loop, rounded, is far below every pole of the closed loop.
        least = min(1e-9 * np.abs(values).max(initial=0), 1e-3 * np.abs(closed).min(initial=math.inf))
        rates = np.abs(values)[np.abs(values) > least]
        top = math.pi / self.dt if self.dt else 100 * rates.max()
        grid = np.geomspace(min(rates.min(initial=top), top) / 100, top, 300)
        resonances = np.abs(values.imag)
        if self.has_long_delay:  # each step of delay turns the phase by half a turn along the axis
            even = np.linspace(0, top, 4 * len(self.b))
            resonances = np.concatenate(
                [even, resonances, around_resonances(values[np.abs(values.real) < even[1]])]
            )
        return np.unique([0, *grid, *resonances[(resonances > grid[0]) & (resonances < top)]])

    def crossings(self, sign: int, offset: float) -> Array:
        roots = self.crossings_between(self.grid[1:], sign, offset)
        candidates = np.empty(0) if self.has_long_delay else self.zeros(sign, offset)
        zeros = [w for w in candidates if not np.isclose(roots, w, rtol=1e-4, atol=0).any()]
        return np.array([0, *roots, *zeros, *([math.pi / self.dt] if self.dt else [])])

    def zeros(self, sign: int, offset: float) -> Array:
        """The frequencies of the imaginary zeros of T(s) + sign T(-s) - offset."""
        a = self.closed
        b = self.b
        c = self.c
        d = 0.0
        identity = np.eye(len(self.b))
        if self.dt:
            inverse = np.linalg.inv(2 * identity + a)
            a, b, c, d = inverse @ a, 2 * inverse @ b, c @ inverse, -c @ inverse @ b
        rate = np.abs(poles(a)).max()  # the unit of time in which the pencil's parts are of one size
        gain = math.sqrt((np.abs(b).max() or 1) / (np.abs(c).max() or 1))
        a = a / rate
        b = b / gain / math.sqrt(rate)
        c = c * gain / math.sqrt(rate)
        corner = np.array([[d + sign * d - offset]])
        pencil = np.block(
            [[linalg.block_diag(a, -a), np.append(b, -b)[:, None]], [np.append(c, sign * c)[None], corner]]
        )
        with np.errstate(all="ignore"):
            zeros = linalg.eigvals(pencil, linalg.block_diag(identity, identity, 0))
        zeros = zeros[np.isfinite(zeros)]
        found = np.abs(zeros[np.abs(zeros.real) <= 1e-6 * np.abs(zeros)].imag)
        if self.dt:
            return 2 * np.arctan(rate * found) / self.dt
        return rate * found[found < 1e7]  # beyond: zeros at infinity, rounded
