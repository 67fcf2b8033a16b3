"""Poles and margins along each gain schedule."""

from workbench.records import Findings
from workbench.report.document import Cell, Section
from workbench.report.registry import section
from workbench.report.scorecard import name_cell, running
from workbench.report.tables import number_cell, table
from workbench.report.wording import ABSENT, poles

_CAPTION = (
    "Each scheduled loop, linearized at rest at each value of its schedule and halfway between. This covers "
    "slow moves along the schedule; the scenarios show fast ones."
)


@section(62)
def schedule_section(findings: Findings) -> Section:
    rows: list[list[Cell | str]] = []
    for name, record in running(findings).items():
        for point in record.schedule:
            margins = point.margins
            in_steps = bool(record.period or findings.plant.dt)
            slowest = ABSENT if point.poles is None else poles(point.poles[:2], in_steps)
            values = [margins.gain_lower, margins.gain_upper, margins.phase, margins.disk]
            cells = (
                [Cell(f"none: {margins.reason}", tone="muted")]
                if margins.reason
                else map(number_cell, values)
            )
            rows.append([name_cell(findings, name), f"{point.on} = {point.value:g}", slowest, *cells])
    header = [
        "Controller",
        "At rest at",
        "Slowest poles",
        "Lowest gain",
        "Highest gain",
        "Phase (degrees)",
        "Disk",
    ]
    return Section("Along the schedule", [table(header, rows, _CAPTION, sortable=False)] if rows else [])
