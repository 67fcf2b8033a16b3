"""The table that compares the controllers, one to a row."""

from collections.abc import Iterator
from functools import partial

from workbench.records import Findings
from workbench.report.breaches import breach_cell
from workbench.report.charts.signals import is_watched
from workbench.report.document import Cell, Column, Table
from workbench.report.registry import COMPARISON_COLUMNS
from workbench.report.scorecard import Scorecard, name_cell, referenced, role, scorecards
from workbench.report.sections.cost import COST_HEADER, cost_caption, cost_cell
from workbench.report.sections.tracking import overshoot_cell
from workbench.report.tables import controller_table, number_cell, percent_cell, range_cell
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import (
    ABSENT,
    box_in_words,
    count,
    proved_percent,
    signal_label,
    timed,
    with_unit,
)
from workbench.support.units import integral_unit

_MOST_INPUTS = 2
_MOST_REFERENCES = 2

Cards = dict[str, Scorecard]


def comparison_table(findings: Findings, compact: bool = False) -> Table:
    """`compact` leaves out what a terminal has no room for."""
    cards = {card.name: card for card in scorecards(findings)}
    columns = [*_run_columns(findings, cards), *_region_columns(findings, cards)]
    columns += [*_risk_columns(findings), *COMPARISON_COLUMNS(findings)]
    if compact:
        family = Column("Family", lambda name: Cell(cards[name].record.family))
        requirements = Column("Requirements", lambda name: _requirements(cards[name]))
        columns = [family, *(column for column in columns if column.in_terminal), requirements]
    starts = {name: _start(findings, name, compact) for name in findings.controllers}
    return controller_table(starts, columns, "The controllers side by side.")


def _start(findings: Findings, name: str, compact: bool) -> list[Cell]:
    record = findings.controllers[name]
    family = "" if record.family == name else record.family
    traits = [family, "observer" if record.observer else "", role(findings, name)]
    cells = [name_cell(findings, name, detail=", ".join(filter(None, traits)))]
    if record.status == "ok":
        return cells
    return [*cells, *([Cell(record.family)] if compact else []), Cell("refused", tone="bad")]


def _run_columns(findings: Findings, cards: Cards) -> Iterator[Column]:
    plant = findings.plant
    settles = len(findings.scenarios) > 1 and any(not card.troubles for card in cards.values())
    yield Column("Outcome", lambda name: _outcome(cards[name]))
    yield Column(
        timed("Settling time", plant),
        lambda name: number_cell(cards[name].settling_time),
        "Settling time is the longest of the scenarios." if settles else "",
    )
    yield Column(
        COST_HEADER, lambda name: cost_cell(findings, name, findings.scenarios), cost_caption(findings)
    )
    for index, signal in enumerate(referenced(findings)[:_MOST_REFERENCES]):
        yield from _tracking_columns(findings, cards, signal, first=index == 0)
    yield Column("Peak deviation", lambda name: percent_cell(cards[name].peak_deviation), in_terminal=False)
    for index, signal in enumerate(plant.inputs[:_MOST_INPUTS]):
        header = f"Range of\xa0{signal_label(plant, signal)}"
        yield Column(header, partial(_input_range, cards, index), in_terminal=False)
    time = TimeAxis.of(findings, next(iter(findings.scenarios)) if len(findings.scenarios) == 1 else None)
    yield Column("Limits broken", lambda name: breach_cell(plant, cards[name].runs, time))


def _tracking_columns(findings: Findings, cards: Cards, signal: str, first: bool) -> Iterator[Column]:
    caption = "IAE is the integral of the absolute error from the reference."
    if sum(bool(scenario.reference) for scenario in findings.scenarios.values()) > 1:
        caption += " It and the overshoot are the largest of the scenarios with one."
    yield Column(
        f"Overshoot of\xa0{signal} (%)",
        lambda name: overshoot_cell(cards[name].overshoot(signal)),
        in_terminal=first,
    )
    yield Column(
        with_unit(f"IAE of\xa0{signal}", integral_unit(findings.plant.units, signal)),
        lambda name: number_cell(cards[name].iae(signal)),
        caption if first else "",
        in_terminal=first,
    )


def _region_columns(findings: Findings, cards: Cards) -> Iterator[Column]:
    if not any(card.record.regions for card in cards.values()):
        return
    shares = {name: card.sampled.box_share for name, card in cards.items() if card.sampled}
    box = f"Regions of attraction are shares of the surveyed box: {box_in_words(findings)}."
    yield Column("Proved region", lambda name: _proved(cards[name]), box)
    yield Column("Sampled region", lambda name: percent_cell(shares.get(name)))
    if is_watched(findings):
        safe = "A safe start converges and also keeps every limit."
        sampled = {name: card.sampled.safe_share for name, card in cards.items() if card.sampled}
        yield Column("Proved safe", lambda name: _proved_safe(cards[name]), safe, in_terminal=False)
        yield Column("Sampled safe", lambda name: percent_cell(sampled.get(name)), in_terminal=False)


def _risk_columns(findings: Findings) -> Iterator[Column]:
    if not (study := findings.uncertainty):
        return
    risks = {name: item.risk["any"].probability for name, item in study.controllers.items() if item.risk}
    if risks:
        when = TimeAxis.of(findings, study.scenario).since(study.risk_from)
        caption = f"Risk is the share of {count(study.runs, 'future')} that break a limit{when}."
        yield Column("Risk", lambda name: percent_cell(risks.get(name)), caption, in_terminal=False)


def _outcome(scorecard: Scorecard) -> Cell:
    troubles = scorecard.troubles
    total = len(scorecard.runs)
    if not troubles:
        outcomes = sorted({run.outcome for run in scorecard.runs})
        return Cell(", ".join(outcomes), tone="good") if total else Cell(ABSENT)
    counts = (
        f"{outcome}\xa0{len(names)}/{total}" if total > 1 else outcome for outcome, names in troubles.items()
    )
    return Cell(", ".join(counts), tone="warning" if set(troubles) <= {"undecided", "forced"} else "bad")


def _input_range(cards: Cards, i: int, name: str) -> Cell:
    scorecard = cards[name]
    if not scorecard.runs:
        return Cell(ABSENT)
    low = min(run.input_min[i] for run in scorecard.runs)
    high = max(run.input_max[i] for run in scorecard.runs)
    return range_cell(low, high)


def _proved(scorecard: Scorecard) -> Cell:
    if region := scorecard.proved:
        return Cell(proved_percent(region.box_share), region.box_share, detail=region.guarantee)
    tried = any(region is not scorecard.sampled for region in scorecard.record.regions.values())
    return Cell("none", tone="muted") if tried else Cell(ABSENT)


def _proved_safe(scorecard: Scorecard) -> Cell:
    if not (region := scorecard.record.regions.get("safe")):
        return Cell(ABSENT)
    if region.guarantee == "none":
        return Cell("none", tone="muted")
    return Cell(proved_percent(region.box_share), region.box_share)


def _requirements(scorecard: Scorecard) -> Cell:
    verdicts = list(scorecard.verdicts.values())
    unchecked = "" if scorecard.record.checked else " (not checked)"
    return Cell(f"{sum(verdicts)}/{len(verdicts)} met{unchecked}" if verdicts else ABSENT)
