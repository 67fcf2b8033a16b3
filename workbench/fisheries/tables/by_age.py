"""A table of one quantity by year and age, in the layout of the ICES Transparent Assessment Framework."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from workbench.fisheries.tables.years import YEARS, year_in
from workbench.support.arrays import Array
from workbench.tables.cells import Sheet
from workbench.tables.headers import columns_headed
from workbench.tables.series import (
    HEADER_ROWS,
    RowLabel,
    both_ways,
    check_width,
    labelled_rows,
    numbers_in,
    one_table,
    without_exponent,
)

_NO_AGE = re.compile(r"f[ ._]?bar|f ?\(? ?\d+ ?[-–.] ?\d|mean|average|total|sum|[st]sb|note", re.IGNORECASE)
_AGE = re.compile(r"(?:age|a|x)?[ ._]?\+?(\d{1,3})(?:[.,]0+)? ?(?:\+|\.|plus|\+ ?gp)?", re.IGNORECASE)
_PLUS_GROUP = re.compile(r"(x\.|\+ ?)gp|plus[ _.]?(group|gp)?|\+", re.IGNORECASE)
_MEAN_F = re.compile(r"f[ ._]?bar\b", re.IGNORECASE)


def age_in(text: str, before: int | None = None) -> int | None:
    """The age that a cell names, if it names one. A plus group without a number follows the age `before`."""
    if before is not None and _PLUS_GROUP.fullmatch(text):
        return before + 1
    found = _AGE.fullmatch(without_exponent(text))
    return int(found[1]) if found else None


AGES = RowLabel("age", ("Age", "ages", "age group", "age class"), age_in, _MEAN_F)


@dataclass(frozen=True)
class AgeTable:
    """Values by year and age, with NaN for those that are missing."""

    name: str  # of the file
    years: range | None  # None: its one row holds for every year
    ages: range
    values: Array  # (years, ages)
    notes: tuple[str, ...] = ()  # what in the file was not read

    def during(self, years: range) -> Array:
        """The rows of these years; NaN for a year that the table lacks."""
        if self.years is None:
            return np.repeat(self.values, len(years), axis=0)
        rows = np.full((len(years), len(self.ages)), np.nan)
        for i, year in enumerate(years):
            if year in self.years:
                rows[i] = self.values[year - self.years.start]
        return rows


def taf_table(sheets: list[Sheet], name: str) -> AgeTable | None:
    """The table headed ``Year, 1, 2, ..., 6+``, whichever way it runs; None if there is no such header.

    A single row of values below the ages needs no year, and then holds for all years.
    """
    headers = [
        (sheet, row, ages)
        for sheet in both_ways(sheets)
        for row in list(sheet.rows)[:HEADER_ROWS]
        if (ages := _ages(sheet, row))
    ]
    dated = [
        (sheet, row, ages, labels)
        for sheet, row, ages in headers
        if (labels := _year_column(sheet, row, min(ages.values()))) is not None
    ]
    if dated:
        one_table([candidate[0] for candidate in dated])
        sheet, header, ages, labels = dated[0]
        rows = labelled_rows(sheet, header, labels, ages.values(), replace(YEARS, summary=_MEAN_F))
        return _table(sheet, header, ages, list(rows.values()), range(min(rows), max(rows) + 1), labels, name)
    for sheet, header, ages in headers:
        if len(below := sheet.rows_below(header)) == 1:
            check_width(sheet, header, below[0])
            names = 0 if sheet.cell(below[0], 0).text == "1" else -1  # R numbers its one row
            return _table(sheet, header, ages, below, None, names, name)
    return None


def _ages(sheet: Sheet, row: int) -> dict[int, int]:
    """The column of each age, if this row is a header of ages."""
    ages: dict[int, int] = {}
    for column, cell in sheet.rows[row].items():
        age = age_in(cell.text, max(ages, default=None))
        if age in ages or (age is None and cell.is_number):
            return {}
        if age is not None:
            ages[age] = column
    return dict(sorted(ages.items())) if len(ages) > 1 else {}


def _year_column(sheet: Sheet, header: int, first_age: int) -> int | None:
    if headed := columns_headed(sheet, header, YEARS.headers):
        return headed[0]
    below = sheet.rows_below(header)[:3]
    for column in range(first_age):
        if any(year_in(sheet.cell(row, column).text) for row in below):
            return column
    return None


def _table(
    sheet: Sheet,
    header: int,
    ages: dict[int, int],
    rows: list[int],
    years: range | None,
    labels: int,
    name: str,
) -> AgeTable:
    for before, age in pairwise(ages):
        if age != before + 1:
            raise sheet.error(header, ages[age], f"age {age} follows {before}; add what is missing")
    # A mistyped header must not cut the youngest or the oldest age off.
    for column in (min(ages.values()) - 1, max(ages.values()) + 1):
        text = sheet.cell(header, column).text
        if (
            column != labels
            and not _NO_AGE.match(text)
            and any(sheet.cell(row, column).is_number for row in rows)
        ):
            fault = f"{text[:40]!r} is no age" if text else "these numbers have no age"
            raise sheet.error(header, column, f"{fault}; head the column with its age, or remove it")
    return AgeTable(name, years, range(min(ages), max(ages) + 1), numbers_in(sheet, rows, ages.values()))
