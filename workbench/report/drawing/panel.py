"""One set of axes in a chart, and the things that are drawn on many of them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from workbench.report.drawing.lettering import FONT_SIZE, fitted, text_width
from workbench.report.drawing.ranges import square
from workbench.report.line_styles import LineStyle
from workbench.report.wording import number
from workbench.support.arrays import Interval

MARGINS = (42, 7, 12, 26)  # left, top, right, bottom, in points
_TITLE_HEIGHT = 9


def line_options(style: LineStyle) -> dict[str, Any]:
    """The style as keyword arguments of matplotlib's `Line2D`."""
    dashes = (0, style.dashes) if style.dashes else "-"
    return {
        "color": style.colour,
        "linewidth": style.width,
        "linestyle": "none" if style.dashes is None else dashes,
        "marker": style.marker or "none",
        "markersize": 2 + 2.2 * style.width,
        "markerfacecolor": style.colour if style.fill else "none",  # hollow marks can coincide
        "markeredgewidth": min(style.width, 1),
    }


def as_line(style: LineStyle) -> LineStyle:
    return replace(style, marker=None)


def as_marks(style: LineStyle) -> LineStyle:
    return replace(style, dashes=None)


def set_ticks(axis: Axis, limits: Interval, most: int, log: bool = False) -> float:
    """Few ticks, with short labels. Returns the width of the widest."""
    low, high = limits
    if log:
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ([1], [1, 2, 5], np.arange(1, 10, 0.5)):
            ticks = [tick for tick in np.outer(10.0**powers, steps).ravel() if low <= tick <= high]
            if len(ticks) > 1:
                break
        ticks = ticks[:: math.ceil(len(ticks) / (most + 1)) or 1]
        axis.set_minor_locator(NullLocator())
    else:
        slack = 1e-9 * (high - low)
        found = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
        ticks = [0 if abs(tick) < slack else tick for tick in found if low - slack <= tick <= high + slack]
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    return max((text_width(_tick_label(tick)) for tick in ticks), default=0)


def _tick_label(value: float, _: int | None = None) -> str:
    return f"{number(value / 1000, 6)}k" if 1e4 <= abs(value) < 1e6 and value % 100 == 0 else number(value, 6)


class Panel:
    """One set of axes, at a fixed place in its cell of a chart."""

    def __init__(
        self,
        figure: Figure,
        cell: tuple[int, int],
        title: str,
        owner: LineStyle | None,
        margins: tuple[int, ...] | None,
    ) -> None:
        self.left, self.top, right, bottom = margins or MARGINS
        self.top += _TITLE_HEIGHT if title else 0
        self.width, self.height = cell[0] - self.left - right, cell[1] - self.top - bottom
        self.spare = 0.0  # of the left margin, which the labels turned out not to need
        self.controller = owner.controller if owner else None
        self._figure = figure
        self.axes = figure.add_axes((0, 0, 1, 1))
        self.axes.set_autoscale_on(False)
        if title:  # bold letters are wider
            room = (self.width + 2 * min(right, 12) - 4) / 1.16
            self.axes.set_title(fitted(title, room), fontweight="bold")

    def frame(
        self, x: tuple[str, Interval], y: tuple[str, Interval], log: str = "", round_: bool = False
    ) -> None:
        """Name the axes and set their ranges. `log` is "x" or "y"; `round_` keeps circles round."""
        axes = self.axes
        if round_:
            across, up = square(x[1], y[1], self.width / self.height)
            x, y = (x[0], across), (y[0], up)
        if "x" in log:
            axes.set_xscale("log")
        if "y" in log:
            axes.set_yscale("log")
        axes.set_xlim(x[1])
        axes.set_ylim(y[1])
        if set_ticks(axes.xaxis, x[1], self.width // 24, "x" in log) > 20:
            set_ticks(axes.xaxis, x[1], self.width // 38, "x" in log)
        widest = set_ticks(axes.yaxis, y[1], min(self.height // 18, 6), "y" in log)
        axes.set_xlabel(fitted(x[0], self.width))
        axes.set_ylabel(fitted(y[0], self.height + 10))
        axes.xaxis.set_label_coords(0.5, -14 / self.height)
        room = self.left - FONT_SIZE - 2
        offset = min(max(widest, 12) + 6, room)
        beside = offset_copy(axes.transAxes, self._figure, x=-offset, units="points")
        axes.yaxis.set_label_coords(0, 0.5, beside)
        self.spare = 0 if round_ else room - offset

    def own(self, artist: Artist, style: LineStyle) -> None:
        """Put an artist under the switch of the style's controller."""
        if style.controller is not None:
            artist.set_gid(f"controller-{style.controller}-{len(self.axes.get_children())}")

    def draw(self, x: ArrayLike, y: ArrayLike, style: LineStyle, **options: Any) -> None:
        line = Line2D(np.atleast_1d(x), np.atleast_1d(y), **line_options(style) | options)
        self.own(line, style)
        self.axes.add_line(line)

    def trace(self, points: ArrayLike, style: LineStyle, **options: Any) -> None:
        """Draw a line through (x, y) pairs."""
        x, y = np.reshape(points, (-1, 2)).T
        self.draw(x, y, style, **options)

    def level(self, y: float, style: LineStyle) -> None:
        """A horizontal line across the panel."""
        self.draw(self.axes.get_xlim(), [y, y], as_line(style), zorder=1.8)

    def upright(self, x: float, style: LineStyle) -> None:
        """A vertical line across the panel."""
        self.draw([x, x], self.axes.get_ylim(), as_line(style), zorder=1.8)

    def shade(self, low: float, high: float, colour: str) -> None:
        """A horizontal band behind everything else."""
        across = self.axes.get_yaxis_transform()
        self.axes.add_artist(Rectangle((0, low), 1, high - low, fc=colour, zorder=0, transform=across))

    def remark(self, text: str, x: float, y: float, **options: Any) -> None:
        """Small text at a fraction of the axes."""
        self.axes.text(x, y, text, transform=self.axes.transAxes, fontsize=FONT_SIZE - 1, **options)
