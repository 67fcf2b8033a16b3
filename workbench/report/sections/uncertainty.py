"""The Monte Carlo study: risk, and the spread of the futures."""

from dataclasses import replace
from functools import partial

from workbench.records import Findings, Stability, UncertaintyRecord
from workbench.report.charts.monte_carlo import fan_chart
from workbench.report.charts.signals import chosen_signals
from workbench.report.document import Block, Cell, Column, Facts, Section, Table
from workbench.report.registry import MONTE_CARLO_BLOCKS, MONTE_CARLO_COLUMNS, section
from workbench.report.scorecard import name_cell
from workbench.report.tables import controller_table, number_cell, percent_cell
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import ABSENT, count, duration, percent_span, sentence

PEAK_RISK = "Risk at the worst time"
_MOST_FANS = 4


@section(70)
def uncertainty_section(findings: Findings) -> Section:
    study = findings.uncertainty
    if study is None or not study.controllers:
        return Section("Uncertainty", [])
    everyone = study.controllers
    blocks: list[Block] = [_setup(findings, study), risk_table(findings, study)]
    blocks += [window_table(findings, study, window) for window in study.windows]
    if terms := study.definitions.items():
        blocks.append(Facts([(key.replace("_", " ").capitalize(), sentence(text)) for key, text in terms]))
    fanned = {signal for item in everyone.values() for signal in item.fans}
    signals = chosen_signals(findings, fanned, _MOST_FANS)
    blocks += [fan_chart(findings, study, signal) for signal in signals]
    return Section("Uncertainty", blocks + MONTE_CARLO_BLOCKS(findings, study))


def _setup(findings: Findings, study: UncertaintyRecord) -> Facts:
    length = duration(study.duration, findings.plant)
    start = f"as in “{study.scenario}”" if study.scenario else "from the operating point"
    facts = [
        ("Futures", f"{count(study.runs, 'run')} of {length}, {start}, with seed {study.seed}."),
        ("Controllers", "Each keeps its nominal design, and meets the same random draws."),
        ("Uncertain", " ".join(map(sentence, study.sources)) or "Nothing."),
    ]
    return Facts(facts)


def window_table(findings: Findings, study: UncertaintyRecord, window: str) -> Table:
    """The figures of `risk_table`, for one window."""
    times = TimeAxis.of(findings, study.scenario).window(study.windows[window])
    return replace(risk_table(findings, study.in_window(window)), caption=f"The window “{window}”: {times}.")


def risk_table(findings: Findings, study: UncertaintyRecord) -> Table:
    """A row for each controller's futures."""
    futures = study.controllers
    limits = list(dict.fromkeys(name for item in futures.values() for name in item.risk))
    if len(limits) == 2 and "any" in limits:  # with one limit, "any" says the same
        limits.remove("any")

    def risk_cell(limit: str, name: str) -> Cell:
        risk = futures[name].risk.get(limit)
        return percent_cell(risk.probability, percent_span(risk.interval)) if risk else Cell(ABSENT)

    columns = [
        Column("Risk, any limit" if limit == "any" else f"Risk, limit on {limit}", partial(risk_cell, limit))
        for limit in limits
    ]
    columns += [
        Column(PEAK_RISK, partial(peak_risk_cell, findings, study)),
        *MONTE_CARLO_COLUMNS(findings, study),
    ]
    if "unstable" in study.definitions and any(item.unstable for item in futures.values()):
        columns.append(Column("Plants unstable", lambda name: _unstable_cell(study, futures[name].unstable)))
    if findings.plant.positive:
        columns.append(Column("Runs collapsed", lambda name: number_cell(futures[name].collapsed, 7)))
    columns.append(Column("Runs failed", lambda name: number_cell(futures[name].failed, 7)))
    caption = "The futures, with 95% intervals. A run that failed or diverged counts as breaking every limit."
    starts = {name: [name_cell(findings, name, item.csv)] for name, item in futures.items()}
    return controller_table(starts, columns, caption)


def _unstable_cell(study: UncertaintyRecord, stability: Stability | None) -> Cell:
    if stability is None or stability.interval is None:
        return Cell(ABSENT, detail=(stability and stability.reason) or "")
    some = f", of {stability.draws:,} draws" if stability.draws < study.runs else ""
    return percent_cell(stability.probability, percent_span(stability.interval) + some)


def peak_risk_cell(findings: Findings, study: UncertaintyRecord, name: str) -> Cell:
    """The largest share of a controller's runs that are beyond a limit at one time."""
    if not (risk := study.controllers[name].risk.get("any")):
        return Cell(ABSENT)
    return percent_cell(
        risk.peak, TimeAxis.of(findings, study.scenario).at(risk.worst_time or 0) if risk.peak else ""
    )
