"""What only a fishery has: its yield curve, its Kobe plot, and the gap between two forms of its model."""

from dataclasses import dataclass

from workbench.records.saving import unsaved
from workbench.support.arrays import Array


@dataclass
class Gap:
    """The same law and scenario on the other form (aggregated or full) of a two-time-scale plant."""

    form: str
    outcome: str
    largest: dict[str, float]  # total -> the largest difference between the two forms
    time: Array = unsaved()
    aggregated: dict[str, Array] = unsaved(dict)
    full: dict[str, Array] = unsaved(dict)


@dataclass
class YieldCurve:
    """Equilibrium catch against constant effort; 0 where the stock dies out."""

    effort: Array
    catch: Array
    best_effort: float | None  # maximum sustainable yield, where it exists
    best_catch: float | None


@dataclass
class Kobe:
    """Stock and effort relative to those at maximum sustainable yield."""

    quadrants: dict[str, float]  # at the end: "healthy", "overfishing", "overfished", "both"
    final: Array = unsaved()  # (runs shown, 2): stock ratio, effort ratio
    median: Array = unsaved()  # (times, 2)
