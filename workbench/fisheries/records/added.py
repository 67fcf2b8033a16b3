"""The fields that the fisheries add to the general records. For other plants they are null."""

from typing import Any

from workbench.fisheries.records.advice import CatchOptions, Precaution
from workbench.fisheries.records.stock import (
    PerRecruitCurves,
    ProductionFit,
    RecruitmentFit,
    ReferencePoints,
    StockHistory,
)
from workbench.fisheries.records.studies import Gap, Kobe, YieldCurve
from workbench.records import (
    ControllerRecord,
    Findings,
    MonteCarloRecord,
    PlantRecord,
    Response,
    Risk,
    SweepPoint,
    UncertaintyRecord,
)
from workbench.records.saving import AddedFields
from workbench.support.arrays import Interval

ACCEPTED_RISK = 0.05  # in the worst year, by the criterion of ICES


class StockFindings(AddedFields, Findings):
    yield_curve: YieldCurve | None = None
    history: StockHistory | None = None
    reference_points: ReferencePoints | None = None
    per_recruit: PerRecruitCurves | None = None
    catch_options: CatchOptions | None = None
    precaution: Precaution | None = None


class FisheryPlant(AddedFields, PlantRecord):
    biomass: str | None = None  # the size of the stock, as an expression
    fit: RecruitmentFit | ProductionFit | None = None  # of a stock that stands on data

    @property
    def catch(self) -> str | None:
        """The output that is the catch."""
        return self.totalled


class ManagedController(AddedFields, ControllerRecord):
    quota: dict[str, Any] | None = None  # the keys of its quota; None if it is managed by effort


class CatchResponse(AddedFields, Response):
    gap: Gap | None = None

    @property
    def total_catch(self) -> float | None:
        return self.total


class StockStudy(AddedFields, UncertaintyRecord):
    extinct_draws: int = 0  # parameter draws whose stock dies out at the operating effort; they are run too


class CatchFutures(AddedFields, MonteCarloRecord):
    kobe: Kobe | None = None

    @property
    def mean_catch(self) -> float | None:
        return self.totalled.mean if self.totalled else None

    @property
    def mean_catch_interval(self) -> Interval | None:
        return self.totalled.interval if self.totalled else None

    @property
    def catch_variation(self) -> float | None:
        return self.totalled.variation if self.totalled else None


class YearlyRisk(AddedFields, Risk):
    @property
    def worst_year(self) -> float | None:
        return self.peak


class RulePoint(AddedFields, SweepPoint):
    @property
    def worst_year(self) -> float | None:
        """The risk of breaking any limit, in a sweep of the mean catch."""
        return self.peak_risk if swept_catch(self) is not None else None


def swept_catch(point: SweepPoint) -> float | None:
    """The point's mean catch, over the whole run or in a window; None if it has none."""
    return next((value for name, value in point.figures.items() if name.endswith("mean_catch")), None)


def catch_name(findings: Findings) -> str:
    """The output that is the catch; empty unless the plant is a fishery."""
    return FisheryPlant.of(findings.plant).catch or ""
