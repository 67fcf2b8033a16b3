"""A [scenarios.<name>] table: where a run starts, how long it lasts, and what happens on the way."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np

from workbench.loop import Loop
from workbench.loop.events import References, RunEvents
from workbench.loop.true_point import carried
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint, StateValues
from workbench.records import Calendar
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.schedule import Change, Disturbance, ParameterValue, Segment
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.extensible import Extensible
from workbench.support.validation import Number, Positive, Settings, about


class StartKeys(Settings):
    """Keys that a package adds to a scenario, to name a state from which it starts."""

    def state(self, plant: Plant) -> Array | None:
        """What stands for x* in the start, if anything. Raises a DesignError if the plant has no such."""
        raise NotImplementedError

    @property
    def calendar(self) -> Calendar | None:
        """The date of that state, if it has one."""
        return None


class Scenario(References, Extensible):
    """One run that every controller is put through."""

    duration: Annotated[Positive, about("in the plant's unit of time")]
    initial: Annotated[StateValues, about("every state, or some by name; default: the operating point")] = {}
    fraction: Annotated[Number, about("states that initial leaves out start at this multiple of x*")] = 1.0
    controller_initial: Annotated[
        dict[str, Number], about("states of controllers and observers, by name; default: at rest")
    ] = {}
    disturbances: Annotated[
        list[Disturbance], about("on inputs and sensors", max_length=size_limits.EVENTS)
    ] = []
    parameters: Annotated[dict[str, ParameterValue], about("of the plant, unknown to the controllers")] = {}
    changes: Annotated[list[Change], about("of parameters, for a time", max_length=size_limits.EVENTS)] = []

    _alike: list[RunEvents] = []  # of the design's scenarios with references on the same signals

    def __eq__(self, other: object) -> bool:
        """Equal tables are equal scenarios, in whatever design they stand."""
        return isinstance(other, Scenario) and self.model_dump() == other.model_dump()

    def among(self, scenarios: Collection["Scenario"]) -> "Scenario":
        """This scenario, sharing its rest points with those that have references on the same signals."""
        scenario = self.model_copy()
        scenario._alike = [
            other.events for other in scenarios if other.reference.keys() == self.reference.keys()
        ]
        return scenario

    @property
    def events(self) -> RunEvents:
        """What happens during the run."""
        own = RunEvents(self.duration, self.disturbances, self.all_changes, self.reference)
        known = any(
            (other.duration, other.reference) == (own.duration, own.reference) for other in self._alike
        )
        return replace(own, others=self._alike if known else [*self._alike, own])

    @property
    def all_changes(self) -> list[Change]:
        """The changes, after those that `parameters` makes for the whole run."""
        return [
            *(Change(parameter=name, value=value) for name, value in self.parameters.items()),
            *self.changes,
        ]

    @property
    def lasting_changes(self) -> list[Change]:
        """Those of `all_changes` that still hold when the run ends."""
        return [change for change in self.all_changes if change.start < self.duration <= change.end]

    def check(self, plant: Plant, controller_states: Collection[str] | None) -> None:
        """`controller_states` is None when some controller could not be designed."""
        problems = Problems()
        with problems.at("initial"):
            if (plant.state_vector(self.initial, np.ones(len(plant.states))) < 0).any() and plant.positive:
                raise DesignError("this plant's states cannot be negative; give 0 or more")
        if plant.positive and self.fraction < 0:
            problems.add("this plant's states cannot be negative; give 0 or more", "fraction")
        if isinstance(self.initial, list) and self.fraction != 1:
            problems.add("initial already gives every state; remove one of the two", "fraction")
        for key in self.start_keys if isinstance(self.initial, list) else ():
            problems.add("initial already gives every state; remove one of the two", key)
        for part in self.parts(StartKeys):
            with problems.at():
                part.state(plant)
        for name in self.controller_initial:
            if controller_states is not None and name not in controller_states:
                problems.add(unknown("controller state", name, controller_states), "controller_initial", name)
        with problems.at("parameters"):
            if self.parameters:
                plant.with_parameters(**self.parameters)
        with problems.at():
            RunEvents(self.duration, self.disturbances, self.changes, self.reference).check(plant)
        problems.check()

    @property
    def start_keys(self) -> list[str]:
        """The added keys that were given to name its start."""
        return [key for part in self.parts(StartKeys) for key in part.given()]

    @property
    def calendar(self) -> Calendar | None:
        """The date at which it starts, if it has one."""
        return next((part.calendar for part in self.parts(StartKeys) if part.calendar), None)

    def moment(self, time: float) -> str:
        """A time of its run, in words: its date, or such as "t = 3"."""
        return f"{self.calendar.start + time:g}" if self.calendar else f"t = {time:g}"

    def plant_start(self, plant: Plant, point: OperatingPoint) -> Array:
        """The plant's states at t = 0."""
        named = (part.state(plant) for part in self.parts(StartKeys))
        state = next((state for state in named if state is not None), point.state)
        return plant.state_vector(self.initial, self.fraction * state)

    def _true_start(self, loop: Loop) -> Array:
        """The same for every true plant, as far as it has the states of the law's model."""
        model = loop.controller.plant
        start = self.plant_start(model, loop.controller.point)
        return carried(start, model, loop.plant, self.fraction * loop.point.state)

    def start(self, loop: Loop) -> Array:
        """Every state of the loop at t = 0."""
        own = [name for name in loop.state_names[len(loop.plant.x) :] if name in self.controller_initial]
        given = [*self._true_start(loop), *(self.controller_initial[name] for name in own)]
        whole = loop.diagram.starts([*loop.plant.states, *own], np.array([given]))[0]
        return whole[loop.diagram.places(loop.state_names)]

    def wired(self, loop: Loop, noisy: bool = False) -> tuple[Wiring, Array]:
        """The loop as it is simulated in this scenario, and the start of each of its states."""
        if dead_times := {
            name: value for name, value in self.parameters.items() if name in loop.plant.structural
        }:
            loop = loop.with_plant(loop.plant.with_parameters(**dead_times).with_timing(loop.plant.timing))
        wiring = loop.wired(self.events, self._true_start(loop), noisy)
        return wiring, wiring.diagram.starts(loop.state_names, self.start(loop)[None])[0]

    def segments(self, dynamics: Dynamics, base: Mapping[str, Array] | None = None) -> list[Segment]:
        """The run in pieces between jumps; `base` holds the values that the events act on."""
        return self.events.segments(dynamics, base)
