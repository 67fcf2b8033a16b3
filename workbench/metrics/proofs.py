"""Metrics of the regions of attraction, and of the bounds for every future."""

from collections.abc import Iterator
from functools import partial

from workbench.metrics.metric import Metric, MetricValue, Scope, metrics
from workbench.records import BoundsRecord, Region
from workbench.regions.settings import METHOD_NAMES


@metrics
def of_regions(scope: Scope) -> Iterator[Metric]:
    chosen = scope.regions.methods
    for method in METHOD_NAMES:
        runs = method != "search" if chosen is None else method in chosen
        lacks = None if runs else f"that method; add {method!r} to regions.methods"
        fields = {"volume": "volume", "box_share": "share of the box"}
        if method == "sampled":
            fields["safe_share"] = "share that keeps the limits"
        elif method not in ("theorem", "boxes"):
            fields["level"] = "level"
        if method == "ball":
            fields["radius"] = "radius"
        for field, label in fields.items():
            read = partial(_of_region, method, field)
            yield Metric(
                f"regions.{method}.{field}", f"{label} ({method})", "regions", read, "max", lacks=lacks
            )


@metrics
def of_bounds(scope: Scope) -> Iterator[Metric]:
    units = scope.plant.units
    yield Metric("bounds.after", "time from which the bounds hold", "bounds", _after, "min", units.get("t"))
    for name in scope.plant.signals:
        for end, (field, word) in enumerate((("minimum", "lowest"), ("maximum", "highest"))):
            label = f"certified {word} {name}"
            read = partial(_bound, name, end)
            yield Metric(f"bounds.{field}.{name}", label, "bounds", read, unit=units.get(name))


def _of_region(method: str, field: str, region: Region) -> MetricValue:
    if (value := getattr(region, field)) is not None:
        intervals = {"box_share": region.interval, "volume": region.volume_interval}
        return MetricValue(value, interval=intervals.get(field))
    if region.guarantee != "none":
        return MetricValue(None, f"this region has no {field}")
    return MetricValue(None, "nothing was sampled" if method == "sampled" else "nothing was proved")


def _after(bounds: BoundsRecord) -> MetricValue:
    return MetricValue(None, "no certified bounds") if bounds.signals is None else MetricValue(bounds.after)


def _bound(signal: str, end: int, bounds: BoundsRecord) -> MetricValue:
    if bounds.signals is None:
        return MetricValue(None, "no certified bounds")
    return MetricValue(bounds.signals[signal][end], f"from t = {bounds.after:g}")
