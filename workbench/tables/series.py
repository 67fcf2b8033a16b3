"""Tables with named columns and numbered rows, in which a value may be missing."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np

from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed
from workbench.tables.cells import Sheet
from workbench.tables.headers import all_spellings, spellings
from workbench.tables.sheets import read_sheets

HEADER_ROWS = 50  # a header is looked for this far down
_MISSING = re.compile(r"|na|n/a|n\.a\.|#n/a|nan|null|[-–—.]", re.IGNORECASE)
_EXPONENT = re.compile(r"\d(\.\d+)?e\+?\d{1,2}", re.IGNORECASE)
# A note or a total; but not a spreadsheet's error, such as #REF!
_ASIDE = re.compile(
    r"#(?!n/a$|[a-z/0]+[!?]$)|//|\*|(grand )?(totals?|sum|mean|average|sources?|notes?)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class RowLabel:
    """What numbers the rows of a table, one by one."""

    kind: str  # in a message, such as "day"
    headers: tuple[str, ...]
    read: Callable[[str, int | None], int | None]  # (a cell, the largest label so far) -> its label, if any
    summary: re.Pattern[str] | None = None  # the label of a row to pass over, besides totals and notes


def without_exponent(text: str) -> str:
    """2.001E+03 as 2001. A sheet in scientific format writes even its labels so."""
    return f"{float(text):.12g}" if _EXPONENT.fullmatch(text) else text


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or holds a mark such as NA."""
    return bool(_MISSING.fullmatch(text))


def is_aside(text: str) -> bool:
    """Whether a row that starts so is a note or a total."""
    return bool(_ASIDE.match(text))


def both_ways(sheets: list[Sheet]) -> Iterator[Sheet]:
    """The sheets, and then each on its side. Spaces come last, since they also part the words of a header."""
    ordered = sorted(sheets, key=lambda sheet: sheet.delimiter == " ")
    yield from ordered
    yield from (sheet.transposed() for sheet in ordered)


def labelled_rows(
    sheet: Sheet, header: int, labels: int, columns: Collection[int], by: RowLabel
) -> dict[int, int]:
    """The row of each label below a header, in order and without a gap.

    Parameters
    ----------
    sheet : Sheet
    header : int
        The row of names.
    labels : int
        The column of the labels.
    columns : collection of int
        The columns of the values. A row that has no label and no number there is a note.
    by : RowLabel
    """
    rows: dict[int, int] = {}
    for row in sheet.rows_below(header):
        label = row_label(sheet, row, labels, columns, by, max(rows, default=None))
        if label in rows:
            other = sheet.address(rows[label], labels)
            raise sheet.error(row, labels, f"the {by.kind} {label} is also in cell {other}; keep one")
        if label is not None:
            check_width(sheet, header, row)
            rows[label] = row
    if not rows:
        raise sheet.error(header, labels, f"no {by.kind}s follow this header; give a row for each")
    for before, label in pairwise(sorted(rows)):
        if label != before + 1:
            raise sheet.error(rows[label], labels, f"{by.kind} {label} follows {before}; add what is missing")
    return dict(sorted(rows.items()))


def row_label(
    sheet: Sheet, row: int, labels: int, columns: Collection[int], by: RowLabel, largest: int | None = None
) -> int | None:
    """The label of one row; None for a note or a total. Numbers without a label are an error."""
    text = sheet.cell(row, labels).text
    label = by.read(text, largest)
    if label is None and any(sheet.cell(row, column).is_number for column in columns):
        first = next(iter(sheet.rows[row].values())).text
        if not any(is_aside(word) or (by.summary and by.summary.match(word)) for word in (first, text)):
            fault = f"{text[:40]!r} is no {by.kind}" if text else f"the {by.kind} is missing"
            raise sheet.error(row, labels, f"{fault}; write it like the others, or remove its values")
    return label


def check_width(sheet: Sheet, header: int, row: int) -> None:
    """In a text file, one delimiter too many or too few moves every later value under the wrong header."""
    if not sheet.fields:
        return
    count = sheet.fields[row]
    width = sheet.fields[header]
    if count <= max(sheet.rows[header]) or max(sheet.rows[row]) >= width:
        fault = f"line {row + 1} has {count} cells and the header has {width}"
        raise sheet.error(row, min(count, width), f"{fault}; give each header one cell, with NA for no value")


def numbers_in(sheet: Sheet, rows: Collection[int], columns: Collection[int]) -> Array:
    """The numbers in these cells, with NaN for those that are missing. None may be negative."""
    marks = sheet.decimal_marks(rows)
    values = np.full((len(rows), len(columns)), math.nan)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            if not is_missing(sheet.cell(row, column).text):
                values[i, j] = sheet.number(row, column, marks)
            if values[i, j] < 0:
                raise sheet.error(row, column, f"{values[i, j]:g} is negative; write NA for no value")
    return values


@dataclass(frozen=True)
class Series:
    """Columns of numbers by name, for consecutive labels. A missing value is NaN."""

    name: str  # of the file
    labels: list[int]
    columns: dict[str, Array]
    unread: list[str]  # the headers of the other columns of numbers


def read_series(
    path: Path,
    by: RowLabel,
    headers: Mapping[str, Sequence[str]],
    optional: Collection[str] = (),
    sheet: str | None = None,
    remedies: Mapping[str, str] = {},
) -> Series:
    """Read named columns, or named rows, from a text file or a workbook.

    Parameters
    ----------
    path : Path
    by : RowLabel
        What labels the rows.
    headers : mapping
        Each column's name -> the headers that it may have. Letter case and a unit in brackets do not count.
    optional : collection of str, optional
        The columns that the table may lack.
    sheet : str, optional
        The worksheet to read.
    remedies : mapping of str to str, optional
        For a column, what to advise if two headers fit it. By default, to rename one.

    Raises
    ------
    DesignError
        If a column is missing or could be one of two, or a cell is neither a number nor marked as missing.
    """
    sheets = read_sheets(path, sheet)
    check_filled(sheets, path.name)
    headers = {by.kind: by.headers, **headers}
    candidates = [
        (one, row, _named_columns(one, row, headers))
        for one in both_ways(sheets)
        for row in list(one.rows)[:HEADER_ROWS]
    ]
    most = max((len(found) for _, _, found in candidates), default=0)
    best = [candidate for candidate in candidates if len(candidate[2]) == most]
    if missing := [name for name in headers if name not in optional and not (best and name in best[0][2])]:
        names = listed(map(repr, headers[missing[0]]))
        raise DesignError(f"{path.name} has no column {headers[missing[0]][0]}; head one with any of {names}")
    one_table([candidate[0] for candidate in best])
    chosen, header, found = best[0]
    for name, (first, *others) in found.items():
        if others:
            fault = f"the {name} could also be read from cell {chosen.address(header, first)}"
            raise chosen.error(header, others[0], f"{fault}; {remedies.get(name, 'rename one of the two')}")
    for name, other in combinations(found, 2):
        if found[name] == found[other]:
            fault = f"this column would be both the {name} and the {other}"
            raise chosen.error(header, found[name][0], f"{fault}; give each a column of its own")
    columns = {name: places[0] for name, places in found.items() if name != by.kind}
    rows = labelled_rows(chosen, header, found[by.kind][0], columns.values(), by)
    values = numbers_in(chosen, rows.values(), columns.values())
    read = {places[0] for places in found.values()}
    unread = [
        cell.text[:60]
        for column, cell in chosen.rows[header].items()
        if column not in read and any(chosen.cell(row, column).is_number for row in rows.values())
    ]
    return Series(path.name, list(rows), dict(zip(columns, values.T, strict=True)), unread)


def check_filled(sheets: list[Sheet], name: str) -> None:
    """Raise a DesignError if the file has no cell with anything in it."""
    if not any(sheet.rows for sheet in sheets):
        raise DesignError(f"{name} is empty; fill it in")


def one_table(sheets: list[Sheet]) -> None:
    """Raise a DesignError if the sheets that hold a table are different sheets of a workbook."""
    if len(names := list(dict.fromkeys(sheet.name for sheet in sheets))) > 1:
        raise DesignError(f"{names[0]} and {names[1]} both hold such a table; choose one, or save it alone")


def _named_columns(sheet: Sheet, row: int, headers: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    texts = {column: spellings(cell.text) for column, cell in sheet.rows[row].items() if not cell.is_number}
    found = {}
    for name, choices in headers.items():
        loose = all_spellings(choices)
        # A header that was chosen by name may differ from another only in its brackets: "cpue (trawl)".
        exact = [column for column, text in texts.items() if len(choices) == 1 and text == loose]
        if columns := exact or [column for column, text in texts.items() if text & loose]:
            found[name] = columns
    return found
