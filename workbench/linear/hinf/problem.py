"""The weighted loop. With the error e = r - G u and the law u = K e, gamma is the peak gain from r to z:

z = [Ws e; Wu u; Wt G u] = [Ws S; Wu KS; Wt T] r,    S = (I + G K)^-1,    T = I - S

The synthesis needs something to excite each pole on the imaginary axis, which r does not. So for such a plant
the design has a small `load` at each input as well. That only adds to the gain from r, which stays gamma.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from workbench.linear.conversion import bilinear, in_w_plane
from workbench.linear.peaks import around_resonances, local_maxima, refined_peak, spaced
from workbench.linear.stability import modes, poles
from workbench.linear.system import LinearSystem, pade, side_by_side
from workbench.support.arrays import Array

_LAG_SPEED = 20  # times the fastest pole of the plant and the weights


@dataclass(frozen=True, eq=False)
class MixedSensitivity:
    """A plant with its hold and delays, and the weights on its loop."""

    plant: LinearSystem
    weights: LinearSystem  # from (e, u, G u) to z; in s, or in w if the plant is in steps
    strictly_proper: bool = False  # whether the command must not depend directly on the error
    load: float = 0.0  # as a share of the input that moves the error by 1 at the `bandwidth`

    @cached_property
    def model(self) -> LinearSystem:
        """G in s or w, with its delays still to be replaced."""
        return in_w_plane(self.plant) if self.plant.dt else self.plant.balanced()

    @cached_property
    def open_poles(self) -> Array:
        """Of G and the weights, as a guide to the problem's rates: an undamped one stands off the axis."""
        values = poles(self.model.A)
        if self.undamped:
            values = values[np.argsort(np.abs(values.real))[len(self.undamped) :]]
        undamped = [1j * w - w / 100 if w else -self.bandwidth for w in self.undamped]
        return np.concatenate([values, undamped, self.weights.poles])

    @cached_property
    def undamped(self) -> list[float]:
        """The frequency, in s or w, of each pole of G on the imaginary axis; 0 for an integrator."""
        dt = self.plant.dt
        found = [mode for mode in modes(self.plant.A, dt) if mode.side == 0]
        changes = [mode.centre * (abs(mode.centre) > mode.error) for mode in found]
        return [abs(2 / dt * change / (2 + change) if dt else change) for change in changes]

    @cached_property
    def bandwidth(self) -> float:
        """Roughly the highest frequency at which an input does more to the weighted error than it costs."""
        p = len(self.plant.outputs)
        m = len(self.plant.inputs)
        frequency = spaced(1.1e-12, 1e12, per_decade=4)
        W = self.weights.response(frequency)
        G = self.model.response(frequency)
        effect = np.abs(W[:, :, :p] @ G).max(axis=1)
        price = np.abs(W[:, :, p : p + m] + W[:, :, p + m :] @ G).max(axis=1)
        highest = frequency[(effect > price).any(axis=1)].max(initial=0)
        return float(highest or 1.1 * np.abs(poles(self.model.A)).max() or 1 / (self.plant.dt or 1))

    @cached_property
    def fastest(self) -> float:
        """The highest rate in the problem."""
        return float(max(np.abs(self.open_poles).max(), 2 / min(self.plant.delays, default=math.inf)))

    @cached_property
    def lag(self) -> LinearSystem:
        """What every controller ends in: one step or a fast lag if it must be strictly proper, else 1."""
        if not self.strictly_proper:
            each = LinearSystem.static(1)
        elif self.plant.dt:
            each = pade(self.plant.dt, 1)
        else:
            one = np.eye(1)
            rate = _LAG_SPEED * self.fastest
            each = LinearSystem(-rate * one, rate * one, one, 0 * one)
        return side_by_side([each] * len(self.plant.inputs))

    def is_exact_at(self, order: int) -> bool:
        """Whether so many states for each delay hold it exactly."""
        dt = self.plant.dt
        return all(dt and round(delay / dt) <= order for delay in self.plant.delays)

    def standard_form(self, order: int) -> LinearSystem:
        """From (r, any loads, u) to (z, e), with the lag, and with each delay in at most `order` states."""
        dt = self.plant.dt

        def stand_in(delay: float) -> LinearSystem:
            if self.is_exact_at(order):
                return reduce(LinearSystem.then, [pade(dt, 1)] * round(delay / dt))
            return pade(delay, order)

        G = self.lag.then(self.model.replacing_delays(stand_in))
        p, m = G.D.shape
        n = len(G.A)
        signals = LinearSystem(  # e, u, G u, and e again
            G.A,
            np.hstack([np.zeros((n, p)), G.B]),
            np.vstack([-G.C, np.zeros((m, n)), G.C, -G.C]),
            np.block([[np.eye(p), -G.D], [np.eye(m, p + m, p)], [np.zeros((p, p)), G.D], [np.eye(p), -G.D]]),
        )
        if self.load:
            effect = np.abs(G.response(np.array([self.bandwidth]))[0]).max(axis=0)
            sizes = self.load / np.where(effect > 0, effect, np.inf)
            loads = signals.D[:, p:] * sizes
            loads[p : p + m] = 0  # Wu weighs the command alone
            B = np.hstack([signals.B[:, :p], G.B * sizes, G.B])
            signals = LinearSystem(G.A, B, signals.C, np.hstack([signals.D[:, :p], loads, signals.D[:, p:]]))
        whole = signals.then(side_by_side([self.weights, LinearSystem.static(np.eye(p))]))
        return LinearSystem(whole.A, whole.B, whole.C, whole.D)

    def gamma(self, controller: LinearSystem) -> float:
        """Of the loop that this controller closes, with the exact delays; inf unless that is stable."""
        dt = self.plant.dt
        loop = self.plant.then(bilinear(controller, dt) if dt else controller).closed
        if not loop.stable:
            return math.inf
        closed = 2 / dt * (loop.poles - 1) / (loop.poles + 1) if dt else loop.poles
        values = np.concatenate([closed, self.open_poles])
        high = np.abs(values).max() * 100
        low = np.abs(values).min() / 100
        grid = np.unique(
            np.abs([0, *spaced(low, high, per_decade=24), 1e4 * high, *around_resonances(values)])
        )

        def gains(frequency: Array) -> Array:
            if self.undamped:  # G is infinite at those poles, so the gains are read just beside them
                frequency = np.maximum(frequency * (1 + 1e-9), low)
            return self._gains(controller, frequency)

        for delay in set(self.plant.delays):  # it turns the phase faster than the grid follows
            peaks = np.append(0, grid[local_maxima(gains(grid))[:5]])
            turns = np.abs(self._real(peaks)[:, None] + 2 * math.pi / delay * np.linspace(-2, 2, 65)).ravel()
            grid = np.union1d(grid, 2 / dt * np.abs(np.tan(turns * dt / 2)) if dt else turns)
        return refined_peak(lambda w: float(gains(np.array([w]))[0]), grid, gains(grid))

    def _real(self, frequency: Array) -> Array:
        """The frequency in radians per unit of time that one in w stands for."""
        dt = self.plant.dt
        return 2 / dt * np.arctan(frequency * dt / 2) if dt else frequency

    def _gains(self, controller: LinearSystem, frequency: Array) -> Array:
        G = self.plant.response(self._real(frequency))
        K = controller.response(frequency)
        S = np.linalg.inv(np.eye(G.shape[1]) + G @ K)
        weighted = self.weights.response(frequency) @ np.concatenate([S, K @ S, G @ K @ S], axis=1)
        return np.linalg.svd(weighted, compute_uv=False)[:, 0]
