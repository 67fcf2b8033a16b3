"""The figures that a requirement, a sweep or tuning can name. Names follow `results.json`."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from workbench.plants import Plant
from workbench.regions.settings import METHOD_NAMES, RegionSettings
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import Number, Settings, Text, about

Source = Literal["response", "loop", "margins", "regions", "monte_carlo", "bounds"]


@dataclass(frozen=True)
class Metric:
    """A named figure, and the kind of study that gives it."""

    name: str
    label: str
    source: Source
    lacks: str | None = None  # what the design would need, to have this figure

    @property
    def path(self) -> list[str]:
        return self.name.split(".")


class Metrics:
    """The metrics that one design can name."""

    def __init__(
        self,
        plant: Plant,
        scenarios: Mapping[str, Collection[str]],
        regions: RegionSettings,
        monte_carlo: bool,
        sampled: Collection[bool] = (),
        bounds: bool = False,
        cost: bool = False,
    ) -> None:
        """`scenarios` holds, for each, the signals that it gives a reference; `sampled`, for each loop,
        whether it has a period.
        """
        self.scenarios = scenarios
        lacking = {
            "response": None if scenarios else "a scenario; add a [scenarios.<name>] table",
            "monte_carlo": None if monte_carlo else "a Monte Carlo study; add an [uncertainty] table",
            "bounds": None if bounds else "the ranges of what is unknown; add a [bounds] table",
        }
        self.known = {
            metric.name: replace(metric, lacks=metric.lacks or lacking.get(metric.source))
            for metric in (
                *_of_runs(plant),
                Metric("cost", "cost", "response", None if cost else "its weights; add a [cost] table"),
                *_of_tracking(plant, scenarios),
                *_of_loops(plant, sampled),
                *_of_regions(regions),
                *_of_bounds(plant),
            )
        }

    def __getitem__(self, name: str) -> Metric:
        return self.known[name]

    def check(self, named: list[tuple[str, str]], scenario: str | None) -> None:
        """Raise a DesignError for a metric that the design lacks. `named` holds (key, metric) pairs."""
        problems = Problems()
        for key, name in named:
            if name not in self.known:
                problems.add(unknown("metric", name, self.known), key)
            elif lacks := self.known[name].lacks:
                problems.add(f"{name} needs {lacks}", key)
        if scenario is not None and scenario not in self.scenarios:
            problems.add(unknown("scenario", scenario, self.scenarios), "scenario")
        problems.check()
        for key, name in named:
            kind, signal, *_ = [*self.known[name].path, ""]
            if kind == "tracking" and scenario is not None and signal not in self.scenarios[scenario]:
                raise DesignError(f"the scenario {scenario!r} gives {signal} no reference; name another", key)
        if scenario is not None and all(self.known[name].source != "response" for _, name in named):
            raise DesignError(f"{named[0][1]} does not depend on the scenario; remove this key", "scenario")


def _of_runs(plant: Plant) -> Iterator[Metric]:
    no_catch = None if plant.fishery.catch else "a plant with a catch; choose another metric"
    no_limit = None if plant.watched else "a limit on a state or an output; add one under [limits]"
    yield Metric("settling_time", "settling time", "response")
    yield Metric("peak_deviation", "peak deviation", "response")
    yield Metric("time_saturated", "time saturated", "response")
    yield Metric("limits_broken", "limits broken", "response")
    yield Metric("solves.limit_gave", "solves in which a limit gave", "response")
    yield Metric("solves.unfinished", "unfinished solves", "response")
    yield Metric("solves.failed", "failed solves", "response")
    yield Metric("total_catch", "total catch", "response", no_catch)
    yield Metric("mean_catch", "mean catch", "monte_carlo", no_catch)
    yield Metric("catch_variation", "catch variation", "monte_carlo", no_catch)
    yield Metric("risk.any", "risk of breaking a limit", "monte_carlo", no_limit)
    for name in plant.watched:
        yield Metric(f"risk.{name}", f"risk of breaking the limit on {name}", "monte_carlo")
        yield Metric(f"risk.{name}.worst_year", f"risk to {name} in the worst year", "monte_carlo")
    yield Metric("risk.any.worst_year", "risk in the worst year", "monte_carlo", no_limit)
    for name in plant.inputs:
        yield Metric(f"input_rate.{name}", f"fastest change of {name}", "response")
    for name in plant.signals:
        for field, word in (("minimum", "lowest"), ("maximum", "highest"), ("final", "final")):
            yield Metric(f"{field}.{name}", f"{word} {name}", "response")


def _of_tracking(plant: Plant, scenarios: Mapping[str, Collection[str]]) -> Iterator[Metric]:
    labels = {"overshoot": "overshoot (%)", "rise_time": "rise time", "settling_time": "settling time"}
    labels |= {"steady_error": "steady error", "iae": "integral of the absolute error"}
    for name in plant.states + plant.outputs:
        followed = any(name in signals for signals in scenarios.values())
        lacks = None if followed else f"a reference; add reference = {{ {name} = ... }} to a scenario"
        for field, label in labels.items():
            yield Metric(f"tracking.{name}.{field}", f"{label} of {name}", "response", lacks)


def _of_loops(plant: Plant, sampled: Collection[bool]) -> Iterator[Metric]:
    if plant.dt or set(sampled) == {True}:
        part = "modulus"
    else:
        part = "real part (if sampled, modulus)" if any(sampled) else "real part"
    yield Metric("slowest_pole", f"{part} of the slowest pole", "loop")
    for name in plant.signals:
        yield Metric(f"operating.{name}", f"{name} at the operating point", "loop")
    margins = {
        "gain_lower": "lower gain limit",
        "gain_upper": "upper gain limit",
        "phase": "phase margin",
        "delay": "delay margin",
        "disk": "disk margin",
        "disk_all": "disk margin of all inputs at once",
    }
    for field, label in margins.items():
        yield Metric(f"margins.{field}", label, "margins")


def _of_regions(settings: RegionSettings) -> Iterator[Metric]:
    for method in METHOD_NAMES:
        run = method != "search" if settings.methods is None else method in settings.methods
        fields = {"volume": "volume", "box_share": "share of the box"}
        if method == "sampled":
            fields["safe_share"] = "share that keeps the limits"
        elif method not in ("theorem", "boxes"):
            fields |= {"level": "level"} | ({"radius": "radius"} if method == "ball" else {})
        for field, label in fields.items():
            lacks = None if run else f"that method; add {method!r} to regions.methods"
            yield Metric(f"regions.{method}.{field}", f"{label} ({method})", "regions", lacks)


def _of_bounds(plant: Plant) -> Iterator[Metric]:
    yield Metric("bounds.after", "time from which the bounds hold", "bounds")
    for name in plant.signals:
        yield Metric(f"bounds.minimum.{name}", f"certified lowest {name}", "bounds")
        yield Metric(f"bounds.maximum.{name}", f"certified highest {name}", "bounds")


class Requirement(Settings):
    """A bound on a figure."""

    metric: Annotated[Text, about("such as settling_time, minimum.X4, margins.phase or risk.any")]
    min: Annotated[Number | None, about("the least that is accepted")] = None
    max: Annotated[Number | None, about("the most that is accepted")] = None
    scenario: Annotated[Text | None, about("default: every scenario")] = None

    def check_together(self) -> None:
        if self.min is None and self.max is None:
            raise DesignError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise DesignError(f"the range is empty; give a max of at least {self.min:g}", "max")
