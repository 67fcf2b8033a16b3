"""Small operations on systems that are given as A, B, C and D."""

from collections.abc import Sequence

import control
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from workbench.linear.driven import Realization
from workbench.linear.structure import balancing
from workbench.support.arrays import Array


def from_fraction(num: ArrayLike, den: ArrayLike) -> Realization:
    """The proper transfer function num / den, whose coefficients have no leading zeros."""
    top, bottom = np.atleast_1d(num), np.atleast_1d(den)
    order = len(bottom) - 1
    top, bottom = np.pad(top, (order + 1 - len(top), 0)) / bottom[0], bottom / bottom[0]
    A = np.eye(order, k=-1)
    A[:1] = -bottom[1:]
    return A, np.eye(order, 1), (top - top[0] * bottom)[None, 1:], top[None, :1]


def side_by_side(systems: Sequence[Realization]) -> Realization:
    """Each system on signals of its own."""
    A, B, C, D = (block_diag(*parts) for parts in zip(*systems, strict=True))
    return A, B, C, D


def in_series(first: Realization, second: Realization) -> Realization:
    """The first system feeds the second."""
    A, B, C, D = first
    A2, B2, C2, D2 = second
    whole = np.block([[A, np.zeros((len(A), len(A2)))], [B2 @ C, A2]])
    return whole, np.vstack([B, B2 @ D]), np.hstack([D2 @ C, C2]), D2 @ D


def in_w_plane(system: Realization, step: float) -> Realization:
    """The continuous system that Tustin's rule turns into this one, which has no pole at z = -1."""
    A, B, C, D = balanced(system)
    identity = np.eye(len(A))
    inverse = np.linalg.inv(A + identity)
    return 2 / step * inverse @ (A - identity), 2 / step * inverse @ B, 2 * C @ inverse, D - C @ inverse @ B


def pade(delay: float, order: int) -> Realization:
    """Padé's approximation of a delay. In the w-plane, that of order 1 is exactly one step."""
    A, B, C, D = balanced(from_fraction(*control.pade(1, order)))
    return A / delay, B / delay, C, D


def balanced(system: Realization) -> Realization:
    """The same system, in units of its states that make its entries about equally large."""
    A, B, C, D = system
    if not all((np.abs(part) < 1e150).all() for part in system):  # LAPACK may loop, or print, on an overflow
        raise np.linalg.LinAlgError("the system's numbers are too large")
    into = np.abs(B).max(axis=1, initial=0)
    out = np.abs(C).max(axis=0, initial=0)
    units = balancing(np.block([[np.abs(A), into[:, None]], [out[None], np.zeros((1, 1))]]))
    units = units[:-1] / units[-1]
    return A * units / units[:, None], B / units[:, None], C * units, D


def response_at(system: Realization, frequency: Array) -> Array:
    """The frequency response, as (frequencies, outputs, inputs)."""
    A, B, C, D = system
    return C @ np.linalg.solve(1j * frequency[:, None, None] * np.eye(len(A)) - A, B[None]) + D
