"""Removes a steady offset, by estimating what the model leaves out and moving the target to make up for it.

    drift += gain Psi^-1 (x - the model's prediction of x from the last tick, with the drift)
    bias  += gain (a held signal as measured - the model's value of it - bias)

The drift is added to the model's update, and Psi is its effect over a period. The target is the rest point of
the model with that drift at which the held signals, with their bias, have their references. Nothing
integrates a tracking error, so nothing winds up at a limit.
"""

from typing import Protocol

import numpy as np

from workbench.controllers.predictive.linear_plan import LinearModel
from workbench.controllers.predictive.timing import PlanTiming
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.trajectory_optimization.single_shooting.situation import Situation, consecutive
from workbench.trajectory_optimization.sizes import TypicalSizes

_MOST_ITERATIONS = 20
_TOLERANCE = 1e-9


class PredictionModel(Protocol):
    """The plant as the law knows it. Runs lie along the first axis."""

    def advance(self, x: Array, u: Array, span: float, situation: Array) -> Array:
        """The state after holding u for `span`, with the situation's drift."""

    def signals(self, x: Array, u: Array, situation: Array) -> Array:
        """The states, and then the outputs."""


class OffsetRemoval:
    """Holds the signals with these indices, among the states and outputs."""

    def __init__(
        self,
        plant: Plant,
        model: LinearModel,
        sizes: TypicalSizes,
        timing: PlanTiming,
        held: list[int],
        gain: float,
    ) -> None:
        n = len(plant.states)
        m = len(plant.inputs)
        if len(held) > m:
            raise DesignError(f"{m} input(s) can hold only as many signals; name fewer", "offset_free")
        self.held = held
        self.gain = gain
        self.columns = Situation.of(plant)
        self.period = timing.period
        self.fraction = timing.fraction
        self.discrete = bool(plant.dt)
        self.earlier_state, self.seen, self.started = consecutive(n, len(held), 1)  # in `history`
        self.sizes = sizes.variables
        self.error_sizes = np.append(sizes.state, sizes.signals[held])
        Phi, Gamma, Psi = model.over(self.period)
        units = sizes.state[:, None] / sizes.state
        self.to_drift = np.linalg.pinv(Psi / units) * units
        slopes = np.block([[Phi - np.eye(n), Gamma], [model.C[held], model.D[held]]])
        slopes = slopes * self.sizes / self.error_sizes[:, None]
        rows = np.abs(slopes).max(axis=1, keepdims=True) + 1e-300
        columns = np.abs(slopes / rows).max(axis=0) + 1e-300
        if np.linalg.matrix_rank(slopes / rows / columns, rtol=1e-11) < len(slopes):
            names = " and ".join((plant.states + plant.outputs)[i] for i in held)
            raise Refused(f"at rest the inputs cannot move {names} freely, so no offset can be removed there")
        self.inverse = np.linalg.pinv(slopes / rows, rtol=0) / rows.T

    def corrected(
        self,
        model: PredictionModel,
        situation: Array,
        asked: Array,
        history: Array,
        older: Array,
        newer: Array,
    ) -> Array:
        """The situation with new estimates, and the target that has the references of the one `asked`.

        The last period had these two inputs.
        """
        at = self.columns
        new = situation.copy()
        x = history[:, self.earlier_state]
        gain = self.gain * history[:, self.started]
        drift = new[:, at.drift]
        bias = new[:, at.bias]
        # A tick reads the outputs before the input changes, unless a discrete plant takes that at once.
        modelled = model.signals(x, newer if self.discrete and not self.fraction else older, situation)
        bias[:, self.held] += _share(gain, history[:, self.seen] - (modelled + bias)[:, self.held])
        if self.fraction:
            x = model.advance(x, older, self.fraction, situation)
        x = model.advance(x, newer, self.period - self.fraction, situation)
        drift += _share(gain, situation[:, at.state] - x) @ self.to_drift.T
        x, u = self._target(model, new, (asked[:, at.target_signals] - bias)[:, self.held])
        new[:, at.target_signals] = model.signals(x, u, situation)
        new[:, at.target_input] = u
        return new

    def _target(self, model: PredictionModel, situation: Array, wanted: Array) -> list[Array]:
        """By Broyden's method. Where that finds none, its first step stands, which is the linear answer."""
        at = self.columns
        n = len(self.to_drift)

        def error_at(place: Array) -> Array:
            x, u = np.hsplit(place * self.sizes, [n])
            moved = model.advance(x, u, self.period, situation) - x
            return (
                np.hstack([moved, model.signals(x, u, situation)[:, self.held] - wanted]) / self.error_sizes
            )

        place = np.hstack([situation[:, at.target_state], situation[:, at.target_input]]) / self.sizes
        error = error_at(place)
        inverse = np.tile(self.inverse, (len(place), 1, 1))
        step = -error @ self.inverse.T
        place = linear = place + step
        going = np.zeros(len(place), bool)
        tolerance = _TOLERANCE * np.abs(place).max(axis=1)
        for _ in range(0 if isinstance(model, LinearModel) else _MOST_ITERATIONS):
            before = error
            error = error_at(place)
            if not (going := ~(np.abs(error).max(axis=1) <= tolerance)).any():
                break
            undone = np.einsum("rij,rj->ri", inverse, error - before)
            along = step[:, None] @ inverse
            inverse += ((step - undone) / (step * undone).sum(axis=1, keepdims=True))[:, :, None] * along
            step = np.where(going[:, None], -np.einsum("rij,rj->ri", inverse, error), 0)
            place = place + step
        return np.hsplit(np.where(going[:, None], linear, place) * self.sizes, [n])


def _share(gain: Array, error: Array) -> Array:
    """An error that the model could not work out teaches nothing."""
    return gain * np.where(np.isfinite(error), error, 0)
