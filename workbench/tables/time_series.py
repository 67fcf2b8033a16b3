"""A table of measurements: the time in its first column, and a header over each column."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed, unknown
from workbench.tables.cells import Sheet
from workbench.tables.headers import columns_headed
from workbench.tables.series import HEADER_ROWS, check_filled, check_width, is_aside, is_missing, one_table
from workbench.tables.sheets import read_sheets


class TimeSeries(NamedTuple):
    """One column of a table, without the rows in which it has no value."""

    file: str
    header: str
    times: Array
    values: Array


class Disorder(NamedTuple):
    """The first time that is out of order."""

    place: int
    reason: str


def why_out_of_order(times: Array) -> Disorder | None:
    """None if the times rise. Two in a row may be equal, which is how a table gives a jump."""
    for index in 1 + np.flatnonzero(times[1:] < times[:-1]):
        fault = f"the time goes back from {times[index - 1]:.12g} to {times[index]:.12g}"
        return Disorder(int(index), f"{fault}; sort the rows by time, or correct this one")
    for index in 2 + np.flatnonzero(times[2:] == times[:-2]):
        fault = f"the time {times[index]:.12g} is given three times"
        return Disorder(int(index), f"{fault}; write the times with more digits, or keep two for a jump")
    return None


def read_time_series(path: Path, column: str | None = None, sheet: str | None = None) -> TimeSeries:
    """Read a column and its times from a text file or a workbook.

    Parameters
    ----------
    path : Path
    column : str, optional
        Its header. Letter case and a unit in brackets do not count. By default the only one beside the time.
    sheet : str, optional
        The worksheet to read.

    Raises
    ------
    DesignError
        If the column is missing or could be one of two, a cell is no number, or the times go backwards.
    """
    sheets = read_sheets(path, sheet)
    check_filled(sheets, path.name)
    chosen, header, place = _find_column(sheets, column, path.name)
    first = _time_column(chosen, header)
    if first == place:
        raise chosen.error(
            header, first, "this column is read as the time; put the times first, or name another"
        )
    rows = [row for row in chosen.rows_below(header) if _has_values(chosen, row, (first, place))]
    for row in rows:
        check_width(chosen, header, row)
    rows = [row for row in rows if not is_missing(chosen.cell(row, place).text)]
    if len(rows) < 2:
        raise chosen.error(header, place, "this column has fewer than two values; give a row for each time")
    marks = chosen.decimal_marks(rows)
    times, values = np.transpose([[chosen.number(row, one, marks) for one in (first, place)] for row in rows])
    if fault := why_out_of_order(times):
        raise chosen.error(rows[fault.place], first, fault.reason)
    return TimeSeries(path.name, chosen.cell(header, place).text[:60], times, values)


def _find_column(sheets: list[Sheet], column: str | None, file: str) -> tuple[Sheet, int, int]:
    """The sheet, the row of its headers, and the column. Spaces come last, as they also part words."""
    ordered = sorted(sheets, key=lambda sheet: sheet.delimiter == " ")
    headers = [(sheet, row) for sheet in ordered for row in _header_rows(sheet)]
    if not headers:
        raise DesignError(
            f"{file} has no row of headers above two columns of numbers; head the first column time, with "
            "plain numbers below it, and give the others their names"
        )
    if column is None:
        sheet, row = headers[0]
        one_table([other for other, _ in headers])
        names = {
            place: cell.text for place, cell in sheet.rows[row].items() if place != _time_column(sheet, row)
        }
        if len(names) > 1:
            raise DesignError(
                f"{file} has several columns; add column = one of {listed(map(repr, names.values()))}"
            )
        return sheet, row, min(names)
    found = [
        (sheet, row, places) for sheet, row in headers if (places := columns_headed(sheet, row, [column]))
    ]
    if not found:
        sheet, row = headers[0]
        raise DesignError(f"{file}: {unknown('column', column, [c.text for c in sheet.rows[row].values()])}")
    one_table([sheet for sheet, _, _ in found])
    sheet, row, places = found[0]
    place, *others = [one for one in places if sheet.cell(row, one).text == column] or places
    if others:
        fault = f"{column[:60]} is also named in cell {sheet.address(row, place)}"
        raise sheet.error(row, others[0], f"{fault}; rename one of the two")
    return sheet, row, place


def _header_rows(sheet: Sheet) -> list[int]:
    """The one or two rows of words above the first row of numbers: the names, and perhaps their units."""
    words: list[int] = []
    for row in list(sheet.rows)[:HEADER_ROWS]:
        cells = list(sheet.rows[row].values())
        if len(cells) < 2:
            continue
        if not any(cell.is_number or cell.uncomputed for cell in cells):
            words.append(row)
        elif words and (cells[0].is_number or len(cells) == len(sheet.rows[words[-1]])):
            return [one for one in words[-2:] if len(sheet.rows[one]) >= len(sheet.rows[words[-1]])]
    return []


def _time_column(sheet: Sheet, header: int) -> int:
    """The one headed time, or else the first with a header: R and pandas give none to their row numbers."""
    first = min(sheet.rows[header])
    if first in columns_headed(sheet, header, ["t"]):
        return first
    return next(iter(columns_headed(sheet, header, ["time"])), first)


def _has_values(sheet: Sheet, row: int, columns: tuple[int, int]) -> bool:
    """False for a row of units, a note or a total."""
    if sheet.cell(row, columns[0]).is_number:
        return True
    has_number = any(
        sheet.cell(row, column).is_number or sheet.cell(row, column).uncomputed for column in columns
    )
    return has_number and not is_aside(next(iter(sheet.rows[row].values())).text)
