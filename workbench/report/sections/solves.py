"""How the solves of a law such as `mpc` went, in each study that ran it."""

from workbench.records import Findings
from workbench.report.document import Cell, Table
from workbench.report.tables import number_cell, table
from workbench.report.wording import percent


def solves_tables(findings: Findings, name: str) -> list[Table]:
    """One table, or none for a law that has a formula."""
    rows = []
    for study, solves in findings.solves(name).items():
        troubles = [
            number_cell(times, 12, percent(times / solves.count) if times else "")
            for times in (solves.limit_gave, solves.unfinished, solves.failed)
        ]
        times = [number_cell(1000 * seconds, 2) for seconds in (solves.mean_seconds, solves.slowest_seconds)]
        rows.append([Cell(study), number_cell(solves.count, 12), *troubles, *times])
    header = ["In", "Solves", "A limit gave", "Unfinished", "Failed", "Mean time (ms)", "Slowest (ms)"]
    caption = (
        f"The optimizations of “{name}”, one at each tick. A limit gave where no plan could keep it. "
        "An unfinished search used its best plan, and a failed one the fallback. "
        "Runs that are solved together share their time equally."
    )
    return [table(header, rows, caption)] if rows else []
