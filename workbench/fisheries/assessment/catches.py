"""The history of `surplus-production`, from a table of catches and indices of abundance."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from workbench.fisheries.tables.years import YEARS
from workbench.plants.registry import Reading
from workbench.support.errors import DesignError, listed, under, unknown
from workbench.support.validation import Settings, Text, about, one_of, plain
from workbench.tables.series import Series, read_series
from workbench.tables.sheets import beside

_HEADERS = {
    "year": YEARS.headers,
    "catch": ("catch", "catches", "total catch", "landings", "yield", "C", "obsC"),
    "index": ("index", "cpue", "abundance index", "biomass index", "survey", "I", "obsI"),
}
_Header = Annotated[Text | list[Text], one_of("a header in quotes, or for the index a list of them")]


class CatchFile(Settings):
    """The file of a surplus-production model."""

    table: Annotated[Text | None, about("a file of year, catch and index, beside the design")] = None
    sheet: Annotated[Text | None, about("the worksheet that holds it, if several could")] = None
    columns: Annotated[
        dict[str, _Header], about("year, catch or index = its header; a list of them for several indices")
    ] = {}

    def check_together(self) -> None:
        if self.table is None and self.model_fields_set:
            raise DesignError("this needs a table; name one, or remove this key", min(self.model_fields_set))
        for name, header in self.columns.items():
            if name not in _HEADERS:
                raise DesignError(unknown("column", name, _HEADERS), "columns", name)
            if isinstance(header, list) and name != "index":
                raise DesignError("give one header; only the index may have several", "columns", name)
            if isinstance(header, list) and not 0 < len(set(header)) == len(header):
                raise DesignError("give one or more headers, each once", "columns", name)


def read_catches(file: CatchFile, parameters: Mapping[str, Any], folder: Path) -> Reading:
    """The arguments of `surplus_production`: the design's own, and the table as its history."""
    assert file.table is not None
    if "history" in parameters:
        raise DesignError("the table gives the history; remove one of the two", "parameters", "history")
    headers = _HEADERS | {
        name: tuple(np.atleast_1d(header).tolist()) for name, header in file.columns.items()
    }
    several = headers["index"] if isinstance(file.columns.get("index"), list) else ()
    indices: dict[str, tuple[str, ...]] = {f"index {name!r}": (name,) for name in several}
    with under("table"):
        series = read_series(
            beside(folder, file.table),
            replace(YEARS, headers=headers["year"]),
            {"catch": headers["catch"], **(indices or {"index": headers["index"]})},
            sheet=file.sheet,
            remedies={
                "index": 'choose one under columns, or fit both, as in columns = { index = ["a", "b"] }'
            },
        )
        _check(series)
    catch, *seen = series.columns.values()
    history = {
        "source": series.name,
        "first_year": series.labels[0],
        "catch": catch,
        "index": dict(zip(several, seen, strict=True)) if several else seen[0],
    }
    if series.unread:
        history["notes"] = [
            f"These columns of {series.name} have no effect: {listed(series.unread)}. To fit another index "
            'too, list all of them, as in columns = { index = ["cpue", "survey"] }'
        ]
    return Reading({**parameters, "history": plain(history)})


def _check(series: Series) -> None:
    for name, values in series.columns.items():
        faulty = np.isnan(values) if name == "catch" else values == 0
        year = series.labels[faulty.argmax()]
        if faulty.any() and name == "catch":
            raise DesignError(f"{series.name} has no catch for {year}; give one, or 0 for none")
        if faulty.any():
            raise DesignError(f"{series.name} has an {name} of 0 in {year}; write NA for a year without one")
        if np.isnan(values).all():
            raise DesignError(f"{series.name} has no {name}; give it for some years")
