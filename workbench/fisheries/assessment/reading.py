"""The parameters of `age-structured`, from an assessment's tables and from a forecast table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import create_model

from workbench.fisheries.assessment.alignment import at_ages, mean_over
from workbench.fisheries.assessment.fleets import split
from workbench.fisheries.assessment.forecast import COLUMNS, Forecast
from workbench.fisheries.assessment.past import NO_FILE, NO_PARENTS, read_past
from workbench.fisheries.assessment.settings import AssessmentSettings, StockFiles
from workbench.fisheries.history import AgeHistory
from workbench.fisheries.recruitment import Form, fit_recruitment
from workbench.plants.registry import Reading
from workbench.support.errors import DesignError, under
from workbench.support.validation import NonNegative, Positive, Settings, one_of, plain
from workbench.tables.sheets import beside

_PerAge = Annotated[list[NonNegative] | NonNegative, one_of("a number, or a list with one for each age")]
_FIELDS: dict[str, Any] = dict.fromkeys(COLUMNS.values(), (_PerAge | None, None))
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
    forecast_path = None if files.table is None else beside(folder, files.table)
    found: dict[str, Any] = {}
    notes: list[str] = []
    averaged: set[str] = set()
    if settings.has_history:
        found = read_past(settings, given, beside(folder, settings.folder or "."), forecast_path)
        notes = found["history"]["notes"]
        tables = [key for key, name in found["history"]["files"].items() if name != NO_FILE]
        averaged = {key for key in tables if key != "natage" and COLUMNS.get(key) not in given}
    if forecast_path is not None:
        with under("table"):
            forecast = Forecast(forecast_path, files.sheet, given)
            found |= _from_forecast(forecast, found, settings.forecast_year)
        notes += forecast.notes
        averaged -= forecast.columns.keys()
    notes += _apply_design(found, given, settings.fbar)
    if shares := found.pop("fleets", None):
        assert settings.fbar is not None
        with under("assessment"):
            found["fleets"] = split(found.pop("selectivity"), shares, settings.fbar, _ages(found))
    if "average" in settings.model_fields_set and not averaged:
        notes.append(
            "assessment.average has no effect, since the forecast table or [plant.parameters] gives all that "
            "would be averaged"
        )
    for key in ("recruits_from", "recruits_to"):
        if getattr(settings, key) is not None and {"a", "b"} <= given.keys():
            notes.append(
                f"[plant.parameters] gives a and b, so assessment.{key} has no effect on the curve. It "
                "only picks the residuals, and so sigma and rho"
            )
    found["recruitment"] = settings.recruitment or given.get("recruitment", "segmented")
    # A history holds its own notes, so that the saved design keeps them.
    return Reading(plain(found | _curve(found, given)), [] if settings.has_history else notes)


def _ages(found: Mapping[str, Any]) -> range:
    return range(found["first_age"], found["first_age"] + len(found["maturity"]))


def _from_forecast(forecast: Forecast, past: Mapping[str, Any], year: int | None) -> dict[str, Any]:
    """What the forecast table changes of the arguments that the tables by year gave, if there are any."""
    changes: dict[str, Any] = {"first_age": forecast.ages.start}
    next_year = None
    if past:
        forecast.check_ages(_ages(past))
        changes["history"] = past["history"] | {"forecast": forecast.name}
        next_year = past["history"]["first_year"] + len(past["history"]["catch"])
    changes |= forecast.parameters(past)
    if numbers := forecast.numbers(year or next_year, required=year is not None):
        changes["numbers"] = past.get("numbers", {}) | numbers
    return changes


def _apply_design(found: dict[str, Any], given: Mapping[str, Any], fbar: list[int] | None) -> list[str]:
    """Put the design's own lists in, and make F the mean over the `fbar` ages. Returns notes."""
    ages = _ages(found)
    notes = []
    with under("parameters"):
        found |= {name: at_ages(name, given[name], ages) for name in COLUMNS.values() if name in given}
    if ages.start == 0 and found["maturity"][0]:
        found["maturity"][0] = 0
        if NO_PARENTS not in found.get("history", {}).get("notes", ()):
            notes.append(NO_PARENTS)
    if fbar is not None:
        with under("assessment", "fbar"):
            mean = float(mean_over(found["selectivity"], fbar, ages))
        found["selectivity"] = found["selectivity"] / mean
        if "selectivity" in given and abs(mean - 1) > 1e-3:
            notes.append(
                f"Only the shape of parameters.selectivity has an effect. It is divided by {mean:.4g}, so "
                f"that F is the mean over the ages {fbar[0]} to {fbar[1]}"
            )
    return notes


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
