"""Broken limits, told apart from those that a scenario breaks by where it starts."""

from collections.abc import Iterable

import numpy as np

from workbench.records import PlantRecord, Response
from workbench.report.document import Cell
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import ABSENT, listing


def recovery(plant: PlantRecord, run: Response, signal: str) -> float | None:
    """When a signal that starts beyond its limits is within them for good; None for any other breach."""
    low, high = plant.limits[signal]
    values = run.signals[signal]
    within = (low <= values) & (values <= high)
    first = int(np.argmax(within))
    return float(run.time[first]) if first and within[first:].all() else None


def caused(plant: PlantRecord, run: Response) -> list[str]:
    """The broken limits that the controller answers for."""
    return [signal for signal in run.limits_broken if recovery(plant, run, signal) is None]


def breach_cell(plant: PlantRecord, runs: Iterable[Response], time: TimeAxis) -> Cell:
    """The signals whose limits were broken; only a warning if each just started beyond them."""
    breaches = [(signal, recovery(plant, run, signal)) for run in runs for signal in run.limits_broken]
    if not breaches:
        return Cell(ABSENT)
    names = listing(dict.fromkeys(signal for signal, _ in breaches), 4)
    times = [until for _, until in breaches if until is not None]
    if len(times) < len(breaches):
        return Cell(names, tone="bad")
    until = time.moment(max(times), 3)
    return Cell(names, tone="warning", detail=f"until {until}".replace(" ", "\xa0"))
