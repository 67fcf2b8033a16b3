"""Metrics of the loop at its operating point: its poles and margins. Each reads the `Loop`."""

import math
from collections.abc import Iterator
from functools import partial

from workbench.linear.margins import NO_FEEDBACK
from workbench.linear.stability import are_stable
from workbench.loop import Loop
from workbench.metrics.metric import Direction, Metric, MetricValue, Scope, metrics

# Field -> its label, which way is better, and its value where L = 0.
_MARGINS: dict[str, tuple[str, Direction, float]] = {
    "gain_lower": ("lower gain limit", "min", 0.0),
    "gain_upper": ("upper gain limit", "max", math.inf),
    "phase": ("phase margin", "max", math.inf),
    "delay": ("delay margin", "max", math.inf),
    "disk": ("disk margin", "max", 2.0),
    "disk_all": ("disk margin of all inputs at once", "max", 2.0),
}


@metrics
def of_the_loop(scope: Scope) -> Iterator[Metric]:
    plant = scope.plant
    mixed = not plant.dt and len(set(scope.sampled)) > 1
    if mixed:
        part = "real part (if sampled, modulus)"
    else:
        part = "modulus" if plant.dt or any(scope.sampled) else "real part"
    yield Metric("slowest_pole", f"{part} of the slowest pole", "loop", partial(_slowest_pole, mixed), "min")
    for name in plant.signals:
        label = f"{name} at the operating point"
        yield Metric(f"operating.{name}", label, "loop", partial(_at_rest, name), unit=plant.units.get(name))
    units = {"phase": "degrees", "delay": plant.units.get("t")}
    for field, (label, goal, _) in _MARGINS.items():
        yield Metric(f"margins.{field}", label, "loop", partial(_margin, field, None), goal, units.get(field))
        read = partial(_along_the_schedule, field)
        yield Metric(
            f"schedule.{field}", f"worst {label} along the schedule", "loop", read, goal, units.get(field)
        )
        for block in scope.blocks:
            read = partial(_margin, field, block)
            yield Metric(
                f"margins.at.{block}.{field}", f"{label} at {block}", "loop", read, goal, units.get(field)
            )
    yield Metric(
        "margins.disk_both", "disk margin of all inputs and outputs at once", "loop", _disk_both, "max"
    )


def _disk_both(loop: Loop) -> MetricValue:
    if loop.one_sided_margins.reason or loop.linearized is None:
        return _margin("disk", None, loop)
    if (value := loop.linearized.disk_both) is None:
        return MetricValue(None, "the loop has no exact linear model when it is opened at its outputs")
    return MetricValue(value)


def _slowest_pole(mixed: bool, loop: Loop) -> MetricValue:
    if loop.poles is None:
        return MetricValue(None, "the loop has no linearization")
    if not loop.stable and are_stable(loop.poles, loop.law_dt):  # on a limit, which lowers the gain
        return MetricValue(None, "the loop is not stable")
    if loop.law_dt:
        return MetricValue(abs(loop.poles[0]))
    if mixed and not loop.stable:  # a real part of 0.5 would meet a bound that is meant for a modulus
        return MetricValue(None, "the loop is not stable")
    return MetricValue(loop.poles[0].real)


def _at_rest(signal: str, loop: Loop) -> MetricValue:
    if loop.signals_at_rest is None or signal not in loop.plant.signals:
        return MetricValue(None, f"it is not known where {signal} rests")
    return MetricValue(loop.signals_at_rest[loop.plant.signals.index(signal)])


def _margin(field: str, block: str | None, loop: Loop) -> MetricValue:
    margins = loop.one_sided_margins
    if (found := margins if block is None else margins.at.get(block)) is None:
        return MetricValue(None, f"this controller has no block {block}")
    if found.reason is None:
        return MetricValue(getattr(found, field))
    if loop.stable and found.reason == NO_FEEDBACK:
        return MetricValue(_MARGINS[field][2], "no feedback")
    return MetricValue(None, "no margins")


def _along_the_schedule(field: str, loop: Loop) -> MetricValue:
    """A law without a schedule has its margin at the operating point."""
    if not loop.schedule:
        return _margin(field, None, loop)
    for point in loop.schedule:
        if point.margins.reason:
            return MetricValue(None, f"no margins at {point.on} = {point.value:g}")
    pick = min if _MARGINS[field][1] == "max" else max
    worst = pick(loop.schedule, key=lambda point: getattr(point.margins, field))
    return MetricValue(getattr(worst.margins, field), f"at {worst.on} = {worst.value:g}")
