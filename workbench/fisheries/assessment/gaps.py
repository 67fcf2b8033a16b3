"""The values that an assessment's tables lack: which can be filled in, and which years are then whole."""

import numpy as np

from workbench.fisheries.assessment.alignment import Aligned, span
from workbench.fisheries.assessment.quantities import WEIGHTS
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

# Maturity comes first, since it makes others idle.
_BIOLOGY = ("maturity", "natmort", *WEIGHTS, "propf", "propm", "landfrac")
_OF_SAMPLES = (*WEIGHTS, "landfrac")  # these have no value where no fish was measured


def fill_gaps(aligned: Aligned) -> dict[str, Array]:
    """Fill in the cells that cannot matter or were not sampled. The other gaps stay NaN.

    Returns
    -------
    dict of str to ndarray of bool
        For each quantity, the cells that were not sampled, which a mean over years must leave out.
    """
    values = aligned.values
    in_table = {key: ~np.isnan(rows).all(axis=1, keepdims=True) for key, rows in values.items()}

    # No F is "not fished" below the youngest age that is, and at an age that in many years never is.
    F = values["fatage"]
    never_fished = ~(F > 0).any(axis=0) & (len(F) > 1)
    F[np.isnan(F) & in_table["fatage"] & ((np.cumsum(F > 0, axis=1) == 0) | never_fished)] = 0

    unsampled = {key: np.zeros(F.shape, bool) for key in values}
    for key in [key for key in _BIOLOGY if key in values]:
        rows = values[key]
        idle = _idle(key, values)
        empty = np.isnan(rows) & in_table[key]
        gaps = _false_zeros(key, rows) | (empty if key in _OF_SAMPLES else empty & idle)
        sampled = ~gaps & (rows > 0 if key in WEIGHTS else rows >= 0)
        unsampled[key] = gaps & sampled.any(axis=0)
        for year, age in np.argwhere(unsampled[key]):
            years = np.flatnonzero(sampled[:, age])
            rows[year, age] = rows[years[np.abs(years - year).argmin()], age]
        rows[np.isnan(rows) & empty & idle] = 0
        if (telling := unsampled[key] & ~idle.all(axis=0)).any():
            aligned.notes.append(_note(aligned, key, telling))
    return unsampled


def _idle(key: str, values: dict[str, Array]) -> Array:
    """The cells of a quantity that cannot matter, since the age is not fished or does not spawn."""
    unfished = values["fatage"] == 0
    immature = values["maturity"] == 0
    idle = {
        "wcatch": unfished,
        "landfrac": unfished,
        "wstock": immature,
        "propf": unfished | immature,
        "propm": immature,
    }
    return idle.get(key, np.zeros_like(unfished))


def _false_zeros(key: str, rows: Array) -> Array:
    """The zeros that say "not sampled": they cannot be true, at an age that has a value in other years."""
    zeros = (rows == 0) & (rows > 0).any(axis=0)
    if key == "maturity":  # young fish may well be immature, but not those older than some that spawn
        return zeros & ((np.cumsum(rows > 0, axis=1) > 0) | ~(rows > 0).any(axis=1, keepdims=True))
    return zeros & (key in (*WEIGHTS, "natmort"))


def _note(aligned: Aligned, key: str, cells: Array) -> str:
    year, age = np.argwhere(cells)[-1]
    place = f"age {aligned.ages[age]} in {aligned.years[year]}"
    mark = "no value" if key == "landfrac" else "0 or no value"
    others = f", and in {cells.sum() - 1} more of its cells" if cells.sum() > 1 else ""
    return (
        f"{aligned.names[key]} has {mark} for {place}{others}. That counts as not sampled: the "
        "means leave it out, and the history takes the nearest year's value"
    )


def sampled_mean(rows: Array, unsampled: Array) -> Array:
    """The mean over the years that were sampled. An age that has none takes what was filled in."""
    return np.average(rows, axis=0, weights=~unsampled | unsampled.all(axis=0))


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
