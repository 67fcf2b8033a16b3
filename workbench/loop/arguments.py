"""Check the arguments with which a program runs a loop."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.loop.events import References, RunEvents
from workbench.loop.recordings import with_tables_read
from workbench.loop.wiring import Wiring
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.simulation.schedule import Change, Disturbance, on_grid
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, unknown

Events = Sequence[Mapping[str, Any]]
Values = Mapping[str, ArrayLike] | None


def check_accuracy(rtol: float, max_steps: int) -> None:
    """Raise a DesignError unless a solver can work with these."""
    if not 1e-14 <= rtol < 1 or max_steps < 1:
        raise DesignError("give an rtol from 1e-14 to below 1, and max_steps of at least 1")


def read_values(wiring: Wiring, parameters: Values, gains: Values, runs: int) -> dict[str, Array]:
    """The parameters and gains by their slots, each as (entries, 1 or runs)."""
    slots = wiring.dynamics.slots
    values = _values(slots, "plant", parameters or {}, runs) | _values(slots, "gain", gains or {}, runs)
    for name in parameters or {}:
        wiring.plant.check_can_vary(name)
    _check_parameters(wiring.plant, {name: values[f"plant.{name}"] for name in parameters or {}})
    return values


def read_starts(plant: Plant, states: int, starts: Any, key: str) -> Array:
    """A row for each run, of the plant's states or of all the loop's `states`."""
    rows = np.atleast_1d(np.asarray(starts, float))
    widths = sorted({len(plant.states), states})
    if rows.ndim == 1:
        rows = rows[:, None] if widths[0] == 1 else rows[None]
    if rows.ndim != 2 or rows.shape[1] not in widths:
        allowed = " or ".join(map(str, widths))
        raise DesignError(f"give {allowed} states for each run, not {rows.shape[-1]}", key)
    if plant.positive and (rows[:, : len(plant.states)] < 0).any():
        raise DesignError("a state of this plant cannot be negative; give 0 or more", key)
    return rows


def _check_parameters(plant: Plant, given: Mapping[str, Array]) -> None:
    """Build the plant, as a design file would, for each run with an extreme of a parameter."""
    extremes: set[int] = set()
    for rows in given.values():
        if rows.size:
            extremes.update(rows.argmin(axis=1).tolist(), rows.argmax(axis=1).tolist())
    for run in sorted(extremes):
        own = {
            name: rows[:, min(run, rows.shape[1] - 1)].reshape(np.shape(plant.parameters[name]))
            for name, rows in given.items()
        }
        try:
            plant.with_parameters(**own)
        except DesignError as error:
            raise DesignError(f"in run {run}, {error}", "parameters") from None


def read_times(times: ArrayLike | None, duration: float, dt: float) -> Array:
    """The times to report, each on a step of a discrete plant."""
    asked = np.ravel(np.asarray(() if times is None else times, float))
    if not ((asked >= 0) & (asked <= duration)).all():
        raise DesignError(f"give times from 0 to the duration, {duration:g}", "times")
    return np.array([on_grid(time, dt) for time in asked])


def _values(
    slots: Mapping[str, Array], kind: str, given: Mapping[str, ArrayLike], runs: int
) -> dict[str, Array]:
    values = {}
    for name, value in given.items():
        if (slot := f"{kind}.{name}") not in slots:
            known = [slot.partition(".")[2] for slot in slots if slot.startswith(kind)]
            raise DesignError(unknown("parameter" if kind == "plant" else "gain", name, known))
        array = np.asarray(value, float)
        entries = len(slots[slot])
        if array.size != entries and (*array.shape[:1], array.size) != (runs, runs * entries):
            raise DesignError(f"give {entries} value(s), or that many for each of the {runs} runs", name)
        if np.isnan(array).any():
            raise DesignError("give numbers, not NaN", name)
        values[slot] = array.reshape(-1, entries).T
    return values


def read_events(
    plant: Plant,
    point: OperatingPoint,
    duration: float,
    disturbances: Events,
    changes: Events,
    reference: Mapping[str, Any] | None,
    approaches_limits: bool = False,
) -> RunEvents:
    """The events and references of a run, checked for this plant. See `Loop.approaches_limits`."""
    if not isinstance(duration, Real):
        raise DesignError("give one number, and the time points as times=...", "duration")
    given = with_tables_read({"disturbances": [dict(e) for e in disturbances], "reference": reference or {}})
    added = [Disturbance(**e) for e in given["disturbances"]]
    changed = [Change(**dict(e)) for e in changes]
    events = RunEvents(duration, added, changed, References(reference=given["reference"]).reference)
    events.check(plant)
    if events.reference and not approaches_limits:
        events.setpoints(plant, point)
    return events
