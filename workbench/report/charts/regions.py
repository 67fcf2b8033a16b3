"""One slice through the regions of attraction in detail: each method's outline, and the settling times."""

from typing import Any

import numpy as np
from matplotlib.path import Path

from workbench.records import OUTCOMES, Findings, Slice
from workbench.report.charts.signals import mark_plane
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, shares
from workbench.report.drawing.ranges import finite
from workbench.report.line_styles import INK, LineStyle, area, controller_styles
from workbench.report.wording import listing, number, quoted, signal_label, timed
from workbench.support.arrays import Array, Interval
from workbench.support.file_names import slug

# Runs that converge are blue, and darker when slower; every other outcome is warm or grey.
_BLUES = ("#f1f7fc", "#dbeaf7", "#c2dcf1", "#a5cae8", "#86b5dd", "#699fd0", "#5088c0")
_FATES = {
    "stalled": "#f7dc6f",
    "oscillating": "#f0a04b",
    "collapsed": "#c4532f",
    "diverged": "#e8b7a8",
    "undecided": "#c9c9c9",
    "failed": "#777777",
}
_UNSAFE = "#d9c2e6"
_OUTLINES = {
    "ball": LineStyle("#7a0177", width=1.0),
    "level-set": LineStyle(INK, width=1.0),
    "search": LineStyle(INK, (4, 1.5), width=1.0),
    "boxes": LineStyle("#b3005c", (7, 1.5, 1.5, 1.5), width=1.1),
    "quadratic": LineStyle("#b34700", (6, 1.5), width=1.2),
    "cells": LineStyle("#7a0177", (2.5, 1.2), width=1.2),
    "as-run": LineStyle("#08306b", (5, 1.2), width=1.2),
    "safe": LineStyle("#00613a", (1.2, 1.0), width=1.5),
}
_OTHER_OUTLINE = LineStyle(INK, (5, 1, 1, 1), width=1.0)
_TOO_SMALL = 0.16  # of the panel: a ball below this gets an inset
_SPECK = 0.02  # of the panel: any other outline below this hides under the operating point
_INSET = 0.34


def slice_chart(findings: Findings, slices: dict[str, Slice]) -> Chart:
    """`slices` holds the same slice for each controller."""
    axes = next(iter(slices.values())).axes
    chart = Chart("regions-" + "-".join(map(slug, axes)), len(slices), tall=len(axes) > 1)
    shades = _settling_shades(chart, list(slices.values()))
    enlarged = False
    unseen = dict[str, list[str]]()
    for name, plane in slices.items():
        panel = frame_slice(chart, findings, name, plane)
        if plane.outcome is not None:
            draw_outcomes(chart, panel, findings, plane, *shades)
        for method, outline in plane.outlines.items():
            if not outline.size:
                continue
            if axes[1:] and method != "ball" and (why := _out_of_sight(outline, plane)):
                unseen.setdefault(f"The {method} region {why}", []).append(name)
                continue
            guarantee = findings.controllers[name].regions[method].guarantee
            style = chart.key(f"{method} (proved: {guarantee})", _OUTLINES.get(method, _OTHER_OUTLINE))
            points = outline if axes[1:] else _band(outline, list(plane.outlines).index(method))
            panel.trace(points, style, layer=3)
            if method == "ball":
                enlarged |= draw_inset(panel, [(style, points)], stretch=len(axes))
        mark_plane(chart, panel, findings, axes)
    caption = _caption(findings, slices, enlarged)
    for words, names in unseen.items():
        who = "every controller" if len(names) == len(slices) > 1 else quoted(names, 4)
        caption += f" {words} for {who}."
    return chart.finish(caption)


def frame_slice(chart: Chart, findings: Findings, name: str, plane: Slice, title: str | None = None) -> Panel:
    """A panel for one controller's slice, by default under its name."""
    panel = chart.panel(name if title is None else title, controller_styles(findings)[name])
    across, up, *_ = [*(signal_label(findings.plant, state) for state in plane.axes), ""]
    panel.frame((across, _edges(plane.x)), (up, _edges(plane.y)))
    if not up:
        panel.y.ticks = []
    return panel


def _out_of_sight(outline: Array, plane: Slice) -> str | None:
    if (np.ptp(outline, axis=0) < _SPECK * np.ptp([plane.x[[0, -1]], plane.y[[0, -1]]], axis=1)).all():
        return "is too small to see"
    centres = np.stack(np.meshgrid(plane.x, plane.y), axis=-1).reshape(-1, 2)
    return "fills the whole view" if Path(outline).contains_points(centres).all() else None


def slice_words(findings: Findings, slices: dict[str, Slice]) -> str:
    """Which starts a slice shows."""
    axes = next(iter(slices.values())).axes
    if len(findings.plant.states) > len(axes):
        caption = f"A slice along {listing(axes)}, not a projection: "
        caption += "the other states start at the operating point."
    else:
        caption = f"Regions of attraction over {listing(axes)}."
    if any(findings.controllers[name].states for name in slices):
        caption += " A controller's own states start at rest."
    return caption


def _caption(findings: Findings, slices: dict[str, Slice], enlarged: bool) -> str:
    caption = slice_words(findings, slices)
    if any(plane.outcome is not None for plane in slices.values()):
        caption += " Colours come from one simulation for each cell, and prove nothing."
    return caption + (" The inset enlarges the ball by the factor shown." if enlarged else "")


def _edges(centres: Array) -> Interval:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 1
    return float(centres[0] - half), float(centres[-1] + half)


def _band(ends: Array, place: int) -> Array:
    """The interval of a single state as a box, taller for each later method so that they nest."""
    along = ends[:, 0] if ends.ndim > 1 else ends
    height = 0.25 + 0.17 * place
    return np.column_stack([along[[0, -1, -1, 0, 0]], height * np.array([-1, -1, 1, 1, -1])])


def _settling_shades(chart: Chart, slices: list[Slice]) -> tuple[Array, list[str]]:
    """Steps of settling time that share the runs about equally, and a colour for each."""
    times = finite(plane.settling_time for plane in slices if plane.settling_time is not None)
    if not times.size:
        return np.empty(0), []
    quantiles = np.quantile(times, np.linspace(0, 1, len(_BLUES) + 1)[1:-1])
    steps = np.unique([float(f"{value:.2g}") for value in quantiles])
    colours = [_BLUES[round(i)] for i in np.linspace(0, len(_BLUES) - 1, len(steps) + 1)]
    labels = [
        f"sampled: settles by t = {number(steps[0])}",
        *(f"by {number(step)}" for step in steps[1:]),
        "later",
    ]
    for label, colour in zip(labels, colours, strict=True):
        chart.key(label, area(colour))
    return steps, colours


def draw_outcomes(
    chart: Chart,
    panel: Panel,
    findings: Findings,
    plane: Slice,
    steps: Array,
    shades: list[str],
    unsafe: bool = False,
    proved: Array | None = None,
) -> None:
    """Runs that converge take the shade of the first of the `steps` that they settle by.

    With `unsafe`, those that break a limit on the way have a colour of their own. Hovering over a cell says
    that it was sampled and, where `proved` is true, that it lies in the proved area.
    """
    assert plane.outcome is not None and plane.settling_time is not None
    index = np.searchsorted(steps, plane.settling_time)
    palette = [(shade, "converged") for shade in shades]
    if unsafe and plane.unsafe is not None and plane.unsafe.any():
        index[plane.unsafe] = len(palette)
        palette.append((_UNSAFE, "converged, but broke a limit"))
        chart.key("sampled: converged, but broke a limit", area(_UNSAFE))
    for outcome, colour in _FATES.items():
        if (cells := plane.outcome == OUTCOMES.index(outcome)).any():
            index[cells] = len(palette)
            palette.append((colour, outcome))
            chart.key(f"sampled: {outcome}", area(colour))
    palette = [(colour, f"sampled: {words}") for colour, words in palette]
    if proved is not None:
        index[proved] += len(palette)
        palette += [(colour, f"in the proved area; {words}") for colour, words in palette]
    panel.tile(index, palette, {timed("settling time", findings.plant): plane.settling_time})


def draw_inset(panel: Panel, shapes: list[tuple[LineStyle, Array]], stretch: int) -> bool:
    """If the outlines are all tiny, enlarge them in the top right corner, along the first `stretch` axes."""
    placed = [np.column_stack([shares(panel.x, xy[:, 0]), shares(panel.y, xy[:, 1])]) for _, xy in shapes]
    low, high = np.vstack(placed).min(0), np.vstack(placed).max(0)
    size = (high - low)[:stretch].max()
    if not 0 < size < _TOO_SMALL:
        return False
    factor = float(f"{0.85 * _INSET / size:.2g}")
    corner = 0.98 - _INSET
    zoom = (factor, factor if stretch == 2 else 0.8 * _INSET / (high - low)[1])
    front: dict[str, Any] = {"pinned": "xy", "layer": 5}
    panel.rectangle((corner, 0.98), (corner - 0.07, 0.98), "#ffffff", edge=LineStyle(INK, width=0.5), **front)
    for (style, _), points in zip(shapes, placed, strict=True):
        enlarged = corner + _INSET / 2 + (points - (low + high) / 2) * zoom
        if style.fill:
            panel.fill(enlarged, style.colour, **front)
        else:
            panel.trace(enlarged, style, **front)
    panel.write(corner + _INSET / 2, corner - 0.025, f"×{number(factor)}", size=6, **front)
    return True
