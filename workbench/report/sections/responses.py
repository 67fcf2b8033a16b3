"""The scenarios: what each controller did in each."""

import re
from functools import partial

from workbench.records import Findings, Response
from workbench.report.breaches import breach_cell
from workbench.report.charts.blocks import block_signal_charts
from workbench.report.charts.portraits import portrait_chart
from workbench.report.charts.responses import response_chart
from workbench.report.charts.signals import exempt, limits_of
from workbench.report.document import Block, Cell, Column, Facts, Paragraph, Section, Table
from workbench.report.drawing.chart import Chart
from workbench.report.registry import SCENARIO_BLOCKS, SCENARIO_COLUMNS, section
from workbench.report.scorecard import name_cell, running
from workbench.report.sections.cost import COST_HEADER, best_cost_facts, cost_cell
from workbench.report.sections.deviation import deviation_table
from workbench.report.sections.tracking import reference_words, tracking_table
from workbench.report.tables import controller_table, number_cell, outcome_cell, percent_cell, range_cell
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import abridged, assignment, duration, signal_label, timed

_MOST_PLOTTED = 12
_MOST_INPUTS = 3
_DEFINITIONS = (
    "A run has converged when every state is within 2% of its size from the operating point, and stays "
    "there. The size is the state's scale: its operating value, or 1 where that is zero. In a run that "
    "starts within 10% of that, it is the size of the transient instead, unless the design gives a scale. "
    "Settling time counts from the start, or from an event that finds the loop settled."
)
_WITH_A_REFERENCE = (
    "A run with a reference has converged when the error stays within 2% of the reference's largest distance "
    "from where its signal starts; or of the error's own peak, if the reference is a ramp or makes no step."
)
_MOVING = {
    "following": "A loop is following when its error stays within 25% of a moving reference's amplitude.",
    "forced": "A run is forced when a reference or a disturbance keeps it moving, though the loop is stable.",
}


@section(20)
def responses_section(findings: Findings) -> Section:
    controllers = running(findings)
    blocks: list[Block] = []
    for index, scenario in enumerate(findings.scenarios):
        runs = {
            name: item.scenarios[scenario] for name, item in controllers.items() if scenario in item.scenarios
        }
        if runs:
            parts = _scenario(findings, scenario, runs, index < _MOST_PLOTTED)
            blocks.append(Section(scenario, parts, folded=index > 0))
    if blocks:
        rules = {
            _WITH_A_REFERENCE if item.reference else _DEFINITIONS for item in findings.scenarios.values()
        }
        outcomes = {run.outcome for item in controllers.values() for run in item.scenarios.values()}
        moving = [text for outcome, text in _MOVING.items() if outcome in outcomes]
        blocks.insert(0, Paragraph(" ".join([*sorted(rules), *moving])))
    if portraits := {name: item.portrait for name, item in controllers.items() if item.portrait}:
        blocks.append(Section("Phase portraits", [portrait_chart(findings, portraits)], folded=bool(blocks)))
    return Section("Responses", blocks)


def _scenario(findings: Findings, name: str, runs: dict[str, Response], plotted: bool) -> list[Block]:
    plant = findings.plant
    scenario = findings.scenarios[name]
    starts = zip(plant.states, scenario.initial, strict=False)
    values = [assignment(plant, state, value) for state, value in starts]
    at_rest = list(scenario.initial) == list(findings.operating_point.state)
    start = "The operating point." if at_rest else ", ".join(text or "…" for text in abridged(values, 10))
    facts = [("Start", start), ("Duration", duration(scenario.duration, plant))]
    if calendar := scenario.calendar:
        facts.insert(0, (f"First {calendar.unit}", f"{calendar.start}, which is t = 0."))
    if scenario.reference:
        facts.append(("Reference", f"{reference_words(scenario)}."))
    if scenario.events:
        events = [f"{event}." if event else "…" for event in abridged(scenario.events, 10)]
        facts.append(("Events", " ".join(map(_printed, events))))
    facts += best_cost_facts(findings, name)
    blocks: list[Block] = [Facts(facts), figures_of_merit(findings, name, runs)]
    if any(run.tracking for run in runs.values()):
        blocks.append(tracking_table(findings, name, runs))
    if scenario.events and any(run.deviation for run in runs.values()):
        blocks.append(deviation_table(findings, name, runs))
    if plotted and any(len(run.time) > 1 for run in runs.values()):
        blocks += [response_chart(findings, name, runs), *block_signal_charts(findings, name, runs)]
    elif not plotted:
        note = f"Only the first {_MOST_PLOTTED} scenarios are plotted; see the CSV files."
        blocks.append(Paragraph(note, "muted"))
    added = SCENARIO_BLOCKS(findings, name, runs)
    return blocks + [block for block in added if plotted or not isinstance(block, Chart)]


def _printed(event: str) -> str:
    """With true minus signs, whole numbers without ".0", and a capital unless it starts with a name."""
    event = re.sub(r"(?<=\d)\.0\b", "", re.sub(r"(?<= )-(?=\d)", "−", event))
    return re.sub("^a(?=n? (disturbance|load|error) of )", "A", event)


def figures_of_merit(findings: Findings, scenario: str, runs: dict[str, Response]) -> Table:
    """A row for each controller's run in one scenario."""
    plant = findings.plant
    instant = 1e-5 * findings.scenarios[scenario].duration  # a limit that is only touched
    moved = bool(findings.scenarios[scenario].reference)  # leaving the operating point is then no fault
    limited = any(limits_of(findings, name) or exempt(findings, name) for name in plant.inputs)

    def peak(name: str) -> Cell:
        run = runs[name]
        return percent_cell(None if moved or run.outcome == "diverged" else run.peak_deviation)

    def input_range(index: int, name: str) -> Cell:
        return range_cell(runs[name].input_min[index], runs[name].input_max[index])

    def saturated(name: str) -> Cell:
        time = runs[name].time_saturated
        return number_cell((time if time > instant else 0) if limited else None, 3)

    inputs = enumerate(plant.inputs[:_MOST_INPUTS])
    columns = [
        Column("Outcome", lambda name: outcome_cell(runs[name].outcome, runs[name].message or "")),
        Column(timed("Settling time", plant), lambda name: number_cell(runs[name].settling_time)),
        Column("Peak deviation", peak),
        *(
            Column(f"Range of\xa0{signal_label(plant, signal)}", partial(input_range, index))
            for index, signal in inputs
        ),
        Column(timed("Time saturated", plant), saturated),
        Column(
            "Limits broken", lambda name: breach_cell(plant, [runs[name]], TimeAxis.of(findings, scenario))
        ),
        *SCENARIO_COLUMNS(findings, runs),
        Column(COST_HEADER, lambda name: cost_cell(findings, name, [scenario])),
    ]
    starts = {name: [name_cell(findings, name, run.csv)] for name, run in runs.items()}
    return controller_table(starts, columns, f"Figures of merit in “{scenario}”.")
