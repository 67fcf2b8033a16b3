"""A chart as JSON data, from which `templates/plots.js` draws it again with Plotly, to zoom and to read."""

import base64
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from workbench.report.drawing.chart import Chart
from workbench.report.drawing.marks import Line, Mark, Tiles
from workbench.report.drawing.panel import Panel
from workbench.report.drawing.ranges import HUGE
from workbench.support.arrays import Array

_MOST_POINTS = 400_000  # of all the lines of a report: about 4 MB
_FEWEST_POINTS = 100  # of one line
_SINGLE = 1e-30, 1e30  # the sizes that single precision holds well
_NARROW = 1e-3  # a range this small beside its values would show single precision's steps when zoomed


def points_for_each_line(charts: list[Chart]) -> int:
    """The most points that a line may keep, for the page to stay small."""
    marks = [mark for chart in charts for panel in chart.panels for mark in panel.marks]
    lengths = np.array([len(mark.x) for mark in marks if isinstance(mark, Line) and _is_curve(mark)])
    most = int(lengths.max(initial=0))
    while most > _FEWEST_POINTS and lengths.clip(max=most).sum() > _MOST_POINTS:
        most = most * 4 // 5
    return most


def to_data(chart: Chart, most: int) -> dict[str, Any] | None:
    """None for a diagram. An array stands once in "arrays", and wherever it is used as {"array": index}."""
    if not all(panel.framed for panel in chart.panels):
        return None
    arrays: dict[tuple[str, bytes], int] = {}
    panels = [_plain(_panel(chart, panel, most), arrays) for panel in chart.panels]
    packed = [{"type": kind, "base64": base64.b64encode(content).decode()} for kind, content in arrays]
    return {"size": chart.panel_size, "panels": panels, "arrays": packed}


def _panel(chart: Chart, panel: Panel, most: int) -> dict[str, Any]:
    # Insets and remarks in a corner speak of the first view, and would be wrong in any other.
    marks = [mark for mark in panel.layers() if isinstance(mark, Tiles) or mark.pinned != "xy"]
    described = [_mark(chart, mark, most) for mark in marks]
    return vars(panel) | {"marks": described, "labels": panel.labels()}


def _mark(chart: Chart, mark: Mark, most: int) -> dict[str, Any]:
    more: dict[str, Any] = {"kind": type(mark).__name__.lower()}
    if isinstance(mark, Line):
        more |= {"name": _name(chart, mark), "diameter": mark.diameter}
        if _is_curve(mark) and len(mark.x) > most:
            kept = extremes(mark.y, most)
            readings = {label: values[kept] for label, values in mark.readings.items()}
            mark = replace(mark, x=mark.x[kept], y=mark.y[kept], readings=readings)
    if isinstance(mark, Line | Tiles):  # as pairs, since a user's name is no safe key
        more["readings"] = [(label, values.astype(float)) for label, values in mark.readings.items()]
    return vars(mark) | more


def _is_curve(line: Line) -> bool:
    """Whether it may be thinned: marks each stand for something, and what lies behind is scenery."""
    return not line.style.marker and line.layer > 1.8


def _name(chart: Chart, line: Line) -> str:
    """Its label in the key. A controller's lines may differ from that entry in all but colour."""
    style = line.style
    for key in chart.keys:
        same_owner = style.controller is not None and key.line_style.controller == style.controller
        if key.line_style == style or (same_owner and key.line_style.colour == style.colour):
            return key.label
    return ""


def extremes(values: Array, most: int) -> Array:
    """At most `most` indices in order: both ends, and the least and greatest value of each stretch."""
    size = -(-len(values) // (most // 2 - 1))
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(stretches))
    return np.unique([0, *(starts + stretches.argmin(1)), *(starts + stretches.argmax(1)), len(values) - 1])


def _plain(value: Any, arrays: dict[tuple[str, bytes], int]) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": arrays.setdefault(_packed(value), len(arrays)), "columns": value.shape[-1]}
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _packed(values: Array) -> tuple[str, bytes]:
    """The name of a typed array of JavaScript, and its bytes. What cannot be plotted becomes NaN."""
    if values.dtype.kind == "i":
        return "Int8Array", values.astype(np.int8).tobytes()
    known = np.abs(values) < HUGE
    size = np.abs(values[known]).max(initial=0)
    values = np.where(known, values, np.nan)
    is_narrow = size > 0 and 0 < np.ptp(values[known]) < _NARROW * size
    if size == 0 or (_SINGLE[0] < size < _SINGLE[1] and not is_narrow):
        return "Float32Array", values.astype("<f4").tobytes()
    return "Float64Array", values.astype("<f8").tobytes()
