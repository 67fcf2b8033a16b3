"""Read per-stage parameters from a CSV, TSV or xlsx table."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from workbench.fisheries.tables.stage_columns import Columns
from workbench.fisheries.tables.stage_rows import stage_rows
from workbench.fisheries.tables.vocabulary import Vocabulary
from workbench.support.errors import DesignError, Problems
from workbench.support.size_limits import STATES
from workbench.tables.cells import Sheet
from workbench.tables.headers import Header, find_header, resembles, spellings
from workbench.tables.sheets import read_sheets

_MOST_PROBLEMS = 10


def read_table(
    path: Path,
    known: Collection[str],
    columns: Mapping[str, str] = {},
    *,
    sheet: str | None = None,
    ignore: Collection[str] = (),
    vocabulary: Vocabulary | None = None,
    defaults: Mapping[str, object] = {},
) -> dict[str, list[float]]:
    """Read the parameters that a table has.

    Parameters
    ----------
    path : Path
        A text file or an xlsx workbook.
    known : collection of str
        The parameters to look for.
    columns : mapping of str to str, optional
        The header to read a parameter from, in place of its name. That header must exist.
    sheet : str, optional
        The worksheet to read.
    ignore : collection of str, optional
        Headers of columns to leave unread.
    vocabulary : Vocabulary, optional
        Other headers that the parameters go by.
    defaults : mapping, optional
        What a parameter will be if the table lacks it. No default may hide an unread column of numbers.

    Returns
    -------
    dict of str to list of float
        The values of each parameter that was found, youngest stage first.

    Raises
    ------
    DesignError
        If the table is damaged or could be read in two ways.
    """
    vocabulary = vocabulary or Vocabulary()
    wanted = {name: name for name in known} | dict(columns)
    header = _choose(read_sheets(path, sheet), wanted, vocabulary, path.name)
    found = Columns(header, wanted, columns, ignore, vocabulary)
    rows, labels = stage_rows(header, found.read, found.ignored)
    if len(rows) > STATES:
        raise DesignError(f"{header.sheet.name} has {len(rows):,} stages; the limit is {STATES}")
    values = _values(header.sheet, rows, found.factors)
    found.check_unread(rows, labels, defaults)
    return values


def named_in_table(
    path: Path, headers: Mapping[str, Collection[str]], sheet: str | None, taken: Collection[str]
) -> list[str]:
    """The parameters that have numbers under one of their `headers`, other than those `taken`."""
    sheets = read_sheets(path, sheet) if headers else []
    named = []
    for parameter, names in headers.items():
        wanted = {name: name for name in names if not any(spellings(name) & spellings(t) for t in taken)}
        if any((header := find_header(one, wanted)) and header.merit.filled_names for one in sheets):
            named.append(parameter)
    return named


def _values(sheet: Sheet, rows: list[int], factors: Mapping[str, list[int]]) -> dict[str, list[float]]:
    marks = sheet.decimal_marks(rows)
    values: dict[str, list[float]] = {parameter: [] for parameter in factors}
    problems = Problems()
    for row in rows:
        for parameter, columns in factors.items():
            with problems.at():
                values[parameter].append(math.prod(sheet.number(row, column, marks) for column in columns))
        if len(problems.found) >= _MOST_PROBLEMS:
            break
    problems.check()
    return values


def _choose(sheets: list[Sheet], wanted: Mapping[str, str], vocabulary: Vocabulary, name: str) -> Header:
    headers = [header for sheet in sheets if (header := find_header(sheet, wanted))]
    if not any(header.merit.filled_names for header in headers):
        # Only then: other names are as short as M, which a note or a unit may be too.
        others = {other: other for parameter in wanted for other in vocabulary.headers(parameter)}
        for sheet in sheets:
            if (header := find_header(sheet, others)) and header.merit.filled_names:
                headers.append(replace(header, matches={}))
    if not headers:
        raise _no_header(sheets, wanted, name)
    fitting = [header for header in headers if header.sheet.delimiter is None and header.merit.filled_names]
    if len(fitting) > 1:
        places = " and ".join(f"{header.sheet.name}, cell {header.start}" for header in fitting[:2])
        remedy = 'choose one with sheet = "its name"'
        raise DesignError(f"{places} both start a table of parameters; {remedy}")
    # Spaces lose a tie, since they also part the words of a header.
    return max(
        headers,
        key=lambda header: (header.merit.filled_names, header.sheet.delimiter != " ", header.merit.names),
    )


def _no_header(sheets: list[Sheet], wanted: Mapping[str, str], name: str) -> DesignError:
    for sheet in reversed(sheets):
        for row, cells in list(sheet.rows.items())[:STATES]:
            for column, cell in list(cells.items())[:STATES]:
                for header in () if cell.is_number else wanted.values():
                    if resembles(cell.text, header):
                        return sheet.error(
                            row, column, f"{cell.text[:60]!r} is nearly {header!r}; correct it"
                        )
    headers = ", ".join(dict.fromkeys(wanted.values()))
    return DesignError(f"{name} names no parameter; head its columns, or its rows, with some of: {headers}")
