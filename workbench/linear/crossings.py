"""The frequencies at which a response is real, or has a given real part.

Without a delay they are zeros of a state-space system, so none is missed between the points of a grid.
Rounding blurs the slow zeros of a loop whose poles are far apart, so changes of sign along a grid are
followed up too. With a delay, those are all there is.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from workbench.linear.conversion import in_w_plane
from workbench.linear.structure import MANY_STATES
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array


def sign_changes(
    function: Callable[[Array], Array], grid: Array, values: Array, searched: Array
) -> list[float]:
    """A zero in each `searched` interval across which a column of `values` changes sign; not the first."""

    def at(frequency: float, column: int) -> float:
        return float(function(np.array([frequency]))[0, column])

    changes = searched[:, None] & (np.sign(values[:-1]) != np.sign(values[1:]))
    return [
        optimize.brentq(at, grid[i], grid[i + 1], args=(column,), xtol=1e-14 * grid[i], disp=False)
        for i, column in np.argwhere(changes)
        if i and at(grid[i], column) * at(grid[i + 1], column) <= 0
    ]


def imaginary_zeros(T: LinearSystem, sign: int, offset: float) -> Array:
    """The frequencies at which T(s) + sign T(-s) = offset, for a stable T of one input and no delay.

    A system in steps goes to the w-plane, which keeps its values; the frequency pi / dt is then left out.
    """
    continuous = in_w_plane(T) if T.dt else T
    A, b, c = continuous.A, continuous.B[:, 0], continuous.C[0]
    rates = np.abs(continuous.poles)
    rate = rates.max()  # the unit of time in which the pencil's parts are of one size
    gain = math.sqrt((np.abs(b).max() or 1) / (np.abs(c).max() or 1))
    A = A / rate
    b = b / gain / math.sqrt(rate)
    c = c * gain / math.sqrt(rate)
    corner = (1 + sign) * continuous.D - offset
    if len(A) > MANY_STATES and rates.min() > 1e-3 * rate and (sign > 0 or not offset):
        # Half the size, in s^2: T(s) + T(-s) = 2 c A (s^2 - A^2)^-1 b + 2 D, and T(s) - T(-s) has s for A.
        # Squaring costs digits, so this is only for poles that lie close together.
        zeros = np.sqrt(_zeros(A @ A, b, 2 * c @ A if sign > 0 else c, corner))
    else:
        zeros = _zeros(linalg.block_diag(A, -A), np.append(b, -b), np.append(c, sign * c), corner)
    found = np.abs(zeros[np.abs(zeros.real) <= 1e-6 * np.abs(zeros)].imag)
    if T.dt:
        return 2 * np.arctan(rate * found * T.dt / 2) / T.dt
    return rate * found[found < 1e7]  # beyond: zeros at infinity, rounded


def _zeros(A: Array, b: Array, c: Array, d: Array) -> Array:
    pencil = np.block([[A, b[:, None]], [c[None], d]])
    with np.errstate(all="ignore"):
        zeros = linalg.eigvals(pencil, np.diag(np.append(np.ones(len(A)), 0)))
    return zeros[np.isfinite(zeros)]
