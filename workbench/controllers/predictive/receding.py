"""What `mpc` does at a tick: correct the model, predict through the delay, plan, and send the first input."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import sympy as sp

from workbench.controllers.planner import Trouble
from workbench.controllers.predictive.linear_plan import LinearModel
from workbench.controllers.predictive.offset import OffsetRemoval, PredictionModel
from workbench.controllers.predictive.target import NearestRest
from workbench.controllers.predictive.timing import PlanTiming
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array, Interval
from workbench.support.errors import Refused
from workbench.trajectory_optimization.single_shooting.cost import PlanCost
from workbench.trajectory_optimization.single_shooting.limits import PlanLimits
from workbench.trajectory_optimization.single_shooting.situation import Situation

_ENDLESS = 1e6  # an input of so many times its size
_SAMPLES = {True: 512, False: 128}  # in a sampled region by default, with linear prediction and without


class PlanSearch(Protocol):
    """Finds the best plan of each run."""

    memory_size: int

    def first_input(self, situation: Array, memory: Array) -> tuple[Array, Array]:
        """The first input of each plan, which is NaN if there is none, and the `Trouble` of its solve."""


@dataclass
class _Gain:
    """u = target - K (x - target), in the place of a search."""

    K: Array
    columns: Situation
    memory_size: int = 0

    def first_input(self, situation: Array, memory: Array) -> tuple[Array, Array]:
        at = self.columns
        deviation = situation[:, at.state] - situation[:, at.target_state]
        return situation[:, at.target_input] - deviation @ self.K.T, np.zeros(len(situation), int)


@dataclass(eq=False)
class RecedingHorizon:
    """The planner of `mpc`.

    It reads a `Situation` with the present state, then the past commands from the newest on, and then the
    history of an `offset`. It writes the command; with an `offset`, also the drift, the held signals' bias,
    and the state that it read.
    """

    plant: Plant
    point: OperatingPoint
    timing: PlanTiming
    linearization: LinearModel
    model: PredictionModel
    search: PlanSearch
    cost: PlanCost
    limits: PlanLimits
    offset: OffsetRemoval | None
    written: Sequence[sp.Symbol]
    started: Sequence[sp.Symbol]
    rest: Array  # the readings at the operating point
    nearest: NearestRest | None = None  # under a reference

    def __post_init__(self) -> None:
        self.columns = self.linearization.columns
        self.memory_size = self.search.memory_size
        self.pulses = self.cost.gain is None
        self.idle = [*self.written, *self.started]
        self.samples = _SAMPLES[self.model is self.linearization]

    @property
    def target_limits(self) -> dict[str, Interval] | None:
        """The limits within which it goes as near to a reference as it may; None if it follows none."""
        if self.cost.maximized is not None:
            return None
        narrowed = zip(self.plant.watched, *self.limits.signals.tolist(), strict=True)
        return dict(self.plant.limits) | {name: (lower, upper) for name, lower, upper in narrowed}

    def following(self, names: Sequence[str]) -> "RecedingHorizon":
        """The planner for a run with references on these states and outputs."""
        if not names or self.target_limits is None:
            return self
        rows = {(self.plant.states + self.plant.outputs).index(name) for name in names}
        followed = sorted(rows.union(self.offset.held if self.offset else ()))
        nearest = NearestRest(self.plant, self.point, self.linearization, self.limits, followed)
        return replace(self, nearest=nearest)

    def solve(self, readings: Array, memory: Array) -> tuple[Array, Array]:
        """The written values and the `Trouble` of each run."""
        at = self.columns
        offset = self.offset
        situation = asked = readings[:, : at.width]
        if self.nearest:
            situation = self.nearest.for_the_plant(asked)
        if offset or self.timing.delay:
            situation = self._on_arrival(situation, asked, readings[:, at.width :])
        command, trouble = self.search.first_input(situation, memory)
        if not np.isfinite(command).all():
            failed = ~np.isfinite(command).all(axis=1)
            command[failed] = self._fallback(situation[failed])
            trouble[failed] = Trouble.FAILED
            memory[failed] = np.nan
        if offset:
            estimates = situation[:, at.drift], situation[:, at.bias][:, offset.held]
            return np.hstack([command, *estimates, readings[:, at.state]]), trouble
        return command, trouble

    def _on_arrival(self, present: Array, asked: Array, past: Array) -> Array:
        """The situation when a command that is sent now arrives."""
        at = self.columns
        model = self.model
        offset = self.offset
        whole = self.timing.whole
        m = len(self.plant.inputs)
        count = self.timing.commands_remembered(bool(offset))
        *sent, history = np.hsplit(past, m * np.arange(1, count + 1))
        if offset:
            coming = offset.corrected(model, present, asked, history, sent[whole + 1], sent[whole])
            if self.nearest:
                self.nearest.for_the_model(coming, present, asked, model is self.linearization)
        else:
            coming = present.copy()
        # The linearization stays about the first target, but takes the new drift.
        x = present[:, at.state]
        drifting = present.copy()
        drifting[:, at.drift] = coming[:, at.drift]
        if self.timing.fraction:
            x = model.advance(x, sent[whole], self.timing.fraction, drifting)
        for command in reversed(sent[:whole]):
            x = model.advance(x, command, self.timing.period, drifting)
        coming[:, at.state] = x
        return coming

    def _fallback(self, situation: Array) -> Array:
        """The law that the terminal cost assumes, or u* if that is undefined; within the limits."""
        at = self.columns
        command, _ = _Gain(self.cost.K, at).first_input(situation, np.empty(0))
        command = np.where(np.isfinite(command), command, self.rest[at.target_input])
        return self.limits.clipped(command, situation[:, at.previous])

    @cached_property
    def _first_command(self) -> Array:
        """What is sent at the operating point."""
        with np.errstate(all="ignore"):
            return self.solve(self.rest[None], np.full((1, self.memory_size), np.nan))[0][0]

    def refuse_an_endless_gain(self) -> None:
        """Raise Refused if the reward grows with an input that nothing holds back."""
        endless = (np.abs(self._first_command) > _ENDLESS * self.limits.sizes.input) & np.isinf(
            np.where(self._first_command > 0, *self.limits.inputs[::-1])
        )
        if endless.any():
            name = self.plant.inputs[endless.argmax()]
            raise Refused(
                f"the goal has no greatest value, as {name} may grow without end; limit {name}, or give R"
            )

    @cached_property
    def why_not_linear(self) -> str | None:
        """Why the law is no fixed gain near the operating point; None if it is."""
        at = self.columns
        limits = self.limits
        rest = self.rest
        u = rest[at.target_input]
        signals = rest[at.target_signals][limits.watched]
        changes = np.zeros(limits.change_rows.stop - limits.change_rows.start)
        points = np.repeat(signals / limits.signal_size, limits.checks + 1)
        rows = np.concatenate(
            [np.tile(u / limits.sizes.input, limits.horizon), changes, np.tile(points, limits.horizon)]
        )
        down, up = limits.room(rows[None], rest[None])
        if (np.maximum(down, -up) > -1e-9).any():
            return "a limit acts at the operating point itself, so the law has no linearization there"
        if self.cost.maximized is None:
            return None
        if (np.abs(self._first_command - u) > 1e-4 * limits.sizes.input).any():
            return "the law gains by leaving the operating point, so the loop is not linearized there"
        if self.cost.gain is None:
            return "holding the operating point is not the best plan, so the loop is not linearized there"
        return None

    def near_rest(self, readings: Sequence[sp.Expr]) -> Mapping[sp.Symbol, sp.Expr]:
        """The written values while no limit acts, which are linear in the readings."""
        assert self.cost.gain is not None
        linear = copy.copy(self)
        unit = np.eye(len(readings))
        linear.model = self.linearization
        linear.search = _Gain(self.cost.gain, self.columns)
        if self.offset:
            unit[:, -1] = 1  # the first tick is past
        slopes, _ = linear.solve(unit, np.empty((len(unit), 0)))
        return {
            symbol: sp.Add(
                *(sp.Float(slope) * value for slope, value in zip(row, readings, strict=True) if slope)
            )
            for symbol, row in zip(self.written, slopes.T.tolist(), strict=True)
        }
