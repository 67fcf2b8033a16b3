"""What a run finds of a fishery: records of its own, and the fields that it adds to the general ones."""

from workbench.fisheries.records.added import (
    ACCEPTED_RISK,
    CatchFutures,
    CatchResponse,
    FisheryPlant,
    ManagedController,
    RulePoint,
    StockFindings,
    StockStudy,
    catch_name,
    swept_catch,
)
from workbench.fisheries.records.advice import (
    CatchOption,
    CatchOptions,
    LongRunCurves,
    Precaution,
    RuleVerdict,
    StochasticPoints,
)
from workbench.fisheries.records.stock import (
    PerRecruitCurves,
    ProductionFit,
    RecruitmentFit,
    ReferencePoints,
    StockHistory,
)
from workbench.fisheries.records.studies import Gap, Kobe, YieldCurve
