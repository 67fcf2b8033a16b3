"""Metrics of the Monte Carlo study: the risk of breaking a limit, and of an unstable loop."""

from collections.abc import Iterator
from functools import partial

from workbench.metrics.metric import Metric, MetricValue, Scope, metrics
from workbench.records import MonteCarloRecord, Stability


@metrics
def of_risk(scope: Scope) -> Iterator[Metric]:
    yield Metric(
        "risk.unstable", "share of the drawn plants that are unstable", "stability", _unstable, "min"
    )
    watched = scope.plant.watched
    lacks = None if watched else "a limit on a state or an output; add one under [limits]"
    for name in ["any", *watched]:
        label = "risk of breaking a limit" if name == "any" else f"risk of breaking the limit on {name}"
        yield Metric(f"risk.{name}", label, "monte_carlo", partial(_risk, name), "min", lacks=lacks)
        label = "risk at the worst time" if name == "any" else f"risk to {name} at the worst time"
        yield Metric(f"risk.{name}.peak", label, "monte_carlo", partial(_peak, name), "min", lacks=lacks)


def _unstable(stability: Stability) -> MetricValue:
    return MetricValue(stability.probability, stability.reason, stability.interval)


def _risk(name: str, record: MonteCarloRecord) -> MetricValue:
    return MetricValue(record.risk[name].probability, interval=record.risk[name].interval)


def _peak(name: str, record: MonteCarloRecord) -> float | None:
    """The largest share of the runs that are beyond this limit at one time."""
    return record.risk[name].peak
