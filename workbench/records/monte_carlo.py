"""A Monte Carlo study."""

from dataclasses import dataclass

from workbench.records.fishery import Kobe
from workbench.records.saving import unsaved
from workbench.records.solves import Solves
from workbench.support.arrays import Array, Interval

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
ACCEPTED_RISK = 0.05  # in the worst year, by the criterion of ICES


@dataclass
class Risk:
    """The share of the runs that break a limit, with its 95% interval."""

    probability: float  # that the limit is broken at some time in a run
    interval: Interval
    worst_year: float | None = None  # the largest share of the runs that are beyond it at one time
    worst_time: float | None = None  # the first such time
    yearly: Array = unsaved()  # that share at each of the study's times


@dataclass
class Stability:
    """The share of the drawn plants on which the loop is unstable, or has no rest point."""

    probability: float | None = None  # None with a `reason`
    interval: Interval | None = None  # of 95%; None if no parameter is drawn
    draws: int = 0  # how many were judged
    without_rest: int = 0  # of those that count as unstable
    reason: str | None = None


@dataclass
class MonteCarloRecord:
    """One controller over all the draws."""

    failed: int  # runs that failed or diverged; each counts as breaking every limit, with no catch
    collapsed: int
    risk: dict[str, Risk]  # by limited state or output, and "any"
    mean_catch: float | None
    mean_catch_interval: Interval | None
    catch_variation: float | None
    kobe: Kobe | None = None
    fans: dict[str, Array] = unsaved(dict)  # signal -> (QUANTILES, times)
    last: Array = unsaved()  # (runs, signals) at the start of the last interval
    trajectories: Array = unsaved()  # (the first runs, times, signals)
    csv: str | None = None  # the file of the fans and the yearly risks
    solves: Solves | None = None  # of a law that solves a problem at each tick
    unstable: Stability | None = None


@dataclass
class UncertaintyRecord:
    """The study as a whole: what was random, and how each controller fared."""

    runs: int
    duration: float
    seed: int
    scenario: str | None
    sources: list[str]  # in words
    definitions: dict[str, str]  # figure -> how it is defined
    extinct_draws: int  # parameter draws whose stock dies out at the operating effort; they are run too
    controllers: dict[str, MonteCarloRecord]
    time: Array = unsaved()
    risk_from: float = 0.0  # limits count from this time on
