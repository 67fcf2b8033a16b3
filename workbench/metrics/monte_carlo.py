"""Metrics of the Monte Carlo study: the risk of breaking a limit, and of an unstable loop."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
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


def in_windows(declared: Sequence[Metric], windows: Iterable[str]) -> list[Metric]:
    """Each metric of the runs once more for each window, as `windows.<window>.<metric>`."""
    return [
        replace(
            metric,
            name=f"windows.{window}.{metric.name}",
            label=f"{metric.label}, in the window “{window}”",
            read=partial(_in_window, window, metric),
        )
        for window in windows
        for metric in declared
        if metric.source == "monte_carlo"
    ]


def _in_window(window: str, metric: Metric, record: MonteCarloRecord) -> MetricValue:
    return metric.of(record.windows[window])


def _unstable(stability: Stability) -> MetricValue:
    return MetricValue(stability.probability, stability.reason, stability.interval)


def _risk(name: str, record: MonteCarloRecord) -> MetricValue:
    return MetricValue(record.risk[name].probability, interval=record.risk[name].interval)


def _peak(name: str, record: MonteCarloRecord) -> MetricValue:
    """The largest share of the runs that are beyond this limit at one time."""
    return MetricValue(record.risk[name].peak, interval=record.risk[name].peak_interval)
