"""A controller that is a diagram: its blocks, and the margins at their signals."""

from workbench.records import Findings
from workbench.report.charts.blocks import MOST_DRAWN, blocks_diagram
from workbench.report.document import Block, Cell, Table
from workbench.report.scorecard import name_cell, running
from workbench.report.tables import number_cell, table
from workbench.report.wording import ABSENT, bounds, listing, timed


def diagram_blocks(findings: Findings, name: str) -> list[Block]:
    """The picture and the table of a diagram's blocks; nothing for another family."""
    plant = findings.plant
    blocks = findings.controllers[name].blocks
    if not blocks:
        return []
    header = ["Signal", "Family", "Reads", "At rest", timed("Period", plant), "Limits", "Rate limit"]
    rows: list[list[Cell | str]] = [
        [
            signal,
            block.family,
            listing(block.reads, 8),
            number_cell(block.rest),
            number_cell(block.period),
            bounds(*block.limits) if block.limits else ABSENT,
            number_cell(block.rate),
            number_cell(block.delay or None),
        ]
        for signal, block in blocks.items()
    ]
    listed = table([*header, timed("Delay", plant)], rows, f"The blocks of “{name}”.", sortable=False)
    return [blocks_diagram(findings, name), listed] if len(blocks) <= MOST_DRAWN else [listed]


def inner_margin_tables(findings: Findings) -> list[Table]:
    """One table of the margins at each block's signal, or none without a diagram."""
    rows = []
    for name, record in running(findings).items():
        for signal, item in record.margins.at.items() if record.margins else ():
            values = [item.gain_lower, item.gain_upper, item.phase, item.delay, item.disk]
            cells = [Cell(f"none: {item.reason}", tone="muted")] if item.reason else map(number_cell, values)
            rows.append([name_cell(findings, name), Cell(signal), *cells])
    header = ["Controller", "Opened at", "Lowest gain", "Highest gain", "Phase (degrees)"]
    header += [timed("Delay", findings.plant), "Disk"]
    caption = "Margins with the loop opened at one block's signal, and every other loop closed."
    return [table(header, rows, caption)] if rows else []
