"""A scenario, and how one controller fares in it."""

from dataclasses import dataclass, field

import numpy as np

from workbench.records.saving import unsaved
from workbench.records.solves import Solves
from workbench.support.arrays import Array

UNFORCED_OUTCOMES = ("converged", "stalled", "oscillating", "collapsed", "diverged", "undecided", "failed")
OUTCOMES = (*UNFORCED_OUTCOMES, "following", "forced")  # these need a reference or disturbance that moves
GOOD_OUTCOMES = ("converged", "following")


@dataclass
class Tracking:
    """How one signal follows its reference. The first three are None unless that is one step."""

    overshoot: float | None  # percent of the step
    rise_time: float | None  # from 10 to 90% of it
    settling_time: float | None  # from the step, to stay within 2% of it
    steady_error: float  # |reference - signal| at the end, or its amplitude if it keeps moving
    iae: float  # the integral of |reference - signal|


@dataclass
class Deviation:
    """The distance of one signal from its reference, or else from its operating value."""

    peak: float
    rms: float  # over the whole run
    iae: float  # its integral
    recovery_time: float | None  # from the first disturbance or change, to stay below 2% of the peak


@dataclass
class Response:
    """One controller in one scenario."""

    outcome: str
    final_state: Array
    settling_time: float | None  # None unless the outcome is "converged"
    peak_deviation: float
    input_min: Array
    input_max: Array
    input_rate: Array  # the largest change of each input in a unit of time
    time_saturated: float
    limits_broken: list[str]
    total: float | None  # the integral of the plant's totalled output, if it has one
    minimum: dict[str, float]  # of every state, input and output
    maximum: dict[str, float]
    final: dict[str, float]
    message: str | None = None  # why the run ended early
    csv: str | None = None
    time: Array = unsaved()  # increasing, and not evenly spaced in continuous time
    signals: dict[str, Array] = unsaved(
        dict
    )  # states, applied inputs, outputs, the controller's states, disturbances

    tracking: dict[str, Tracking] = field(default_factory=dict)  # by signal; empty if the run ended early
    deviation: dict[str, Deviation] = field(default_factory=dict)  # likewise
    clipped: list[str] = unsaved(list)  # inputs whose disturbance the limits made unlike a load
    references: dict[str, Array] = unsaved(dict)  # signal -> its reference at each time
    sizes: Array = unsaved(
        lambda: np.empty(0)
    )  # of each state, of which its band is 2%; empty under a reference
    cost: float | None = None  # by the design's [cost]; None without one, or if the run ended early
    solves: Solves | None = None  # of a law that solves a problem at each tick


@dataclass
class Portrait:
    """The phase plane of a closed loop whose plant has two states."""

    x: Array
    y: Array
    field: Array  # (2, len(y), len(x)): the rate, or the change in one step; its zeros are the nullclines


@dataclass(frozen=True)
class Calendar:
    """The dates of a scenario: t = 0 is `start`, and `unit` names what they count."""

    unit: str
    start: int


@dataclass
class ScenarioRecord:
    """Where a scenario starts, how long it lasts, and what happens in it."""

    initial: Array
    duration: float
    events: list[str]  # its disturbances and parameter changes, in words
    reference: dict[str, float | str] = field(default_factory=dict)  # by signal, as the design gives it
    best_cost: float | None = None  # the least that a search over inputs found, which is no proved optimum
    best_cost_note: str | None = None  # what a reader should know of it, or why there is none
    calendar: Calendar | None = None
