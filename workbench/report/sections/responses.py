"""The scenarios: what each controller did in each."""

import re

from workbench.records import Findings, Gap, Response
from workbench.report.breaches import breach_cell
from workbench.report.charts.portraits import portrait_chart
from workbench.report.charts.responses import gap_chart, response_chart
from workbench.report.charts.signals import exempt, limits_of
from workbench.report.document import Block, Facts, Paragraph, Section, Table
from workbench.report.scorecard import name_cell, running
from workbench.report.sections.cost import COST_HEADER, best_cost_facts, cost_cell
from workbench.report.sections.tracking import reference_words, tracking_table
from workbench.report.tables import number_cell, outcome_cell, percent_cell, range_cell, table
from workbench.report.wording import abridged, duration, number, timed

_MOST_PLOTTED = 12
_MOST_INPUTS = 3
_NOISE = 1e-9  # of a total's largest value: a gap below it is the solver's
_DEFINITIONS = (
    "A run has converged when every state is within 2% of the operating point and stays there; its settling "
    "time is the last time that one was outside. Deviations are relative to each state's operating value, "
    "or to its scale where that is zero."
)
_WITH_A_REFERENCE = (
    "A run with a reference has converged when the error stays within 2% of the reference's largest distance "
    "from where its signal starts, or of the signal's scale if that distance is zero."
)


def responses_section(findings: Findings) -> Section:
    controllers = running(findings)
    blocks: list[Block] = []
    for index, scenario in enumerate(findings.scenarios):
        runs = {
            name: item.scenarios[scenario] for name, item in controllers.items() if scenario in item.scenarios
        }
        if runs:
            blocks.append(Section(scenario, _scenario(findings, scenario, runs, index < _MOST_PLOTTED)))
    if blocks:
        rules = {
            _WITH_A_REFERENCE if item.reference else _DEFINITIONS for item in findings.scenarios.values()
        }
        blocks.insert(0, Paragraph(" ".join(sorted(rules))))
    if portraits := {name: item.portrait for name, item in controllers.items() if item.portrait}:
        blocks.append(Section("Phase portraits", [portrait_chart(findings, portraits)]))
    return Section("Responses", blocks)


def _scenario(findings: Findings, name: str, runs: dict[str, Response], plotted: bool) -> list[Block]:
    plant = findings.plant
    scenario = findings.scenarios[name]
    starts = zip(plant.states, scenario.initial, strict=False)
    values = [f"{state}\xa0=\xa0{number(value)}" for state, value in starts]
    at_rest = list(scenario.initial) == list(findings.operating_point.state)
    start = "The operating point." if at_rest else ", ".join(text or "…" for text in abridged(values, 10))
    facts = [("Start", start), ("Duration", duration(scenario.duration, plant))]
    if scenario.reference:
        facts.append(("Reference", f"{reference_words(scenario)}."))
    if scenario.events:
        events = [f"{event}." if event else "…" for event in abridged(scenario.events, 10)]
        facts.append(("Events", " ".join(map(_printed, events))))
    blocks: list[Block] = [Facts(facts + best_cost_facts(findings, name)), _metrics(findings, name, runs)]
    if any(run.tracking for run in runs.values()):
        blocks.append(tracking_table(findings, name, runs))
    if plotted and any(len(run.time) > 1 for run in runs.values()):
        blocks.append(response_chart(findings, name, runs))
    elif not plotted:
        note = f"Only the first {_MOST_PLOTTED} scenarios are plotted; see the CSV files."
        blocks.append(Paragraph(note, "muted"))
    if gaps := {controller: run.gap for controller, run in runs.items() if run.gap}:
        blocks += [_gaps(findings, gaps), *([gap_chart(findings, name, gaps)] if plotted else [])]
    return blocks


def _printed(event: str) -> str:
    """With true minus signs, whole numbers without ".0", and a capital unless it starts with a name."""
    event = re.sub(r"(?<=\d)\.0\b", "", re.sub(r"(?<= )-(?=\d)", "−", event))
    return re.sub("^a disturbance ", "A disturbance ", event)


def _metrics(findings: Findings, scenario: str, runs: dict[str, Response]) -> Table:
    plant = findings.plant
    inputs = plant.inputs[:_MOST_INPUTS]
    header = ["Controller", "Outcome", timed("Settling time", plant), "Peak deviation"]
    header += [f"Range of\xa0{name}" for name in inputs]
    header += [timed("Time saturated", plant), "Limits broken", "Total catch", COST_HEADER]
    rows = []
    instant = 1e-5 * findings.scenarios[scenario].duration  # a limit that is only touched
    moved = bool(findings.scenarios[scenario].reference)  # leaving the operating point is then no fault
    limited = any(limits_of(findings, name) or exempt(findings, name) for name in plant.inputs)
    for name, run in runs.items():
        ranges = [(run.input_min[i], run.input_max[i]) for i in range(len(inputs))]
        rows.append(
            [
                name_cell(findings, name, run.csv),
                outcome_cell(run.outcome, run.message or ""),
                number_cell(run.settling_time),
                percent_cell(None if moved or run.outcome == "diverged" else run.peak_deviation),
                *(range_cell(*ends) for ends in ranges),
                number_cell(run.time_saturated * (run.time_saturated > instant) if limited else None, 3),
                breach_cell(plant, [run]),
                number_cell(run.total_catch),
                cost_cell(findings, name, [scenario]),
            ]
        )
    return table(header, rows, f"Figures of merit in “{scenario}”.")


def _gaps(findings: Findings, gaps: dict[str, Gap]) -> Table:
    first = next(iter(gaps.values()))
    header = ["Controller", f"Outcome on the {first.form} form"]
    header += [f"Largest gap in {total}" for total in first.largest]
    rows = []
    for name, gap in gaps.items():
        noise = {total: _NOISE * abs(values).max(initial=0) for total, values in gap.aggregated.items()}
        largest = [
            number_cell(0 if value < noise.get(total, 0) else value, 3)
            for total, value in gap.largest.items()
        ]
        rows.append([name_cell(findings, name), outcome_cell(gap.outcome), *largest])
    caption = "What aggregation costs: the same law and scenario on both forms of the plant."
    return table(header, rows, caption)
