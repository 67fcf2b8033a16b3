"""What a region method is given."""

from collections.abc import Callable
from dataclasses import dataclass, field

from workbench.loop import Loop
from workbench.plants import Plant
from workbench.records import Region
from workbench.regions.settings import RegionSettings
from workbench.support.arrays import Array
from workbench.support.workers import LOCAL, Workers


@dataclass(frozen=True)
class Request:
    """One loop, the settings and box of its regions, and the regions found so far."""

    loop: Loop
    settings: RegionSettings
    box: Array  # (plant states, 2)
    found: dict[str, Region] = field(default_factory=dict)  # by the methods that came before
    workers: Workers = LOCAL
    range_ends: Callable[[], list[Plant]] = list  # the plants at the two ends of each table of ranges
