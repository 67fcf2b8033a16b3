"""The Monte Carlo study: risk, catch and the spread of the futures."""

from workbench.records import Findings, Kobe, MonteCarloRecord, UncertaintyRecord
from workbench.report.charts.monte_carlo import QUADRANTS, fan_chart, kobe_chart, risk_chart
from workbench.report.charts.signals import chosen_signals
from workbench.report.charts.yearly_risk import yearly_risk_chart
from workbench.report.document import Block, Cell, Facts, Section, Table
from workbench.report.scorecard import name_cell
from workbench.report.tables import number_cell, percent_cell, table
from workbench.report.wording import ABSENT, count, duration, number, percent_span, sentence, span, with_unit

_MOST_FANS = 4


def uncertainty_section(findings: Findings) -> Section:
    study = findings.uncertainty
    if study is None or not study.controllers:
        return Section("Uncertainty", [])
    everyone = study.controllers
    blocks: list[Block] = [_setup(findings, study), _risks(findings, study)]
    catching = {name: item for name, item in everyone.items() if item.mean_catch is not None}
    if at_risk := {name: item for name, item in catching.items() if "any" in item.risk}:
        blocks.append(risk_chart(findings, at_risk))
    if findings.plant.catch and all(_has_yearly_risks(item) for item in everyone.values()):
        blocks.append(yearly_risk_chart(findings, study, study.risk_from))
    if terms := study.definitions.items():
        blocks.append(Facts([(key.replace("_", " ").capitalize(), sentence(text)) for key, text in terms]))
    fanned = {signal for item in everyone.values() for signal in item.fans}
    signals = chosen_signals(findings, fanned, _MOST_FANS)
    blocks += [fan_chart(findings, study, signal) for signal in signals]
    if plots := {name: item.kobe for name, item in everyone.items() if item.kobe}:
        blocks += [kobe_chart(findings, plots), _quadrants(findings, plots)]
    return Section("Uncertainty", blocks)


def _has_yearly_risks(record: MonteCarloRecord) -> bool:
    return bool(record.risk) and all(risk.yearly is not None for risk in record.risk.values())


def _setup(findings: Findings, study: UncertaintyRecord) -> Facts:
    length = duration(study.duration, findings.plant)
    start = f"as in “{study.scenario}”" if study.scenario else "from the operating point"
    facts = [
        ("Futures", f"{count(study.runs, 'run')} of {length}, {start}, with seed {study.seed}."),
        ("Controllers", "Each keeps its nominal design, and meets the same random draws."),
        ("Uncertain", " ".join(map(sentence, study.sources)) or "Nothing."),
    ]
    if study.extinct_draws:
        fate = "the stock dies out at the operating effort. They are run and counted like the others."
        facts.append(("Extinct draws", f"In {count(study.extinct_draws, 'draw')} of the parameters, {fate}"))
    return Facts(facts)


def _risks(findings: Findings, study: UncertaintyRecord) -> Table:
    limits = list(dict.fromkeys(name for item in study.controllers.values() for name in item.risk))
    if len(limits) == 2 and "any" in limits:  # with one limit, "any" says the same
        limits.remove("any")
    header = ["Controller"]
    header += ["Risk, any limit" if name == "any" else f"Risk, limit on {name}" for name in limits]
    header.append("Risk in the worst year" if findings.plant.catch else "Risk at the worst time")
    catch_unit = findings.plant.units.get(findings.plant.catch or "")
    header += [with_unit("Mean catch", catch_unit), "Catch variation"]
    rows = []
    for name, item in study.controllers.items():
        row = [name_cell(findings, name, item.csv)]
        for risk in map(item.risk.get, limits):
            row.append(percent_cell(risk.probability, percent_span(risk.interval)) if risk else Cell(ABSENT))
        worst = item.risk.get("any")
        if worst and worst.worst_year:
            row.append(percent_cell(worst.worst_year, f"at t = {number(worst.worst_time)}"))
        else:
            row.append(percent_cell(worst.worst_year if worst else None))
        spread = span(item.mean_catch_interval) if item.mean_catch_interval else ""
        row += [number_cell(item.mean_catch, detail=spread), percent_cell(item.catch_variation)]
        collapsed = item.collapsed if findings.plant.positive else None
        rows.append([*row, number_cell(collapsed, 7), number_cell(item.failed, 7)])
    caption = "The futures, with 95% intervals. A run that failed or diverged counts as breaking every limit."
    return table([*header, "Runs collapsed", "Runs failed"], rows, caption)


def _quadrants(findings: Findings, plots: dict[str, Kobe]) -> Table:
    header = ["Controller", *(words.capitalize() for words, *_ in QUADRANTS.values())]
    rows = []
    for name, kobe in plots.items():
        shares = [percent_cell(kobe.quadrants.get(quadrant, 0)) for quadrant in QUADRANTS]
        rows.append([name_cell(findings, name), *shares])
    return table(header, rows, "The share of the runs that end in each quadrant of the Kobe plot.")
