"""A table of one quantity by year and age, in the Lowestoft (VPA) layout.

::

    a title
    1 5          which table it is; not relied on
    1963 2016    the first and last year
    1 15         the first and last age
    1            the layout of the numbers: one of `_LAYOUTS`
    0.2 0.2 ...  the numbers, which a note or a # comment may follow
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from workbench.fisheries.tables.by_age import AgeTable
from workbench.support.errors import DesignError
from workbench.support.size_limits import STATES

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d{1,3})?|NA|NaN", re.ASCII)
_MISSING = (-1, -9, -99, -999, -9999)
_TITLE_LINES = 20


@dataclass(frozen=True)
class _Layout:
    words: str
    by_year: bool
    by_age: bool


_LAYOUTS: dict[float, _Layout] = {
    1: _Layout("a row for each year", by_year=True, by_age=True),
    2: _Layout("one row for all years", by_year=False, by_age=True),
    3: _Layout("one number for all", by_year=False, by_age=False),
    5: _Layout("one number for each year", by_year=True, by_age=False),
}


@dataclass(frozen=True)
class _NumberLine:
    """The numbers with which a line starts."""

    number: int  # from 1
    values: list[float]
    has_note: bool
    two_readings: bool = False  # its commas part the numbers, but might be decimal commas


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
    line = line.replace("−", "-").replace("#N/A", "NA").partition("#")[0]
    words = re.findall(r'[^\s;"\x1a]+', line)  # DOS ends a file with \x1a
    # Between blanks or semicolons, a comma within a number is a decimal comma.
    decimal_commas = len(words) > 1 and all(map(_NUMBER.fullmatch, words[:2]))
    by_commas = "," in line and not decimal_commas and not re.fullmatch(r"0,\d+", words[0])
    if by_commas:
        words = [part for word in words for part in word.split(",") if part]
    values = []
    for word in words:
        if not _NUMBER.fullmatch(word):
            break
        value = math.nan if word[0] == "N" else float(word.lower().replace("d", "e").replace(",", "."))
        values.append(math.nan if value in _MISSING else value)
    return _NumberLine(number, values, len(values) < len(words), by_commas and "." not in line)


def _span(line: _NumberLine, least: int, most: int) -> range | None:
    ends = line.values[:2]
    if len(ends) == 2 and least <= ends[0] <= ends[1] <= most and all(end.is_integer() for end in ends):
        return range(int(ends[0]), int(ends[1]) + 1)
    return None


def _table(name: str, years: range, ages: range, code: _NumberLine, lines: list[_NumberLine]) -> AgeTable:
    if (layout := _LAYOUTS.get(code.values[0])) is None:
        choices = ", ".join(f"{number} ({layout.words})" for number, layout in _LAYOUTS.items())
        raise DesignError(f"{name}, line {code.number}: give {choices}; not {code.values[0]:g}")
    count = len(years) if layout.by_year else 1
    width = len(ages) if layout.by_age else 1
    if width == 1 and len(lines) == 1 and len(lines[0].values) == count:  # all the years on one line
        lines = [_NumberLine(lines[0].number, [value], False) for value in lines[0].values]
    extra = _extra_columns(lines[:count], width, years)
    rows = np.array(_rows(name, lines, width + extra, years, count)).reshape(-1, width + extra)
    if count == 1 and len(rows) > 1 and (rows == rows[0]).all():
        rows = rows[:1]
    if len(rows) != count:
        wanted = f"the years {years[0]} to {years[-1]} need {count}" if count > 1 else "it announces one"
        raise DesignError(f"{name} has {len(rows)} rows of numbers, but {wanted}; correct its first lines")
    notes = []
    if (rows[:, width:] > 0).any():
        notes.append(
            f"{name} has {width + extra} numbers in a row, and its first lines announce {width}. The others "
            "have no effect"
        )
    values = np.broadcast_to(rows[:, :width], (count, len(ages))).copy()
    return AgeTable(name, years if layout.by_year else None, ages, values, tuple(notes))


def _extra_columns(lines: list[_NumberLine], width: int, years: range) -> int:
    """How many numbers every line has past the last age. In only some lines, one may be a slip of typing."""
    firsts = [line.values[0] for line in lines]
    numbered = len(firsts) > 1 and set(np.diff(firsts)) == {1} and firsts[0] != years.start
    if numbered or any(line.two_readings for line in lines):
        return 0
    counts = set()
    for line, year in zip(lines, years, strict=False):
        if len(line.values) > width and not line.has_note:
            counts.add(len(line.values) - (year in (line.values[0], line.values[-1])))
        elif not line.has_note:
            counts.add(width)
    return counts.pop() - width if len(counts) == 1 else 0


def _rows(name: str, lines: list[_NumberLine], width: int, years: range, count: int) -> list[list[float]]:
    """A row may run on over several lines, and may have its year before it or after it."""
    rows: list[list[float]] = []
    row: list[float] = []
    for line in lines:
        if len(rows) >= count and line.has_note and len(line.values) < max(width, 2):
            continue  # a note below the table that starts with a number
        starts_here = not row
        if starts_here:
            first_line = line.number
        year = years.start + len(rows)
        row = row + line.values
        if len(row) == width + 1 and row[0] == year:
            row = row[1:]
        if starts_here and (line.has_note or row[width:] == [year]):
            row = row[:width]
        if len(row) > width or (len(row) < width and line is lines[-1]):
            found = len(row) if starts_here or len(row) < width else len(row) - len(line.values)
            fault = f"the row has {found} numbers, and should have {width}"
            raise DesignError(f"{name}, line {first_line}: {fault}; correct it, or the line of the ages")
        if wrong := [value for value in row if value < 0 or value == math.inf]:
            fault = f"{wrong[0]:g} is negative" if wrong[0] < 0 else "a number is too large"
            raise DesignError(f"{name}, line {line.number}: {fault}; correct it, or write -1 for no value")
        if len(row) == width:
            rows.append(row)
            row = []
    return rows
