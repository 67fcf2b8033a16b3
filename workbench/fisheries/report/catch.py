"""The catch, in the summary and in the table of each scenario."""

from collections.abc import Iterator
from functools import partial

from workbench.fisheries.records import CatchFutures, StockFindings, catch_name
from workbench.fisheries.units import total_catch_unit
from workbench.records import Findings
from workbench.report.document import Cell, Column
from workbench.report.registry import COMPARISON_COLUMNS, RANKINGS, SCENARIO_COLUMNS, Ranking, Runs
from workbench.report.scorecard import scorecards
from workbench.report.tables import number_cell, percent_cell
from workbench.report.wording import number, quantity, with_unit


def catch_unit(findings: Findings) -> str:
    """The unit of the plant's catch; empty if the design gives none."""
    return findings.plant.units.get(catch_name(findings), "")


def _total_unit(findings: Findings) -> str | None:
    return total_catch_unit(findings.plant.units, catch_name(findings), findings.plant.dt)


def catch_cell(catch: float | None) -> Cell:
    """With thousands marked, as advice is written."""
    return Cell(f"{catch:,.0f}" if catch and 1000 <= catch < 1e12 else number(catch), catch)


def _total_catches(findings: Findings) -> dict[str, float | None]:
    """Each controller's least, since the scenarios are alternatives; there is none if a run was cut short."""
    totals: dict[str, float | None] = {}
    for card in scorecards(findings):
        catches = [run.total for run in card.runs if run.total is not None]
        whole = catches and len(catches) == len(card.runs) and not {"diverged", "failed"} & set(card.troubles)
        totals[card.name] = min(catches) if whole else None
    return totals


@SCENARIO_COLUMNS.add
def scenario_columns(findings: Findings, runs: Runs) -> Iterator[Column]:
    if catch_name(findings):
        yield Column(
            with_unit("Total catch", _total_unit(findings)), lambda name: number_cell(runs[name].total)
        )


@COMPARISON_COLUMNS.add
def comparison_columns(findings: Findings) -> Iterator[Column]:
    if not catch_name(findings):
        return
    totals = _total_catches(findings)
    caption = "Total catch is the least of the scenarios." if len(findings.scenarios) > 1 else ""
    yield Column(
        with_unit("Total catch", _total_unit(findings)), lambda name: number_cell(totals[name]), caption
    )
    if not (study := findings.uncertainty):
        return
    means = {name: CatchFutures.of(item).mean_catch for name, item in study.controllers.items()}
    yield Column(
        with_unit("Mean catch", catch_unit(findings)),
        lambda name: number_cell(means.get(name)),
        in_terminal=False,
    )
    risks = {name: item.risk["any"].peak for name, item in study.controllers.items() if item.risk}
    if risks and StockFindings.of(findings).reference_points:
        caption = "ICES judges a rule by its risk in the worst year."
        yield Column(
            "Risk in the worst year", lambda name: percent_cell(risks.get(name)), caption, in_terminal=False
        )


@RANKINGS.add
def rankings(findings: Findings) -> Iterator[Ranking]:
    if not catch_name(findings):
        return
    scope = " in its worst scenario" if len(findings.scenarios) > 1 else ""
    total = partial(quantity, unit=_total_unit(findings))
    yield Ranking("Largest catch", "total catch", max, total, _total_catches(findings), scope)
    futures = findings.uncertainty.controllers if findings.uncertainty else {}
    yield Ranking(
        "Largest mean catch",
        "mean catch",
        max,
        partial(quantity, unit=catch_unit(findings)),
        {name: CatchFutures.of(item).mean_catch for name, item in futures.items()},
        intervals={name: CatchFutures.of(item).mean_catch_interval for name, item in futures.items()},
    )
