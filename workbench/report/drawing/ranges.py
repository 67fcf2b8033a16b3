"""Ranges of axes that show what matters, whatever else a run did."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from workbench.support.arrays import Array, Interval

HUGE = 1e150  # beyond it, matplotlib's transforms overflow


def finite(values: Iterable[ArrayLike]) -> Array:
    """All the values that can be plotted, as one flat array."""
    flat = np.concatenate([np.empty(0), *(np.asarray(value, float).ravel() for value in values)])
    return flat[np.abs(flat) < HUGE]


def covering(values: Iterable[ArrayLike], log: bool = False, margin: float = 0.06) -> Interval:
    """All the values with a margin, and never so narrow that rounding errors look like a response."""
    known = finite(values)
    known = np.log10(known[known > 0]) if log else known
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    least = 0.2 if log else 0.02 * max(abs(low), abs(high)) or 2
    pad = max(margin * (high - low), (least - (high - low)) / 2)
    return (10 ** (low - pad), 10 ** (high + pad)) if log else (low - pad, high + pad)


def reaching(core: Iterable[ArrayLike], others: Iterable[ArrayLike], reach: float) -> Interval:
    """Cover `core`, and those of the `others` that are within `reach` times its width."""
    low, high = covering(core, margin=0)
    rest = finite(others)
    width = reach * (high - low)
    return covering([low, high, rest[(rest >= low - width) & (rest <= high + width)]])


def near(values: Array, limits: Interval) -> Array:
    """Pull far values in to just out of sight, so that a diverging line leaves the plot cleanly."""
    width = 100 * (limits[1] - limits[0])
    return np.clip(values, limits[0] - width, limits[1] + width)


def square(x: Interval, y: Interval, aspect: float) -> tuple[Interval, Interval]:
    """Widen one range, so that a circle is round on axes whose width is `aspect` times their height."""
    half = max((x[1] - x[0]) / aspect, y[1] - y[0]) / 2
    across = sum(x) / 2
    up = sum(y) / 2
    return (across - half * aspect, across + half * aspect), (up - half, up + half)
