"""The biology and selectivity of a forecast table, in place of the means of the last years."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from workbench.fisheries.assessment.alignment import Aligned, span
from workbench.fisheries.assessment.files import read_forecast
from workbench.fisheries.assessment.gaps import fill_gaps
from workbench.fisheries.assessment.quantities import PARAMETERS, QUANTITIES, SHARES, WEIGHTS
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed

COLUMNS = PARAMETERS | {"fatage": "selectivity"}  # quantity -> the model's parameter


class Forecast:
    """A table headed ``Age, N, M, Mat, PF, PM, SWt, Sel, CWt``.

    Parameters
    ----------
    path : Path
    sheet : str or None
        The worksheet that holds it.
    given : mapping
        The parameters that the design gives itself, so that they need no column.

    Attributes
    ----------
    ages : range
    notes : list of str
        What in the table has no effect.
    """

    def __init__(self, path: Path, sheet: str | None, given: Mapping[str, Any]) -> None:
        replaced = [key for key, name in COLUMNS.items() if name in given]
        series = read_forecast(path, {"natage", "propf", "propm", "landfrac", *replaced}, sheet)
        self.name = path.name
        self.columns = series.columns
        self.ages = range(series.labels[0], series.labels[-1] + 1)
        self._replaced = replaced
        self.notes = [
            f"{_header(key)} in {self.name} has no effect, since [plant.parameters] gives {COLUMNS[key]}"
            for key in replaced
            if key in self.columns
        ]
        if series.unread:
            self.notes.append(f"These columns of {self.name} have no effect: {listed(series.unread)}")

    def parameters(self, means: Mapping[str, Any]) -> dict[str, Array]:
        """The model's lists by age. The assessment's `means`, if there are any, fill what the table lacks."""
        zeros = np.zeros(len(self.ages))
        rows = {key: self.columns.get(key, means.get(name, zeros)) for key, name in COLUMNS.items()}
        if "landfrac" not in {*self.columns, *means}:
            del rows["landfrac"]
        values = {key: np.array([row]) for key, row in rows.items()}
        fill_gaps(Aligned(range(1), self.ages, values, {}, []))
        for key, (row,) in values.items():
            if key in self._replaced:
                continue
            if key in WEIGHTS and means:
                self._fill_weights(
                    key, row, means[COLUMNS[key]], values["fatage" if key == "wcatch" else "maturity"][0]
                )
            if np.isnan(row).any():
                age = self.ages[np.isnan(row).argmax()]
                raise DesignError(f"{self.name} has no {_header(key)} for age {age}; give one")
            if key in SHARES and row.max() > 1:
                fault = f"{_header(key)} in {self.name} is a share"
                raise DesignError(f"{fault}; give it from 0 to 1, not {row.max():g}")
        return {COLUMNS[key]: row for key, (row,) in values.items()}

    def _fill_weights(self, key: str, row: Array, mean: Array, counted: Array) -> None:
        unsampled = (row == 0) & (mean > 0) & (counted > 0)
        if unsampled.any():
            row[unsampled] = mean[unsampled]
            ages = listed(str(self.ages[i]) for i in np.flatnonzero(unsampled))
            self.notes.append(
                f"{_header(key)} in {self.name} is 0 at age {ages}. That counts as not sampled, and the "
                "assessment's mean stands in its place"
            )

    def numbers(self, year: int | None, required: bool) -> dict[str, Array]:
        """The column N, as the numbers at age of this year; nothing if it cannot serve as that."""
        numbers = self.columns.get("natage", np.array([np.nan]))
        whole = not np.isnan(numbers).any()
        if year is not None and whole:
            return {str(year): numbers}
        if required:
            raise DesignError(f"{self.name} needs an N for every age; give them, or remove forecast_year")
        if not np.isnan(numbers).all():
            remedy = "give its year, as assessment.forecast_year" if whole else "give it for every age"
            self.notes.append(f"N in {self.name} has no effect. To start a scenario from it, {remedy}")
        return {}

    def check_ages(self, ages: range) -> None:
        """Raise a DesignError unless the table has just these ages."""
        if self.ages != ages:
            raise DesignError(
                f"{self.name} has the ages {span(self.ages)}; give it the assessment's, {span(ages)}"
            )


def _header(key: str) -> str:
    return QUANTITIES[key].headers[0]
