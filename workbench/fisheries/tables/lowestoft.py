"""A table of one quantity by year and age, in the Lowestoft (VPA) layout.

::

    a title
    1 5          which table it is; not relied on
    1963 2016    the first and last year
    1 15         the first and last age
    1            1: a row for each year; 2: one row for all years; 3: one number for all
    0.2 0.2 ...  the numbers, which a note may follow
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from workbench.fisheries.tables.by_age import AgeTable
from workbench.support.errors import DesignError
from workbench.support.size_limits import STATES

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d{1,2})?|NA|NaN", re.ASCII)
_TITLE_LINES = 20


@dataclass(frozen=True)
class _NumberLine:
    """The numbers with which a line starts."""

    number: int  # from 1
    values: list[float]
    has_note: bool


def lowestoft_table(text: str, name: str) -> AgeTable | None:
    """The table in this text; None unless it has the lines of years and ages of this layout."""
    lines = [_leading_numbers(number, line) for number, line in enumerate(text.split("\n"), 1)]
    lines = [line for line in lines if line.values]
    for start in range(min(len(lines) - 2, _TITLE_LINES)):
        years = _span(lines[start], 1000, 2999)
        ages = _span(lines[start + 1], 0, STATES)
        if years and ages:
            return _table(name, years, ages, lines[start + 2], lines[start + 3 :])
    return None


def _leading_numbers(number: int, line: str) -> _NumberLine:
    words = re.findall(r'[^\s;"]+', line.replace("−", "-"))
    # Between blanks or semicolons, a comma within a number is a decimal comma.
    decimal_commas = len(words) > 1 and all(map(_NUMBER.fullmatch, words[:2]))
    if not decimal_commas and not re.fullmatch(r"0,\d+", words[0] if words else ""):
        words = [part for word in words for part in word.split(",") if part]
    values = []
    for word in words:
        if not _NUMBER.fullmatch(word):
            break
        values.append(math.nan if word[0] == "N" else float(word.lower().replace("d", "e").replace(",", ".")))
    return _NumberLine(number, values, len(values) < len(words))


def _span(line: _NumberLine, least: int, most: int) -> range | None:
    ends = line.values[:2]
    if len(ends) == 2 and least <= ends[0] <= ends[1] <= most and all(end.is_integer() for end in ends):
        return range(int(ends[0]), int(ends[1]) + 1)
    return None


def _table(name: str, years: range, ages: range, kind: _NumberLine, lines: list[_NumberLine]) -> AgeTable:
    shapes = {1.0: (len(years), len(ages)), 2.0: (1, len(ages)), 3.0: (1, 1)}
    if kind.values[0] not in shapes:
        choices = "1 (a row for each year), 2 (one row for all years) or 3 (one number for all)"
        raise DesignError(f"{name}, line {kind.number}: give {choices}, not {kind.values[0]:g}")
    count, width = shapes[kind.values[0]]
    rows = _rows(name, lines, width, years, count)
    if len(rows) != count:
        wanted = f"the years {years[0]} to {years[-1]} need {count}" if count > 1 else "it announces one"
        raise DesignError(f"{name} has {len(rows)} rows of numbers, but {wanted}; correct its first lines")
    values = np.broadcast_to(rows, (count, len(ages))).copy()
    return AgeTable(name, years if kind.values[0] == 1 else None, ages, values)


def _rows(name: str, lines: list[_NumberLine], width: int, years: range, count: int) -> list[list[float]]:
    """A row may run on over several lines, and may have its year before it or after it."""
    rows: list[list[float]] = []
    row: list[float] = []
    for line in lines:
        if len(rows) >= count and line.has_note and len(line.values) < max(width, 2):
            continue  # a note below the table that starts with a number
        if not row:
            first_line = line.number
        whole_line = not row
        year = years.start + len(rows)
        row = row + line.values
        if len(row) == width + 1 and row[0] == year:
            row = row[1:]
        if whole_line and len(row) > width and (line.has_note or row[width:] == [year]):
            row = row[:width]
        if len(row) > width or (len(row) < width and line is lines[-1]):
            found = len(row) if whole_line or len(row) < width else len(row) - len(line.values)
            fault = f"the row has {found} numbers, and should have {width}"
            raise DesignError(f"{name}, line {first_line}: {fault}; correct it, or the line of the ages")
        if any(value < 0 for value in row):
            raise DesignError(f"{name}, line {line.number}: a number is negative; write NA for no value")
        if len(row) == width:
            rows.append(row)
            row = []
    return rows
