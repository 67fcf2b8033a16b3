"""Tell the rows that hold stages from notes, units and totals, and put them in order."""

import math
import re
from collections.abc import Collection
from itertools import pairwise

from workbench.fisheries.tables.stage_labels import (
    check_not_years,
    check_order,
    counts_rows,
    names_stages,
    stage_number,
)
from workbench.tables.cells import Sheet
from workbench.tables.headers import Header, spellings

# Of several columns that could number the stages, one with such a header is taken first.
_PREFERRED = {"stage", "stages", "age", "ages", "ageclass", "agegroup", "class", "zone", "i"}
_CORNERS = {"parameter", "parameters", "name", "symbol"}  # above the names, when the stages run across
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average):?"
    r"|(f[ ._]?bar|mean[ ._]?f)(?![a-z]).*|f ?\(? ?\d+ ?[-–] ?\d+ ?\)?",  # a mean over ages: Fbar (2-6)
    re.IGNORECASE,
)
_REMARK = re.compile(r"#|//|\*|(sources?|notes?|remarks?)\b", re.IGNORECASE)
# What stands where a number was meant: a mistyped one, a mark for "missing", a spreadsheet's error.
_FAILED_NUMBER = re.compile(
    r"[-+−<>~≈]? ?[.,]?\d[^\s/]*|[-–—?.]+|n/?a|n\.a\.|nan|null|none|-?inf|true|false|#\S+[!?]|#n/a|=.*",
    re.IGNORECASE,
)


def stage_rows(
    header: Header, columns: Collection[int], ignored: Collection[int] = ()
) -> tuple[list[int], set[int]]:
    """Find the stages below a header.

    Parameters
    ----------
    header : Header
        The line of names.
    columns : collection of int
        The columns of the parameters.
    ignored : collection of int, optional
        Columns that have no say in the order.

    Returns
    -------
    rows : list of int
        The rows of the stages, youngest first.
    labels : set of int
        The columns that only name or number the stages.
    """
    sheet = header.sheet
    below = sheet.rows_below(header.row)
    labels = _label_column(header, columns, below, ignored)
    below = [row for row in below if not _is_aside(sheet, row, columns, labels)]
    rows = [row for row in below if _holds_data(sheet, row, columns, labels)]
    if not rows:
        raise sheet.error(header.row, min(columns), "no numbers follow this header; give one for each stage")
    # Text between two stages is kept as a stage, so that it is reported rather than passed over.
    rows = [row for row in below if rows[0] <= row <= rows[-1]]
    _check_alignment(header, rows)
    others = sorted({column for row in rows for column in sheet.rows[row]} - {*columns, *ignored})
    named = labels is not None and names_stages(sheet.cell(header.row, labels).text)
    for column in [labels] if labels is not None and named else others:
        check_not_years(header, rows, column)
    if labels is not None:
        rows = _in_order(header, rows, labels)
    counters = {column for column in others if counts_rows(header, rows, column)}
    if not named:
        for column in others:
            check_order(header, rows, column)
    return rows, counters | ({labels} if labels is not None else set())


def _label_column(
    header: Header, columns: Collection[int], below: list[int], ignored: Collection[int]
) -> int | None:
    sheet = header.sheet
    named = [
        column
        for column, cell in sheet.rows[header.row].items()
        if column not in columns and names_stages(cell.text)
    ]
    named.sort(key=lambda column: not spellings(sheet.cell(header.row, column).text) & _PREFERRED)
    corners = [
        column for column in range(min(columns)) if spellings(sheet.cell(header.row, column).text) <= _CORNERS
    ]
    numbered = {
        column for row in below for column, cell in sheet.rows[row].items() if stage_number(cell) is not None
    }
    usable = numbered - set(ignored)
    return next((column for column in named + corners[::-1] if column in usable), None)


def _is_aside(sheet: Sheet, row: int, columns: Collection[int], labels: int | None) -> bool:
    if labels is not None and stage_number(sheet.cell(row, labels)) is not None:
        return False
    first = next(iter(sheet.rows[row].values())).text
    label = first if labels is None else sheet.cell(row, labels).text
    if _SUMMARY.fullmatch(first) or _SUMMARY.fullmatch(label):
        return True
    complete = all(sheet.cell(row, column).is_number for column in columns)
    return bool(_REMARK.match(first)) and not complete and not _FAILED_NUMBER.fullmatch(first)


def _holds_data(sheet: Sheet, row: int, columns: Collection[int], labels: int | None) -> bool:
    if labels is not None and stage_number(sheet.cell(row, labels)) is not None:
        return True
    if labels is not None and not any(cell.is_number for cell in sheet.rows[row].values()):
        return False  # units, such as "-"
    cells = [sheet.cell(row, column) for column in columns]
    if any(cell.is_number for cell in cells):
        return True
    filled = [cell for cell in cells if cell.text]
    if filled:
        return all(_FAILED_NUMBER.fullmatch(cell.text) for cell in filled)
    return labels is None and all(cell.is_number for cell in sheet.rows[row].values())


def _check_alignment(header: Header, rows: list[int]) -> None:
    """In a text file, one delimiter too many or too few moves every later value under the wrong header."""
    sheet = header.sheet
    if not sheet.fields:
        return
    width = sheet.fields[header.row]
    numeric = max(
        (column for row in rows for column, cell in sheet.rows[row].items() if cell.is_number), default=0
    )
    uneven = len({sheet.fields[row] for row in rows}) > 1
    for row in rows:
        count = sheet.fields[row]
        if sheet.delimiter == " " and count != width:
            fault = f"line {row + 1} has {count} cells and the header has {width}"
            remedy = "between spaces, fill every cell and write each header as one word, or in quotes"
            raise sheet.error(row, min(count, width), f"{fault}; {remedy}")
        too_many = count > width and (uneven or max(sheet.rows[row]) >= width)
        if too_many or count <= min(numeric, width - 1):
            remedy = "write decimals with a point, and " if too_many and sheet.delimiter == "," else ""
            fault = f"line {row + 1} has {count} cells and the header has {width}"
            raise sheet.error(row, min(count, width), f"{fault}; {remedy}give each header one cell")


def _in_order(header: Header, rows: list[int], labels: int) -> list[int]:
    sheet = header.sheet
    stages = {}
    for row in rows:
        cell = sheet.cell(row, labels)
        if (stage := stage_number(cell)) is None:
            fault = (
                f"{cell.text[:40]!r} is not the number of a stage" if cell.text else "the stage is missing"
            )
            raise sheet.error(
                row, labels, f"{fault}; number it like the others, or remove it with its values"
            )
        stages[row] = stage
    oldest = max(filter(math.isfinite, stages.values()), default=0.0)
    stages = {row: min(stage, oldest + 1) for row, stage in stages.items()}  # a plus group follows the others
    ordered = sorted(rows, key=stages.__getitem__)
    if ordered != rows and not sheet.turned and not sheet.cell(header.row, labels).text:
        remedy = "head it 'stage' to sort by it, or remove it"
        raise sheet.error(header.row, labels, f"this column has no header and is out of order; {remedy}")
    whole = all(stage.is_integer() for stage in stages.values())
    steps = {(before, row): stages[row] - stages[before] for before, row in pairwise(ordered)}
    for (before, row), step in steps.items():
        if step == 0:
            raise sheet.error(
                row, labels, f"this stage is also in cell {sheet.address(before, labels)}; keep one"
            )
    for (before, row), step in steps.items():
        if not math.isclose(step, 1 if whole else min(steps.values())):
            gap = f"stage {stages[row]:g} follows stage {stages[before]:g}"
            raise sheet.error(row, labels, f"{gap}; add what is missing, or number the stages one by one")
    return ordered
