"""The picture that leads the regions: where each controller is proved to converge, is seen to, and fails."""

import numpy as np
from matplotlib.path import Path

from workbench.records import ControllerRecord, Findings, Slice
from workbench.report.charts.regions import draw_inset, draw_outcomes, frame_slice, slice_words
from workbench.report.charts.signals import mark_plane
from workbench.report.drawing.chart import Chart, Size
from workbench.report.drawing.panel import Panel
from workbench.report.line_styles import LineStyle, area
from workbench.report.wording import quoted
from workbench.support.arrays import Array
from workbench.support.file_names import slug

# They differ in lightness too, for print and for colour-blind readers.
PROVED = area("#7cc6a0")
PROVED_SAFE = area("#3d9a70")
SEEN = area("#dbeaf7")
_LABELS = {PROVED: "proved to converge", PROVED_SAFE: "proved to keep the limits too"}


def proved_chart(findings: Findings, slices: dict[str, Slice], panel_size: Size | None = None) -> Chart:
    """`slices` holds the same slice for each controller. The proved sets of all methods are one area."""
    axes = next(iter(slices.values())).axes
    chart = Chart("proved-" + "-".join(map(slug, axes)), len(slices), panel_size, tall=len(axes) > 1)
    enlarged = False
    unproved = []
    for name, plane in slices.items():
        panel = frame_slice(chart, findings, name, plane)
        record = findings.controllers[name]
        panel.grid = False
        shapes = _proved_shapes(record, plane, panel)
        for style, outline in shapes:
            panel.fill(outline, chart.key(_LABELS[style], style).colour, name=_LABELS[style])
        if plane.outcome is not None:
            proved = _cells_within(plane, [outline for _, outline in shapes])
            draw_outcomes(
                chart, panel, findings, plane, np.empty(0), [SEEN.colour], unsafe=True, proved=proved
            )
            if np.isfinite(np.asarray(plane.settling_time)).any():
                chart.key("sampled: converged", SEEN)
        if shapes:
            enlarged |= draw_inset(panel, shapes, stretch=len(axes))
        else:
            unproved.append(name)
        mark_plane(chart, panel, findings, axes)
    order = {PROVED: 0, PROVED_SAFE: 1, SEEN: 2}
    chart.keys.sort(key=lambda key: order.get(key.line_style, len(order)))
    caption = slice_words(findings, slices)
    if len(unproved) < len(slices):
        caption += " Green is proved, by any of the methods."
    if any(plane.outcome is not None for plane in slices.values()):
        caption += " Any other colour comes" if len(unproved) < len(slices) else " A colour comes"
        caption += " from one simulation for each cell, and proves nothing."
    else:
        caption += " Nothing is known of the white part."
    if 0 < len(unproved) < len(slices):
        caption += f" Nothing is proved here for {quoted(unproved, 4)}."
    return chart.finish(caption + (" An inset enlarges a small proved set." if enlarged else ""))


def _proved_shapes(record: ControllerRecord, plane: Slice, panel: Panel) -> list[tuple[LineStyle, Array]]:
    """Polygons that together are the proved starts on a slice."""
    shapes = []
    flat = len(plane.axes) == 1
    left, right = panel.x.limits
    bottom, top = panel.y.limits
    if (theorem := record.regions.get("theorem")) and theorem.guarantee == "theorem":  # the positive orthant
        shapes.append((PROVED, _box(max(left, 0), right, bottom if flat else max(bottom, 0), top)))
    for method, outline in plane.outlines.items():
        style = PROVED_SAFE if method == "safe" else PROVED
        if outline.size:
            shapes.append((style, _box(outline[0, 0], outline[-1, 0], bottom, top) if flat else outline))
    for method, cells in plane.covered.items():
        shapes += [(PROVED_SAFE if method == "safe" else PROVED, box) for box in _boxes_of(cells, panel)]
    return sorted(shapes, key=lambda shape: shape[0] is PROVED_SAFE)


def _cells_within(plane: Slice, outlines: list[Array]) -> Array:
    """Whether the middle of each cell lies in any of the polygons."""
    middles = np.stack(np.meshgrid(plane.x, plane.y), axis=-1)
    within = np.zeros(middles.shape[:2], bool)
    for outline in outlines:
        within |= Path(outline).contains_points(middles.reshape(-1, 2)).reshape(within.shape)
    return within


def _box(left: float, right: float, bottom: float, top: float) -> Array:
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])


def _boxes_of(cells: Array, panel: Panel) -> list[Array]:
    """The true cells of a grid as one polygon: a box for each run in a row, joined by lines of no width."""
    x = np.linspace(*panel.x.limits, cells.shape[1] + 1)
    y = np.linspace(*panel.y.limits, len(cells) + 1)
    rows, columns = np.nonzero(np.diff(cells, prepend=False, append=False))
    runs = zip(rows[::2], columns[::2], columns[1::2], strict=True)
    boxes = [_box(x[start], x[end], y[row], y[row + 1]) for row, start, end in runs]
    return [np.vstack([*boxes, *(box[:1] for box in boxes[::-1])])] if boxes else []
