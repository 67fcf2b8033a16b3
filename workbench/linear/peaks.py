"""Grids of frequencies that resolve the peaks of a gain, and the highest of those peaks."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize

from workbench.support.arrays import Array

_CONTENDS = 0.9  # a peak on the grid that reaches this share of the highest may be the higher in between
_MOST_REFINED = 12
_ZOOM = np.linspace(0, 1, 41)


def spaced(low: float, high: float, per_decade: int = 40) -> Array:
    """Frequencies from `low` to `high`, evenly on a logarithmic axis."""
    return np.geomspace(low, high, math.ceil(per_decade * math.log10(high / low)))


def around_resonances(values: Array) -> Array:
    """Frequencies that resolve the peak of each lightly damped pole among these values of s."""
    light = values[values.imag > 5 * np.abs(values.real)]
    widths = np.maximum(np.abs(light.real), 1e-9 * light.imag)
    return (light.imag[:, None] + widths[:, None] * np.array([-4, -2, -1, -0.4, 0, 0.4, 1, 2, 4])).ravel()


def as_rates(changes: Array, dt: float) -> Array:
    """Poles as values of s, from s or with a `dt` from z - 1. One at z = 0 has none."""
    return np.log(1 + changes[np.abs(1 + changes) > 1e-12]) / dt if dt else changes


def local_maxima(values: Array) -> Array:
    """Their places among values that are not negative, the highest first."""
    padded = np.pad(values, 1)
    (places,) = np.nonzero((values >= padded[:-2]) & (values >= padded[2:]))
    return places[np.argsort(-values[places])]


def _contending(grid: Array, values: Array) -> Iterator[tuple[float, float]]:
    """The intervals of the grid in which the maximum may lie."""
    peak = values.max()
    for i in local_maxima(values)[:_MOST_REFINED]:
        if values[i] > _CONTENDS * peak and np.ptp(values[max(i - 1, 0) : i + 2]) > 1e-8 * peak:
            yield grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]


def refined_peak(gain: Callable[[float], float], grid: Array, values: Array) -> float:
    """The maximum of `gain`, from its `values` on a grid that resolves each peak."""
    peak = float(values.max())
    for low, high in _contending(grid, values):
        found = optimize.minimize_scalar(
            lambda share, low=low, high=high: -gain(low + share * (high - low)),
            bounds=(0, 1),
            options={"xatol": 1e-4},
        )
        peak = max(peak, float(-found.fun))
    return peak


def zoomed_peak(gains: Callable[[Array], Array], grid: Array, values: Array) -> float:
    """As `refined_peak`, for a gain that costs little more at many frequencies than at one."""
    peak = float(values.max())
    for low, high in _contending(grid, values):
        for _ in range(3):
            finer = low + _ZOOM * (high - low)
            found = gains(finer)
            i = int(found.argmax())
            peak = max(peak, float(found[i]))
            low, high = finer[max(i - 1, 0)], finer[min(i + 1, len(finer) - 1)]
    return peak
