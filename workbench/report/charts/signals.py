"""Panels of one signal: which signals get one, and their limits and operating point."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike

from workbench.records import Findings
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, as_line, as_marks
from workbench.report.drawing.ranges import reaching
from workbench.report.line_styles import BEYOND_LIMIT, INK, LIMIT, OPERATING_POINT, LineStyle
from workbench.report.scorecard import own_limits, referenced, running
from workbench.report.wording import number, signal_label
from workbench.support.arrays import Interval


def at_rest(findings: Findings) -> dict[str, float]:
    """Every signal at the operating point."""
    plant = findings.plant
    point = findings.operating_point
    values = [*point.state, *point.input, *point.output]
    return dict(zip(plant.states + plant.inputs + plant.outputs, values, strict=True))


def limits_of(findings: Findings, name: str) -> list[float]:
    """The finite limits of a signal."""
    return [limit for limit in findings.plant.limits.get(name, ()) if math.isfinite(limit)]


def is_watched(findings: Findings) -> bool:
    """Whether a state or an output has a limit, which a run may break."""
    return any(limits_of(findings, name) for name in findings.plant.states + findings.plant.outputs)


def chosen_signals(findings: Findings, available: Collection[str], most: int) -> list[str]:
    """In the plant's order. Other states, evenly spaced, fill the room that the main signals leave."""
    plant = findings.plant
    names = [name for name in plant.states + plant.inputs + plant.outputs if name in available]
    limited = [name for name in plant.states if limits_of(findings, name)]
    groups = referenced(findings), plant.inputs, plant.outputs, limited
    ranked = sorted((i, name) for group in groups for i, name in enumerate(group) if name in available)
    chosen = list(dict.fromkeys(name for _, name in ranked))[:most]
    others = [name for name in names if name not in chosen]
    picks = np.linspace(0, len(others) - 1, min(most - len(chosen), len(others))).round().astype(int)
    return [name for name in names if name in chosen or others.index(name) in picks]


def signal_range(findings: Findings, name: str, values: Iterable[ArrayLike]) -> Interval:
    """Cover the values and the operating point, and the limits unless that would flatten the curves."""
    limits = limits_of(findings, name)
    low, high = reaching([*values, at_rest(findings)[name]], limits, 3)
    room = 0.1 * (high - low)  # for the note on a limit that is out of sight
    below = any(limit < low for limit in limits)
    above = any(limit > high for limit in limits)
    return (low - room if below else low), (high + room if above else high)


def exempt(findings: Findings, name: str) -> list[str]:
    """The controllers that have limits of their own on a signal."""
    return [key for key, record in running(findings).items() if name in own_limits(record)]


def frame_signal(
    chart: Chart, panel: Panel, findings: Findings, name: str, times: tuple[str, Interval], limits: Interval
) -> None:
    """Set up the axes of a signal against time, and draw its operating value and limits."""
    plant = findings.plant
    panel.frame(times, (signal_label(plant, name), limits))
    panel.level(at_rest(findings)[name], chart.key("operating point", as_line(OPERATING_POINT)))
    for limit in limits_of(findings, name):
        if limits[0] <= limit <= limits[1]:
            panel.level(limit, chart.key("limit", LIMIT))
            if not exempt(findings, name):
                panel.shade(limit, limits[0 if limit == plant.limits[name][0] else 1], BEYOND_LIMIT)
        else:
            above = limit > limits[1]
            panel.remark(f"limit {number(limit)} {'↑' if above else '↓'}", above, colour=LIMIT.colour)


def mark_plane(chart: Chart, panel: Panel, findings: Findings, names: tuple[str, ...]) -> None:
    """The operating point and the limits, on a plane of two states or a line of one."""
    rest = at_rest(findings)
    x, y = [*(rest[name] for name in names), 0][:2]
    panel.draw(x, y, chart.key("operating point", as_marks(LineStyle(INK, marker="+", width=1.6))), layer=4)
    views = panel.x.limits, panel.y.limits
    for name, draw, (low, high) in zip(names, (panel.upright, panel.level), views, strict=False):
        for limit in limits_of(findings, name):
            if low < limit < high:
                draw(limit, chart.key("limit", LIMIT))
