"""A chart: a grid of equal panels above a key.

The layout is fixed, in points, so each panel keeps within its own box. That lets a page take the chart apart
and flow the panels to its own width.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl

from workbench.report.drawing.lettering import fitted, text_width
from workbench.report.drawing.panel import Panel, as_line, as_marks
from workbench.report.line_styles import LineStyle

Size = tuple[int, int]  # width and height, in points

_SIZES = {1: (340, 200), 2: (255, 175), 3: (170, 128)}  # by the number of columns
_TALL_SIZES = {1: (340, 240), 2: (255, 180), 3: (170, 148)}
_KEY_LINE = 12
_KEY_SAMPLE = 24


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's own settings, whatever the user's are, and theirs again afterwards."""
    with mpl.rc_context(), catch_warnings():
        mpl.rcdefaults()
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

    def __init__(self, name: str, count: int, panel_size: Size | None = None, tall: bool = False) -> None:
        """`tall` is for planes of two states, which need more height than a response."""
        self.name = name
        self.columns = 1 if count == 1 else 2 if count in (2, 4) else 3
        self.panel_size = panel_size or (_TALL_SIZES if tall else _SIZES)[self.columns]
        self.panels: list[Panel] = []
        self.keys: list[Key] = []
        self.caption = ""

    def panel(
        self, title: str = "", owner: LineStyle | None = None, margins: tuple[int, ...] | None = None
    ) -> Panel:
        """With an `owner`, the whole panel is about that controller."""
        self.panels.append(Panel(self.panel_size, title, owner, margins))
        return self.panels[-1]

    def key(self, label: str, style: LineStyle) -> LineStyle:
        """Add an entry to the key, once, and return the style to draw with."""
        if Key(label, style) not in self.keys:
            self.keys.append(Key(label, style))
        return style

    def finish(self, caption: str) -> "Chart":
        """Widen the panels into the margin that none of them needs, and set the caption."""
        self.caption = caption
        self.keys.sort(key=_key_order)
        spare = min(panel.spare for panel in self.panels)
        for panel in self.panels:
            panel.left = panel.left - spare
            panel.width = panel.width + spare
        return self

    def sheet(self) -> tuple[tuple[int, int], list[tuple[int, int, Panel]]]:
        """The size of the whole chart, and each panel with its top left corner. The key is last."""
        across, down = self.panel_size
        rows = math.ceil(len(self.panels) / self.columns)
        placed = [
            (i % self.columns * across, i // self.columns * down, panel)
            for i, panel in enumerate(self.panels)
        ]
        width, height = self.columns * across, rows * down
        if not self.keys:
            return (width, height), placed
        key = self._key_panel(width)
        return (width, height + key.height), [*placed, (0, height, key)]

    def _key_panel(self, width: int) -> Panel:
        entries = list(self._flow_keys(width))
        height = entries[-1][3] + _KEY_LINE + 4
        panel = Panel((width, height), "", None, (0, 0, 0, 0))
        panel.x.limits = (0, width)
        panel.y.limits = (0, height)
        for label, style, x, down in entries:
            y = height - down - _KEY_LINE / 2
            middle = x + _KEY_SAMPLE / 2
            end = x + _KEY_SAMPLE
            if style.fill and not style.marker:
                panel.rectangle((middle, end), (y - 3.6, y + 3.6), style.colour)
            else:
                panel.draw([x, end], [y, y], as_line(style))
                panel.draw(middle, y, as_marks(style))
            panel.write(end + 3.6, y, label, anchor="start")
        return panel

    def _flow_keys(self, width: int) -> Iterator[tuple[str, LineStyle, int, int]]:
        x, y = 8, 0
        for key in self.keys:
            label = fitted(key.label, width - _KEY_SAMPLE - 24)
            size = _KEY_SAMPLE + math.ceil(text_width(label)) + 16
            if x > 8 and x + size > width:
                x, y = 8, y + _KEY_LINE
            yield label, key.line_style, x, y
            x += size
