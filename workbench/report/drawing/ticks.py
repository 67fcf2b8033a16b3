"""Few ticks, with short labels."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from workbench.report.wording import number
from workbench.support.arrays import Interval


def ticks(limits: Interval, most: int, log: bool = False) -> list[tuple[float, str]]:
    """Round values within the limits, each with its label."""
    low, high = limits
    if log:
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ([1], [1, 2, 5], np.arange(1, 10, 0.5)):
            values = [tick for tick in np.outer(10.0**powers, steps).ravel() if low <= tick <= high]
            if len(values) > 1:
                break
        values = values[:: math.ceil(len(values) / (most + 1)) or 1]
    else:
        slack = 1e-9 * (high - low)
        found = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
        values = [0 if abs(tick) < slack else tick for tick in found if low - slack <= tick <= high + slack]
    return [(float(value), _label(value)) for value in values]


def _label(value: float) -> str:
    if 1e6 <= abs(value) < 1e9:
        return f"{number(value / 1e6, 6)}M"
    return f"{number(value / 1000, 6)}k" if 1e4 <= abs(value) < 1e6 and value % 100 == 0 else number(value, 6)
