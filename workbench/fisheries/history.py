"""The data that a stock model stands on, as a saved design holds them."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field, Strict

from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.size_limits import STATES
from workbench.support.validation import Count, NonNegative, Settings, Text, about, one_of

Year = Annotated[int, Strict(), Field(ge=1000, le=2999)]
Age = Annotated[int, Strict(), Field(ge=0, le=STATES)]
Yearly = Annotated[list[NonNegative], Field(min_length=1, max_length=2000)]


def _positive_or_missing(value: float) -> float:
    if value <= 0 or value == np.inf:
        raise ValueError(f"give a number above 0, or nan for a year without one; not {value:g}")
    return value


class YearlyData(Settings):
    """Series over consecutive years."""

    source: Annotated[Text, about("the folder or file that they were read from")] = "the design"
    first_year: Year
    catch: Yearly

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.catch))


class AgeHistory(YearlyData):
    """What an assessment by age found for each year."""

    spawners: Yearly
    recruits: Yearly
    fishing: Annotated[Yearly, about("the mean F over the fbar ages")]
    recruits_from: Annotated[Year | None, about("the first spawning year in the fit")] = None
    recruits_to: Annotated[Year | None, about("the last one")] = None
    fbar: Annotated[list[Age], Field(min_length=2, max_length=2)] | None = None
    average: Annotated[Count | None, about("the biology is a mean over so many of the last years")] = None
    forecast: Annotated[Text | None, about("or it is from this forecast table")] = None
    files: dict[str, Text] = {}
    notes: Annotated[list[Text], about("what was done to the tables to make them match")] = []

    def check_together(self) -> None:
        for name in ("spawners", "recruits", "fishing"):
            if len(getattr(self, name)) != len(self.catch):
                raise DesignError(f"give {len(self.catch)} numbers, as for the catch", name)

    def pairs(self, lag: int) -> tuple[Array, Array, Array]:
        """The spawning years of the fit, their spawners, and the recruits of `lag` years later."""
        first = max((self.recruits_from or 0) - self.first_year, 0)
        index = np.arange(first, len(self.catch) - lag)
        index = index[self.first_year + index <= (self.recruits_to or np.inf)]
        years = self.first_year + index
        spawners = np.array(self.spawners)[index]
        recruits = np.array(self.recruits)[index + lag]
        if (empty := (spawners == 0) | (recruits == 0)).any():
            year = years[empty][-1]
            raise DesignError(
                f"the year class of {year} has no spawners or no recruits, and the fit is to logarithms; "
                f"correct the tables, or give recruits_from = {year + 1}"
            )
        return years, spawners, recruits


Index = list[Annotated[float, Strict(), AfterValidator(_positive_or_missing)]]


class CatchHistory(YearlyData):
    """The catch, and one or more indices of abundance, for each year."""

    index: Annotated[
        Index | Annotated[dict[str, Index], Field(min_length=1, max_length=20)],
        one_of("a list with a number for each year, or a table of name = such a list"),
    ]
    notes: Annotated[list[Text], about("what in the table was not read")] = []

    def check_together(self) -> None:
        for name, index in self.indices.items():
            key = ("index", name) if isinstance(self.index, dict) else ("index",)
            if len(index) != len(self.catch):
                raise DesignError(f"give {len(self.catch)} numbers, as for the catch", *key)
            if np.isnan(index).all():
                raise DesignError("give the index for some years", *key)

    @property
    def indices(self) -> dict[str, list[float]]:
        """Each index by its name."""
        return self.index if isinstance(self.index, dict) else {"index": self.index}

    @property
    def observed(self) -> Array:
        """The indices as an array of shape (indices, years)."""
        return np.array(list(self.indices.values()))
