"""The four things that a panel is made of, and its axes. Sizes are in points; a higher layer is in front."""

from dataclasses import dataclass, field
from typing import Literal

from workbench.report.drawing.lettering import FONT_SIZE
from workbench.report.line_styles import INK, LineStyle
from workbench.support.arrays import Array, Interval

# The coordinates that are shares of the panel rather than data, and so stay in place when it is zoomed.
Pinned = Literal["", "x", "y", "xy"]
Readings = dict[str, Array]  # further numbers to show on hovering, with one for each point or cell


@dataclass
class Scale:
    """One axis of a panel."""

    label: str = ""
    limits: Interval = (0, 1)
    log: bool = False
    ticks: list[tuple[float, str]] = field(default_factory=list)
    counts_cells: bool = False  # only its ticks say what a place on it means


@dataclass(frozen=True)
class Line:
    """A line, marks, or both. It is broken at each value that is not finite."""

    x: Array
    y: Array
    style: LineStyle
    layer: float = 2
    pinned: Pinned = ""
    steps: bool = False  # each value is held until the next
    opacity: float = 1
    mark_size: float | None = None
    mark_every: int = 1
    readings: Readings = field(default_factory=dict)

    @property
    def diameter(self) -> float:
        """Of a mark."""
        return self.mark_size or 2 + 2.2 * self.style.width


@dataclass(frozen=True)
class Area:
    """A polygon, which is filled unless its colour is None."""

    x: Array
    y: Array
    colour: str | None
    layer: float = 1
    pinned: Pinned = ""
    opacity: float = 1
    edge: LineStyle | None = None
    controller: int | None = None
    name: str = ""  # shown on hovering


@dataclass(frozen=True)
class Label:
    """One line of text, whose middle is at the height y."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "middle"
    size: float = FONT_SIZE
    colour: str = INK
    bold: bool = False
    layer: float = 3
    pinned: Pinned = ""


@dataclass(frozen=True)
class Tiles:
    """A grid of equal cells that fills the panel, with its first row at the bottom."""

    index: Array  # into the palette; a cell with -1 is empty
    palette: list[tuple[str, str]]  # each colour, and what it means
    readings: Readings = field(default_factory=dict)
    layer: float = 0


Mark = Line | Area | Label | Tiles


@dataclass(frozen=True)
class ColourBar:
    """The colours of a map, from the low end of the scale to the high."""

    colours: list[str]
    scale: Scale
