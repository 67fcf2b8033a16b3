"""The balanced disk margin when all inputs vary at once (Seiler, Packard and Gahinet, 2020).

    margin = 1 / max over frequency of mu(S - I/2),    S - I/2 = I/2 - T

T is stable, so a peak is no narrower than the pole that makes it: the grid resolves each pole, and every high
peak is then refined.
"""

import math

import numpy as np

from workbench.linear import high_frequency
from workbench.linear.peaks import around_resonances, as_rates, local_maxima, refined_peak, zoomed_peak
from workbench.linear.structured_gain import best_units, ceiling, gain_in_units, structured_gain
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array

_MOST_SCALINGS = 60


def disk_of_all(T: LinearSystem, grid: Array) -> float:
    """The margin of a stable loop, given frequencies from 0 that cover its dynamics.

    Examples
    --------
    >>> one = np.eye(2)
    >>> round(disk_of_all(LinearSystem(-one, one, one, 0 * one), np.linspace(0, 9, 10)), 6)  # L = I / s
    2.0
    """
    half = np.eye(len(T.inputs)) / 2
    if T.delays:  # they turn the phase faster than the grid follows, so a whole turn is added at each peak
        highest = grid[local_maxima(ceiling(T.response(grid)))[:5]]
        turn = 2 * math.pi / max(T.delays)
        grid = np.union1d(grid, np.abs(highest[:, None] + turn * np.linspace(-1, 1, 49)))
    else:
        resonances = around_resonances(as_rates(T.poles - bool(T.dt), T.dt))
        grid = np.union1d(grid, resonances.clip(0, math.pi / T.dt if T.dt else math.inf))
    matrices = half - T.response(grid)
    values = ceiling(matrices)
    peak = high_frequency.disk_peak(T)
    known = np.zeros(len(grid), bool)
    for _ in range(_MOST_SCALINGS):  # the best units at one frequency lower the bounds at the others
        if known[i := values.argmax()] or values[i] <= peak * (1 + 1e-6):
            break
        known[i] = True
        values = np.minimum(values, gain_in_units(matrices, best_units(matrices[i])))

    def mu(frequency: float) -> float:
        return structured_gain(half - T.response(np.array([frequency]))[0])

    return 1 / max(peak, refined_peak(mu, grid, values))


def disk_around_one(T: LinearSystem, hub: int, grid: Array) -> float:
    """`disk_of_all` in closed form, if every loop passes through the signal `hub` and through one other.

    That is a plant with one input, or with one measured signal. T must not pass straight through a delay.
    With a gain f in the disk on each signal, the loop is on the edge where 1/f_hub + sum f_i L_i = 0. The
    left side is a disk again, since 1/f lies in the same disk as f. It holds 0 once radius / centre,
    margin / (1 + margin^2 / 4), reaches |1 + L| / (1 + sum |L_i|) = 1 / (|1 - T_hub| + sum |T_i|).

    A T of one signal stands for the loop with one input and one measured signal, which have the same T.

    Examples
    --------
    >>> T = LinearSystem.from_fraction([1], [1, 1])  # L = 1 / s: 45 degrees on each side
    >>> round(disk_around_one(T, 0, np.linspace(0, 9, 10)), 4)
    0.8284
    """

    def size(matrices: Array) -> Array:
        own = np.diagonal(matrices, axis1=-2, axis2=-1)
        others = np.delete(own, hub, axis=-1) if len(T.inputs) > 1 else own
        return np.abs(1 - own[..., hub]) + np.abs(others).sum(axis=-1)

    def sizes(frequency: Array) -> Array:
        return size(T.response(frequency))

    count = len(T.inputs)
    at_infinity = 1.0 if T.dt else float(size(T.D[:count, :count]))
    peak = max(zoomed_peak(sizes, grid, sizes(grid)), at_infinity, 1.0)
    return 2 / (peak + math.sqrt(peak**2 - 1))
