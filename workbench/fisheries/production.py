"""Read a catch and index series, and fit the surplus-production model to it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from scipy import optimize

from workbench.fisheries.history import CatchHistory
from workbench.plants.registry import Reading
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, under, unknown
from workbench.support.validation import Settings, Text, about
from workbench.tables.series import YEARS, read_series
from workbench.tables.sheets import beside

FEWEST_INDICES = 5
_GROWTH = (1e-3, 2.0)  # above 2, the unfished stock does not settle at K
_CAPACITY = (1.0, 1e4)  # in largest catches
_HEADERS = {
    "year": YEARS.headers,
    "catch": ("catch", "catches", "total catch", "landings", "yield", "C", "obsC"),
    "index": ("index", "cpue", "abundance index", "biomass index", "survey", "I", "obsI"),
}


class CatchFile(Settings):
    """The file of a surplus-production model."""

    table: Annotated[Text | None, about("a file of year, catch and index, beside the design")] = None
    sheet: Annotated[Text | None, about("the worksheet that holds it, if several could")] = None
    columns: Annotated[dict[str, Text], about("year, catch or index = its header, if that differs")] = {}

    def check_together(self) -> None:
        if self.table is None and self.model_fields_set:
            raise DesignError("this needs a table; name one, or remove this key", min(self.model_fields_set))
        for name in self.columns.keys() - _HEADERS.keys():
            raise DesignError(unknown("column", name, _HEADERS), "columns", name)


def read_catches(file: CatchFile, parameters: Mapping[str, Any], folder: Path) -> Reading:
    """The arguments of `surplus_production`: the design's own, and the table as its history."""
    assert file.table is not None
    if "history" in parameters:
        raise DesignError("the table gives the history; remove one of the two", "parameters", "history")
    headers = _HEADERS | {name: (header,) for name, header in file.columns.items()}
    with under("table"):
        series = read_series(beside(folder, file.table), YEARS, headers, sheet=file.sheet)
        catch = series.columns["catch"]
        index = series.columns["index"]
        for year, caught, seen in zip(series.labels, catch, index, strict=True):
            if np.isnan(caught):
                raise DesignError(f"{series.name} has no catch for {year}; give one, or 0 for none")
            if seen == 0:
                raise DesignError(
                    f"{series.name} has an index of 0 in {year}; write NA for a year without one"
                )
        if np.isnan(index).all():
            raise DesignError(f"{series.name} has no index; give it for at least {FEWEST_INDICES} years")
    history = {"source": series.name, "first_year": series.labels[0], "catch": catch.tolist()}
    return Reading({**parameters, "history": history | {"index": index.tolist()}})


def biomass(r: Any, K: Any, catch: Array) -> Array:
    """B at the start of each year and after the last, from B = K. It stops at 0. Years are the last axis."""
    stock = [K + 0.0 * r]
    for taken in catch:
        B = stock[-1]
        stock.append(np.maximum(B + r * B * (1 - B / K) - taken, 0))
    return np.stack(stock, axis=-1)


def log_ratios(r: Any, K: Any, history: CatchHistory) -> Array:
    """log(index / B) in the years that have an index; NaN if the stock cannot give the catches."""
    B = biomass(r, K, np.array(history.catch))
    index = np.array(history.index)
    B = np.where(B[..., -1:] > 0, B[..., :-1], np.nan)
    return np.log(index / B)[..., ~np.isnan(index)]


def fit_production(
    history: CatchHistory, r: float | None = None, K: float | None = None
) -> tuple[float, float]:
    """The r and K with the least sum of squares of log(index / q B). One of them may be given.

    The best q follows from r and K. A grid over those two finds the valleys, and least squares their floor.

    Raises
    ------
    DesignError
        If the series is too short, or the best fit is at a limit, so that the data do not tell r and K.
    """
    if (count := int((~np.isnan(history.index)).sum())) < FEWEST_INDICES or not any(history.catch):
        raise DesignError(
            f"the fit needs some catch, and an index in {FEWEST_INDICES} years, and {history.source} has one "
            f"in {count}; give more years, or r and K under [plant.parameters]"
        )
    limits = np.log(np.array([_GROWTH, np.multiply(_CAPACITY, max(history.catch))]))
    given = np.array([np.nan if value is None else np.log(value) for value in (r, K)])
    free = np.isnan(given)

    def residuals(logs: Array) -> Array:
        both = np.broadcast_to(given, (*logs.shape[:-1], 2)).copy()
        both[..., free] = logs
        ratios = log_ratios(np.exp(both[..., 0]), np.exp(both[..., 1]), history)
        return np.nan_to_num(ratios - ratios.mean(axis=-1, keepdims=True), nan=1e3)

    axes = [np.linspace(low, high, size)[1:-1] for (low, high), size in zip(limits, (26, 400), strict=True)]
    grid = np.stack(np.meshgrid(*(axes[i] for i in np.flatnonzero(free)), indexing="ij"), axis=-1)
    rows = grid.reshape(-1, *grid.shape[-2:])
    starts = [row[(residuals(row) ** 2).sum(axis=-1).argmin()] for row in rows]  # the best K for each r
    starts = sorted(starts, key=lambda start: float((residuals(start) ** 2).sum()))[:4]
    tolerances = {"xtol": 1e-13, "ftol": 1e-14, "gtol": 1e-13}
    fits = [optimize.least_squares(residuals, x, "3-point", limits[free].T, **tolerances) for x in starts]
    best = given.copy()
    best[free] = min(fits, key=lambda fit: fit.cost).x
    _check_inside(history, best, limits, free)
    return r or float(np.exp(best[0])), K or float(np.exp(best[1]))


def _check_inside(history: CatchHistory, logs: Array, limits: Array, free: Array) -> None:
    r, K = np.exp(logs)
    if np.isnan(log_ratios(r, K, history)).any():
        raise DesignError(f"with this r or K no stock can give the catches of {history.source}; raise it")
    for i, name in enumerate(("r", "K")):
        if free[i] and np.abs(logs[i] - limits[i]).min() < 1e-2:
            raise DesignError(
                f"the fit to {history.source} runs to its limit of {name} = {np.exp(logs[i]):.3g}: the index "
                f"does not follow the catches so as to tell {name}; give {name} under [plant.parameters]"
            )
