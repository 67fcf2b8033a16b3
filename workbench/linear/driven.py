"""A linear plant as its controller sees it: from the command to the measurement, with hold and delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.linear.delay import delay_margins, delay_poles
from workbench.linear.margins import margins
from workbench.linear.sampling import held
from workbench.linear.stability import are_stable, is_stable, poles
from workbench.records import Margins
from workbench.support.arrays import Array

Realization = tuple[Array, Array, Array, Array]  # A, B, C and D


@dataclass(frozen=True)
class DrivenPlant:
    """A, B, C and D with the step `dt` (or 0), after a `delay` that is a whole number of such steps."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float
    delay: float

    @classmethod
    def sampled(
        cls, plant: Realization, dt: float, period: float, steps: int, fraction: float
    ) -> "DrivenPlant":
        """The plant under an input that is held for `period`, and late by `steps` periods and `fraction`.

        A tick reads the outputs before the input changes, except on a discrete plant with no fraction.
        """
        A, B, C, D = plant
        _, early = held(A, B, dt, fraction)
        rest, late = held(A, B, dt, period - fraction)
        Phi, _ = held(A, B, dt, period)
        if not fraction and (dt or not D.any()):
            return cls(Phi, late, C, D, period, steps * period)
        inputs = B.shape[1]  # each gets a state for its earlier value
        Phi = np.block([[Phi, rest @ early], [np.zeros((inputs, len(A) + inputs))]])
        return cls(Phi, np.vstack([late, np.eye(inputs)]), np.hstack([C, D]), 0 * D, period, steps * period)

    def operator(self, frequency: Array) -> Array:
        """s at these frequencies, or with steps (z - 1) / dt, which tends to s."""
        return np.expm1(1j * frequency * self.dt) / self.dt if self.dt else 1j * frequency

    def response(self, frequency: Array) -> Array:
        """The response from the first input to the first output."""
        identity = np.eye(len(self.A))
        A, b = ((self.A - identity) / self.dt, self.B[:, 0] / self.dt) if self.dt else (self.A, self.B[:, 0])
        states = np.linalg.solve(self.operator(frequency)[:, None, None] * identity - A, b)
        return (states @ self.C[0] + self.D[0, 0]) * np.exp(-1j * frequency * self.delay)

    def opened(self, controller: Realization) -> tuple[Array, Array, Array]:
        """A, B and C of the loop with a controller of the error, without the delay: it closes to A - BC.

        What would go straight through both the plant and the controller is left out.
        """
        A, B, C, D = controller
        whole = np.block([[self.A, np.zeros((len(self.A), len(A)))], [-B @ self.C, A]])
        return whole, np.vstack([self.B, -B @ self.D]), np.hstack([D @ self.C, -C])

    def margins(self, controller: Realization, inputs: Sequence[str]) -> Margins:
        """The margins of that loop, with its delay."""
        if not self.dt:
            A, B, C = self.opened(controller)
            return delay_margins(A, 0 * A, B, C, self.delay, inputs)
        return margins(*self._with_delay_states().opened(controller), self.dt, inputs)

    def closed_poles(self, controller: Realization) -> Array | None:
        """The poles of that loop, with its delay, or None if it is not stable."""
        A, B, C = (self._with_delay_states() if self.dt else self).opened(controller)
        if self.delay and not self.dt:
            found = delay_poles(A, -B @ C, self.delay)
            return found if are_stable(found, 0) else None
        return poles(A - B @ C, self.dt) if is_stable(A - B @ C, self.dt) else None

    def _with_delay_states(self) -> "DrivenPlant":
        size, inputs = self.B.shape
        waiting = round(self.delay / self.dt) * inputs  # the oldest command comes first
        if not waiting:
            return self
        A, C = np.eye(size + waiting, k=inputs), np.zeros((len(self.C), size + waiting))
        A[:size] = 0
        C[:, : size + inputs] = np.hstack([self.C, self.D])
        A[:size, : size + inputs] = np.hstack([self.A, self.B])
        return DrivenPlant(A, np.eye(size + waiting)[:, -inputs:], C, 0 * self.D, self.dt, 0)
