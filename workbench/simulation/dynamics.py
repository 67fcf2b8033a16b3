"""A closed loop as the simulators see it: one program, its constants, and what a run is judged against."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from workbench.linear.stability import clearly_unstable
from workbench.simulation.planning import Planning
from workbench.support.arrays import Array
from workbench.symbolic import LAYER, StagedProgram

SAME_TIME = 1e-12  # times that differ by less than this share are one
ESCAPE = 1e6  # a run has diverged once its deviation is this many times its first, or the scale


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A loop's program and constants, with the rest point, scales and limits that judge its runs."""

    program: StagedProgram  # (states, constants) -> the updates, the applied inputs, the outputs, the errors
    constants: Array
    slots: Mapping[str, Array]  # "plant.<parameter>", "gain.<name>", "signal.<name>" -> places in `constants`
    dt: float
    rest: Array  # of every state: the plant's, then the controller's
    scale: Array
    size: int  # the number of plant states
    inputs: int
    signals: tuple[str, ...]  # plant states, inputs, outputs
    limits: Array  # (2, signals)
    input_scale: Array
    vanishing: Array  # which plant states vanish in a collapse
    positive: bool
    floored: Array  # which plant states stop at 0
    totalled: int | None  # the signal whose integral is kept
    discontinuous: bool
    regular: bool  # its formulas can be differentiated at rest
    known_unstable: bool | None = None  # where the Jacobian of the updates does not tell
    has_relay: bool = False  # the law itself switches
    held: int = 0  # the last states, which have no update and only jump; the very last is when they next do
    jump: StagedProgram | None = None  # (states, constants) -> every state after that jump
    spacing: float = 0.0  # of the ticks
    corners: int = 0  # of recorded signals, each of which is a tick too
    period: float = 0.0  # the spacing, if it is that of a sampled law
    rate_limits: Array | None = None  # of each input
    errors: int = 0  # tracking errors, in units of their size; a run is judged on them if there are any
    excursion: float = 0.0  # how far the references move the rest point, as a deviation
    varies: bool = False  # a reference or a disturbance moves between jumps
    planning: Planning | None = None  # of a law that solves a problem at each tick

    @property
    def flowing(self) -> int:
        """The number of states that have an update."""
        return len(self.rest) - self.held

    def within_rate_limits(self, rates: Array) -> Array:
        """The fastest changes, as (inputs, runs), less what sampling adds to a ramp at its limit."""
        if self.rate_limits is None:
            return rates
        limits = self.rate_limits[:, None]
        exact = self.dt or self.period or self.varies
        return np.where(rates < limits * (1 + 1e-6 if exact else np.inf), np.minimum(rates, limits), rates)

    def longest_step(self, duration: float) -> float:
        """From rest, a solver would step over a pulse that it has no other reason to expect."""
        return duration / 200 if self.varies else math.inf

    def ticks(self, duration: float) -> int:
        """How many more steps a run may take for its jumps. Each corner starts a small transient."""
        return (2 * math.ceil(duration / self.spacing) if self.spacing else 0) + 30 * self.corners

    @cached_property
    def unstable(self) -> bool:
        """Whether the linearization has a pole that is clearly unstable."""
        if self.known_unstable is not None:
            return self.known_unstable
        size = len(self.rest)
        A = self.program.jacobian([*self.rest, *self.constants], size)[:size]
        return self.regular and bool(np.isfinite(A).all()) and clearly_unstable(A, self.dt)

    @property
    def input_rows(self) -> slice:
        """Where the inputs are among the signals."""
        return slice(self.size, self.size + self.inputs)

    @property
    def input_names(self) -> tuple[str, ...]:
        """The names of the inputs that the controller sets."""
        return self.signals[self.input_rows]

    @property
    def saturation(self) -> Array:
        """(2, inputs): an input at or beyond these counts as being at its limit."""
        near = 1e-3 if self.discontinuous else 1e-9  # in a boundary layer, an input only tends to its limit
        return self.limits[:, self.input_rows] + np.array([[near], [-near]]) * self.input_scale

    def deviation(self, states: Array) -> Array:
        """max_i |x_i - x*_i| / scale_i over the plant's states, which run along the first axis."""
        rest = self.rest[: self.size, None]
        scale = self.scale[: self.size, None]
        return (np.abs(states[: self.size] - rest) / scale).max(axis=0)

    def reach(self, low: Array, high: Array) -> Array:
        """The largest deviation between these extremes, which are (..., signals, runs)."""
        largest = np.zeros_like(low[..., 0, :])
        for i in range(self.size):  # row by row, which stays in the processor's cache
            farthest = np.maximum(high[..., i, :] - self.rest[i], self.rest[i] - low[..., i, :])
            np.maximum(largest, farthest / self.scale[i], out=largest)
        return largest

    def breaks(self, low: Array, high: Array) -> Array:
        """Which extremes lie outside the limits. Signals run along the last axis."""
        lower, upper = self.limits
        return (low < lower - 1e-9 * np.abs(lower)) | (high > upper + 1e-9 * np.abs(upper))

    def lift(self, values: Array) -> None:
        """Set to 0, in place, what a solver left just below a floor. States run along the first axis."""
        for i in np.flatnonzero(self.floored):
            row = values[i]
            row[(row < 0) & (row > -1e-3 * self.scale[i])] = 0

    def escape(self, starts: Array) -> Array:
        """For each run, the deviation beyond which it has diverged."""
        return ESCAPE * np.maximum(self.deviation(starts), max(self.excursion, 1))

    def tolerances(self, starts: Array, rtol: float) -> tuple[float, Array]:
        """rtol, fine enough to resolve a boundary layer, and an atol for each state and run."""
        rtol = min(rtol, LAYER / 100) if self.discontinuous else rtol
        first = np.maximum(self.deviation(starts), self.excursion)
        # Where a state rests at 0 its scale is only a convention, so the start tells its size.
        small = np.where((self.rest == 0)[:, None] & (first > 0), np.minimum(first, 1), 1.0)
        floor = np.full(len(self.rest), 1e-2)
        if self.positive:  # a state may recover from very little, so its small values must be right too
            floor[: self.size] = 1e-6
        sizes = (floor * self.scale)[:, None] * small
        if self.positive:
            first_x = starts[: self.size]
            np.minimum(
                sizes[: self.size],
                np.where(first_x > 1e-200, first_x, np.inf),
                out=sizes[: self.size],
            )
        return rtol, rtol * sizes


class Simulable(Protocol):
    """What the simulators ask of a closed loop."""

    @property
    def dynamics(self) -> Dynamics:
        """The loop as one program."""

    @property
    def compilable(self) -> bool:
        """Whether that program is the loop itself. If not, every run calls Python functions."""

    def functions(self, constants: Array) -> "Functions":
        """The loop in Python with these constants."""


class Functions(NamedTuple):
    """A loop as Python functions of its state."""

    update: Callable[[Array], Array]  # of the flowing states
    signals: Callable[[Array], Array]  # (states, times) -> the plant's signals and the errors, (rows, times)
    jump: Callable[[Array], Array]
