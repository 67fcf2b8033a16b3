"""A matplotlib figure as a grid of equal panels above a key.

The layout is fixed, in points, so each panel keeps within its own cell. That is several times as fast as
automatic layout, and it lets a page take the figure apart and flow the panels to its own width.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from workbench.report.drawing.lettering import FONT_SIZE, fitted, text_width
from workbench.report.drawing.panel import Panel, line_options
from workbench.report.line_styles import INK, LineStyle

_CELLS = {1: (340, 200), 2: (255, 175), 3: (170, 128)}  # by the number of columns
_TALL_CELLS = {1: (340, 240), 2: (255, 190), 3: (170, 158)}
_KEY_LINE, _KEY_SAMPLE = 12, 24
_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": FONT_SIZE,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": FONT_SIZE,
    "axes.titley": 1.0,  # a fixed place saves a pass of measuring
    "axes.titlepad": 4,
    "axes.edgecolor": "#9aa3ad",
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "grid.linewidth": 0.5,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.pad": 0,
    "ytick.major.pad": -0.5,
    "xtick.labelcolor": "#4b5563",
    "ytick.labelcolor": "#4b5563",
    "path.simplify_threshold": 0.08,
    "svg.fonttype": "none",
    "svg.hashsalt": "workbench",  # ids are random without one
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our own settings, whatever the user's are, and theirs again afterwards."""
    with mpl.rc_context(), catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # text stays text
        yield


@dataclass(frozen=True)
class Key:
    """One entry of a chart's key."""

    label: str
    line_style: LineStyle


def _key_order(key: Key) -> tuple[float, int]:
    """Controllers, then areas, lines and marks."""
    style = key.line_style
    controller = math.inf if style.controller is None else style.controller
    return controller, 2 if style.marker else style.dashes is not None


class Chart:
    """Add `count` panels, draw on them, then `finish`."""

    def __init__(
        self, name: str, count: int, cell: tuple[int, int] | None = None, tall: bool = False
    ) -> None:
        """`tall` is for planes of two states, which need more height than a response."""
        self.name = name
        self.columns = 1 if count == 1 else 2 if count in (2, 4) else 3
        self.cell = cell or (_TALL_CELLS if tall else _CELLS)[self.columns]
        self.figure = Figure()
        self.panels: list[Panel] = []
        self.keys: list[Key] = []
        self.caption = ""

    def panel(
        self, title: str = "", owner: LineStyle | None = None, margins: tuple[int, ...] | None = None
    ) -> Panel:
        """With an `owner`, the whole panel is about that controller."""
        self.panels.append(Panel(self.figure, self.cell, title, owner, margins))
        return self.panels[-1]

    def key(self, label: str, style: LineStyle) -> LineStyle:
        """Add an entry to the key, once, and return the style to draw with."""
        if Key(label, style) not in self.keys:
            self.keys.append(Key(label, style))
        return style

    def corner(self, index: int) -> tuple[int, int]:
        """Of a panel's cell, from the top left of the figure."""
        row, column = divmod(index, self.columns)
        return column * self.cell[0], row * self.cell[1]

    def finish(self, caption: str) -> "Chart":
        """Place the panels and the key, and set the caption."""
        self.caption = caption
        self.keys.sort(key=_key_order)
        width, grid = self.columns * self.cell[0], math.ceil(len(self.panels) / self.columns) * self.cell[1]
        entries = list(self._flow_keys(width))
        height = grid + (entries[-1][3] + _KEY_LINE + 4 if entries else 0)
        self.figure.set_size_inches(width / 72, height / 72)
        spare = min(panel.spare for panel in self.panels)
        for index, panel in enumerate(self.panels):
            x, y = self.corner(index)
            left, bottom = x + panel.left - spare, height - y - panel.top - panel.height
            size = (panel.width + spare) / width, panel.height / height
            panel.axes.set_position((left / width, bottom / height, *size))
            panel.axes.set_gid(f"panel-{index}")
        for label, style, x, y in entries:
            self._draw_key(label, style, x / 72, (height - grid - y - _KEY_LINE / 2) / 72)
        return self

    def _flow_keys(self, width: int) -> Iterator[tuple[str, LineStyle, int, int]]:
        x, y = 8, 0
        for key in self.keys:
            label = fitted(key.label, width - _KEY_SAMPLE - 24)
            size = _KEY_SAMPLE + math.ceil(text_width(label)) + 16
            if x > 8 and x + size > width:
                x, y = 8, y + _KEY_LINE
            yield label, key.line_style, x, y
            x += size

    def _draw_key(self, label: str, style: LineStyle, x: float, y: float) -> None:
        """At (x, y) in inches."""
        figure, inches, sample = self.figure, self.figure.dpi_scale_trans, _KEY_SAMPLE / 72
        if style.fill and not style.marker:
            corner = (x + sample / 2, y - 0.05)
            figure.add_artist(Rectangle(corner, sample / 2, 0.1, fc=style.colour, transform=inches))
        else:
            along = [x, x + sample / 2, x + sample]
            figure.add_artist(Line2D(along, [y] * 3, markevery=[1], transform=inches, **line_options(style)))
        figure.text(x + sample + 0.05, y, label, va="center", transform=inches)
