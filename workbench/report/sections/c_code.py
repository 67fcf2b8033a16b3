"""A controller's C code."""

from workbench.records import CCode
from workbench.report.document import Block, Cell, CodeListing, Fold, Paragraph, Table
from workbench.report.tables import table
from workbench.report.wording import listing

_MOST_LINES = 300


def c_listing(code: CCode) -> Fold:
    """Both files. A long one is cut short, and its link has it whole."""
    blocks: list[Block] = []
    for path, text in ((code.header, code.header_text), (code.path, code.source_text)):
        lines = text.splitlines()
        cut = f", to line {_MOST_LINES} of {len(lines):,}" if len(lines) > _MOST_LINES else ""
        blocks += [Paragraph(f"{path}{cut}:"), CodeListing("\n".join(lines[:_MOST_LINES]))]
    return Fold("The C code", blocks)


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
