"""The data that a stock model stands on: its history, its fit, and its curves per recruit."""

from collections.abc import Mapping

import numpy as np

from workbench.fisheries.records import (
    PerRecruitCurves,
    ProductionFit,
    RecruitmentFit,
    ReferencePoints,
    StockHistory,
)
from workbench.records import Findings
from workbench.report.charts.signals import limits_of
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, as_line
from workbench.report.drawing.ranges import finite
from workbench.report.line_styles import GUIDE, INK, LIMIT, LineStyle, area, controller_styles
from workbench.report.wording import signal_label
from workbench.support.arrays import Array, Interval

# Controller -> the years, and each signal's rows: one run, or the quantiles of many.
Projections = Mapping[str, tuple[Array, Mapping[str, Array]]]

_PAST = LineStyle(INK, width=1.3)
_SEEN = LineStyle(INK, None, "o", 0.6)
_STEM = LineStyle(GUIDE.colour, width=0.5)
_CURVE = LineStyle("#0072b2", width=1.5)
_POINTS = {
    "F40": LineStyle("#009e73", None, "s", 1.4),
    "F01": LineStyle("#aa4499", None, "^", 1.4),
    "Fmsy": LineStyle("#0072b2", None, "o", 1.9),
    "Fmax": LineStyle("#e69f00", None, "D", 1.2),
    "Fcrash": LineStyle(LIMIT.colour, None, "x", 1.4),
}


def _frame_years(panel: Panel, years: list[Array], label: str, limits: Interval) -> None:
    panel.frame(("year", (finite(years).min() - 0.5, finite(years).max() + 0.5)), (label, limits))
    panel.x.ticks = [(year, f"{year:g}") for year, _ in panel.x.ticks]


def _from_zero(values: list[Array]) -> Interval:
    return 0, 1.06 * float(finite(values).max(initial=0)) or 1


def history_chart(
    findings: Findings, history: StockHistory, name: str, runs: Projections, caption: str
) -> Chart:
    """Each signal's past, and from the year in which they start, the controllers' projections."""
    chart = Chart(name, len(history.signals))
    styles = controller_styles(findings)
    years = np.array(history.years, float)
    for signal, past in history.signals.items():
        panel = chart.panel(history.labels[signal])
        futures = {key: (time, signals[signal]) for key, (time, signals) in runs.items()}
        limits = _from_zero([past, *(rows for _, rows in futures.values())])
        times = [years, *(time for time, _ in futures.values())]
        _frame_years(panel, times, signal_label(findings.plant, signal), limits)
        for limit in limits_of(findings, signal):
            if 0 < limit < limits[1]:
                panel.level(limit, chart.key("limit", LIMIT))
        for key, (time, rows) in futures.items():
            if len(rows) > 1:
                panel.band(time, rows[0], rows[-1], styles[key], 0.13)
                chart.key("5% to 95% of the runs", area("#dfe2e6"))
            panel.draw(time, rows[len(rows) // 2], chart.key(key, as_line(styles[key])))
            panel.upright(
                time[0], chart.key("start of the projection", LineStyle(GUIDE.colour, (3, 2), width=0.6))
            )
        panel.draw(years, past, chart.key("history", _PAST))
    return chart.finish(caption)


def _residuals(chart: Chart, years: Array, residuals: Array, label: str) -> None:
    panel = chart.panel("Residuals")
    size = 1.1 * float(np.abs(finite([residuals])).max()) or 1
    _frame_years(panel, [years], label, (-size, size))
    panel.level(0, GUIDE)
    panel.draw(years.repeat(3), np.outer(residuals, [0, 1, np.nan]).ravel(), _STEM)
    panel.draw(years, residuals, _SEEN)


def recruitment_chart(findings: Findings, fit: RecruitmentFit) -> Chart:
    """Recruits against spawners with the curve, and the residuals by year."""
    chart = Chart("recruitment-fit", 2)
    panel = chart.panel("Recruits against spawners")
    along, curve = fit.curve.T
    panel.frame(
        (signal_label(findings.plant, "S"), (0, along[-1])), ("recruits", _from_zero([fit.recruits, curve]))
    )
    panel.draw(fit.spawners, fit.recruits, chart.key("a year class", _SEEN))
    panel.draw(along, curve, chart.key(f"{fit.form} curve", _CURVE))
    if (rest := findings.operating_point.output[findings.plant.outputs.index("S")]) < along[-1]:
        panel.upright(rest, chart.key("operating point", LineStyle(GUIDE.colour, (1, 1.6), width=0.9)))
    else:
        panel.remark("operating point →", top=True)
    _residuals(chart, fit.years, fit.residuals, "log(recruits / curve)")
    return chart.finish("The recruitment curve, and its residuals by the year of spawning.")


def production_chart(findings: Findings, history: StockHistory, fit: ProductionFit) -> Chart:
    """Each index that was seen beside the model's, and its residuals by year."""
    chart = Chart("production-fit", 2 * len(fit.indices))
    years = np.array(history.years, float)
    rows = map(np.atleast_2d, (fit.index, fit.predicted, fit.residuals))
    signals = [name for name in findings.plant.outputs if name != "Y"]
    for name, signal, seen, predicted, residuals in zip(fit.indices, signals, *rows, strict=True):
        panel = chart.panel("Index of abundance" if len(signals) == 1 else name)
        _frame_years(panel, [years], signal_label(findings.plant, signal), _from_zero([seen, predicted]))
        panel.draw(years, seen, chart.key("seen", _SEEN))
        panel.draw(years, predicted, chart.key("the model's, q B", _CURVE))
        _residuals(chart, years, residuals, f"log({signal} / q B)")
    return chart.finish("The model's index beside the one that was seen, and the residuals.")


def per_recruit_chart(curves: PerRecruitCurves, points: ReferencePoints) -> Chart:
    """Yield and spawners per recruit against F, with the reference points on them."""
    chart = Chart("per-recruit", 2)
    for title, label, values in (
        ("Yield per recruit", "catch for each recruit", curves.catch),
        ("Spawners per recruit", "% of those without fishing", 100 * curves.spawners),
    ):
        panel = chart.panel(title)
        panel.frame(("F", (0, curves.F[-1])), (label, _from_zero([values])))
        panel.draw(curves.F, values, LineStyle(INK))
        for name, style in _POINTS.items():
            if (F := vars(points)[name]) is not None and curves.F[-1] >= F:
                panel.draw(F, np.interp(F, curves.F, values), chart.key(name, style))
    return chart.finish("What one recruit gives over its life at a constant F, with the reference points.")
