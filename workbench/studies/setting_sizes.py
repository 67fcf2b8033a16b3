"""How large a setting is likely to be while it is 0 or left out, so that its slider has a useful range."""

from collections.abc import Callable, Mapping
from typing import Any

from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint

# Each takes a controller's or a loop's settings, and gives sizes by key, such as "observer.R".
LIKELY_SIZES: list[Callable[[Plant, OperatingPoint, Mapping[str, Any]], dict[str, float]]] = []
