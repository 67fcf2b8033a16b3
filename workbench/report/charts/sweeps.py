"""Sweeps along one or two axes, and their trade-offs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.records import Findings, SweepPoint, SweepRecord
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.marks import Readings
from workbench.report.drawing.panel import MARGINS, Panel, as_line, as_marks, blues
from workbench.report.drawing.ranges import covering
from workbench.report.line_styles import LineStyle, controller_styles
from workbench.report.registry import SWEEP_STATUSES
from workbench.report.wording import listing
from workbench.support.arrays import Array, Interval
from workbench.support.file_names import slug

_PARETO = LineStyle("#ffc933", None, "o", fill=True)
_HALO = 8.5
_NO_VALUE = "no value, as when a run does not converge", LineStyle("#6b7280", None, "|", 0.9)
_MOST_MARKS = 40
_MOST_MAPS = 24


def _value(point: SweepPoint, metric: str) -> float:
    value = point.figures.get(metric)
    return math.nan if value is None else value


def _by_controller(sweep: SweepRecord) -> dict[str, list[SweepPoint]]:
    groups: dict[str, list[SweepPoint]] = {}
    for point in sorted(sweep.points, key=lambda point: point.values):
        groups.setdefault(point.controller, []).append(point)
    return groups


def _mark_gaps(
    chart: Chart, panel: Panel, places: Sequence[tuple[str, float, float]], **options: object
) -> None:
    marks = {status: (shown.key, shown.mark) for status, shown in SWEEP_STATUSES.items()} | {"ok": _NO_VALUE}
    for status, (label, style) in marks.items():
        if found := [place[1:] for place in places if place[0] == status]:
            panel.trace(found, chart.key(label, style), **options)


def _mark_front(
    chart: Chart, panel: Panel, places: list[tuple[float, float]], style: LineStyle, size: float = _HALO
) -> None:
    if places:
        chart.key("on the Pareto front", _PARETO)
        halo = replace(_PARETO, controller=style.controller)
        panel.trace(places, halo, mark_size=size, layer=1.9)


def line_chart(findings: Findings, name: str, sweep: SweepRecord) -> Chart:
    """Each metric against the one axis of a sweep."""
    ((axis, values),) = sweep.axes.items()
    chart = Chart(f"sweep-{slug(name)}", len(sweep.labels))
    styles = controller_styles(findings)
    log = sweep.logarithmic[0]
    for metric, label in sweep.labels.items():
        panel = chart.panel()
        low, high = covering([[_value(point, metric) for point in sweep.points]])
        middle = low - 0.0435 * (high - low)
        gaps = [(p.status, p.values[0], middle) for p in sweep.points if math.isnan(_value(p, metric))]
        strip = low - 0.087 * (high - low) * bool(gaps)  # below the values, for the points that have none
        panel.frame((axis, covering([values], log, 0.04)), (label, (strip, high)), "x" if log else "")
        panel.y.ticks = [tick for tick in panel.y.ticks if tick[0] >= low]
        panel.shade(strip, low, "#eef0f3")
        for controller, points in _by_controller(sweep).items():
            x, y = np.transpose([(point.values[0], _value(point, metric)) for point in points])
            style = chart.key(controller, styles[controller])
            panel.draw(x, y, style, mark_every=math.ceil(len(x) / _MOST_MARKS))
            _mark_front(chart, panel, [(p.values[0], _value(p, metric)) for p in points if p.pareto], style)
        _mark_gaps(chart, panel, gaps)
    return chart.finish(f"The {listing(sweep.labels.values())} against {axis}.")


def map_chart(findings: Findings, name: str, sweep: SweepRecord) -> Chart:
    """Each metric as a colour map over the two axes of a sweep."""
    styles = controller_styles(findings)
    groups = _by_controller(sweep)
    maps = [(controller, metric) for controller in groups for metric in sweep.labels]
    chart = Chart(f"sweep-{slug(name)}", 2, (255, 185)) if len(maps) > 1 else Chart(f"sweep-{slug(name)}", 1)
    across, up = ({value: i for i, value in enumerate(sorted(set(values)))} for values in sweep.axes.values())
    for controller, metric in maps[:_MOST_MAPS]:
        title = sweep.labels[metric] if len(groups) == 1 else f"{controller}: {sweep.labels[metric]}"
        panel = chart.panel(title, styles[controller], (*MARGINS[:2], 48, MARGINS[3]))
        panel.frame_cells(dict(zip(sweep.axes, (list(across), list(up)), strict=True)), (5, 5))
        cells = [(point, across[point.values[0]], up[point.values[1]]) for point in groups[controller]]
        grid = np.full((len(up), len(across)), np.nan)
        for point, column, row in cells:
            grid[row, column] = _value(point, metric)
        scale = covering([[_value(point, metric) for point in sweep.points]], margin=0)
        readings = dict(zip(sweep.axes, np.meshgrid(list(across), list(up)), strict=True))
        _draw_map(panel, grid, scale, sweep.goals[metric], readings | {sweep.labels[metric]: grid})
        size = min(5, 0.8 * panel.height / len(up), 0.8 * panel.width / len(across))
        gaps = [(point.status, column, row) for point, column, row in cells if np.isnan(grid[row, column])]
        _mark_gaps(chart, panel, gaps, mark_size=size)
        _mark_front(chart, panel, [cell[1:] for cell in cells if cell[0].pareto], styles[controller], size)
    caption = f"The {listing(sweep.labels.values())} over {' and '.join(sweep.axes)}; lighter is better."
    if len(maps) > _MOST_MAPS:
        caption += f" The first {_MOST_MAPS} of {len(maps)} maps are drawn."
    return chart.finish(caption)


def _draw_map(panel: Panel, grid: Array, scale: Interval, goal: str, readings: Readings) -> None:
    shades = blues(0.08, 0.8)[:: 1 if goal == "min" else -1]
    steps = np.round((grid.clip(*scale) - scale[0]) / (scale[1] - scale[0]) * (len(shades) - 1))
    panel.tile(np.nan_to_num(steps, nan=-1).astype(int), [(shade, "") for shade in shades], readings)
    panel.colour_bar(shades, scale)


def trade_off_chart(findings: Findings, name: str, sweep: SweepRecord) -> Chart:
    """The first figure against each of the others."""
    first, *others = sweep.labels
    chart = Chart(f"trade-off-{slug(name)}", len(others))
    styles = controller_styles(findings)
    for second in others:
        panel = chart.panel()
        x, y = (
            (sweep.labels[metric], covering([[_value(point, metric) for point in sweep.points]]))
            for metric in (first, second)
        )
        panel.frame(x, y)
        front = []
        for controller, points in _by_controller(sweep).items():
            places = [(_value(point, first), _value(point, second)) for point in points]
            style = styles[controller] if len(sweep.axes) == 1 else as_marks(styles[controller])
            chart.key(controller, style)
            settings = dict(zip(sweep.axes, np.transpose([point.values for point in points]), strict=True))
            panel.trace(places, style, mark_size=2 if len(points) > 200 else None, readings=settings)
            best = [place for place, point in zip(places, points, strict=True) if point.pareto]
            _mark_front(chart, panel, best, style)
            front += best
        if len(others) == 1 and len(front) > 1:
            panel.trace(sorted(front), as_line(LineStyle("#d5dae0", width=4)), layer=1.6)
    goals = listing(
        f"{label} ({'lower' if sweep.goals[key] == 'min' else 'higher'} is better)"
        for key, label in sweep.labels.items()
    )
    return chart.finish(f"The trade-off between {goals}.")
