"""What advice on a stock is given from: reference points under uncertainty, catch options, and verdicts."""

from dataclasses import dataclass

from workbench.records import Verdict
from workbench.support.arrays import Array


@dataclass
class LongRunCurves:
    """The long term at each target F."""

    F: Array
    catch: Array  # rows: the 5%, 50% and 95% quantiles of the yearly catch, at a constant F
    risk: Array  # the yearly chance of a stock below Blim, at a constant F
    rule_catch: Array  # likewise, under the advice rule
    rule_risk: Array


@dataclass
class StochasticPoints:
    """Reference points from long random runs. One that was not found is None."""

    Fmsy: float | None
    MSY: float | None  # the median catch at Fmsy
    Flower: float | None
    Fupper: float | None
    Fp05: float | None
    reasons: dict[str, str]  # for each that is None
    blim: float
    trigger: float | None
    runs: int
    years: int  # of each run, of which the second half counts
    curves: LongRunCurves


@dataclass
class CatchOption:
    """One row of the table of catch options."""

    basis: str  # "F = 0", "present F", "Fmsy", or a controller's name
    is_controller: bool
    year: int  # in which the catch is taken
    F: float
    catch: float
    change: float | None  # as a share of the catch of the year before, if that is known
    S: float  # the stock of the year after


@dataclass
class CatchOptions:
    """Next year's catch and what it leaves, from the stock of one year and with no noise."""

    assessed_in: int
    scenario: str | None
    options: list[CatchOption]


@dataclass
class RuleVerdict:
    """Whether one rule is precautionary."""

    overall: Verdict
    models: dict[str, Verdict]  # by operating model: "nominal", and each variant


@dataclass
class Precaution:
    """The rules against the operating models."""

    limit: str  # the signal whose risk is judged, or "any"
    criteria: list[str]  # in words
    from_requirements: bool  # and not the default of ICES
    rules: dict[str, RuleVerdict]
