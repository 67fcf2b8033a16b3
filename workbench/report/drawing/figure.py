"""A chart as a matplotlib figure, for users who want to change it or save it in another format."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.transforms import blended_transform_factory, offset_copy

from workbench.report.drawing.chart import Chart
from workbench.report.drawing.lettering import FONT_SIZE
from workbench.report.drawing.marks import Area, Label, Line, Mark, Scale, Tiles
from workbench.report.drawing.panel import BAR_GAP, BAR_WIDTH, Panel
from workbench.report.drawing.ranges import near
from workbench.report.line_styles import FRAME, GRID, INK, TICK_INK
from workbench.support.arrays import Array

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": FONT_SIZE,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": FONT_SIZE,
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.edgecolor": FRAME,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.pad": 0,
    "ytick.major.pad": -0.5,
    "xtick.labelcolor": TICK_INK,
    "ytick.labelcolor": TICK_INK,
}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}


def to_figure(chart: Chart) -> Figure:
    """Its `axes` are the panels, in order. It is new, and unknown to pyplot."""
    (width, height), placed = chart.sheet()
    with mpl.rc_context(_STYLE):
        figure = Figure((width / 72, height / 72))
        for i, (x, y, panel) in enumerate(placed):
            corner = (x + panel.left) / width, 1 - (y + panel.top + panel.height) / height
            axes = Axes(figure, (*corner, panel.width / width, panel.height / height))
            if i < len(chart.panels):
                figure.add_axes(axes)
            else:
                figure.add_artist(axes)  # the key
            _frame(figure, axes, panel)
            for mark in panel.marks:
                _draw(axes, panel, mark)
    return figure


def _frame(figure: Figure, axes: Axes, panel: Panel) -> None:
    axes.set_autoscale_on(False)
    axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
    for axis, scale in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
        axis.set_ticks([value for value, _ in scale.ticks], [label for _, label in scale.ticks])
    axes.minorticks_off()
    axes.set(xlim=panel.x.limits, ylim=panel.y.limits)
    if not panel.framed:
        axes.set_axis_off()
        return
    axes.grid(panel.grid)
    below, beside = panel.labels()
    axes.set(xlabel=below, ylabel=beside)
    axes.set_title(panel.title, fontweight="bold")
    axes.xaxis.set_label_coords(0.5, -14 / panel.height)
    axes.yaxis.set_label_coords(
        0, 0.5, offset_copy(axes.transAxes, figure, -panel.label_offset, units="points")
    )
    if panel.bar:
        bar = axes.inset_axes((1 + BAR_GAP / panel.width, 0, BAR_WIDTH / panel.width, 1))
        scale = panel.bar.scale
        bar.imshow(to_rgba_array(panel.bar.colours)[:, None], extent=(0, 1, *scale.limits), **_IMAGE)
        bar.set_xticks([])
        bar.set_yticks([value for value, _ in scale.ticks], [label for _, label in scale.ticks])
        bar.tick_params(labelleft=False, labelright=True)


def _draw(axes: Axes, panel: Panel, mark: Mark) -> None:
    if isinstance(mark, Tiles):
        colours = to_rgba_array([*(colour for colour, _ in mark.palette), "none"])
        axes.imshow(colours[mark.index], extent=(*panel.x.limits, *panel.y.limits), **_IMAGE)
        return
    across, up = (axes.transAxes if name in mark.pinned else axes.transData for name in "xy")
    options: dict[str, Any] = {"transform": blended_transform_factory(across, up), "zorder": mark.layer}
    if isinstance(mark, Label):
        options |= {"ha": _ALIGNMENTS[mark.anchor], "va": "center", "color": mark.colour, "size": mark.size}
        axes.text(mark.x, mark.y, mark.text, weight="bold" if mark.bold else "normal", **options)
        return
    x = mark.x if "x" in mark.pinned else _in_reach(mark.x, panel.x)
    y = mark.y if "y" in mark.pinned else _in_reach(mark.y, panel.y)
    if isinstance(mark, Area):
        edge = {"ec": mark.edge.colour, "lw": mark.edge.width} if mark.edge else {}
        options |= {"fc": mark.colour or "none", "alpha": mark.opacity if mark.colour else None, **edge}
        axes.add_artist(Polygon(np.column_stack([x, y]), **options))
    else:
        axes.add_line(Line2D(x, y, **_line_options(mark), **options))


def _in_reach(values: Array, scale: Scale) -> Array:
    return values if scale.log else near(values, scale.limits)


def _line_options(line: Line) -> dict[str, Any]:
    style = line.style
    return {
        "color": style.colour,
        "alpha": line.opacity,
        "linewidth": style.width,
        "linestyle": "none" if style.dashes is None else (0, style.dashes) if style.dashes else "-",
        "drawstyle": "steps-post" if line.steps else "default",
        "marker": style.marker or "none",
        "markersize": line.diameter,
        "markevery": line.mark_every,
        "markerfacecolor": style.colour if style.fill else "none",
        "markeredgewidth": min(style.width, 1),
    }
