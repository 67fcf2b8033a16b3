"""The weighted loop. With the error e = r - G u and the law u = K e, gamma is the peak gain from r to z:

z = [Ws e; Wu u; Wt G u] = [Ws S; Wu KS; Wt T] r,    S = (I + G K)^-1,    T = I - S
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from workbench.linear.channel import around_resonances
from workbench.linear.compensator import bilinear
from workbench.linear.driven import DrivenPlant, Realization
from workbench.linear.hinf.systems import balanced, in_series, in_w_plane, pade, response_at, side_by_side
from workbench.linear.peaks import local_maxima, refined_peak
from workbench.linear.stability import poles
from workbench.support.arrays import Array

_LAG_SPEED = 20  # times the fastest pole of the plant and the weights


@dataclass(frozen=True, eq=False)
class MixedSensitivity:
    """A plant with its hold and delay, and the weights on its loop."""

    plant: DrivenPlant
    weights: Realization  # from (e, u, G u) to z; in s, or in w if the plant is in steps
    strictly_proper: bool = False  # whether the command must not depend directly on the error

    @cached_property
    def model(self) -> Realization:
        """G without its delay, in s or w."""
        system = self.plant.A, self.plant.B, self.plant.C, self.plant.D
        return in_w_plane(system, self.plant.dt) if self.plant.dt else balanced(system)

    @cached_property
    def open_poles(self) -> Array:
        """Of G and the weights."""
        return np.append(poles(self.model[0]), poles(self.weights[0]))

    @cached_property
    def fastest(self) -> float:
        """The highest rate in the problem."""
        return float(max(np.abs(self.open_poles).max(), 2 / (self.plant.delay or math.inf)))

    @cached_property
    def lag(self) -> Realization:
        """What every controller ends in: one step or a fast lag if it must be strictly proper, else 1."""
        one = np.eye(1)
        rate = _LAG_SPEED * self.fastest
        if not self.strictly_proper:
            return self._on_each_input((one[:0, :0], one[:0], one[:, :0], one))
        dt = self.plant.dt
        return self._on_each_input(pade(dt, 1) if dt else (-rate * one, rate * one, one, 0 * one))

    def _on_each_input(self, system: Realization) -> Realization:
        return side_by_side([system] * self.plant.B.shape[1])

    def is_exact_at(self, order: int) -> bool:
        """Whether so many states for each input hold the delay exactly."""
        return round(self.plant.delay / self.plant.dt) <= order if self.plant.dt else not self.plant.delay

    def standard_form(self, order: int) -> Realization:
        """The system from (r, u) to (z, e), with the lag, and with the delay in at most `order` states."""
        dt = self.plant.dt
        delay = self.plant.delay
        if self.is_exact_at(order):
            late = [pade(dt, 1) for _ in range(round(delay / dt) if dt else 0)]
        else:
            late = [pade(delay, order)]
        A, B, C, D = reduce(in_series, [self.lag, *map(self._on_each_input, late), self.model])
        p, m = D.shape
        n = len(A)
        signals = (  # e, u and G u
            A,
            np.hstack([np.zeros((n, p)), B]),
            np.vstack([-C, np.zeros((m, n)), C]),
            np.block([[np.eye(p), -D], [np.zeros((m, p)), np.eye(m)], [np.zeros((p, p)), D]]),
        )
        A, B, C, D = self.weights
        with_error = A, B, np.vstack([C, np.zeros((p, len(A)))]), np.vstack([D, np.eye(p, 2 * p + m)])
        return in_series(signals, with_error)

    def gamma(self, controller: Realization) -> float:
        """Of the loop that this controller closes, with the exact delay; inf unless that is stable."""
        dt = self.plant.dt
        delay = self.plant.delay
        closed = self.plant.closed_poles(
            bilinear(controller, dt) if dt and len(controller[0]) else controller
        )
        if closed is None:
            return math.inf
        closed = 2 / dt * (closed - 1) / (closed + 1) if dt else closed
        values = np.concatenate([closed, self.open_poles])
        low, high = np.abs(values).min() / 100, np.abs(values).max() * 100
        spaced = np.geomspace(low, high, math.ceil(24 * math.log10(high / low)))
        grid = np.unique(np.abs([0, *spaced, 1e4 * high, *around_resonances(values)]))
        if delay:  # it turns the phase faster than the grid follows, so whole turns are added at the peaks
            peaks = np.append(0, grid[local_maxima(self._gains(controller, grid))[:5]])
            turns = np.abs(self._real(peaks)[:, None] + 2 * math.pi / delay * np.linspace(-2, 2, 65)).ravel()
            grid = np.union1d(grid, 2 / dt * np.abs(np.tan(turns * dt / 2)) if dt else turns)
        return refined_peak(
            lambda w: float(self._gains(controller, np.array([w]))[0]), grid, self._gains(controller, grid)
        )

    def _real(self, frequency: Array) -> Array:
        """The frequency in radians per unit of time that one in w stands for."""
        dt = self.plant.dt
        return 2 / dt * np.arctan(frequency * dt / 2) if dt else frequency

    def _gains(self, controller: Realization, frequency: Array) -> Array:
        late = np.exp(-1j * self._real(frequency) * self.plant.delay)[:, None, None]
        G = response_at(self.model, frequency) * late
        K = response_at(controller, frequency)
        S = np.linalg.inv(np.eye(G.shape[1]) + G @ K)
        weighted = response_at(self.weights, frequency) @ np.concatenate([S, K @ S, G @ K @ S], axis=1)
        return np.linalg.norm(weighted, 2, axis=(1, 2))
