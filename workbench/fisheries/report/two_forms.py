"""What aggregation costs: the gap between the full and the aggregated form of a model."""

from collections.abc import Iterator

from workbench.fisheries.records import CatchResponse, Gap
from workbench.records import Findings
from workbench.report.charts.responses import RUNAWAY
from workbench.report.document import Block, Table
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import as_line
from workbench.report.drawing.ranges import covering
from workbench.report.line_styles import GUIDE, controller_styles
from workbench.report.registry import SCENARIO_BLOCKS, Runs
from workbench.report.scorecard import name_cell
from workbench.report.tables import number_cell, outcome_cell, table
from workbench.report.wording import signal_label, timed
from workbench.support.file_names import slug

_NOISE = 1e-9  # of a total's largest value: a gap below it is the solver's


@SCENARIO_BLOCKS.add
def aggregation_gaps(findings: Findings, scenario: str, runs: Runs) -> Iterator[Block]:
    if gaps := {controller: gap for controller, run in runs.items() if (gap := CatchResponse.of(run).gap)}:
        yield _gap_table(findings, gaps)
        yield _gap_chart(findings, scenario, gaps)


def _gap_table(findings: Findings, gaps: dict[str, Gap]) -> Table:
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


def _gap_chart(findings: Findings, scenario: str, gaps: dict[str, Gap]) -> Chart:
    """The full form of a plant minus its aggregated form, over time."""
    plant = findings.plant
    styles = controller_styles(findings)
    totals = list(next(iter(gaps.values())).largest)
    chart = Chart(f"gap-{slug(scenario)}", len(totals))
    time = timed("time", plant), (0, findings.scenarios[scenario].duration)
    for total in totals:
        differences = {name: gap.full[total] - gap.aggregated[total] for name, gap in gaps.items()}
        tame = [values for name, values in differences.items() if gaps[name].outcome not in RUNAWAY]
        panel = chart.panel()
        limits = covering([*tame, 0])
        panel.frame(time, (f"gap in {signal_label(plant, total)}", limits))
        panel.level(0, GUIDE)
        for name, gap in gaps.items():
            panel.draw(gap.time, differences[name], chart.key(name, as_line(styles[name])))
    return chart.finish(f"The full form minus the aggregated form in “{scenario}”, under the same law.")
