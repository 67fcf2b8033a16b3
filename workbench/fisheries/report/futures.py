"""What a Monte Carlo study says of a stock: its catch, its risk year by year, and the Kobe plot."""

from collections.abc import Iterator
from functools import partial

from workbench.fisheries.records import CatchFutures, Kobe, StockStudy, catch_name
from workbench.fisheries.report.catch import catch_unit
from workbench.fisheries.report.charts.futures import QUADRANTS, kobe_chart, risk_chart
from workbench.fisheries.report.charts.yearly_risk import yearly_risk_chart
from workbench.records import Findings, MonteCarloRecord, UncertaintyRecord
from workbench.report.document import Block, Cell, Column, Facts, Table
from workbench.report.registry import MONTE_CARLO_BLOCKS, MONTE_CARLO_COLUMNS
from workbench.report.scorecard import name_cell
from workbench.report.sections.uncertainty import PEAK_RISK, peak_risk_cell
from workbench.report.tables import number_cell, percent_cell, table
from workbench.report.wording import count, span, with_unit


@MONTE_CARLO_COLUMNS.add
def catch_columns(findings: Findings, study: UncertaintyRecord) -> Iterator[Column]:
    if not catch_name(findings):
        return
    futures = {name: CatchFutures.of(item) for name, item in study.controllers.items()}

    def mean_catch(name: str) -> Cell:
        interval = futures[name].mean_catch_interval
        return number_cell(futures[name].mean_catch, detail=span(interval) if interval else "")

    yield Column("Risk in the worst year", partial(peak_risk_cell, findings, study), replaces=PEAK_RISK)
    yield Column(with_unit("Mean catch", catch_unit(findings)), mean_catch)
    yield Column("Catch variation", lambda name: percent_cell(futures[name].catch_variation))


@MONTE_CARLO_BLOCKS.add
def stock_futures(findings: Findings, study: UncertaintyRecord) -> Iterator[Block]:
    futures = {name: CatchFutures.of(item) for name, item in study.controllers.items()}
    if extinct := StockStudy.of(study).extinct_draws:
        draws = count(extinct, "draw")
        fate = "the stock dies out at the operating effort. They are run and counted like the others."
        yield Facts([("Extinct draws", f"In {draws} of the parameters, {fate}")])
    catching = {name: item for name, item in futures.items() if item.mean_catch is not None}
    if at_risk := {name: item for name, item in catching.items() if "any" in item.risk}:
        yield risk_chart(findings, at_risk)
    if catch_name(findings) and all(_has_yearly_risks(item) for item in futures.values()):
        yield yearly_risk_chart(findings, study, study.risk_from)
    if plots := {name: item.kobe for name, item in futures.items() if item.kobe}:
        yield kobe_chart(findings, plots)
        yield _quadrants(findings, plots)


def _has_yearly_risks(record: MonteCarloRecord) -> bool:
    return bool(record.risk) and all(risk.by_time is not None for risk in record.risk.values())


def _quadrants(findings: Findings, plots: dict[str, Kobe]) -> Table:
    header = ["Controller", *(words.capitalize() for words, *_ in QUADRANTS.values())]
    rows = []
    for name, kobe in plots.items():
        shares = [percent_cell(kobe.quadrants.get(quadrant, 0)) for quadrant in QUADRANTS]
        rows.append([name_cell(findings, name), *shares])
    return table(header, rows, "The share of the runs that end in each quadrant of the Kobe plot.")
