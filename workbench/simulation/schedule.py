"""What happens during a run. Everything is constant between jumps, and the solvers restart at each jump."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Strict

from workbench.plants.plant import Plant
from workbench.simulation.dynamics import Dynamics
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import NonNegative, Number, Settings, Text, about, one_of

InTime = Annotated[Number | Text, one_of("a number, or an expression of t in quotes")]
ParameterValue = Annotated[
    Number | list[Number] | list[list[Number]], one_of("a number, a list of numbers, or a list of rows")
]


class Event(Settings):
    """Something that holds from one time until another."""

    start: Annotated[NonNegative, about("when it begins", alias="from")] = 0.0
    end: Annotated[float, Strict(), about("when it ends; default: never", alias="to")] = math.inf

    def check_together(self) -> None:
        if not self.start < self.end:
            raise DesignError(f"give a time after from = {self.start:g}, not {self.end:g}", "to")

    def covers(self, time: float) -> bool:
        """Whether the event holds at `time`. Its end is left out."""
        return self.start <= time < self.end

    @property
    def when(self) -> str:
        """Its times, in words."""
        if math.isinf(self.end):
            return f"from t = {self.start:g} on" if self.start else "throughout"
        return f"from t = {self.start:g} to {self.end:g}"


class Disturbance(Event):
    """A value added to the command for an input, before the limits."""

    input: Annotated[Text, about("its name")]
    add: Annotated[InTime, about("added to the command, before the limits: a number or an expression of t")]

    def __str__(self) -> str:
        added = self.add if isinstance(self.add, str) else f"{self.add:+g}"
        return f"a disturbance of {added} on {self.input}, {self.when}"


class Change(Event):
    """A change of a plant parameter that the controller does not know of."""

    parameter: Annotated[Text, about("its name")]
    value: Annotated[ParameterValue | None, about("its new value")] = None
    factor: Annotated[ParameterValue | None, about("or what it is multiplied by")] = None

    def check_together(self) -> None:
        super().check_together()
        if (self.value is None) == (self.factor is None):
            raise DesignError("give either value or factor")

    def applied_to(self, present: Array) -> Array:
        """`present` has the parameter's entries along its first axis, and runs along its second."""
        if self.value is None:
            return present * np.reshape(self.factor or 0.0, (-1, 1))
        return np.broadcast_to(np.reshape(self.value, (-1, 1)), present.shape)

    def __str__(self) -> str:
        how = f"× {self.factor}" if self.value is None else f"= {self.value}"
        return f"{self.parameter} {how}, {self.when}, unknown to the controller"


@dataclass(frozen=True)
class Segment:
    """A stretch of a run in which every constant keeps its value."""

    start: float
    end: float
    values: Mapping[str, Array]  # slot -> (entries, 1 or runs), where it differs from the nominal
    watched: bool = True  # extremes count from the first segment that is
    event: Literal["begins", "ends"] | None = None  # a disturbance, change or reference, at its start

    def for_runs(self, runs: slice | Array) -> "Segment":
        """This segment, with the values of these runs alone."""
        chosen = {
            slot: value if value.shape[1] == 1 else value[:, runs] for slot, value in self.values.items()
        }
        return replace(self, values=chosen)

    def fill(self, dynamics: Dynamics, constants: Array) -> Array:
        """Write this segment's constants into a (constants, runs) array."""
        constants[:] = dynamics.constants[:, None]
        for slot, value in self.values.items():
            constants[dynamics.slots[slot]] = value
        return constants


def watched_from(segments: Sequence[Segment]) -> float:
    """The time from which extremes, and so broken limits, count."""
    return next(segment.start for segment in segments if segment.watched)


def prolonged(segments: Sequence[Segment]) -> list[Segment]:
    """With a last segment that is four times as long."""
    last = segments[-1]
    return [*segments[:-1], replace(last, end=last.start + 4 * (last.end - last.start))]


def on_grid(time: float, dt: float) -> float:
    """In discrete time, the first step at or after `time`."""
    return math.ceil(time / dt - 1e-9) * dt if dt and math.isfinite(time) else time


def longest_duration(dt: float) -> float:
    """The longest run that is accepted at this time step."""
    return size_limits.DISCRETE_STEPS * dt if dt else size_limits.DURATION


def check_duration(duration: float, dt: float) -> None:
    """Raise a DesignError unless the duration is above 0 and within the size limit."""
    longest = longest_duration(dt)
    if not 0 < duration <= longest:
        raise DesignError(f"give a duration above 0 and at most {longest:g}, not {duration:g}", "duration")


def check_events(
    plant: Plant, duration: float, disturbances: Sequence[Disturbance], changes: Sequence[Change]
) -> None:
    """Raise a DesignError with every event that does not fit the plant or the duration."""
    problems = Problems()
    with problems.at():
        check_duration(duration, plant.dt)
    events: list[tuple[str, Sequence[Event]]] = [("disturbances", disturbances), ("changes", changes)]
    for key, group in events:
        for index, event in enumerate(group):
            if event.start >= duration:
                message = f"this begins after the run ends at {duration:g}; give an earlier time"
                problems.add(message, key, index, "from")
            elif on_grid(event.start, plant.dt) == on_grid(event.end, plant.dt):
                message = f"this falls between two steps of {plant.dt:g}; make it cover one"
                problems.add(message, key, index, "to")
    for index, disturbance in enumerate(disturbances):
        if disturbance.input not in plant.inputs:
            problems.add(unknown("input", disturbance.input, plant.inputs), "disturbances", index, "input")
    for index, change in enumerate(changes):
        with problems.at("changes", index):
            check_change(plant, change)
    problems.check()


def check_change(plant: Plant, change: Change) -> None:
    """The changed value must be one that the model accepts."""
    plant.check_can_vary(change.parameter)
    given: Any = change.factor if change.value is None else change.value
    nominal = plant.parameters.get(change.parameter)
    if nominal is not None and np.ndim(given) and np.size(given) == np.size(nominal):
        given = np.reshape(given, np.shape(nominal))
    if change.value is None and nominal is not None and np.shape(given) in ((), np.shape(nominal)):
        given = nominal * np.array(given)
    plant.with_parameters(**{change.parameter: given})


def schedule(
    dynamics: Dynamics,
    duration: float,
    disturbances: Sequence[Disturbance] = (),
    changes: Sequence[Change] = (),
    base: Mapping[str, Array] | None = None,
    cuts: Sequence[float] = (),
) -> list[Segment]:
    """The run in pieces between its events and `cuts`; `base` holds the values that the events act on."""
    end = on_grid(duration, dynamics.dt)
    events = (*disturbances, *changes)
    jumps: dict[float, Literal["begins", "ends"]] = {on_grid(one.end, dynamics.dt): "ends" for one in events}
    jumps |= dict.fromkeys([*(on_grid(one.start, dynamics.dt) for one in events), *cuts], "begins")
    segments = []
    for start, stop in pairwise(sorted({0.0, end} | {time for time in jumps if time < end})):
        values = dict(base or {})
        now = start + 2e-9 * dynamics.dt
        for change in changes:
            slot = f"plant.{change.parameter}"
            if change.covers(now):
                present = values.get(slot, dynamics.constants[dynamics.slots[slot], None])
                values[slot] = change.applied_to(present)
        for disturbance in disturbances:
            slot = f"signal.disturbance.{disturbance.input}"
            if disturbance.covers(now) and not isinstance(disturbance.add, str):
                values[slot] = values.get(slot, np.zeros((1, 1))) + disturbance.add
        segments.append(Segment(start, stop, values, event=jumps[start] if start else None))
    return segments
