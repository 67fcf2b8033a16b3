"""The settling band: how near to rest, or to its reference, each signal of a run must come.

A run is judged on its tracking errors if it has references, and else on the plant's states. The band of
each is 2% of its size. That is its scale, or the size of its reference's step, except where that would say
nothing of the transient:

- In a run that starts near the operating point and is disturbed, a state's size is its own peak so far.
- In one that starts near and is left alone, the scales shrink with the start's deviation.
- An error's size is its own peak so far if its reference is a ramp, or makes no step. Beside another
  reference that steps, a signal that is held at a value other than 0 keeps its scale.

A scale that the user gave is always kept.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.recording import time_signal
from workbench.simulation.schedule import Disturbance, Segment
from workbench.simulation.time_signal import TimeSignal
from workbench.support.arrays import Array

BAND = 0.02  # of a signal's size
NEAR = 0.1  # of the scale. From a start nearer than this, the scale's band is over a fifth of the transient
_ROUNDING = 1e-13  # of the scale: motion below this is no transient


@dataclass(frozen=True, eq=False)
class BandSizes:
    """The band of some runs. Each array is (judged signals, runs), or has one column for all."""

    centre: Array
    scale: Array
    share: Array  # the size, as a share of the scale
    grows: Array  # whether the size rises with the signal's peak
    least: Array  # the smallest share whose band the solver resolves; 0 where the size is the scale

    @property
    def are_scales(self) -> bool:
        """Whether every size is simply the scale."""
        return not self.least.any()

    def distance(self, values: Array) -> Array:
        """How far each of these values of the judged signals is from the centre, as a share of the scale."""
        return np.abs(values - self.centre) / self.scale

    def along(self, values: Array) -> tuple[Array, "BandSizes"]:
        """One run's deviation at each time, from `values` of shape (signals, times); and its sizes after."""
        distance = self.distance(values)
        shares = np.maximum(self.share, np.fmax.accumulate(np.where(self.grows, distance, 0), axis=1))
        return (distance / shares).max(axis=0), replace(self, share=shares[:, -1:])

    def unresolved(self, low: Array, high: Array) -> Array:
        """The runs with a transient, between these extremes, that is too small for the solver's tolerance."""
        peak = np.maximum(self.distance(low), self.distance(high))
        return np.asarray(((peak > _ROUNDING) & (peak < 10 * self.least)).any(axis=0))


@dataclass(frozen=True, eq=False)
class Band:
    """What a scenario says of its band. The default is 2% of each scale, whatever the run does."""

    unscaled: Array = field(default_factory=lambda: np.zeros(1, bool))  # which judged signals have no size
    disturbed: bool = False
    patient: bool = False  # a run that ends within 2% of its operating values may be prolonged to settle
    forced: bool = False  # a reference or a disturbance keeps moving to the end
    amplitudes: Array = field(default_factory=lambda: np.zeros(1))  # of such references, in errors' units

    @classmethod
    def of(
        cls,
        plant: Plant,
        point: OperatingPoint,
        segments: Sequence[Segment],
        disturbances: Sequence[Disturbance],
        references: Mapping[str, TimeSignal],
        before: Mapping[str, float],
    ) -> "Band":
        """The band of a scenario. `before` has the value of each referenced signal at the start."""
        last = segments[-1]
        forced = any(signal.amplitude(last.start, last.end) for signal in lasting(disturbances, last))
        if not references:
            disturbed = any(not slot.startswith("gain.") for part in segments for slot in part.values)
            return cls(~has_given_scale(plant, point), disturbed, bool(point.state.any()), forced)
        times = np.union1d(np.linspace(0, last.end, 2001)[1:-1], [(s.start + s.end) / 2 for s in segments])
        times = np.concatenate([times, *(signal.corners(last.end) for signal in references.values())])
        values = np.array([signal.at(times) for signal in references.values()])
        first = np.array([before[name] for name in references])
        steps = np.abs(values - first[:, None]).max(axis=1)
        stays = steps <= 1e-9 * np.abs(values).max(axis=1)
        unscaled = (
            stays & (stays.all() | (first == 0)) & ~np.isin(list(references), list(point.settings.scale))
        )
        unscaled |= [signal.is_ramp(last.start, last.end) for signal in references.values()]
        amplitudes = np.array([signal.amplitude(last.start, last.end) for signal in references.values()])
        amplitudes /= np.where(stays, np.inf, steps)
        return cls(unscaled, True, bool(first.any()), forced or bool(amplitudes.any()), amplitudes)

    def sizes(self, dynamics: Dynamics, starts: Array, rtol: float) -> BandSizes:
        """The sizes with which runs from these `starts`, of shape (states, runs), begin."""
        count = dynamics.errors or dynamics.size
        ones = np.ones((count, 1))
        centre = 0 * ones if dynamics.errors else dynamics.rest[:count, None]
        scale = ones if dynamics.errors else dynamics.scale[:count, None]
        scales = BandSizes(centre, scale, ones, ones < 0, 0 * ones)
        if not self.unscaled.any():
            return scales
        first = np.zeros(starts.shape[1]) if dynamics.errors else dynamics.deviation(starts)
        if not (own := self.unscaled[:, None] & (first < NEAR)).any():
            return scales
        rtol, atol = dynamics.tolerances(starts, rtol)
        error = rtol if dynamics.errors else (atol[:count] + rtol * np.abs(centre)) / scale
        least = np.where(own, np.minimum(10 * error / BAND, 1), 0)
        share = np.where(own, np.maximum(first, least), 1.0)
        return BandSizes(centre, scale, share, own & (self.disturbed | (first <= _ROUNDING)), least)


SCALES = Band()


def has_given_scale(plant: Plant, point: OperatingPoint) -> Array:
    """Which states have a scale from the user: their own, or that of an output which the model hands on."""
    handed_on = np.isinf(plant.state_sizes(point.state, np.where(point.given_output_scale, np.inf, 0)))
    return np.isin(plant.states, list(point.settings.scale)) | handed_on


def lasting(disturbances: Sequence[Disturbance], last: Segment) -> list[TimeSignal]:
    """The disturbances that are no plain numbers, and act during a run's last segment."""
    middle = (last.start + last.end) / 2
    return [
        time_signal(one.add) for one in disturbances if not isinstance(one.add, float) and one.covers(middle)
    ]


def judged_rows(dynamics: Dynamics) -> slice:
    """Where the judged signals are, among the plant's signals and the tracking errors after them."""
    return slice(len(dynamics.signals), None) if dynamics.errors else slice(dynamics.size)


def last_outside(time: Array, deviation: Array, dt: float) -> float:
    """The last time at which the deviation is outside the band; 0 if it never is."""
    outside = np.flatnonzero(deviation > BAND)
    if not len(outside):
        return 0.0
    last = outside[-1]
    if dt or last == len(time) - 1:
        return float(time[last])
    return float(np.interp(BAND, deviation[[last + 1, last]], time[[last + 1, last]]))


def settling_time(segments: Sequence[Segment], outside: Array, dt: float) -> Array:
    """The longest that each run takes to settle, from its start or from an event that finds it settled.

    `outside` has the last time outside the band, with a row for the time of each event and one for the end.
    """
    began = np.zeros(outside.shape[1])
    longest = np.zeros_like(began)
    for segment, last in zip((part for part in segments if part.event), outside, strict=False):
        moved = last > began
        # To pass through the band just as the event comes is not to have settled.
        settled = last < segment.start - np.maximum(0.05 * (segment.start - began), 1.5 * dt)
        # A pulse that has had no effect by its end is still the cause of what follows.
        anew = np.where(moved, settled, segment.event == "begins")
        longest = np.where(anew, np.maximum(longest, last - began), longest)
        began = np.where(anew, segment.start, began)
    return np.maximum(longest, outside[-1] - began)
