"""The parameters of `age-structured`, from an assessment's tables and from a forecast table."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import create_model

from workbench.fisheries.assessment.alignment import (
    SHARES,
    Aligned,
    align,
    common_ages,
    complete_years,
    fill_idle_cells,
    span,
)
from workbench.fisheries.assessment.files import (
    QUANTITIES,
    catch_numbers_near,
    find_tables,
    read_age_table,
    read_forecast,
)
from workbench.fisheries.assessment.settings import AssessmentSettings, StockFiles
from workbench.fisheries.history import AgeHistory
from workbench.fisheries.recruitment import Form, fit_recruitment
from workbench.fisheries.tables.by_age import AgeTable
from workbench.plants.registry import Reading
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, under
from workbench.support.validation import NonNegative, Positive, Settings, one_of, plain, without_none
from workbench.tables.sheets import beside

_PerAge = Annotated[list[NonNegative] | NonNegative, one_of("a number, or a list with one for each age")]
_PARAMETERS = {key: quantity.parameter for key, quantity in QUANTITIES.items() if quantity.parameter}
_FIELDS: dict[str, Any] = dict.fromkeys([*_PARAMETERS.values(), "selectivity"], (_PerAge | None, None))
_FIELDS |= {"a": (Positive | None, None), "b": (Positive | None, None), "recruitment": (Form | None, None)}
# What [plant.parameters] may give in place of what the files say.
_Overrides = create_model("_Overrides", __base__=Settings, **_FIELDS)


def read_stock(files: StockFiles, parameters: Mapping[str, Any], folder: Path) -> Reading:
    """The arguments of `age_structured`.

    Parameters
    ----------
    files : StockFiles
    parameters : mapping
        What the design gives itself. It stands in place of a table, or of the fit.
    folder : Path
        Paths start here.

    Raises
    ------
    DesignError
        With its key in [plant]: a table is missing or faulty, the tables differ, or the fit degenerates.
    """
    settings = files.assessment or AssessmentSettings()
    with under("parameters"):
        given = _Overrides(**parameters).given()
        if settings.recruitment and "recruitment" in given:
            raise DesignError("[plant.assessment] gives this too; keep one", "recruitment")
    found: dict[str, Any] = {}
    if settings.has_history:
        found = _from_history(settings, given, beside(folder, settings.folder or "."))
    if files.table is not None:
        found = _with_forecast(found, settings, given, beside(folder, files.table), files.sheet)
    ages = range(found["first_age"], found["first_age"] + len(found["selectivity"]))
    with under("parameters"):
        for name in given.keys() & {"selectivity", *_PARAMETERS.values()}:
            found[name] = _at_ages(name, given[name], ages).copy()
    if ages.start == 0:
        found["maturity"][0] = 0
    if settings.fbar is not None:
        with under("assessment", "fbar"):
            found["selectivity"] = found["selectivity"] / _mean_over(
                found["selectivity"], settings.fbar, ages
            )
    found["recruitment"] = settings.recruitment or given.get("recruitment", "segmented")
    return Reading(plain(found | _curve(found, given)))


def _at_ages(name: str, value: float | list[float], ages: range) -> Array:
    if isinstance(value, list) and len(value) != len(ages):
        raise DesignError(f"give {len(ages)} numbers, for the ages {span(ages)}; not {len(value)}", name)
    if name in SHARES and np.max(value) > 1:
        raise DesignError("this is a share; give it from 0 to 1", name)
    return np.full(len(ages), value, float)


def _mean_over(mortality: Array, fbar: list[int], ages: range) -> Array:
    """The mean over the `fbar` ages, which run along the last axis."""
    if fbar[0] not in ages or fbar[1] not in ages:
        raise DesignError(f"the tables have the ages {span(ages)} in common; give two of those")
    mean = mortality[..., fbar[0] - ages.start : fbar[1] - ages.start + 1].mean(axis=-1)
    if not mean.any():
        raise DesignError(
            "these ages are not fished in the years that are averaged; give other ages or years"
        )
    return mean


def _curve(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, float]:
    if "a" in given and "b" in given:
        return {"a": given["a"], "b": given["b"]}
    if "history" not in found:
        remedy = "give a and b here, or the assessment's folder under [plant.assessment]"
        raise DesignError(f"a forecast table has no history to fit recruitment to; {remedy}", "parameters")
    if "a" in given:
        raise DesignError("give b too, or remove a to have it fitted", "parameters", "a")
    history = AgeHistory(**found["history"])
    try:
        _, spawners, recruits = history.pairs(found["first_age"])
        a, b = fit_recruitment(found["recruitment"], spawners, recruits, given.get("b"))
    except DesignError as error:
        raise DesignError(
            f"in {history.source}, {error.problems[0].message}", "assessment", "recruitment"
        ) from None
    return {"a": a, "b": b}


def _aligned(settings: AssessmentSettings, given: Mapping[str, Any], folder: Path) -> Aligned:
    replaced = {key: name for key, name in _PARAMETERS.items() if name in given}
    problems = Problems()
    tables = {}
    with under("assessment"):
        for key in replaced.keys() & settings.tables.keys():
            raise DesignError(f"[plant.parameters] gives {replaced[key]} too; keep one", "tables", key)
        paths = find_tables(folder, settings.tables, replaced)
        for key, path in paths.items():
            with problems.at(*(("tables", key) if key in settings.tables else ("folder",))):
                tables[key] = read_age_table(path, key)
        problems.check()
        catage = tables.pop("catage", None)
        ages = common_ages(tables)
    for key, name in _PARAMETERS.items():
        if key not in tables:
            source = f"parameters.{name}" if key in replaced else "none, so 0"
            with under("parameters"):
                tables[key] = AgeTable(source, None, ages, _at_ages(name, given.get(name, 0), ages)[None])

    def catch_numbers(old: range) -> AgeTable | None:
        """They only weight a mean, so a file that was not asked for and cannot be read is passed over."""
        found = [catage] if catage else []
        for path in catch_numbers_near(dict.fromkeys(path.parent for path in paths.values())):
            with suppress(DesignError):
                found.append(read_age_table(path, "catage"))
        return next((table for table in found if old[0] in table.ages and old[-1] in table.ages), None)

    with under("assessment"):
        return align(tables, catch_numbers)


def _from_history(settings: AssessmentSettings, given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    aligned = _aligned(settings, given, folder)
    fill_idle_cells(aligned)
    with under("assessment"):
        years = complete_years(aligned, settings.last_year, settings.recruits_from)
        if settings.average > len(years):
            raise DesignError(
                f"the tables have the years {span(years)}; give at most {len(years)}", "average"
            )
        if settings.recruits_from is not None and settings.recruits_from not in years:
            raise DesignError(f"the tables have the years {span(years)}; give one of those", "recruits_from")
    if aligned.ages.start == 0 and (aligned.values["maturity"][:, 0] > 0).any():
        aligned.values["maturity"][:, 0] = 0
        aligned.notes.append("Fish of age 0 cannot be their own parents, so they are left out of S")
    rows = slice(years.start - aligned.years.start, years.stop - aligned.years.start)
    values = {key: table[rows] for key, table in aligned.values.items()}
    means = {key: table[-settings.average :].mean(axis=0) for key, table in values.items()}
    _check_weights(aligned, means)
    numbers = dict(zip(map(str, aligned.years), aligned.values["natage"], strict=True))
    return {
        "first_age": aligned.ages.start,
        **{name: means[key] for key, name in _PARAMETERS.items()},
        "selectivity": means["fatage"],
        "history": _history(settings, aligned, years, values, folder.resolve().name),
        "numbers": {year: row for year, row in numbers.items() if not np.isnan(row).any()},
    }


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
        fishing = _mean_over(F, settings.fbar, aligned.ages)
    history = {
        "source": source,
        "files": aligned.names,
        "fbar": settings.fbar,
        "average": settings.average,
        "recruits_from": settings.recruits_from,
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


def _with_forecast(
    found: Mapping[str, Any],
    settings: AssessmentSettings,
    given: Mapping[str, Any],
    path: Path,
    sheet: str | None,
) -> dict[str, Any]:
    """The forecast table's biology and selectivity, in place of the means of the last years."""
    columns = _PARAMETERS | {"fatage": "selectivity"}
    optional = {"natage", "propf", "propm", *(key for key, name in columns.items() if name in given)}
    with under("table"):
        forecast = read_forecast(path, optional, sheet)
        ages = range(forecast.labels[0], forecast.labels[-1] + 1)
        if found and ages != (own := range(found["first_age"], found["first_age"] + len(found["maturity"]))):
            raise DesignError(f"{path.name} has the ages {span(ages)}; give it the assessment's, {span(own)}")
        values = {
            key: forecast.columns.get(key, found.get(name, np.zeros(len(ages))))
            for key, name in columns.items()
        }
        table = Aligned(range(1), ages, {key: row[None].copy() for key, row in values.items()}, {}, [])
        fill_idle_cells(table)
        for key, name in columns.items():
            row = table.values[key][0]
            header = QUANTITIES[key].forecast[0]
            if name not in given and np.isnan(row).any():
                raise DesignError(
                    f"{path.name} has no {header} for age {ages[np.isnan(row).argmax()]}; give one"
                )
            if name not in given and key in SHARES and row.max() > 1:
                raise DesignError(
                    f"{header} in {path.name} is a share; give it from 0 to 1, not {row.max():g}"
                )
    result = {
        **found,
        "first_age": ages.start,
        **{name: table.values[key][0] for key, name in columns.items()},
    }
    year = settings.forecast_year
    if history := found.get("history"):
        result["history"] = history | {"forecast": path.name}
        year = year or history["first_year"] + len(history["spawners"])
    numbers = forecast.columns.get("natage", np.array([np.nan]))
    if year is not None and not np.isnan(numbers).any():
        result["numbers"] = {**found.get("numbers", {}), str(year): numbers}
    elif settings.forecast_year is not None:
        raise DesignError(
            f"{path.name} needs an N for every age; give them, or remove forecast_year", "table"
        )
    return result
