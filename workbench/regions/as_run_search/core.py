"""An ellipsoid that the loop contracts, in a metric that does not depend on the units of the states."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance, solve_discrete_lyapunov

from workbench.checker.as_run.argument import Core
from workbench.checker.as_run.period import Period, RunningLoop
from workbench.checker.as_run.zonotopes import Zonotopes
from workbench.checker.terms import Unproved
from workbench.support.arrays import Array

_SMALLEST, _LARGEST = 1e-7, 4.0  # of a core, in boxes
_HALVINGS = 6  # of the range of its size's logarithm
_ROOM = 0.9  # a core that only just contracts might fail on another processor


class CoreShape(NamedTuple):
    """An ellipsoid about as large as the box, and the slowest pole's time constant in periods."""

    rows: Array
    time_constant: float


def shape_of(dynamics: RunningLoop, period: Period, reach: Array) -> CoreShape:
    """|rows x|^2 sums the squares of the states over the linearized run from x, its slowest decay halved.

    Each state counts by how far it moves in the runs from the box, whose half-widths are `reach`, with the
    controller at rest. So an error is measured by its effect on all that follows.
    """
    m = len(reach)
    sizes = np.concatenate([reach, dynamics.scale[m:]])
    A = _linear_map(dynamics, period, sizes) * sizes / sizes[:, None]
    A, (stretch, _) = matrix_balance(A, permute=False, separate=True)
    slowest = max(abs(np.linalg.eigvals(A)).max(), 0.25)
    if not slowest < 1:
        raise Unproved("the loop is not clearly stable at the operating point")
    A /= np.sqrt(slowest)
    starts = np.diag((np.arange(len(A)) < m) / stretch**2)
    variances = np.diag(solve_discrete_lyapunov(A, starts)) * (1 - slowest)
    moved = variances * stretch**2 > 1e-16  # a linear plant never moves a Kalman filter's covariance
    P = solve_discrete_lyapunov(A.T, np.diag(1 / np.where(moved, variances, 1e-2 / stretch**2)))
    rows = np.linalg.cholesky((P + P.T) / 2).T / (sizes * stretch)
    return CoreShape(rows / np.linalg.norm(rows[:, :m] * reach), -1 / np.log(slowest))


def _linear_map(dynamics: RunningLoop, period: Period, sizes: Array) -> Array:
    """The slope of the period's map at rest, from its enclosure on a tiny set."""
    n = len(sizes)
    tiny = np.maximum(_SMALLEST * sizes, 1e-9 * abs(dynamics.rest))
    columns = np.column_stack([dynamics.rest, np.diag(tiny)])
    slopes = period(Zonotopes(columns[None], np.zeros((1, n)), n)).columns[0, :, 1 : 1 + n]
    if not np.isfinite(slopes).all():
        raise Unproved("the loop cannot be followed for a period, even next to the operating point")
    return slopes / tiny


def largest_core(dynamics: RunningLoop, period: Period, rows: Array) -> Array:
    """The rows of about the largest multiple of this ellipsoid that is a core."""
    low, high = np.log([_SMALLEST, _LARGEST])
    failure = None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        try:
            Core(dynamics, period, rows / np.exp(middle))
        except Unproved as error:
            failure = error
            high = middle
        else:
            low = middle
    if failure and low == np.log(_SMALLEST):
        raise failure
    return rows / (_ROOM * np.exp(low))
