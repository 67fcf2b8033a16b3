"""One set of axes in a chart, and the things that are drawn on many of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from workbench.report.drawing.lettering import FONT_SIZE, fitted, text_width
from workbench.report.drawing.marks import Area, ColourBar, Label, Line, Mark, Readings, Scale, Tiles
from workbench.report.drawing.ranges import square
from workbench.report.drawing.ticks import ticks
from workbench.report.line_styles import LineStyle
from workbench.report.wording import number
from workbench.support.arrays import Array, Interval

MARGINS = (42, 7, 12, 26)  # left, top, right, bottom, in points
BAR_GAP, BAR_WIDTH = 5, 6  # of a colour bar
_TITLE_HEIGHT = 9


def as_line(style: LineStyle) -> LineStyle:
    return replace(style, marker=None, fill=False)


def as_marks(style: LineStyle) -> LineStyle:
    return replace(style, dashes=None)


def blues(first: float, last: float) -> list[str]:
    """The shades of a colour map, where 0 is white and 1 the darkest blue."""
    return [to_hex(colour) for colour in colormaps["Blues"](np.linspace(first, last, 32))]


def _floats(values: ArrayLike) -> Array:
    return np.atleast_1d(np.asarray(values, float))


class Panel:
    """One set of axes, at a fixed place in its box on a chart. Until it has a frame, they are not drawn."""

    def __init__(
        self, size: tuple[int, int], title: str, owner: LineStyle | None, margins: tuple[int, ...] | None
    ) -> None:
        left, top, right, bottom = margins or MARGINS
        self.left = float(left)
        self.top = top + (_TITLE_HEIGHT if title else 0)
        self.width, self.height = size[0] - self.left - right, size[1] - self.top - bottom
        self.spare = 0.0  # of the left margin, which the labels turned out not to need
        self.label_offset = 0.0  # from the left edge of the axes to the label of y
        self.controller = owner.controller if owner else None
        self.title = fitted(title, (self.width + 2 * min(right, 12) - 4) / 1.16)  # bold letters are wider
        self.x, self.y = Scale(), Scale()
        self.framed = self.grid = self.round = False
        self.marks: list[Mark] = []
        self.bar: ColourBar | None = None

    def frame(
        self, x: tuple[str, Interval], y: tuple[str, Interval], log: str = "", round_: bool = False
    ) -> None:
        """Name the axes and set their ranges. `log` is "x" or "y"; `round_` keeps circles round."""
        across, up = square(x[1], y[1], self.width / self.height) if round_ else (x[1], y[1])
        self.framed = True
        self.grid = True
        self.round = round_
        self.x = Scale(x[0], across, "x" in log, ticks(across, int(self.width // 24), "x" in log))
        if _widest(self.x) > 20:
            self.x.ticks = ticks(across, int(self.width // 38), "x" in log)
        self.y = Scale(y[0], up, "y" in log, ticks(up, min(self.height // 18, 6), "y" in log))
        self._place_label()

    def frame_cells(self, axes: dict[str, Sequence[float]], most: tuple[int, int]) -> None:
        """One cell for each of the two axes' values, however they are spaced, with at `most` ticks."""
        self.framed = True
        self.x, self.y = (_cells(*axis, count) for axis, count in zip(axes.items(), most, strict=True))
        self._place_label()

    def _place_label(self) -> None:
        room = self.left - FONT_SIZE - 2
        self.label_offset = min(max(_widest(self.y), 12) + 6, room)
        self.spare = 0 if self.round else room - self.label_offset

    def layers(self) -> list[Mark]:
        """The marks from back to front."""
        return sorted(self.marks, key=lambda mark: mark.layer)

    def draw(self, x: ArrayLike, y: ArrayLike, style: LineStyle, **options: Any) -> None:
        """`options` are further fields of a `Line`."""
        self.marks.append(Line(_floats(x), _floats(y), style, **options))

    def trace(self, points: ArrayLike, style: LineStyle, **options: Any) -> None:
        """Draw a line through (x, y) pairs."""
        x, y = np.reshape(points, (-1, 2)).T
        self.draw(x, y, style, **options)

    def level(self, y: float, style: LineStyle) -> None:
        """A horizontal line across the panel."""
        self.draw([0, 1], [y, y], as_line(style), layer=1.8, pinned="x")

    def upright(self, x: float, style: LineStyle) -> None:
        """A vertical line across the panel."""
        self.draw([x, x], [0, 1], as_line(style), layer=1.8, pinned="y")

    def fill(self, points: ArrayLike, colour: str | None, **options: Any) -> None:
        """A polygon through (x, y) pairs. `options` are further fields of an `Area`."""
        x, y = np.reshape(_floats(points), (-1, 2)).T
        self.marks.append(Area(x, y, colour, **options))

    def rectangle(self, x: Interval, y: Interval, colour: str | None, **options: Any) -> None:
        self.fill([(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])], colour, **options)

    def shade(self, low: float, high: float, colour: str) -> None:
        """A horizontal band behind everything else."""
        self.rectangle((0, 1), (low, high), colour, layer=0, pinned="x")

    def band(self, x: Array, low: Array, high: Array, style: LineStyle, opacity: float) -> None:
        """Between two curves, in the colour of the style."""
        known = ~np.isnan(low) & ~np.isnan(high)
        there = np.column_stack([x, low])[known]
        back = np.column_stack([x, high])[known][::-1]
        self.fill([*there, *back], style.colour, layer=1.6, opacity=opacity, controller=style.controller)

    def write(self, x: float, y: float, text: str, **options: Any) -> None:
        """`options` are further fields of a `Label`."""
        self.marks.append(Label(x, y, text, **options))

    def remark(self, text: str, top: bool, **options: Any) -> None:
        """Small text in a corner at the right."""
        y = 1 - 5 / self.height if top else 5 / self.height
        self.write(0.98, y, text, anchor="end", size=FONT_SIZE - 1, pinned="xy", **options)

    def tile(self, index: Array, palette: list[tuple[str, str]], readings: Readings | None = None) -> None:
        """Fill the panel with cells; see `Tiles`."""
        self.grid = False
        self.marks.append(Tiles(index, palette, readings or {}))

    def colour_bar(self, colours: list[str], limits: Interval) -> None:
        """In the right margin."""
        self.bar = ColourBar(colours, Scale("", limits, ticks=ticks(limits, 5)))

    def labels(self) -> tuple[str, str]:
        """Those of the two axes, cut to fit."""
        return fitted(self.x.label, self.width), fitted(self.y.label, self.height + 10)


def shares(scale: Scale, values: ArrayLike) -> Array:
    """Where values lie on an axis, from 0 at its low end to 1 at its high. Far ones stop out of sight."""
    with np.errstate(all="ignore"):
        along = _floats(values)
        low, high = scale.limits
        if scale.log:
            along = np.log10(along)
            low = math.log10(low)
            high = math.log10(high)
        return np.clip((along - low) / (high - low), -100, 101)


def _cells(label: str, values: Sequence[float], most: int) -> Scale:
    every = [(float(i), number(value, 3)) for i, value in enumerate(values)]
    shown = every[:: math.ceil(len(values) / most)]
    return Scale(label, (-0.5, len(values) - 0.5), ticks=shown, counts_cells=True)


def _widest(scale: Scale) -> float:
    return max((text_width(label) for _, label in scale.ticks), default=0)
