"""Read one of an assessment's tables, in whichever layout it has."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from workbench.fisheries.assessment.quantities import QUANTITIES, names_of
from workbench.fisheries.tables.by_age import AGES, AgeTable, taf_table
from workbench.fisheries.tables.long_form import long_table
from workbench.fisheries.tables.lowestoft import lowestoft_table
from workbench.support.errors import DesignError
from workbench.support.size_limits import TABLE_BYTES
from workbench.support.text_files import decode, read_bytes
from workbench.tables.series import Series, check_filled, read_series
from workbench.tables.sheets import read_sheets


def read_age_table(path: Path, key: str, fleet: str | None = None) -> AgeTable:
    """A quantity from a wide or a long table, a Lowestoft file, or its column of a forecast table.

    With a `fleet`, it is that fleet's part.
    """
    data = read_bytes(path, TABLE_BYTES)
    is_workbook = data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if not is_workbook and (table := lowestoft_table(decode(data, path.name), path.name)):
        return _without_empty_years(table)
    sheets = read_sheets(path)
    check_filled(sheets, path.name)
    texts = {cell.text.lower() for sheet in sheets for row in sheet.rows.values() for cell in row.values()}
    if key not in ("natage", "fatage", "catage") and {"age", "sel"} <= texts:
        forecast = read_forecast(path, optional=set(QUANTITIES) - {key})
        ages = range(forecast.labels[0], forecast.labels[-1] + 1)
        return AgeTable(path.name, None, ages, forecast.columns[key][None])
    names = ([fleet] if fleet else []) + names_of(key)
    if table := long_table(sheets, path.name, names) or taf_table(sheets, path.name):
        return _without_empty_years(table)
    raise DesignError(
        f"{path.name} is no table of {QUANTITIES[key].words} by year and age; head it Year,1,2,... with each "
        "age once and a row for each year, or year,age,value with a row for each of both; or give it the "
        "five first lines of a Lowestoft file"
    )


def _without_empty_years(table: AgeTable) -> AgeTable:
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    if not len(filled):
        raise DesignError(f"{table.name} has no numbers; fill it in")
    kept = slice(filled[0], filled[-1] + 1)
    return replace(table, years=table.years and table.years[kept], values=table.values[kept])


def read_forecast(path: Path, optional: Collection[str], sheet: str | None = None) -> Series:
    """The columns of a table headed ``Age, N, M, Mat, PF, PM, SWt, Sel, CWt``, by the keys of QUANTITIES."""
    headers: dict[str, tuple[str, ...]] = {}
    for key, quantity in QUANTITIES.items():
        if quantity.headers:
            headers[key] = tuple(dict.fromkeys([*quantity.headers, key, quantity.parameter or key]))
    return read_series(path, AGES, headers, optional, sheet)
