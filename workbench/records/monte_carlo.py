"""A Monte Carlo study."""

from dataclasses import dataclass, field, replace

from workbench.records.saving import unsaved
from workbench.records.solves import Solves
from workbench.support.arrays import Array, Interval

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass
class Risk:
    """The share of the runs that break a limit, with its 95% interval."""

    probability: float  # that the limit is broken at some time in a run
    interval: Interval
    peak: float | None = None  # the largest share of the runs that are beyond it at one time
    worst_time: float | None = None  # the first such time
    by_time: Array = unsaved()  # that share at each of the study's times
    peak_interval: Interval | None = None  # of 95%, around `peak`


@dataclass
class Stability:
    """The share of the drawn plants on which the loop is unstable, or has no rest point."""

    probability: float | None = None  # None with a `reason`
    interval: Interval | None = None  # of 95%; None if no parameter is drawn
    draws: int = 0  # how many were judged
    without_rest: int = 0  # of those that count as unstable
    reason: str | None = None


@dataclass
class Totalled:
    """The plant's totalled output y, over the runs."""

    mean: float  # of a run's total over its duration, which is 0 for a failed run
    interval: Interval  # of 95%, around that
    variation: float | None  # the mean of sum |y(k) - y(k-1)| / sum y(k), over the runs in which that exists


@dataclass
class MonteCarloRecord:
    """One controller over all the draws."""

    failed: int  # runs that failed or diverged; each counts as breaking every limit
    collapsed: int
    risk: dict[str, Risk]  # by limited state or output, and "any"
    totalled: Totalled | None = unsaved()  # for a plant with such an output
    fans: dict[str, Array] = unsaved(dict)  # signal -> (QUANTILES, times)
    last: Array = unsaved()  # (runs, signals) at the start of the last interval
    trajectories: Array = unsaved()  # (the first runs, times, signals)
    csv: str | None = None  # the file of the fans and the risks at each time
    solves: Solves | None = None  # of a law that solves a problem at each tick
    unstable: Stability | None = None
    windows: dict[str, "MonteCarloRecord"] = field(default_factory=dict)  # the figures for each window


@dataclass
class UncertaintyRecord:
    """The study as a whole: what was random, and how each controller fared."""

    runs: int
    duration: float
    seed: int
    scenario: str | None
    sources: list[str]  # in words
    definitions: dict[str, str]  # figure -> how it is defined
    controllers: dict[str, MonteCarloRecord]
    time: Array = unsaved()
    risk_from: float = 0.0  # limits count from this time on
    windows: dict[str, Interval] = field(default_factory=dict)  # on the scenario's calendar, if it has one

    def in_window(self, window: str) -> "UncertaintyRecord":
        """The study, with each controller's figures for this window in place of those for the whole run."""
        figures = {name: item.windows[window] for name, item in self.controllers.items()}
        return replace(self, controllers=figures, windows={})
