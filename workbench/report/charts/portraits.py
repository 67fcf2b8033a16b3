"""Phase portraits of the closed loops of a plant with two states."""

import numpy as np
from contourpy import contour_generator

from workbench.records import Findings, Portrait
from workbench.report.charts.signals import mark_plane
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, as_line
from workbench.report.line_styles import INK, LineStyle, controller_styles
from workbench.report.wording import signal_label, timed

_NULLCLINES = LineStyle("#8a94a0", width=1.0), LineStyle("#8a94a0", (3, 1.5), width=1.0)
_ARROWS = LineStyle("#c3cad3", width=0.5)
_START = LineStyle(INK, None, "o", 0.6)
_END = LineStyle(INK, None, "x", 0.9)
_ARROW_SPACING, _ARROW_LENGTH = 13, 6  # in points


def portrait_chart(findings: Findings, portraits: dict[str, Portrait]) -> Chart:
    plant = findings.plant
    styles = controller_styles(findings)
    chart = Chart("phase-portraits", len(portraits), tall=True)
    for name, portrait in portraits.items():
        panel = chart.panel(name, styles[name])
        views = [(float(values[0]), float(values[-1])) for values in (portrait.x, portrait.y)]
        labels = [signal_label(plant, state) for state in plant.states]
        panel.frame((labels[0], views[0]), (labels[1], views[1]))
        panel.grid = False
        _draw_arrows(panel, portrait)
        for state, rate, style in zip(plant.states, portrait.field, _NULLCLINES, strict=True):
            known = np.ma.masked_invalid(rate)
            if known.count() and known.min() < known.max() and known.min() <= 0 <= known.max():
                for line in contour_generator(portrait.x, portrait.y, known).lines(0):
                    panel.trace(np.asarray(line), style, layer=1.7)
                chart.key(f"nullcline of {state}", style)
        for run in findings.controllers[name].scenarios.values():
            x, y = (run.signals[state] for state in plant.states)
            panel.draw(
                x, y, chart.key(name, as_line(styles[name])), readings={timed("time", plant): run.time}
            )
            panel.draw(x[:1], y[:1], chart.key("start", _START))
            if run.outcome != "converged":
                panel.draw(x[-1:], y[-1:], chart.key("end of a run that did not converge", _END))
        mark_plane(chart, panel, findings, tuple(plant.states))
    caption = "Phase portraits of the closed loops: the direction of motion, nullclines, and any runs."
    if any(findings.controllers[name].states for name in portraits):
        caption += " The arrows hold a controller's own states at rest, so its runs need not follow them."
    if any(scenario.reference for scenario in findings.scenarios.values()):
        caption += " The arrows are those without a reference."
    if any(record.status == "ok" and name not in portraits for name, record in findings.controllers.items()):
        caption += " A sampled, delayed or rate-limited loop has none, as two states do not tell its motion."
    return chart.finish(caption)


def _draw_arrows(panel: Panel, portrait: Portrait) -> None:
    """Arrows of one length on the page, all as one broken line."""
    x, y = portrait.x, portrait.y
    columns, rows = (
        np.linspace(0, len(values) - 1, 2 * int(size // _ARROW_SPACING) + 1)[1::2].round().astype(int)
        for values, size in ((x, panel.width), (y, panel.height))
    )
    across = panel.width / np.ptp(x)
    up = panel.height / np.ptp(y)
    rates = portrait.field[:, rows][:, :, columns]
    with np.errstate(all="ignore"):
        heading = across * rates[0] + 1j * up * rates[1]
        heading /= np.abs(heading)
    shape = _ARROW_LENGTH * np.array([-0.5, 0.5, 0.15 + 0.2j, np.nan, 0.5, 0.15 - 0.2j, np.nan])
    points = ((across * x[columns] + 1j * up * y[rows, None])[..., None] + heading[..., None] * shape).ravel()
    panel.draw(points.real / across, points.imag / up, _ARROWS, layer=1)
