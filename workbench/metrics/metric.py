"""What a metric is, and the registry of the functions that declare them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from workbench.plants import Plant
from workbench.regions.settings import RegionSettings
from workbench.support.arrays import Interval

Source = Literal["response", "loop", "regions", "monte_carlo", "stability", "bounds"]
PROOF_SOURCES = ("regions", "bounds")  # which are of the nominal plant alone
Direction = Literal["min", "max"]


class MetricValue(NamedTuple):
    """The value of a metric, or None where there is none. A missing value meets no requirement."""

    value: float | None
    note: str | None = None  # what a reader should know of the value, or why there is none
    interval: Interval | None = None  # of 95%, around an estimate from random draws
    variant: str | None = None  # on which it was found, in a design that has variants


@dataclass(frozen=True)
class Metric:
    """A named figure, and how to read it from the result of a study.

    Parameters
    ----------
    name : str
        As a design names it. It follows the figure's path in `results.json`.
    label : str
        In words.
    source : str
        What `read` is given: a `Response` for "response", the `Loop` for "loop", a `Region` for "regions",
        a `MonteCarloRecord` for "monte_carlo", a `Stability` for "stability", a `BoundsRecord` for "bounds".
    read : callable
        Returns a number, None, or a `MetricValue`.
    goal : {"min", "max"}, optional
        Which way is better, if one is.
    unit : str, optional
    lacks : str, optional
        What this design would need, to have the figure.
    scenarios : collection of str, optional
        Those in which a figure of a response exists; by default all.
    whole_run : bool, optional
        Whether `read` needs more of a response than a sweep's quick runs give: its signals, or its cost.
    listed : bool, optional
        False for a name that is accepted but never offered.
    """

    name: str
    label: str
    source: Source
    read: Callable[[Any], float | MetricValue | None]
    goal: Direction | None = None
    unit: str | None = None
    lacks: str | None = None
    scenarios: Collection[str] | None = None
    whole_run: bool = False
    listed: bool = True

    @property
    def path(self) -> list[str]:
        """The parts of its name."""
        return self.name.split(".")

    @property
    def window(self) -> str | None:
        """The window of the Monte Carlo study that it is for, if any."""
        return self.path[1] if self.path[0] == "windows" else None

    def of(self, result: Any) -> MetricValue:
        """Its value in the result of its study. NaN counts as no value."""
        found = self.read(result)
        figure = found if isinstance(found, MetricValue) else MetricValue(found)
        if figure.value is None:
            return figure
        value = float(figure.value)
        return figure._replace(value=value) if value == value else MetricValue(None, "undefined")


@dataclass(frozen=True)
class Scope:
    """What a design has, which decides the metrics that it can name."""

    plant: Plant
    scenarios: Mapping[str, Collection[str]]  # for each, the signals that it gives a reference
    regions: RegionSettings
    tables: Collection[str]  # the names of the design's tables
    sampled: Collection[bool]  # for each loop, whether it has a period
    blocks: Collection[str] = ()  # the names of the blocks of its diagrams
    variants: Collection[str] | None = ()  # the names of variants and of their tables; None if one is faulty
    windows: Collection[str] = ()  # of the Monte Carlo study


Declaration = Callable[[Scope], Iterable[Metric]]
DECLARATIONS: list[Declaration] = []


def metrics(declare: Declaration) -> Declaration:
    """A decorator that registers a function from a design's `Scope` to some of its metrics."""
    DECLARATIONS.append(declare)
    return declare
