"""The keys of [plant] with which `age-structured` names its files."""

from typing import Annotated

from workbench.fisheries.assessment.quantities import QUANTITIES
from workbench.fisheries.fleet_names import check_fleet_names
from workbench.fisheries.history import Age, Year
from workbench.fisheries.recruitment import Form
from workbench.support.errors import DesignError, unknown
from workbench.support.validation import Count, Settings, Text, about


class AssessmentSettings(Settings):
    """The [plant.assessment] table."""

    folder: Annotated[Text | None, about("holds the tables, itself or in data/ and output/")] = None
    fbar: Annotated[list[Age] | None, about("[youngest, oldest] of the ages over which F is a mean")] = None
    last_year: Annotated[Year | None, about("default: the last that all the tables have")] = None
    average: Annotated[Count, about("years of biology and selectivity, up to last_year")] = 3
    recruitment: Annotated[Form | None, about("segmented (the default), beverton-holt or ricker")] = None
    recruits_from: Annotated[Year | None, about("the first spawning year in the fit; default: all")] = None
    recruits_to: Annotated[Year | None, about("the last spawning year in the fit; default: all")] = None
    tables: Annotated[dict[str, Text], about("natage, fatage, natmort, ... = its file, from the folder")] = {}
    fleets: Annotated[dict[str, Text], about("fleet = the file of its part of the F at age")] = {}
    forecast_year: Annotated[Year | None, about("of the forecast table's N; default: after last_year")] = None

    def check_together(self) -> None:
        for key in self.tables:
            if key not in QUANTITIES:
                raise DesignError(unknown("table", key, QUANTITIES), "tables", key)
        if self.recruits_to is not None and self.recruits_to < (self.recruits_from or 0):
            raise DesignError(f"the fit starts in {self.recruits_from}; give a later year", "recruits_to")
        if self.fleets:
            check_fleet_names(self.fleets)
        if self.fbar is not None and (len(self.fbar) != 2 or self.fbar[0] > self.fbar[1]):
            raise DesignError(f"give [youngest age, oldest age], such as [2, 6], not {self.fbar}", "fbar")

    @property
    def has_history(self) -> bool:
        """Whether it names tables by year."""
        return self.folder is not None or bool(self.tables)


class StockFiles(Settings):
    """The files of an age-structured stock."""

    assessment: Annotated[
        AssessmentSettings | None,
        about("folder, fbar, last_year, average, recruitment, recruits_from, recruits_to, tables, fleets"),
    ] = None
    table: Annotated[Text | None, about("a forecast table: Age, N, M, Mat, PF, PM, SWt, Sel, CWt")] = None
    sheet: Annotated[Text | None, about("the worksheet that holds it, if several could")] = None

    def check_together(self) -> None:
        settings = self.assessment or AssessmentSettings()
        if self.table is None and self.sheet is not None:
            raise DesignError("this needs a table; name one, or remove this key", "sheet")
        if self.table is None and settings.forecast_year is not None:
            raise DesignError(
                "this needs a forecast table; name one, or remove this key", "assessment", "forecast_year"
            )
        if self.assessment and not settings.has_history:
            for key in ("last_year", "average", "recruits_from", "recruits_to", "fleets"):
                if self.table is not None and key in settings.model_fields_set:
                    raise DesignError("this needs a folder; name one, or remove this key", "assessment", key)
            if self.table is None:
                raise DesignError("this key is required; add it", "assessment", "folder")
        if settings.has_history and settings.fbar is None:
            raise DesignError("give the ages over which F is a mean, such as [2, 6]", "assessment", "fbar")
