"""The unit of a catch that is summed over time."""

from collections.abc import Mapping

from workbench.support.units import integral_unit


def total_catch_unit(units: Mapping[str, str], catch: str, dt: float) -> str | None:
    """With steps of one, the total is the sum of each step's catch."""
    return units.get(catch) if dt == 1 and "/" not in units.get(catch, "") else integral_unit(units, catch)
