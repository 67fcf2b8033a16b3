"""The variants of a design: other plants, on which its controllers are judged as they were designed."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from workbench.records.monte_carlo import MonteCarloRecord
from workbench.records.response import Response
from workbench.support.arrays import Array

if TYPE_CHECKING:
    from workbench.records.controller import Margins

NOMINAL = "nominal"  # what stands for the design's own plant, wherever a variant is named
VariantStatus = Literal["ok", "unstable", "no rest point", "not built"]


@dataclass
class VariantChanges:
    """How one variant differs from the nominal plant."""

    table: str  # the name of its table, which is its own unless it is a corner
    changes: dict[str, Any]  # by parameter, "loop.<key>" and "plant.<key>"
    corner: dict[str, Any] = field(default_factory=dict)  # those of `changes` that are ends of ranges


@dataclass
class VariantRecord:
    """One controller on one variant. Unless its `status` is "ok", the requirements fail there."""

    status: VariantStatus
    reason: str | None = None
    rest: dict[str, float] = field(default_factory=dict)  # each signal of the plant, where the loop rests
    poles: Array | None = None  # at that point
    margins: "Margins | None" = None
    scenarios: dict[str, Response] = field(default_factory=dict)
    uncertainty: MonteCarloRecord | None = None


@dataclass
class WorstPlace:
    """The worst value of a margin that a search found in a table's ranges. It is no proof."""

    value: float | None  # None with a `reason`
    name: str  # as a corner is named
    at: dict[str, Any]  # the value of each range there
    inside: bool  # whether it is worse than at every corner
    reason: str | None = None
