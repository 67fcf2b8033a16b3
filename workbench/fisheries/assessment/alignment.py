"""Bring an assessment's tables to the same ages and years."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from workbench.fisheries.tables.by_age import AgeTable
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed

MOST_CELLS = 25_000  # years x ages, so that the saved design stays within the size of a design file
SHARES = ("maturity", "propf", "propm")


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
    if not (np.abs(values - values[:, :1]) > 0).any():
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
    known = values > 0 if key in ("wstock", "wcatch") else values >= 0  # a weight of 0 was never measured
    counts = np.where(known, counts, 0)
    usable = counts.any(axis=1)
    aligned.values[key][usable, -1] = np.average(np.nan_to_num(values[usable]), 1, counts[usable])
    aligned.notes.append(f"The ages {span(old)} of {table.name} are averaged into the plus group, by {how}")


def fill_idle_cells(aligned: Aligned) -> None:
    """Put 0 for a missing value that cannot matter: at an age that is not fished, or does not spawn."""
    values = aligned.values
    present = {key: ~np.isnan(rows).all(axis=1, keepdims=True) for key, rows in values.items()}

    def zero(key: str, idle: Array) -> None:
        values[key][np.isnan(values[key]) & idle & present[key]] = 0

    # No F is "not fished" below the youngest age that is, and at an age that in many years never is.
    fished = values["fatage"] > 0
    zero("fatage", (np.cumsum(fished, axis=1) == 0) | (~fished.any(axis=0) & (len(fished) > 1)))
    for key in ("wcatch", "propf"):
        zero(key, values["fatage"] == 0)
    for key in ("wstock", "propf", "propm"):
        zero(key, values["maturity"] == 0)
    weights = values["wcatch"]
    unweighed = np.isnan(weights) & present["wcatch"] & fished & (weights > 0).any(axis=0)
    for row, column in np.argwhere(unweighed):
        measured = np.flatnonzero((weights[:, column] > 0) & ~unweighed[:, column])
        weights[row, column] = weights[measured[np.abs(measured - row).argmin()], column]
    if unweighed.any():
        aligned.notes.append(
            f"{aligned.names['wcatch']} has no weight for a fished age in {unweighed.sum()} of its cells; "
            "each takes that of the nearest year"
        )


def complete_years(aligned: Aligned, last_year: int | None, needed_from: int | None) -> range:
    """The run of years, up to `last_year` or the last there is, for which every table has every value.

    A gap among them is a fault, unless it is before `needed_from`.
    """
    gaps = np.isnan(np.hstack(list(aligned.values.values())))
    years = [year for year, row in zip(aligned.years, gaps, strict=True) if not row.any()]
    if not years:
        remedy = (
            f"give tables that cover some of the years of {aligned.names['natage']}, {span(aligned.years)}"
        )
        raise DesignError(f"no year has every value: {_lacking(aligned, aligned.years[-1])}; {remedy}")
    if last_year is not None and last_year not in years:
        remedy = f"give a year from {years[0]} to {years[-1]} that all the tables have"
        raise DesignError(f"{_lacking(aligned, last_year)}; {remedy}", "last_year")
    last = years[-1] if last_year is None else last_year
    first = last
    while first - 1 in years:
        first -= 1
    if first > years[0] and (needed_from is None or needed_from < first):
        remedy = f"fill it in, or give recruits_from = {first} or last_year = {first - 2}"
        raise DesignError(f"{_lacking(aligned, first - 1)}; {remedy}")
    if first > aligned.years[0]:
        aligned.notes.append(f"The history starts in {first}, since {_lacking(aligned, first - 1)}")
    if last_year is None and last + 1 < aligned.years[-1]:  # numbers commonly run one year past the catches
        aligned.notes.append(f"The history ends in {last}, since {_lacking(aligned, last + 1)}")
    return range(first, last + 1)


def _lacking(aligned: Aligned, year: int) -> str:
    if year not in aligned.years:
        return f"{aligned.names['natage']} has no year {year}"
    gaps = {key: np.isnan(rows[year - aligned.years.start]) for key, rows in aligned.values.items()}
    key = max(gaps, key=lambda key: gaps[key].sum())
    if gaps[key].all():
        return f"{aligned.names[key]} has no year {year}"
    return f"{aligned.names[key]} has no value for age {aligned.ages[gaps[key].argmax()]} in {year}"
