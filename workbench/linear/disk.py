"""The balanced disk margin when all inputs vary at once (Seiler, Packard and Gahinet, 2020).

    margin = 1 / max over frequency of mu(S - I/2),    S - I/2 = I/2 - T

mu is the structured singular value for one complex gain on each input. SLICOT's AB13MD gives its upper bound,
which is exact for up to three inputs, so with more the margin errs on the safe side. T is stable, so a peak
is no narrower than the pole that makes it: the grid resolves each pole, and every high peak is then refined.
"""

import math
from collections.abc import Callable

import numpy as np
import slycot
from scipy import linalg

from workbench.linear.channel import around_resonances
from workbench.linear.peaks import CONTENDS, local_maxima, refined_peak
from workbench.linear.stability import poles
from workbench.linear.structure import balancing
from workbench.support.arrays import Array


def disk_of_all(
    closed: Array, B: Array, C: Array, dt: float, grid: Array, late: Array | None = None, delay: float = 0.0
) -> float:
    """The margin of a stable loop with T = C (sI - closed - late e^(-s delay))^-1 B e^(-s delay).

    Parameters
    ----------
    closed : (n, n) array
        In increments, so that s stands for z - 1 in discrete time.
    B : (n, m) array
    C : (m, n) array
    dt : float
        The sampling period, or 0.
    grid : array
        Frequencies from 0 that cover the loop's dynamics. With a delay, they also resolve its resonances.
    late : (n, n) array, optional
    delay : float, optional
        For a continuous loop with a delay.

    Returns
    -------
    float

    Examples
    --------
    >>> one, grid = np.eye(2), np.linspace(0, 9, 10)
    >>> round(disk_of_all(-one, one, one, 0, grid), 6)  # L = I / s
    2.0
    """
    response, half = _response(closed, B, C, dt, late, delay), np.eye(len(C)) / 2
    if delay:  # it turns the phase faster than the grid follows, so a whole turn is added at each peak
        highest = grid[local_maxima(_ceiling(np.array([response(w) for w in grid])))[:5]]
        grid = np.union1d(grid, np.abs(highest[:, None] + 2 * math.pi / delay * np.linspace(-1, 1, 49)))
    else:
        rates = poles(closed)
        rates = np.log(1 + rates[np.abs(1 + rates) > 1e-12]) / dt if dt else rates
        grid = np.union1d(grid, around_resonances(rates).clip(0, math.pi / dt if dt else math.inf))
    matrices = half - np.array([response(w) for w in grid])
    values, peak = _ceiling(matrices), 0.0 if dt else 0.5  # in continuous time T ends at 0
    for i in np.argsort(-values):  # the ceiling spares most of the grid
        if values[i] > CONTENDS * peak:
            values[i] = _mu(matrices[i])
            peak = max(peak, values[i])
    return 1 / max(float(peak), refined_peak(lambda w: _mu(half - response(w)), grid, values))


def _ceiling(matrices: Array) -> Array:
    """The spectral radius of |M|: a cheap bound on mu(M), which is exact if the coupling is one-way."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1)


def _mu(matrix: Array) -> float:
    if len(matrix) == 2:  # the largest singular value, in the units that make both couplings equally large
        (a, b), (c, d) = matrix.tolist()
        squares, product = abs(a) ** 2 + abs(d) ** 2 + 2 * abs(b * c), 2 * abs(a * d - b * c)
        return (math.sqrt(squares + product) + math.sqrt(max(squares - product, 0))) / 2
    units, ones = balancing(np.abs(matrix)), np.ones(len(matrix), int)  # mu is the same in any units
    matrix = matrix * units / units[:, None]
    try:
        return min(float(slycot.ab13md(matrix, ones, 2 * ones)[0]), float(_ceiling(matrix)))
    except slycot.exceptions.SlycotArithmeticError:
        return float(_ceiling(matrix))


def _response(
    closed: Array, B: Array, C: Array, dt: float, late: Array | None, delay: float
) -> Callable[[float], Array]:
    """T as a function of frequency."""
    units = balancing(closed if late is None else np.abs(closed) + np.abs(late))
    change, identity = units / units[:, None], np.eye(len(closed))
    closed, B, C = closed * change, B / units[:, None], C * units
    if dt:  # a delay may add many states, and in Schur form a frequency costs only n^2
        upper, basis = linalg.schur(closed, output="complex")
        B, C = basis.conj().T @ B, C @ basis
        return lambda w: C @ linalg.solve_triangular(np.expm1(1j * w * dt) * identity - upper, B)
    delayed = 0 * closed if late is None else late * change

    def response(w: float) -> Array:
        lag = np.exp(-1j * w * delay)
        return C @ np.linalg.solve(1j * w * identity - closed - lag * delayed, B) * lag

    return response
