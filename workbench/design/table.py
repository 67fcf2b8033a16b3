"""Read per-stage parameters from a CSV, TSV or xlsx table. docs/tables.md lists the forms."""

from collections.abc import Collection, Mapping
from pathlib import Path

from workbench.ceilings import STATES
from workbench.design.cells import Sheet
from workbench.design.headers import Header, check_near_misses, find_header, parameter_columns, resembles
from workbench.design.sheets import read_sheets
from workbench.design.stages import stage_rows
from workbench.errors import DesignError, Problems

_MOST_PROBLEMS = 10


def read_table(path: Path, known: Collection[str], columns: Mapping[str, str] = {}) -> dict[str, list[float]]:
    """The values, stage by stage, of each parameter in `known` that the table has.

    `columns` maps a parameter to the header to read it from, in place of its name; that header must exist.
    """
    wanted = {name: name for name in known} | dict(columns)
    header = _choose(read_sheets(path), wanted, path.name)
    check_near_misses(header, wanted, columns)
    found = parameter_columns(header, wanted)
    sheet, rows = header.sheet, stage_rows(header, list(found.values()))
    if len(rows) > STATES:
        raise DesignError(f"{sheet.name} has {len(rows):,} stages; the limit is {STATES}")
    marks = sheet.decimal_marks(rows)
    values: dict[str, list[float]] = {parameter: [] for parameter in found}
    problems = Problems()
    for row in rows:
        for parameter, column in found.items():
            with problems.at():
                values[parameter].append(sheet.number(row, column, marks))
        if len(problems.found) >= _MOST_PROBLEMS:
            break
    problems.check()
    return values


def _choose(sheets: list[Sheet], wanted: Mapping[str, str], name: str) -> Header:
    headers = [header for sheet in sheets if (header := find_header(sheet, wanted))]
    if not headers:
        raise _no_header(sheets, wanted, name)
    fitting = [header for header in headers if header.sheet.delimiter is None and header.merit[0]]
    if len(fitting) > 1:
        places = " and ".join(f"{header.sheet.name}, cell {header.start}" for header in fitting[:2])
        raise DesignError(f"{places} both start a table of parameters; keep one such sheet")
    return max(headers, key=lambda header: header.merit[:2])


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
