"""Bounds that hold for every future."""

from dataclasses import dataclass, field
from typing import Any, Literal

from workbench.records.saving import unsaved
from workbench.support.arrays import Interval


@dataclass
class BoundsRecord:
    """From all the `starts`, and from the time `after` on, no run has a signal outside its range."""

    guarantee: Literal["certified", "none"]
    reason: str | None = None  # why the guarantee is "none"
    unknowns: dict[str, Interval] = field(default_factory=dict)  # "<key of [bounds]>.<name>" -> its range
    starts: dict[str, Interval] | None = None  # for each state of the plant; the controller's start at rest
    after: float | None = None
    signals: dict[str, Interval] | None = None  # infinite for an output that may be undefined
    certificate: str | None = None  # path in the report folder
    proof: dict[str, Any] | None = unsaved()  # the JSON data to save at `certificate`
    loop: str | None = None  # likewise, the path of the loop that the certificate is about
    saved_loop: dict[str, Any] | None = unsaved()  # and the JSON data to save there
