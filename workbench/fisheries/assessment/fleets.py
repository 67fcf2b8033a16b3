"""Split an assessment's fishing mortality among its fleets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.fisheries.assessment.alignment import Aligned, mean_over, span
from workbench.fisheries.tables.by_age import AgeTable
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed

# The parts may miss the total by this share of it, and by the rounding of each table to three decimals.
_TOLERANCE = 0.01
_ROUNDING = 5e-4


def table_key(fleet: str) -> str:
    """The key of a fleet's table among the assessment's others."""
    return f"F_{fleet}"


def at_all_ages(part: AgeTable, ages: range) -> AgeTable:
    """A fleet's table over the `ages` of the total. It takes no fish where it has no value."""
    values = np.zeros((len(part.values), len(ages)))
    for age, column in zip(part.ages, np.nan_to_num(part.values).T, strict=True):
        if age in ages:
            values[:, age - ages.start] = column
        elif column.any():
            raise DesignError(
                f"{part.name} has an F at age {age}; give it the ages of the total, {span(ages)}"
            )
    return replace(part, ages=ages, values=values)


def shares_at_age(
    aligned: Aligned, parts: Mapping[str, Array], history: range, averaged: range
) -> dict[str, Array]:
    """Each fleet's share of the mean fishing mortality at each age.

    Parameters
    ----------
    aligned : Aligned
    parts : mapping of str to ndarray
        Each fleet's F, over the years and ages of `aligned`.
    history : range
        The years in which the parts must add up to the total, as far as they all have them.
    averaged : range
        The years of the mean.
    """
    years = np.array(aligned.years)
    in_mean = np.isin(years, averaged)
    for fleet, part in parts.items():
        if (lacking := np.isnan(part).any(axis=1) & in_mean).any():
            fault = f"{aligned.names[table_key(fleet)]} has no year {years[lacking][-1]}"
            raise DesignError(
                f"{fault}; give it the years that are averaged, {span(averaged)}", "fleets", fleet
            )
    total = aligned.values["fatage"]
    summed = np.sum(list(parts.values()), axis=0)
    allowed = _TOLERANCE * total + _ROUNDING * (len(parts) + 1)
    if (wrong := (np.abs(summed - total) > allowed) & np.isin(years, history)[:, None]).any():
        year, age = np.argwhere(wrong)[-1]
        files = listed(dict.fromkeys(aligned.names[table_key(fleet)] for fleet in parts))
        raise DesignError(
            f"the parts in {files} do not add up to the total F: at age {aligned.ages[age]} in {years[year]} "
            f"they give {summed[year, age]:.4g}, and {aligned.names['fatage']} has {total[year, age]:.4g}; "
            "give each fleet's own F, not its share, and add a fleet for what is left",
            "fleets",
        )
    mean = summed[in_mean].mean(axis=0)
    return {
        fleet: np.divide(
            part[in_mean].mean(axis=0), mean, out=np.full_like(mean, 1 / len(parts)), where=mean > 0
        )
        for fleet, part in parts.items()
    }


def split(selectivity: Array, shares: Mapping[str, Array], fbar: list[int], ages: range) -> dict[str, Any]:
    """The `fleets` of `age_structured`. Each one's F is a mean over the `fbar` ages, so they sum to F."""
    fleets = {}
    for fleet, share in shares.items():
        try:
            mean = mean_over(selectivity * share, fbar, ages)
        except DesignError:
            fault = f"this fleet takes no fish of the ages {fbar[0]} to {fbar[1]} in the averaged years"
            raise DesignError(
                f"{fault}; widen fbar or average, or remove the fleet", "fleets", fleet
            ) from None
        fleets[fleet] = {"selectivity": selectivity * share / mean, "share": mean}
    return fleets
