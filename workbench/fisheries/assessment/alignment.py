"""Bring an assessment's tables to the same ages and years."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from workbench.fisheries.assessment.quantities import SHARES, WEIGHTS
from workbench.fisheries.tables.by_age import AgeTable
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed

MOST_CELLS = 25_000  # years x ages, so that the saved design stays within the size of a design file


@dataclass
class Aligned:
    """Every quantity over the same ages, and the years of the numbers at age. NaN is a missing value."""

    years: range
    ages: range
    values: dict[str, Array]  # quantity -> (years, ages)
    names: dict[str, str]  # quantity -> its file
    notes: list[str]


def span(values: range) -> str:
    """Such as "1 to 6"."""
    return f"{values[0]} to {values[-1]}" if len(values) > 1 else str(values[0])


def common_ages(tables: Mapping[str, AgeTable]) -> range:
    """The ages that all the tables have."""
    youngest = max(tables.values(), key=lambda table: table.ages.start)
    oldest = min(tables.values(), key=lambda table: table.ages.stop)
    if len(ages := range(youngest.ages.start, oldest.ages.stop)) < 2:
        raise DesignError(
            f"{youngest.name} has the ages {span(youngest.ages)} and {oldest.name} has {span(oldest.ages)}; "
            "the tables need at least two ages in common"
        )
    return ages


def align(tables: Mapping[str, AgeTable], catch_numbers: Callable[[range], AgeTable | None]) -> Aligned:
    """Cut the tables to their common ages, and fold older ages into the plus group.

    Parameters
    ----------
    tables : mapping of str to AgeTable
        By quantity.
    catch_numbers : callable
        Gives a table of catch numbers that has these ages, if there is one.
    """
    numbers = tables["natage"]
    ages = common_ages(tables)
    if numbers.years is None:
        raise DesignError(f"{numbers.name} has no years; give a row for each")
    if len(numbers.years) * len(ages) > MOST_CELLS:
        raise DesignError(f"{numbers.name} has over {MOST_CELLS:,} numbers; leave out its earliest years")
    aligned = Aligned(numbers.years, ages, {}, {key: table.name for key, table in tables.items()}, [])
    for key, table in tables.items():
        aligned.notes += table.notes
        rows = table.during(numbers.years)
        aligned.values[key] = rows[:, ages.start - table.ages.start : ages.stop - table.ages.start].copy()
        if key in SHARES and (rows > 1 + 1e-6).any():
            fault = f"{table.name} has values up to {np.nanmax(rows):g}"
            raise DesignError(f"{fault}; {key} is a share, so give it from 0 to 1")
    if numbers.ages.start < ages.start:
        lacking = listed(table.name for table in tables.values() if table.ages.start == ages.start)
        aligned.notes.append(
            f"The model starts at age {ages.start}, since there is none younger in {lacking}"
        )
    for key, table in tables.items():
        if table.ages.stop > ages.stop:
            _fold(aligned, key, table, numbers, catch_numbers)
    return aligned


def _fold(
    aligned: Aligned,
    key: str,
    table: AgeTable,
    numbers: AgeTable,
    catch_numbers: Callable[[range], AgeTable | None],
) -> None:
    """Numbers are summed. Any other quantity is a mean over the fish, by the best count of them there is."""
    old = range(aligned.ages[-1], table.ages.stop)

    def part(source: AgeTable) -> Array:
        return source.during(aligned.years)[:, old.start - source.ages.start : old.stop - source.ages.start]

    values = part(table)
    if key == "natage":
        aligned.values[key][:, -1] += np.nansum(values[:, 1:], axis=1)
        aligned.notes.append(f"The ages {span(old)} of {table.name} are summed into the plus group")
        return
    if ((values == values[:, :1]) | np.isnan(values)).all():
        return
    # A year that has no count uses the share that survives to each age at the plus group's own mortality.
    mortality = np.nan_to_num(aligned.values["natmort"][:, -1]) + np.nan_to_num(
        aligned.values["fatage"][:, -1]
    )
    counts = np.exp(-np.outer(mortality, np.arange(len(old))))
    how = "the share that survives to each"
    if source := numbers if numbers.ages.stop >= old.stop else catch_numbers(old):
        counted = np.nan_to_num(part(source))
        counts = np.where(counted.any(axis=1, keepdims=True), counted, counts)
        how = source.name
    # An old fish has a weight, a maturity and a natural mortality, so there a 0 says "not sampled".
    known = values > 0 if key in (*WEIGHTS, "maturity", "natmort") else values >= 0
    counts = np.where(known, counts, 0)
    usable = counts.any(axis=1)
    aligned.values[key][usable, -1] = np.average(np.nan_to_num(values[usable]), 1, counts[usable])
    aligned.notes.append(f"The ages {span(old)} of {table.name} are averaged into the plus group, by {how}")


def at_ages(name: str, value: float | list[float], ages: range) -> Array:
    if isinstance(value, list) and len(value) != len(ages):
        raise DesignError(f"give {len(ages)} numbers, for the ages {span(ages)}; not {len(value)}", name)
    if name in SHARES and np.max(value) > 1:
        raise DesignError("this is a share; give it from 0 to 1", name)
    return np.full(len(ages), value, float)


def mean_over(mortality: Array, fbar: list[int], ages: range) -> Array:
    """The mean over the `fbar` ages, which run along the last axis."""
    if fbar[0] not in ages or fbar[1] not in ages:
        raise DesignError(f"the tables have the ages {span(ages)} in common; give two of those")
    mean = mortality[..., fbar[0] - ages.start : fbar[1] - ages.start + 1].mean(axis=-1)
    if not mean.any():
        raise DesignError(
            "these ages are not fished in the years that are averaged; give other ages or years"
        )
    return mean
