"""An assessment's tables by year: its history, and the means of its last years."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from workbench.fisheries.assessment.alignment import Aligned, align, at_ages, common_ages, mean_over, span
from workbench.fisheries.assessment.files import read_age_table
from workbench.fisheries.assessment.fleets import at_all_ages, shares_at_age, table_key
from workbench.fisheries.assessment.folder import Folder
from workbench.fisheries.assessment.gaps import complete_years, fill_gaps, sampled_mean
from workbench.fisheries.assessment.quantities import PARAMETERS
from workbench.fisheries.assessment.settings import AssessmentSettings
from workbench.fisheries.tables.by_age import AgeTable
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, under
from workbench.support.validation import without_none

NO_FILE = "none, so 0"
NO_PARENTS = "Fish of age 0 cannot be their own parents, so they are left out of S"


def read_past(
    settings: AssessmentSettings, given: Mapping[str, Any], path: Path, forecast: Path | None
) -> dict[str, Any]:
    """The arguments of `age_structured` that come from the tables by year: all but the recruitment.

    `fleets` holds each fleet's share of the selectivity at each age, which is still to be split.

    Parameters
    ----------
    settings : AssessmentSettings
    given : mapping
        The parameters that the design gives itself, each in place of its table.
    path : Path
        The assessment's folder.
    forecast : Path or None
        The design's forecast table, which may lie in that folder.
    """
    aligned = _aligned(settings, given, path, forecast)
    parts = {fleet: aligned.values.pop(table_key(fleet)) for fleet in settings.fleets}
    unsampled = fill_gaps(aligned)
    with under("assessment"):
        years = complete_years(aligned, settings.last_year, settings.recruits_from)
        covered = f"the tables have the years {span(years)}"
        if settings.average > len(years):
            raise DesignError(f"{covered}; give at most {len(years)}", "average")
        for key in ("recruits_from", "recruits_to"):
            if getattr(settings, key) not in (None, *years):
                raise DesignError(f"{covered}; give one of those", key)
    if aligned.ages.start == 0 and (aligned.values["maturity"][:, 0] > 0).any():
        aligned.values["maturity"][:, 0] = 0
        aligned.notes.append(NO_PARENTS)
    rows = slice(years.start - aligned.years.start, years.stop - aligned.years.start)
    last = slice(rows.stop - settings.average, rows.stop)
    values = {key: table[rows] for key, table in aligned.values.items()}
    means = {key: sampled_mean(table[last], unsampled[key][last]) for key, table in aligned.values.items()}
    _check_weights(aligned, means)
    numbers = dict(zip(map(str, aligned.years), aligned.values["natage"], strict=True))
    with under("assessment"):
        shares = shares_at_age(aligned, parts, years, years[-settings.average :]) if parts else {}
    return {
        "fleets": shares,
        "first_age": aligned.ages.start,
        **{name: means[key] for key, name in PARAMETERS.items() if key in means},
        "selectivity": means["fatage"],
        "history": _history(settings, aligned, years, values, path.resolve().name),
        "numbers": {year: row for year, row in numbers.items() if not np.isnan(row).any()},
    }


def _aligned(
    settings: AssessmentSettings, given: Mapping[str, Any], path: Path, forecast: Path | None
) -> Aligned:
    replaced = {key: name for key, name in PARAMETERS.items() if name in given}
    problems = Problems()
    tables = {}
    with under("assessment"):
        for key in replaced.keys() & settings.tables.keys():
            raise DesignError(f"[plant.parameters] gives {replaced[key]} too; keep one", "tables", key)
        folder = Folder(path, settings.tables, replaced)
        files = folder.tables()
        for key, file in files.items():
            with problems.at(*(("tables", key) if key in settings.tables else ("folder",))):
                tables[key] = read_age_table(file, key)
        problems.check()
        tables.pop("catage", None)
        ages = common_ages(tables)
        for fleet, name in settings.fleets.items():
            key = table_key(fleet)
            files[key] = folder.locate(name)
            with under("fleets", fleet):
                tables[key] = at_all_ages(read_age_table(files[key], "fatage", fleet), tables["fatage"].ages)
    for key, name in PARAMETERS.items():
        if key not in tables and (key in replaced or key != "landfrac"):
            source = f"parameters.{name}" if key in replaced else NO_FILE
            with under("parameters"):
                tables[key] = AgeTable(source, None, ages, at_ages(name, given.get(name, 0), ages)[None])
    named_catch_numbers = [files.pop("catage")] if "catage" in files else []

    def catch_numbers(old: range) -> AgeTable | None:
        """They only weight a mean, so a file that was not asked for and cannot be read is passed over."""
        for file in named_catch_numbers + folder.catch_numbers():
            with suppress(DesignError):
                table = read_age_table(file, "catage")
                if old[0] in table.ages and old[-1] in table.ages:
                    files["catage"] = file
                    return table
        return None

    with under("assessment"):
        aligned = align(tables, catch_numbers)
    aligned.notes += folder.notes(files | without_none({"forecast": forecast}))
    return aligned


def _history(
    settings: AssessmentSettings, aligned: Aligned, years: range, values: Mapping[str, Array], source: str
) -> dict[str, Any]:
    """Each year's spawning stock, mean F and catch, from that year's own tables."""
    assert settings.fbar is not None
    N = values["natage"]
    F = values["fatage"]
    M = values["natmort"]
    alive = np.exp(-values["propm"] * M - values["propf"] * F)
    caught = np.divide(F, F + M, out=np.zeros_like(F), where=F > 0) * (1 - np.exp(-F - M))
    with under("assessment", "fbar"):
        fishing = mean_over(F, settings.fbar, aligned.ages)
    history = {
        "source": source,
        "files": aligned.names,
        "fbar": settings.fbar,
        "average": settings.average,
        "recruits_from": settings.recruits_from,
        "recruits_to": settings.recruits_to,
        "notes": aligned.notes,
        "first_year": years.start,
        "spawners": (N * values["maturity"] * values["wstock"] * alive).sum(axis=1),
        "recruits": N[:, 0],
        "fishing": fishing,
        "catch": (N * values["wcatch"] * caught).sum(axis=1),
    }
    return without_none(history)


def _check_weights(aligned: Aligned, means: Mapping[str, Array]) -> None:
    """Grams beside kilograms do no harm to the model, but would mislead a reader who compares S and Y."""
    both = (means["wstock"] > 0) & (means["wcatch"] > 0)
    ratio = np.median(means["wcatch"][both] / means["wstock"][both]) if both.any() else 1
    if not 1 / 30 < ratio < 30:
        aligned.notes.append(
            f"The weights of {aligned.names['wcatch']} are about {ratio:.3g} times those of "
            f"{aligned.names['wstock']}. Nothing is converted, so Y and S are in different units"
        )
