"""Regions of attraction, and the planes that they are drawn on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from workbench.records.saving import unsaved
from workbench.records.solves import Solves
from workbench.support.arrays import Array, Interval

Guarantee = Literal["theorem", "certified", "sampled", "none"]


@dataclass
class Region:
    """A region of attraction by one method. Volumes are over the plant's states."""

    guarantee: Guarantee
    reason: str | None = None  # why the guarantee is "none"
    statement: str | None = None  # what is claimed, in a sentence or two
    volume: float | None = None
    box_share: float | None = None
    radius: float | None = None
    V: str | None = None
    level: float | None = None
    starts: dict[str, Interval] | None = None  # a box in the region, where the region is made of boxes
    unknowns: dict[str, Interval] | None = None  # the parameters for all of whose values it holds
    certificate: str | None = None  # path in the report folder
    interval: Interval | None = None  # sampled: 95% interval of box_share
    volume_interval: Interval | None = None
    safe_share: float | None = None  # sampled: converges and also keeps every limit
    samples: int | None = None
    duration: float | None = None
    outcomes: dict[str, int] | None = None
    proof: dict[str, Any] | None = unsaved()  # the JSON data to save at `certificate`
    loop: str | None = None  # likewise, the path of the loop that the certificate is about
    saved_loop: dict[str, Any] | None = unsaved()  # and the JSON data to save there
    gauge: Callable[[Array], Array] | None = unsaved()  # V / level at (points, plant states); <= 1 inside
    solves: Solves | None = None  # sampled, of a law that solves a problem at each tick


@dataclass
class Slice:
    """A plane through the operating point: the other states, and the controller's, start at rest."""

    axes: tuple[str, ...]  # two states; one for a plant of one state, and then `y` is [0]
    x: Array
    y: Array
    outcome: Array | None  # (len(y), len(x)) indices into OUTCOMES; None when nothing was sampled
    settling_time: Array | None  # NaN where the run did not converge
    outlines: dict[str, Array]  # method -> (points, 2) closed boundary of its set; two ends for one state
    # method -> the cells whose corners are all in its set, which may reach beyond what its outline shows
    covered: dict[str, Array] = field(default_factory=dict)
    unsafe: Array | None = None  # like `outcome`: the run converged, but broke a limit on the way
