"""A table with a row for each year and age, as R makes of FLR's, SAM's and TAF's objects.

::

    age,year,unit,season,area,iter,data
    1,1957,unique,all,unique,1,477074
    2,1957,unique,all,unique,1,292436
"""

from collections.abc import Collection

import numpy as np

from workbench.fisheries.tables.by_age import AGES, AgeTable, age_in
from workbench.fisheries.tables.years import YEARS, year_in
from workbench.support.errors import listed
from workbench.support.size_limits import STATES
from workbench.tables.cells import Sheet
from workbench.tables.headers import all_spellings, columns_headed, spellings
from workbench.tables.series import HEADER_ROWS, check_width, numbers_in, one_table, row_label

_VALUES = ("data", "value", "values", "freq", "estimate")
_SELECTORS = ("slot", "qname", "quantity", "variable", "fleet")  # say which table of several a row is of
_DIMENSIONS = ("unit", "season", "area", "iter", "cohort", "x")


def long_table(sheets: list[Sheet], name: str, names: Collection[str]) -> AgeTable | None:
    """The table in long form; None if no line heads both a column of years and one of ages.

    Parameters
    ----------
    sheets : list of Sheet
    name : str
        Of the file.
    names : collection of str
        What the quantity is called. Of a file that holds several, they pick its column or its rows.
    """
    found = [
        (sheet, row, columns)
        for sheet in sorted(sheets, key=lambda sheet: sheet.delimiter == " ")
        for row in list(sheet.rows)[:HEADER_ROWS]
        if (columns := _label_columns(sheet, row))
    ]
    if not found:
        return None
    one_table([sheet for sheet, _, _ in found])
    sheet, header, (years, ages) = found[0]
    column = _value_column(sheet, header, names, taken=(years, ages))
    rows: dict[tuple[int, int], int] = {}
    own_rows = _rows_of(sheet, header, names)
    oldest = max((age_in(sheet.cell(row, ages).text) or 0 for row in own_rows), default=0)
    for row in own_rows:
        year = row_label(sheet, row, years, [column], YEARS)
        age = None if year is None else row_label(sheet, row, ages, [column], AGES, oldest)
        if year is None or age is None:
            continue
        check_width(sheet, header, row)
        if (year, age) in rows:
            fault = f"age {age} in {year} is also in cell {sheet.address(rows[year, age], column)}"
            raise sheet.error(row, column, f"{fault}; keep one unit, season, area and iteration")
        if age > STATES:
            raise sheet.error(row, ages, f"{age} is no age; correct it")
        rows[year, age] = row
    if not rows:
        raise sheet.error(header, years, "no years follow this header; give a row for each year and age")
    labels = np.array(list(rows))
    first, last = labels.min(axis=0), labels.max(axis=0)
    if lacking := set(range(first[1], last[1])) - set(labels[:, 1]):
        raise sheet.error(header, ages, f"no row has age {min(lacking)}; add what is missing")
    values = np.full(last - first + 1, np.nan)
    values[tuple((labels - first).T)] = numbers_in(sheet, rows.values(), [column])[:, 0]
    return AgeTable(name, range(first[0], last[0] + 1), range(first[1], last[1] + 1), values)


def _label_columns(sheet: Sheet, row: int) -> tuple[int, int] | None:
    """The columns of the years and of the ages, if this row is the header."""
    years = columns_headed(sheet, row, YEARS.headers)
    ages = columns_headed(sheet, row, AGES.headers)
    unnamed = columns_headed(sheet, row, ("Var1", "Var2"))  # as R heads the two dimensions of a matrix
    if len(unnamed) == 2:
        years = [column for column in unnamed if year_in(sheet.cell(row + 1, column).text)]
        ages = [column for column in unnamed if column not in years]
    is_wide = any(age_in(cell.text) is not None for cell in sheet.rows[row].values())
    return (years[0], ages[0]) if years and ages and len(sheet.rows[row]) > 2 and not is_wide else None


def _value_column(sheet: Sheet, header: int, names: Collection[str], taken: Collection[int]) -> int:
    """The one that bears the quantity's name, or that of any value, or else the only one that is left."""
    known = {*taken, *columns_headed(sheet, header, _DIMENSIONS + _SELECTORS)}
    others = [column for column in sheet.rows[header] if column not in known]
    columns = columns_headed(sheet, header, names) or columns_headed(sheet, header, _VALUES) or others
    if len(columns) != 1:
        remedy = f"head one column {next(iter(names))!r}, or 'value'"
        raise sheet.error(header, max(sheet.rows[header]), f"it is unclear where the values are; {remedy}")
    return columns[0]


def _rows_of(sheet: Sheet, header: int, names: Collection[str]) -> list[int]:
    """The rows of the quantity, where a column such as FLR's `slot` tells several apart."""
    rows = sheet.rows_below(header)
    folded = all_spellings(names)
    for column in columns_headed(sheet, header, _SELECTORS):
        present = dict.fromkeys(sheet.cell(row, column).text[:40] for row in rows)
        if len(present.keys() - {""}) > 1:
            rows = [row for row in rows if spellings(sheet.cell(row, column).text) & folded]
            if not rows:
                fault = f"this column has {listed(present)}, and none of {listed(names)}"
                raise sheet.error(header, column, f"{fault}; rename one, or keep its rows alone")
    return rows
