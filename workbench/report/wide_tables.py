"""Cut a table that is too wide for a laptop's page into several, each of which repeats the first column."""

import math
from dataclasses import replace

from workbench.report.document import Cell, Table
from workbench.report.drawing.lettering import FONT_SIZE, text_width

# In pixels, from report.css. Text is measured in DejaVu Sans, the widest font that the page may get.
_PAGE, _PADDING, _SWATCH = 950, 26, 35
_TEXT, _DETAIL, _BOLD = 13.5, 11.5, 1.14
_PROSE, _LONGEST_WORD = 203, 24


def fitting(table: Table) -> list[Table]:
    """The table itself if it fits, or else pieces of about equal width."""
    count = len(table.header)
    first, *others = (
        max(
            [_least_width(table.header[i], bold=True)]
            + [_least_width(row[i]) for row in table.rows if len(row) == count or i < len(row) - 1]
        )
        for i in range(count)
    )
    room = max(_PAGE - first, 1)
    if sum(others) <= room:
        return [table]
    share, groups, used = sum(others) / math.ceil(sum(others) / room), [[0]], 0.0
    for i, width in enumerate(others, 1):
        if used and (used >= share or used + width > room):
            groups.append([0])
            used = 0
        groups[-1].append(i)
        used += width
    return [_columns(table, group) for group in groups]


def _least_width(cell: Cell, bold: bool = False) -> float:
    """With every line broken wherever it can be."""
    text, detail = (
        max(text_width(word[:_LONGEST_WORD]) for word in words.split(" ")) / FONT_SIZE
        for words in (cell.text, cell.detail)
    )
    text *= _TEXT * (_BOLD if bold or cell.line_style or cell.tone == "bad" else 1)
    prose = _PROSE if cell.formula or (len(cell.text) > 48 and " " in cell.text) else 0
    return max(text, detail * _DETAIL, prose) + _PADDING + (_SWATCH if cell.line_style else 0)


def _columns(table: Table, kept: list[int]) -> Table:
    def cells(row: list[Cell]) -> list[Cell]:  # the last cell of a short row spans the rest
        return [row[i] for i in dict.fromkeys(min(i, len(row) - 1) for i in kept)]

    rows, numeric = list(map(cells, table.rows)), [table.numeric[i] for i in kept]
    return replace(table, header=cells(table.header), rows=rows, numeric=numeric)
