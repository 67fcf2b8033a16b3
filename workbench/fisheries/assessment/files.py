"""Find an assessment's tables in its folder, and read each in whichever layout it has."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from workbench.fisheries.tables.by_age import AGES, AgeTable, taf_table
from workbench.fisheries.tables.lowestoft import lowestoft_table
from workbench.support.errors import DesignError, Problems, listed
from workbench.support.size_limits import TABLE_BYTES
from workbench.support.text_files import decode, read_bytes
from workbench.tables.series import Series, check_filled, read_series
from workbench.tables.sheets import beside, read_sheets


@dataclass(frozen=True)
class Quantity:
    """One of the tables of an assessment."""

    words: str
    other_names: tuple[str, ...]  # of its file, in SAM, FLR and the Lowestoft suite
    forecast: tuple[str, ...] = ()  # its headers in a forecast table
    parameter: str | None = None  # of the model, which may stand in for the table
    required: bool = True


QUANTITIES = {
    "natage": Quantity("numbers at age", ("stock.n", "n"), ("N", "stock.n")),
    "fatage": Quantity("fishing mortality", ("harvest", "f"), ("Sel", "selectivity", "harvest")),
    "maturity": Quantity("maturity", ("mo", "mat", "matprop", "mo_raw"), ("Mat",), "maturity"),
    "natmort": Quantity("natural mortality", ("nm", "natmor", "m"), ("M",), "natural_mortality"),
    "wstock": Quantity("stock weights", ("sw", "west", "stock.wt"), ("SWt", "stock.wt"), "stock_weight"),
    "wcatch": Quantity("catch weights", ("cw", "weca", "catch.wt"), ("CWt", "catch.wt"), "catch_weight"),
    "propf": Quantity("F before spawning", ("pf", "fprop"), ("PF", "harvest.spwn"), "propf", required=False),
    "propm": Quantity("M before spawning", ("pm", "mprop"), ("PM", "m.spwn"), "propm", required=False),
    "catage": Quantity("catch numbers", ("cn", "canum", "catch.n"), required=False),
}
_SUBFOLDERS = ("data", "output")
_SUFFIXES = (".csv", ".tsv", ".dat", ".txt", ".xlsx", "")


def find_tables(folder: Path, named: Mapping[str, str], replaced: Collection[str]) -> dict[str, Path]:
    """The file of each quantity that has one.

    Parameters
    ----------
    folder : Path
        It is searched, and so are its `data` and `output`.
    named : mapping of str to str
        Quantity -> its file, from `folder`.
    replaced : collection of str
        The quantities that need no file.
    """
    files = _files_in(folder)
    found = {}
    problems = Problems()
    for key, quantity in QUANTITIES.items():
        if key in named:
            places = [beside(folder / sub, named[key]) for sub in ("", *_SUBFOLDERS)]
            found[key] = next((path for path in places if path.is_file()), places[0])
        elif key not in replaced and key != "catage":
            with problems.at("folder"):
                if path := _one_of(files, key, folder):
                    found[key] = path
                elif quantity.required:
                    raise DesignError(_no_table(folder, key))
    problems.check()
    return found


def catch_numbers_near(folders: Collection[Path]) -> list[Path]:
    """Every file of catch numbers in these folders."""
    names = ("catage", "catage_full", *QUANTITIES["catage"].other_names)
    return [path for folder in folders for path in _files_in(folder) if _stem(path) in names]


def _files_in(folder: Path) -> list[Path]:
    try:
        inner = [path for path in folder.iterdir() if path.name.lower() in _SUBFOLDERS and path.is_dir()]
        return [
            path for place in (folder, *sorted(inner)) for path in sorted(place.iterdir()) if path.is_file()
        ]
    except (OSError, ValueError):
        remedy = "give the folder that holds the tables, from that of the design"
        raise DesignError(f"{folder} is no folder that can be read; {remedy}", "folder") from None


def _stem(path: Path) -> str:
    name = path.name.lower()
    return next(name.removesuffix(suffix) for suffix in _SUFFIXES if name.endswith(suffix))


def _one_of(files: list[Path], key: str, folder: Path) -> Path | None:
    for name in (key, *QUANTITIES[key].other_names):
        if paths := [path for path in files if _stem(path) == name]:
            if len({read_bytes(path, TABLE_BYTES) for path in paths}) > 1:
                names = [path.relative_to(folder).as_posix() for path in paths]
                remedy = f'choose one, as tables = {{ {key} = "{names[0]}" }}'
                raise DesignError(f"{listed(names)} differ, and each could be {key}; {remedy}")
            return paths[0]
    return None


def _no_table(folder: Path, key: str) -> str:
    quantity = QUANTITIES[key]
    remedy = f'name its file, as tables = {{ {key} = "..." }}'
    if quantity.parameter:
        remedy += f", or give {quantity.parameter} under [plant.parameters]"
    return f"{folder.name} has no {key}.csv ({quantity.words}), nor have its data and output; {remedy}"


def read_age_table(path: Path, key: str) -> AgeTable:
    """A quantity from a TAF table, from a Lowestoft file, or from its column of a forecast table."""
    data = read_bytes(path, TABLE_BYTES)
    is_workbook = data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if not is_workbook and (table := lowestoft_table(decode(data, path.name), path.name)):
        return table
    sheets = read_sheets(path)
    check_filled(sheets, path.name)
    texts = {cell.text.lower() for sheet in sheets for row in sheet.rows.values() for cell in row.values()}
    if key not in ("natage", "fatage", "catage") and {"age", "sel"} <= texts:
        forecast = read_forecast(path, optional=set(QUANTITIES) - {key})
        ages = range(forecast.labels[0], forecast.labels[-1] + 1)
        return AgeTable(path.name, None, ages, forecast.columns[key][None])
    if table := taf_table(sheets, path.name):
        return _without_empty_years(table)
    raise DesignError(
        f"{path.name} is no table of {QUANTITIES[key].words} by year and age; head it Year,1,2,... with each "
        "age once and a row for each year, or give it the five first lines of a Lowestoft file"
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
        if quantity.forecast:
            headers[key] = tuple(dict.fromkeys([*quantity.forecast, key, quantity.parameter or key]))
    return read_series(path, AGES, headers, optional, sheet)
