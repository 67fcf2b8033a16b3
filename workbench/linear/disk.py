"""The balanced disk margin when all inputs vary at once (Seiler, Packard and Gahinet, 2020).

    margin = 1 / max over frequency of mu(S - I/2),    S - I/2 = I/2 - T

mu is the structured singular value for one complex gain on each input. It is at most the largest singular
value in any units of the inputs, and for up to three inputs equals the least of those. So with more the
margin errs on the safe side. SLICOT's AB13MD gives that bound too, but is too slow beyond a few inputs.

T is stable, so a peak is no narrower than the pole that makes it: the grid resolves each pole, and every high
peak is then refined.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from workbench.linear.channel import around_resonances
from workbench.linear.peaks import local_maxima, refined_peak
from workbench.linear.stability import poles
from workbench.linear.structure import balancing
from workbench.support.arrays import Array

_MOST_SCALINGS = 60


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
    response = _response(closed, B, C, dt, late, delay)
    half = np.eye(len(C)) / 2
    if delay:  # it turns the phase faster than the grid follows, so a whole turn is added at each peak
        highest = grid[local_maxima(_ceiling(np.array([response(w) for w in grid])))[:5]]
        grid = np.union1d(grid, np.abs(highest[:, None] + 2 * math.pi / delay * np.linspace(-1, 1, 49)))
    else:
        rates = poles(closed)
        rates = np.log(1 + rates[np.abs(1 + rates) > 1e-12]) / dt if dt else rates
        grid = np.union1d(grid, around_resonances(rates).clip(0, math.pi / dt if dt else math.inf))
    matrices = half - np.array([response(w) for w in grid])
    values = _ceiling(matrices)
    peak = 0.0 if dt else 0.5  # in continuous time T ends at 0
    known = np.zeros(len(grid), bool)
    for _ in range(_MOST_SCALINGS):  # the best units at one frequency lower the bounds at the others
        if known[i := values.argmax()] or values[i] <= peak * (1 + 1e-6):
            break
        units = _best_units(matrices[i])
        known[i] = True
        values = np.minimum(values, _gain(matrices, units))

    def mu(frequency: float) -> float:
        matrix = half - response(frequency)
        return float(min(_gain(matrix, _best_units(matrix)), _ceiling(matrix)))

    return 1 / max(peak, refined_peak(mu, grid, values))


def _ceiling(matrices: Array) -> Array:
    """The spectral radius of |M|: a cheap bound on mu(M), which is exact if the coupling is one-way."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1)


def _gain(matrices: Array, units: Array) -> Array:
    return np.linalg.norm(matrices * units / units[:, None], 2, axis=(-2, -1))


def _best_units(matrix: Array) -> Array:
    """The units in which the largest singular value is least. That is convex in their logarithms."""
    if len(matrix) == 2 and matrix[0, 1] and matrix[1, 0]:  # they make both couplings equally large
        return np.sqrt(np.abs([matrix[0, 1], matrix[1, 0]]))
    first = balancing(np.abs(matrix))

    def gain_and_slope(logarithms: Array) -> tuple[float, Array]:
        units = first * np.exp(logarithms)
        left, sizes, right = np.linalg.svd(matrix * units / units[:, None])
        return math.log(sizes[0] or 1), np.abs(right[0]) ** 2 - np.abs(left[:, 0]) ** 2

    start = np.zeros(len(matrix))
    bounds = [(-30, 30)] * len(matrix)
    found = optimize.minimize(gain_and_slope, start, jac=True, bounds=bounds, options={"maxfun": 100})
    return first * np.exp(found.x)


def _response(
    closed: Array, B: Array, C: Array, dt: float, late: Array | None, delay: float
) -> Callable[[float], Array]:
    """T as a function of frequency."""
    units = balancing(closed if late is None else np.abs(closed) + np.abs(late))
    change = units / units[:, None]
    identity = np.eye(len(closed))
    closed = closed * change
    B = B / units[:, None]
    C = C * units
    if dt:  # a delay may add many states, and in Schur form a frequency costs only n^2
        upper, basis = linalg.schur(closed, output="complex")
        B, C = basis.conj().T @ B, C @ basis
        return lambda w: C @ linalg.solve_triangular(np.expm1(1j * w * dt) * identity - upper, B)
    delayed = 0 * closed if late is None else late * change

    def response(w: float) -> Array:
        lag = np.exp(-1j * w * delay)
        return C @ np.linalg.solve(1j * w * identity - closed - lag * delayed, B) * lag

    return response
