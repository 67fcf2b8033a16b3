"""A logged run: named columns with gaps, against times or timestamps, from a text, xlsx or MAT-file."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from workbench.support.arrays import Array
from workbench.support.errors import DesignError, unknown
from workbench.support.size_limits import TABLE_BYTES
from workbench.support.text_files import read_bytes
from workbench.tables.cells import Sheet
from workbench.tables.headers import columns_headed
from workbench.tables.series import check_filled, check_width, is_missing, one_table
from workbench.tables.sheets import read_sheets
from workbench.tables.timestamps import is_timestamp, seconds_since_first

_HEADER_ROWS = 200  # a logger may write its settings first
_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")
_NO_READING = {"bad", "error", "err", "overrange", "i/o timeout", "no data", "null", "none", "#n/a"}


@dataclass(eq=False)
class Log:
    """The wanted columns by header, with NaN in a gap. The time never goes back."""

    name: str
    time: Array | None
    columns: dict[str, Array]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_log(path: Path, headers: Sequence[str], time: str | None, title: str | None = None) -> Log:
    """Read these columns, and that of the `time` if there is one. `title` names a worksheet."""
    if path.suffix.lower() == ".mat":
        return log_of_arrays(path.name, _variables(path), headers, time)
    sheets = read_sheets(path, title)
    check_filled(sheets, path.name)
    sheet, header, places = _find_columns(sheets, [*headers, *filter(None, [time])], path.name)
    log = Log(path.name, None, {})
    rows = _data_rows(sheet, header, places, time, log)
    for row in rows:
        check_width(sheet, header, row)
    marks = sheet.decimal_marks(rows)
    for name, column in places.items():
        if unit := _UNIT.search(sheet.cell(header, column).text):
            log.units[name] = unit[1]
        if name != time:
            log.columns[name] = np.array([_value(sheet, row, column, marks) for row in rows])
    if time:
        log.time = _times(sheet, rows, places[time], marks)
        if is_timestamp(sheet.cell(rows[0], places[time]).text):
            log.units[time] = "s"
            log.notes.append(
                f"The timestamps of {log.name} are counted in seconds, and so is the plant's time"
            )
        elif log.units.get(time, "s") != "s":
            log.notes.append(f"The time of {log.name} is in {log.units[time]}, and so is the plant's")
        if (index := _put_in_order(log)) is not None:
            raise sheet.error(
                rows[index], places[time], "the time goes back; sort the rows, or split the log"
            )
    return log


def log_of_arrays(name: str, arrays: Mapping[str, Any], headers: Sequence[str], time: str | None) -> Log:
    """The log whose columns are these arrays."""
    columns = {}
    for header in (*headers, *filter(None, [time])):
        if header not in arrays:
            raise DesignError(f"{name}: {unknown('column', header, map(str, arrays))}")
        values = np.squeeze(np.asarray(arrays[header]))
        if values.dtype.kind in "mM" and values.ndim == 1:
            values = (values - values[0]) / np.timedelta64(1, "s")
        if values.dtype.kind not in "fiub" or values.ndim != 1 or len(values) < 2 or np.isinf(values).any():
            raise DesignError(f"{name}: {header} is no vector of finite numbers; give a value for each time")
        columns[header] = values.astype(float)
    if len({len(values) for values in columns.values()}) > 1:
        raise DesignError(f"{name}: {', '.join(columns)} differ in length; give each a value for each time")
    log = Log(name, columns.pop(time) if time else None, columns)
    if (index := _put_in_order(log)) is not None:
        raise DesignError(f"{name}: the time goes back, or is missing, at entry {index + 1}; correct it")
    return log


def _put_in_order(log: Log) -> int | None:
    """Turn round a log that has its newest row first. Gives the first row that is then out of order."""
    if log.time is None:
        return None
    if (np.diff(log.time) <= 0).all():
        log.time = log.time[::-1]
        log.columns = {name: values[::-1] for name, values in log.columns.items()}
    return next(iter((1 + np.flatnonzero(~(np.diff(log.time) >= 0))).tolist()), None)


def _variables(path: Path) -> dict[str, Any]:
    """With the fields of a struct as struct.field."""
    data = read_bytes(path, TABLE_BYTES)
    try:
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception:  # SciPy has no one error for a file that is of version 7.3, or damaged
        raise DesignError(f"{path.name} is no MAT-file of version 7 or earlier; save it with '-v7'") from None
    found: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            found |= {f"{name}.{key}": item for key, item in value.items()}
        elif not name.startswith("__"):
            found[name] = value
    return found


def _find_columns(sheets: list[Sheet], names: list[str], file: str) -> tuple[Sheet, int, dict[str, int]]:
    """The sheet, the row of its headers, and each name's column. Spaces come last: they also part words."""
    lines = [
        (sheet, row, {name: headed for name in names if (headed := columns_headed(sheet, row, [name]))})
        for sheet in sheets
        for row in list(sheet.rows)[:_HEADER_ROWS]
        if not all(cell.is_number for cell in sheet.rows[row].values())
    ]
    if not lines:
        raise DesignError(f"{file} has no row of headers; add one that names its columns")

    def merit(line: tuple[Sheet, int, dict[str, list[int]]]) -> tuple[int, bool, int]:
        sheet, row, found = line
        width = len(sheet.rows[row])
        return len(found), sheet.delimiter != " " and width > 1, width

    sheet, row, found = max(lines, key=merit)
    for name in [name for name in names if name not in found]:
        raise DesignError(
            f"{file}: {unknown('column', name, [cell.text for cell in sheet.rows[row].values()])}"
        )
    one_table([other for other, _, named in lines if len(named) == len(found)])
    row = min(first for other, first, named in lines if other is sheet and named == found)
    places = {}
    for name, columns in found.items():
        places[name], *others = [one for one in columns if sheet.cell(row, one).text == name] or columns
        if others:
            raise sheet.error(row, others[0], f"{name[:60]} heads two columns; rename one of them")
    return sheet, row, places


def _data_rows(sheet: Sheet, header: int, places: dict[str, int], time: str | None, log: Log) -> list[int]:
    """Without units, comments, repeated headers, and whatever follows the last row that has a time."""

    def has_number(row: int, columns: Sequence[int]) -> bool:
        cells = [sheet.cell(row, column) for column in columns]
        return any(cell.is_number or cell.uncomputed or is_timestamp(cell.text) for cell in cells)

    below = [row for row in sheet.rows_below(header) if not sheet.cell(row, 0).text.startswith("#")]
    rows = [row for row in below if has_number(row, [places[time]] if time else list(places.values()))]
    if len(rows) < 2:
        raise sheet.error(
            header, places[time or next(iter(places))], "no numbers stand below; write them without units"
        )
    if not time:  # each line is one period, even if it is all gaps
        return list(range(rows[0], rows[-1] + 1, int(np.gcd.reduce(np.diff(rows)))))
    for row in sorted(set(below) - set(rows)):
        if not has_number(row, list(places.values())):
            continue
        if rows[0] < row < rows[-1] and not _is_gap(sheet.cell(row, places[time]).text):
            raise sheet.error(
                row, places[time], "this is no time; write a number, or one like 2025-01-31 14:05:00"
            )
        log.notes.append(f"In {sheet.name}, line {row + 1} has no time, and is left out")
    del log.notes[3:]
    return rows


def _is_gap(text: str) -> bool:
    return is_missing(text) or text.casefold() in _NO_READING


def _value(sheet: Sheet, row: int, column: int, marks: set[str]) -> float:
    return np.nan if _is_gap(sheet.cell(row, column).text) else sheet.number(row, column, marks)


def _times(sheet: Sheet, rows: list[int], column: int, marks: set[str]) -> Array:
    texts = [sheet.cell(row, column).text for row in rows]
    if not all(map(is_timestamp, texts)):
        return np.array([sheet.number(row, column, marks) for row in rows])
    try:
        return seconds_since_first(texts)
    except DesignError as error:
        raise sheet.error(rows[0], column, str(error)) from None
