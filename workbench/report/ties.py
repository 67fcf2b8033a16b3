"""When a lead is too small to count."""

import math

from workbench.support.arrays import Interval

TIE = 0.01  # of the larger figure


def are_tied(one: float, other: float, first: Interval | None = None, second: Interval | None = None) -> bool:
    """Whether two figures are within `TIE`, or their 95% intervals `first` and `second` overlap."""
    overlap = bool(first and second and first[0] <= second[1] and second[0] <= first[1])
    return overlap or math.isclose(one, other, rel_tol=TIE)
