"""What happens during a run. Everything is constant between jumps, and the solvers restart at each jump."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Strict

from workbench.plants.plant import Plant
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.recording import Recording
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import NonNegative, Number, Settings, Text, about, as_table, one_of

InTime = Annotated[
    Number | Text | Recording,
    one_of("a number, an expression of t in quotes, or { table = .., column = .. }"),
    BeforeValidator(lambda given: Recording(**as_table(given)) if isinstance(given, Mapping) else given),
]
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


class Place(NamedTuple):
    """Where in a loop something is added: before an input's limits, after them, or to a measurement.

    What is added to one of the plant's own disturbances is of the first kind.
    """

    kind: Literal["disturbance", "load", "sensor_error"]
    signal: str

    @property
    def slot(self) -> str:
        """Where a run sets the part that is constant between its events."""
        return f"signal.{self.kind}.{self.signal}"


class Disturbance(Event):
    """A value that is added to an input, to one of the plant's disturbances, or to what a sensor reads."""

    input: Annotated[Text | None, about("an input, or one of the plant's disturbances")] = None
    measured: Annotated[Text | None, about("or the signal whose sensor has this error")] = None
    add: Annotated[InTime, about("a number, an expression of t, or a recording")]
    at: Annotated[
        Literal["command", "plant"] | None,
        about("plant: a load, after the limits and unseen by the law; default: command, before the limits"),
    ] = None

    def check_together(self) -> None:
        super().check_together()
        if self.input is None and self.measured is None:
            raise DesignError("this key is required; add it, or measured for a sensor's error", "input")
        if self.input is not None and self.measured is not None:
            raise DesignError("give either input or measured; for both, write two entries", "measured")
        if self.measured is not None and self.at:
            raise DesignError("a sensor's error has only one place; remove this key", "at")

    def place(self, inputs: Collection[str]) -> Place:
        """Where it enters the loop of a plant with these controlled inputs."""
        if self.input is None:
            return Place("sensor_error", str(self.measured))
        return Place("load" if self.at == "plant" and self.input in inputs else "disturbance", self.input)

    def __str__(self) -> str:
        added = f"{self.add:+g}" if isinstance(self.add, float) else self.add
        if self.input is None:
            return f"an error of {added} in the measured {self.measured}, {self.when}"
        if self.at == "plant":
            return f"a load of {added} on {self.input}, at the plant, {self.when}"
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
        with problems.at("disturbances", index):
            _check_place(plant, disturbance)
    for index, change in enumerate(changes):
        with problems.at("changes", index):
            check_change(plant, change)
    problems.check()


def _check_place(plant: Plant, disturbance: Disturbance) -> None:
    inputs = (*plant.inputs, *plant.disturbances)
    measurable = (*plant.states, *plant.outputs, *plant.disturbances)
    if disturbance.measured is not None and disturbance.measured not in measurable:
        raise DesignError(unknown("measurement", disturbance.measured, measurable), "measured")
    if disturbance.input is not None and disturbance.input not in inputs:
        raise DesignError(unknown("input", disturbance.input, inputs), "input")
    if disturbance.at == "command" and disturbance.input in plant.disturbances:
        raise DesignError(
            f"no controller sets {disturbance.input}, so it has no command; remove this key", "at"
        )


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
            if disturbance.covers(now) and isinstance(disturbance.add, float):
                slot = disturbance.place(dynamics.input_names).slot
                values[slot] = values.get(slot, np.zeros((1, 1))) + disturbance.add
        segments.append(Segment(start, stop, values, event=jumps[start] if start else None))
    return segments
