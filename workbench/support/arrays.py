"""The types of arrays and intervals that are used throughout."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Interval = tuple[float, float]
