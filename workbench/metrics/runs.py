"""Metrics of the run in a scenario. Each reads a `Response`."""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter

from workbench.metrics.metric import Metric, MetricValue, Scope, metrics
from workbench.records import Response
from workbench.support.units import integral_unit, rate_unit

_SOLVES = {
    "limit_gave": "solves in which a limit gave",
    "unfinished": "unfinished solves",
    "failed": "failed solves",
}


@metrics
def of_the_whole_run(scope: Scope) -> Iterator[Metric]:
    time = scope.plant.units.get("t")
    for field, unit in (("settling_time", time), ("peak_deviation", None), ("time_saturated", time)):
        yield Metric(field, field.replace("_", " "), "response", attrgetter(field), "min", unit)
    yield Metric("limits_broken", "limits broken", "response", lambda run: len(run.limits_broken), "min")
    for field, label in _SOLVES.items():
        yield Metric(f"solves.{field}", label, "response", partial(_solves, field), "min")
    lacks = None if "cost" in scope.tables else "its weights; add a [cost] table"
    yield Metric("cost", "cost", "response", attrgetter("cost"), "min", lacks=lacks, whole_run=True)


@metrics
def of_each_signal(scope: Scope) -> Iterator[Metric]:
    plant = scope.plant
    for index, name in enumerate(plant.inputs):
        read = partial(_entry, "input_rate", index)
        unit = rate_unit(plant.units, name)
        yield Metric(f"input_rate.{name}", f"fastest change of {name}", "response", read, "min", unit)
    for name in dict.fromkeys([*plant.signals, *scope.blocks]):
        for field, word in (("minimum", "lowest"), ("maximum", "highest"), ("final", "final")):
            read = partial(_entry, field, name)
            yield Metric(f"{field}.{name}", f"{word} {name}", "response", read, unit=plant.units.get(name))


@metrics
def of_tracking(scope: Scope) -> Iterator[Metric]:
    units = scope.plant.units
    for name in scope.plant.states + scope.plant.outputs:
        scenarios = [scenario for scenario, followed in scope.scenarios.items() if name in followed]
        lacks = None if scenarios else f"a reference; add reference = {{ {name} = ... }} to a scenario"
        for field, label, unit in (
            ("overshoot", "overshoot (%)", None),
            ("rise_time", "rise time", units.get("t")),
            ("settling_time", "settling time", units.get("t")),
            ("steady_error", "steady error", units.get(name)),
            ("iae", "integral of the absolute error", integral_unit(units, name)),
        ):
            read = partial(_tracking, name, field)
            words = f"{label} of {name}"
            yield Metric(f"tracking.{name}.{field}", words, "response", read, "min", unit, lacks, scenarios)


@metrics
def of_deviations(scope: Scope) -> Iterator[Metric]:
    units = scope.plant.units
    for name in dict.fromkeys([*scope.plant.signals, *scope.blocks]):
        for field, label, unit in (
            ("peak", "peak deviation", units.get(name)),
            ("rms", "rms deviation", units.get(name)),
            ("iae", "integral of the absolute deviation", None),
            ("recovery_time", "recovery time", units.get("t")),
        ):
            read = partial(_deviation, name, field)
            words = f"{label} of {name}"
            yield Metric(f"deviation.{name}.{field}", words, "response", read, "min", unit, whole_run=True)


def _deviation(signal: str, field: str, run: Response) -> MetricValue:
    if signal not in run.deviation:
        return MetricValue(None, f"this controller has no block {signal}")
    value = getattr(run.deviation[signal], field)
    return MetricValue(value, "no recovery" if value is None else None)


def _entry(field: str, key: str | int, run: Response) -> float | MetricValue:
    if isinstance(key, str) and key not in getattr(run, field):
        return MetricValue(None, f"this controller has no block {key}")
    return getattr(run, field)[key]


def _solves(field: str, run: Response) -> float:
    return getattr(run.solves, field) if run.solves else 0  # a law with a formula solves nothing


def _tracking(signal: str, field: str, run: Response) -> MetricValue:
    value = getattr(run.tracking[signal], field)
    return MetricValue(value, f"no {field.replace('_', ' ')}" if value is None else None)
