"""What happens to a loop during a run: its references, disturbances and changes of parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np

from workbench.loop.setpoints import Setpoints, fit_setpoints
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.simulation.band import Band
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.recording import Recording, time_signal
from workbench.simulation.schedule import (
    Change,
    Disturbance,
    InTime,
    Place,
    Segment,
    check_events,
    on_grid,
    schedule,
)
from workbench.simulation.time_signal import TimeSignal
from workbench.support.arrays import Array
from workbench.support.errors import Problems, under, unknown
from workbench.support.validation import Settings, about

_FITTED: WeakKeyDictionary[OperatingPoint, dict[object, Setpoints]] = (
    WeakKeyDictionary()
)  # for every controller
_PASSED = 16  # values of a moving reference, beside its extremes, at which a rest point must exist


class References(Settings):
    """The `reference` of a scenario."""

    reference: Annotated[
        dict[str, InTime],
        about("a state or an output = its reference from t = 0, an expression of t, or a recording"),
    ] = {}


@dataclass(frozen=True, eq=False)
class InputSignals:
    """The part of a run's events that is written into the loop's equations."""

    references: Mapping[str, TimeSignal] = field(default_factory=dict)
    sizes: Mapping[str, float] = field(default_factory=dict)  # what each tracking error is divided by
    setpoints: Setpoints | None = None
    disturbances: Sequence[tuple[Place, TimeSignal]] = ()  # those that vary
    places: Collection[Place] = ()  # of the loads and the sensors' errors, which only such a run has
    jumps: Sequence[float] = ()  # when anything jumps

    @property
    def signals(self) -> list[TimeSignal]:
        """The references, and the disturbances that vary."""
        return [*self.references.values(), *(signal for _, signal in self.disturbances)]

    @property
    def varies(self) -> bool:
        """Whether the loop needs to know the time."""
        return bool(self.disturbances) or any(signal.varies for signal in self.references.values())


@dataclass(frozen=True, eq=False)
class RunEvents:
    """The events of one run."""

    duration: float
    disturbances: Sequence[Disturbance] = ()
    changes: Sequence[Change] = ()
    reference: Mapping[str, float | str | Recording] = field(default_factory=dict)
    others: Sequence["RunEvents"] = ()  # with references on the same signals, which share one `Setpoints`

    @cached_property
    def references(self) -> dict[str, TimeSignal]:
        """The references, by signal in alphabetical order."""
        signals = {}
        for name in sorted(self.reference):
            with under("reference", name):
                signals[name] = time_signal(self.reference[name])
        return signals

    @cached_property
    def _added(self) -> list[tuple[Disturbance, TimeSignal]]:
        pairs = []
        for index, event in enumerate(self.disturbances):
            with under("disturbances", index, "add"):
                pairs += [] if isinstance(event.add, float) else [(event, time_signal(event.add))]
        return pairs

    @cached_property
    def switches(self) -> list[float]:
        """When a reference, or a disturbance that is an expression, jumps."""
        signals = [*self.references.values(), *(signal for _, signal in self._added)]
        return sorted({time for signal in signals for time in signal.jumps(self.duration)})

    def check(self, plant: Plant) -> None:
        """Raise a DesignError with every event that does not fit the plant."""
        problems = Problems()
        known = plant.states + plant.outputs
        with problems.at():
            check_events(plant, self.duration, self.disturbances, self.changes)
        for name in self.reference.keys() - set(known):
            problems.add(unknown("state or output", name, known), "reference", name)
        problems.check()
        for name, signal in self.references.items():
            if not np.isfinite(signal.at(self._probes())).all():
                problems.add(
                    "this has no finite value at some time of the run; correct it", "reference", name
                )
        for event, signal in self._added:
            if not np.isfinite(
                signal.at(np.array([t for t in self._probes().tolist() if event.covers(t)] or [event.start]))
            ).all():
                index = self.disturbances.index(event)
                problems.add(
                    "this has no finite value at some time of the run; correct it",
                    "disturbances",
                    index,
                    "add",
                )
        problems.check()

    def _probes(self) -> Array:
        """Times spread over the run, one just after each switch, and the rows of a recorded reference."""
        after = np.array([0, *self.switches]) + 1e-9 * self.duration
        rows = [signal.corners(self.duration) for signal in self.references.values()]
        return np.union1d(np.linspace(0, self.duration, 2001)[1:-1], np.concatenate([after, *rows]))

    def _values(self) -> tuple[Array, Array]:
        """The values that the references hold, and some that they pass through, as (values, references)."""
        values = np.transpose([signal.at(self._probes()) for signal in self.references.values()])
        if not any(signal.varies for signal in self.references.values()):
            return np.unique(values, axis=0), values[:0]
        spread = np.linspace(0, len(values) - 1, _PASSED).astype(int)
        return values[:0], np.unique(
            values[[*values.argmin(axis=0), *values.argmax(axis=0), *spread]], axis=0
        )

    def setpoints(self, plant: Plant, point: OperatingPoint) -> Setpoints:
        """The rest points of its references. Raises a DesignError if one has none within the limits."""
        parts = [events._values() for events in self.others or [self]]
        levels, passed = (np.unique(np.vstack(values), axis=0) for values in zip(*parts, strict=True))
        key = (tuple(self.references), levels.tobytes(), passed.tobytes(), repr(plant.limits), *plant.pack())
        if key not in (fitted := _FITTED.setdefault(point, {})):
            with under("reference"):
                fitted[key] = fit_setpoints(plant, point, list(self.references), levels, passed)
        return fitted[key]

    def before(self, plant: Plant, point: OperatingPoint, start: Array) -> dict[str, float]:
        """Each referenced signal as a run from `start` finds it, before any command acts."""
        signals = np.concatenate([start, point.input, plant.measure(start, point.input)])
        return {name: float(signals[plant.signals.index(name)]) for name in self.references}

    def input_signals(self, plant: Plant, point: OperatingPoint, start: Array) -> InputSignals:
        """What the loop's equations need, for runs from this state of the plant."""
        times = [time for event in (*self.disturbances, *self.changes) for time in (event.start, event.end)]
        places = [event.place(plant.inputs) for event in self.disturbances]
        input_signals = InputSignals(
            disturbances=[
                (event.place(plant.inputs), signal) for event, signal in self._added if signal.varies
            ],
            places=[place for place in places if place.kind != "disturbance"],
            jumps=[time for time in (*self.switches, *times) if 0 < time < self.duration],
        )
        if not self.reference:
            return input_signals
        typical = dict(zip(plant.states + plant.outputs, [*point.scale, *point.output_scale], strict=True))
        sizes = {}
        for name, first in self.before(plant, point, start).items():
            values = self.references[name].at(self._probes())
            step = float(np.abs(values - first).max())
            sizes[name] = step if step > 1e-9 * np.abs(values).max() else typical[name]
        # A controller's own limits may be narrower than those that the references were checked against.
        unlimited = plant.with_limits(**dict.fromkeys(plant.limits, (-np.inf, np.inf)))
        return replace(
            input_signals, references=self.references, sizes=sizes, setpoints=self.setpoints(unlimited, point)
        )

    def segments(self, dynamics: Dynamics, base: Mapping[str, Array] | None = None) -> list[Segment]:
        """The run in pieces between jumps; `base` holds the values that the events act on."""
        cuts = [on_grid(time, dynamics.dt) for time in self.switches]
        segments = schedule(dynamics, self.duration, self.disturbances, self.changes, base, cuts)
        return [replace(part, values=self._with_signals(part, dynamics)) for part in segments]

    def band(self, plant: Plant, point: OperatingPoint, start: Array, segments: Sequence[Segment]) -> Band:
        """What runs from this state of the plant are judged against."""
        before = self.before(plant, point, start) if self.reference else {}
        return Band.of(plant, point, segments, self.disturbances, self.references, before)

    def _with_signals(self, segment: Segment, dynamics: Dynamics) -> dict[str, Array]:
        values = dict(segment.values)
        now = segment.start + (1e-6 * dynamics.dt or (segment.end - segment.start) / 2)
        for name, signal in self.references.items():
            if not signal.varies:
                rest = dynamics.constants[dynamics.slots[f"operating.{name}"], None]
                values[f"signal.reference.{name}"] = signal.at(np.array([now])) - rest
            elif signal.switches:
                values[f"switches.{name}"] = signal.switches_at(now)[:, None]
        varying = [event for event, signal in self._added if signal.varies]
        for event, signal in self._added:
            if signal.varies:
                index = next(i for i, other in enumerate(varying) if other is event)
                values[f"switches.{index}"] = np.append(signal.switches_at(now), event.covers(now))[:, None]
            elif event.covers(now):
                slot = event.place(dynamics.input_names).slot
                values[slot] = values.get(slot, np.zeros((1, 1))) + signal.at(np.array([now]))
        return values

    def single_step(self, name: str, first: float, dt: float) -> tuple[float, float, float] | None:
        """(when, from, to) if the reference is one step, for a signal that starts at `first`."""
        signal = self.references[name]
        if signal.varies:
            return None
        times = np.array([0, *signal.jumps(self.duration), self.duration])
        levels = np.append(first, signal.at((times[:-1] + times[1:]) / 2))
        (moves,) = np.nonzero(np.abs(np.diff(levels)) > 1e-9 * np.abs(levels).max())
        if len(moves) != 1:
            return None
        return on_grid(times[moves[0]], dt), levels[moves[0]], levels[-1]
