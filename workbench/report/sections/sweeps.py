"""Sweeps, with their Pareto fronts."""

from collections import Counter
from dataclasses import replace

from workbench.records import Findings, SweepRecord
from workbench.report.charts.sweeps import line_chart, map_chart, trade_off_chart
from workbench.report.document import Block, Facts, Section, Table
from workbench.report.registry import SWEEP_BLOCKS, SWEEP_STATUSES, section
from workbench.report.scorecard import name_cell
from workbench.report.tables import number_cell, table
from workbench.report.wording import count, listing, quoted, sentence, span, with_unit

_MOST_ROWS = 15
_MOST_REASONS = 3


@section(40)
def sweeps_section(findings: Findings) -> Section:
    blocks: list[Block] = [
        Section(key, _sweep(findings, key, _with_units(findings, item)))
        for key, item in findings.sweeps.items()
    ]
    return Section("Sweeps", blocks)


def _with_units(findings: Findings, sweep: SweepRecord) -> SweepRecord:
    """The same sweep, with a unit in the label of each metric and axis that has one."""
    units = findings.plant.units
    axis_units = units | dict.fromkeys(("loop.period", "loop.delay"), units.get("t", ""))
    return replace(
        sweep,
        axes={with_unit(axis, axis_units.get(axis)): values for axis, values in sweep.axes.items()},
        labels={name: with_unit(label, sweep.units.get(name)) for name, label in sweep.labels.items()},
    )


def _sweep(findings: Findings, name: str, sweep: SweepRecord) -> list[Block]:
    blocks: list[Block] = [_facts(sweep)]
    if not any(value is not None for point in sweep.points for value in point.figures.values()):
        return blocks
    added = SWEEP_BLOCKS(findings, name, sweep)
    blocks += added
    if added and len(sweep.labels) == 1:
        return blocks
    blocks.append((line_chart if len(sweep.axes) == 1 else map_chart)(findings, name, sweep))
    if any(point.pareto for point in sweep.points):
        if len(sweep.labels) > 1:
            blocks.append(trade_off_chart(findings, name, sweep))
        blocks.append(_front(findings, sweep))
    return blocks


def _facts(sweep: SweepRecord) -> Facts:
    axes = (
        f"{axis} from {span((min(values), max(values)))} ({count(len(values), 'value')})"
        for axis, values in sweep.axes.items()
    )
    facts = [("Varies", listing(axes)), ("For", quoted(dict.fromkeys(p.controller for p in sweep.points)))]
    facts += [("Scenario", sweep.scenario)] if sweep.scenario else []
    total = count(len(sweep.points), "point")
    for status, shown in SWEEP_STATUSES.items():
        if reasons := Counter(point.reason for point in sweep.points if point.status == status):
            examples = [sentence(reason) for reason, _ in reasons.most_common(_MOST_REASONS) if reason]
            too_many = examples and len(reasons) > _MOST_REASONS
            why = f"For example: {examples[0]}" if too_many else " ".join(examples)
            facts.append((shown.heading, f"At {reasons.total():,} of {total}. {why}"))
    designed = [point for point in sweep.points if point.status == "ok"]
    if blank := sum(any(point.figures.get(metric) is None for metric in sweep.labels) for point in designed):
        why = "a run does not converge or a figure does not exist"
        facts.append(("Incomplete", f"At {blank:,} of {total}, {why}."))
    return Facts(facts)


def _front(findings: Findings, sweep: SweepRecord) -> Table:
    first = next(iter(sweep.labels))
    front = [point for point in sweep.points if point.pareto]
    front.sort(key=lambda point: point.figures.get(first) or 0)
    size = min(len(front), _MOST_ROWS)
    shown = [front[round(i * (len(front) - 1) / max(size - 1, 1))] for i in range(size)]
    rows = []
    for point in shown:
        values = [*point.values, *map(point.figures.get, sweep.labels)]
        rows.append([name_cell(findings, point.controller), *map(number_cell, values)])
    caption = "The Pareto front." if len(sweep.labels) > 1 else "The best of the sweep."
    if size < len(front):
        caption += f" {size} of its {len(front):,} points are listed; results.json has all."
    header = ["Controller", *sweep.axes, *sweep.labels.values()]
    alone = len({point.controller for point in sweep.points}) == 1
    return table(header[alone:], [row[alone:] for row in rows], caption)
