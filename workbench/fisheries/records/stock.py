"""What a stock that stands on data has: its history, its fit, and its reference points."""

from dataclasses import dataclass, field

from workbench.fisheries.records.advice import StochasticPoints
from workbench.records.saving import unsaved
from workbench.support.arrays import Array


@dataclass
class StockHistory:
    """The past of a stock, by the names of the plant's signals."""

    years: list[int]
    signals: dict[str, Array]
    labels: dict[str, str]  # signal -> what it is, in words
    basis: dict[str, str]  # the files, years and ages, in words
    starts: dict[str, int] = field(default_factory=dict)  # scenario -> the year that it starts from


@dataclass
class RecruitmentFit:
    """A recruitment curve beside the year classes that were seen."""

    form: str
    a: float
    b: float
    sigma: float  # the root mean square of the residuals
    rho: float  # their correlation at a lag of one year
    fitted: list[str]  # those of a and b that are least-squares values; the design gives the others
    years: Array  # of spawning
    spawners: Array
    recruits: Array
    residuals: Array  # log(recruits / curve)
    curve: Array = unsaved()  # (points, 2): spawners, recruits


@dataclass
class ProductionFit:
    """A surplus-production model beside the index that was seen, for each year of the history.

    With several indices, `q` has an entry for each, and the arrays a row for each.
    """

    r: float
    K: float
    q: float | Array
    sigma: float  # the root mean square of the residuals
    index: Array  # NaN in a year without one
    predicted: Array
    residuals: Array  # log(index / predicted)
    depletion: float = 1.0  # B / K in the first year
    indices: list[str] = field(default_factory=lambda: ["index"])  # their names


@dataclass
class ReferencePoints:
    """Deterministic figures of the model at rest. One that does not exist is None."""

    Fmsy: float | None
    MSY: float | None
    Smsy: float | None
    F01: float | None
    Fmax: float | None
    F40: float | None
    Fcrash: float | None
    reasons: dict[str, str]  # for each that is None
    stochastic: StochasticPoints | None = None  # if the design has [reference_points]


@dataclass
class PerRecruitCurves:
    """What one recruit gives over its life, against a constant F."""

    F: Array
    catch: Array
    spawners: Array  # as a share of those without fishing
