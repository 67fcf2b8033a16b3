"""The data that a stock model stands on, and its reference points."""

from collections.abc import Iterator

import numpy as np

from workbench.fisheries.records import (
    FisheryPlant,
    ProductionFit,
    RecruitmentFit,
    ReferencePoints,
    StockFindings,
    StockHistory,
)
from workbench.fisheries.report.charts.stock import (
    history_chart,
    per_recruit_chart,
    production_chart,
    recruitment_chart,
)
from workbench.records import Findings
from workbench.report.document import Block, Cell, Facts, Paragraph, Section, Table
from workbench.report.drawing.chart import Chart
from workbench.report.registry import WARNINGS, section
from workbench.report.scorecard import running
from workbench.report.tables import number_cell, table
from workbench.report.wording import listing, number, sentence
from workbench.support.file_names import slug

_NO_ADVICE = (
    "This is not a stock assessment, and not ICES advice. The reference points are figures of "
    "this report's own model and fit, and need not agree with the official ones."
)
_CURVES = {"beverton-holt": "a S / (1 + b S)", "ricker": "a S exp(−b S)", "segmented": "a min(S, b)"}
_MEANINGS = {
    "Fmsy": "the constant F with the largest catch at rest",
    "MSY": "that catch",
    "Smsy": "the stock that gives it",
    "F01": "the slope of the yield per recruit is a tenth of that at F = 0",
    "Fmax": "the yield per recruit has its peak",
    "F40": "40% of the unfished spawners per recruit are left",
    "Fcrash": "the stock dies out",
}
_MOST_PROJECTIONS = 3


@WARNINGS.add
def no_advice(findings: Findings) -> Iterator[str]:
    if StockFindings.of(findings).reference_points:
        yield "This is not a stock assessment, and not ICES advice."


@section(80)
def stock_section(findings: Findings) -> Section:
    stock = StockFindings.of(findings)
    points = stock.reference_points
    history = stock.history
    fit = FisheryPlant.of(findings.plant).fit
    if points is None:
        return Section("Stock", [])
    blocks: list[Block] = [Paragraph(_NO_ADVICE, "warning")]
    if history:
        facts = Facts([(label, f"{text}.") for label, text in history.basis.items()])
        blocks.append(Section("History", [facts, *_projections(findings, history)]))
    if isinstance(fit, RecruitmentFit):
        blocks.append(Section("Recruitment", [_recruitment(fit), recruitment_chart(findings, fit)]))
    if isinstance(fit, ProductionFit) and history:
        blocks.append(Section("Fit", [_production(fit), production_chart(findings, history, fit)]))
    curves = [per_recruit_chart(stock.per_recruit, points)] if stock.per_recruit else []
    return Section(
        "Stock", [*blocks, Section("Reference points", [_points(points, by_age=bool(curves)), *curves])]
    )


def _projections(findings: Findings, history: StockHistory) -> Iterator[Chart]:
    """A chart for each scenario that starts from a year: its random futures, if it has them."""
    study = findings.uncertainty
    for scenario, year in list(history.starts.items())[:_MOST_PROJECTIONS]:
        if study and study.scenario == scenario:
            runs = {name: (year + study.time, record.fans) for name, record in study.controllers.items()}
            what = f"the median and the spread of {study.runs:,} futures"
        else:
            responses = {name: record.scenarios[scenario] for name, record in running(findings).items()}
            runs = {
                name: (year + run.time, {signal: row[None] for signal, row in run.signals.items()})
                for name, run in responses.items()
                if len(run.time)
            }
            what = "the projection without noise"
        caption = f"The history, and {what} from the stock of {year}, as in “{scenario}”."
        if StockFindings.of(findings).per_recruit:
            caption += (
                " The projection has the model's weights and maturity, so its first S is not that year's."
            )
        yield history_chart(findings, history, f"history-{slug(scenario)}", runs, caption)
    if not history.starts:
        caption = "The history. A scenario that has a year is drawn on from it."
        yield history_chart(findings, history, "history", {}, caption)


def _recruitment(fit: RecruitmentFit) -> Facts:
    classes = f"the {len(fit.years)} year classes spawned from {fit.years[0]} to {fit.years[-1]}"
    given = [name for name in ("a", "b") if name not in fit.fitted]
    how = (
        f"Least squares on logarithms, over {classes}."
        if fit.fitted
        else f"None. It is drawn beside {classes}."
    )
    return Facts(
        [
            (
                "Curve",
                f"{fit.form}: {_CURVES[fit.form]}, with a = {number(fit.a, 6)} and b = {number(fit.b, 6)}.",
            ),
            ("Fit", f"{how} The design gives {listing(given)}." if given else how),
            (
                "Residuals",
                f"sigma = {number(fit.sigma, 3)}, and rho = {number(fit.rho, 2)} from year to year.",
            ),
        ]
    )


def _production(fit: ProductionFit) -> Facts:
    q = [number(value, 6) for value in np.ravel(fit.q)]
    if len(q) > 1:
        q = [f"{value} for {name}" for value, name in zip(q, fit.indices, strict=True)]
    values = f"r = {number(fit.r, 6)}, K = {number(fit.K, 6)} and q = {listing(q)}."
    start = "K" if fit.depletion == 1 else f"{number(fit.depletion, 4)} K (the depletion)"
    how = (
        "Any of these that the design does not give is fitted by least squares on the logarithm of the "
        f"index, with B = {start} in the first year."
    )
    return Facts([("Parameters", values), ("Fit", how), ("Residuals", f"sigma = {number(fit.sigma, 3)}.")])


def _points(points: ReferencePoints, by_age: bool) -> Table:
    rows: list[list[Cell | str]] = []
    for name, meaning in _MEANINGS.items():
        if name in points.reasons and not by_age:
            continue
        words = f"None: {points.reasons[name]}" if name in points.reasons else meaning
        rows.append([name, number_cell(vars(points)[name], 6), sentence(words)])
    return table(
        ["Point", "Value", "Meaning"], rows, "The model's reference points, with no noise.", sortable=False
    )
