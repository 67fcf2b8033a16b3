"""Fit a wide table to a laptop's page: set it tighter, or else cut it into several."""

import math
import re
from dataclasses import replace

from workbench.report.document import Cell, Table
from workbench.report.drawing.lettering import FONT_SIZE, text_width

# In pixels, from report.css. Text is measured in DejaVu Sans, the widest font that the page may get.
_PAGE = 960
_SWATCH = 35
_PROSE = 203
_DETAIL = 11.5
_BOLD = 1.14
_LONGEST_WORD = 24
_TEXT = {False: 13.5, True: 12.5}  # by whether the table is tight, as is the next
_PADDING = {False: 25, True: 17}


def is_tight(table: Table) -> bool:
    """Whether it needs smaller type, and names that break at their hyphens."""
    return sum(_least_widths(table, tight=False)) > _PAGE


def fitting(table: Table) -> list[Table]:
    """The table itself if it fits when tight, or else pieces that each repeat its first column."""
    first, *others = _least_widths(table, tight=True)
    room = max(_PAGE - first, 1)
    if sum(others) <= room:
        return [table]
    share = sum(others) / math.ceil(sum(others) / room)
    groups = [[0]]
    used = 0.0
    for i, width in enumerate(others, 1):
        if used and (used >= share or used + width > room):
            groups.append([0])
            used = 0
        groups[-1].append(i)
        used += width
    return [_columns(table, group) for group in groups]


def _least_widths(table: Table, tight: bool) -> list[float]:
    """Of each column, leaving out cells that span several."""
    count = len(table.header)
    return [
        max(
            [_least_width(table.header[i], tight, bold=True)]
            + [_least_width(row[i], tight) for row in table.rows if len(row) == count or i < len(row) - 1]
        )
        for i in range(count)
    ]


def _least_width(cell: Cell, tight: bool, bold: bool = False) -> float:
    """With every line broken wherever it can be."""
    breaks = r" |(?<=-)(?=[^\W\d])" if tight else " "
    text, detail = (
        max(text_width(word[:_LONGEST_WORD]) for word in re.split(breaks, words)) / FONT_SIZE
        for words in (cell.text, cell.detail)
    )
    text *= _TEXT[tight] * (_BOLD if bold or cell.line_style or cell.tone == "bad" else 1)
    prose = _PROSE if cell.formula or (len(cell.text) > 48 and " " in cell.text) else 0
    return max(text, detail * _DETAIL, prose) + _PADDING[tight] + (_SWATCH if cell.line_style else 0)


def _columns(table: Table, kept: list[int]) -> Table:
    def cells(row: list[Cell]) -> list[Cell]:  # the last cell of a short row spans the rest
        return [row[i] for i in dict.fromkeys(min(i, len(row) - 1) for i in kept)]

    rows = list(map(cells, table.rows))
    numeric = [table.numeric[i] for i in kept]
    return replace(table, header=cells(table.header), rows=rows, numeric=numeric)
