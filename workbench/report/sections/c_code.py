"""The links to a controller's C code."""

from workbench.records import CCode
from workbench.report.document import Cell, Table
from workbench.report.tables import table
from workbench.report.wording import listing


def c_code_table(code: CCode) -> Table:
    """The two files, and what the step function reads."""
    reads = [f"{listing(code.measured, most=8)}, measured"] if code.measured else []
    if code.reference:
        reads.append(f"the reference for {listing(code.reference, most=8)}")
    step = f"{code.prefix}_init and {code.prefix}_step, which reads {'; and '.join(reads) or 'nothing'}"
    rows: list[list[Cell | str]] = [
        [Cell(code.header, link=code.header), "the signals, their units, and what to call when"],
        [Cell(code.path, link=code.path), step],
    ]
    caption = " ".join(["The controller in C99, with its limits.", *code.notes])
    return table(["File", "Holds"], rows, caption, sortable=False)
