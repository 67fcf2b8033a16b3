"""The metrics of a fishery: its catch, and the risk in its worst year."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

from workbench.fisheries.records import CatchFutures
from workbench.fisheries.units import total_catch_unit
from workbench.metrics.metric import Metric, MetricValue, Scope, metrics
from workbench.metrics.monte_carlo import of_risk


@metrics
def of_the_catch(scope: Scope) -> Iterator[Metric]:
    catch = scope.plant.fishery.catch
    unit = scope.plant.units.get(catch or "")
    total = total_catch_unit(scope.plant.units, catch or "", scope.plant.dt)
    for metric in (
        Metric("total_catch", "total catch", "response", attrgetter("total_catch"), "max", total),
        Metric("mean_catch", "mean catch", "monte_carlo", _mean_catch, "max", unit),
        Metric("catch_variation", "catch variation", "monte_carlo", _catch_variation, "min"),
    ):
        lacks = None if catch else "a plant with a catch; choose another metric"
        yield replace(metric, lacks=lacks, listed=bool(catch))


@metrics
def of_the_worst_year(scope: Scope) -> Iterator[Metric]:
    """A fishery's name for each `risk.<limit>.peak`. Released designs of any plant use it."""
    is_fishery = bool(scope.plant.fishery.catch)
    for metric in of_risk(scope):
        if metric.path[2:] == ["peak"]:
            label = (
                metric.label.replace("at the worst time", "in the worst year") if is_fishery else metric.label
            )
            yield replace(metric, name=f"risk.{metric.path[1]}.worst_year", label=label, listed=is_fishery)


def _mean_catch(record: CatchFutures) -> MetricValue:
    note = f"with no catch in {record.failed:,} runs that failed" if record.failed else None
    return MetricValue(record.mean_catch, note, record.mean_catch_interval)


def _catch_variation(record: CatchFutures) -> MetricValue:
    if record.failed:  # the runs that are left would be the calm ones
        return MetricValue(None, f"{record.failed:,} runs failed")
    return MetricValue(record.catch_variation, "no catch" if record.catch_variation is None else None)
