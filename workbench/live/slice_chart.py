"""The page's slice through the region of attraction, from the parts of the report's."""

import numpy as np
from contourpy import contour_generator

from workbench.records import OUTCOMES, Findings, Response, Slice
from workbench.report.charts.proved import SEEN
from workbench.report.charts.regions import draw_outcomes, frame_slice
from workbench.report.charts.signals import mark_plane
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, as_line
from workbench.report.line_styles import INK, LineStyle, controller_styles

_SIZE = {1: (200, 70), 2: (200, 150)}  # by the number of axes
_SAVED_EDGE = LineStyle(INK, width=1.0)


def slice_chart(findings: Findings, plane: Slice, saved: Slice | None, run: Response | None) -> Chart:
    """The outcomes of the controller "now", the edge of those that converged as saved, and one run."""
    chart = Chart("slice", 1, _SIZE[len(plane.axes)])
    panel = frame_slice(chart, findings, "now", plane, title="")
    chart.key("sampled: converged", SEEN)
    draw_outcomes(chart, panel, findings, plane, np.empty(0), [SEEN.colour])
    if saved:
        _draw_edge(chart, panel, saved)
    if run and len(run.time):
        x, y, *_ = [*(run.signals[name] for name in plane.axes), np.zeros(len(run.time))]
        style = controller_styles(findings)["now"]
        panel.draw(x, y, as_line(style), layer=3)
        panel.draw(x[0], y[0], LineStyle(style.colour, None, "o", fill=True), layer=3)
    mark_plane(chart, panel, findings, plane.axes)
    outcomes = np.ravel(np.asarray(plane.outcome))
    counts = zip(*np.unique(outcomes, return_counts=True), strict=True)
    return chart.finish(
        ", ".join(f"{OUTCOMES[index]}: {count} of {outcomes.size}" for index, count in counts)
    )


def _draw_edge(chart: Chart, panel: Panel, saved: Slice) -> None:
    converged = np.asarray(saved.outcome == OUTCOMES.index("converged"), float)
    y = saved.y
    if len(y) == 1:  # one state: the row is stretched over the panel
        y = np.array(panel.y.limits)
        converged = converged.repeat(2, axis=0)
    for line in contour_generator(saved.x, y, converged).lines(0.5):
        panel.trace(np.asarray(line), chart.key("edge as saved", _SAVED_EDGE), layer=2.5)
