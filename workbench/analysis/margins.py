"""Stability margins of a loop broken at the plant input, in continuous and discrete time.

Crossings come from the zeros of a state-space system, not from a grid, so none is missed:
L(s) - L(-s) is zero where L is real, and 1 - L(-s) L(s) where |L| = 1. A discrete loop goes through the
bilinear map, which keeps its values and puts z = -1 at infinity; that point is added by hand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from workbench.analysis.linear import is_stable, poles
from workbench.arrays import Array
from workbench.records import Margins


def margins(A: Array, B: Array, C: Array, dt: float, inputs: Sequence[str]) -> Margins:
    """For L = C (sI - A)^-1 B under negative feedback. With several inputs, one is broken at a time."""
    if not is_stable(A - B @ C, dt):
        return Margins(reason="the linearized loop is not stable, so it has no margins")
    if not (B.any() and C.any()):
        return Margins(
            reason="the law feeds nothing back near the operating point, so there is no loop to break"
        )
    channels = [_Channel.balanced(A - B @ C, B[:, i], C[i], dt) for i in range(len(inputs))]
    frequency = np.unique(np.concatenate([channel.grid() for channel in channels]))
    lower, upper = zip(*(channel.gain_limits() for channel in channels), strict=True)
    phase, delay = zip(*(channel.phase_and_delay() for channel in channels), strict=True)
    return Margins(
        max(lower),
        min(upper),
        min(phase),
        min(delay),
        min(channel.disk(frequency) for channel in channels),
        frequency=frequency[1:],
        responses={
            name: channel.open_loop(frequency[1:]) for name, channel in zip(inputs, channels, strict=True)
        },
    )


@dataclass(frozen=True)
class _Channel:
    """T = L / (1 + L) = c (sI - closed)^-1 b, which is stable and so finite at every frequency."""

    closed: Array
    b: Array
    c: Array
    dt: float

    @classmethod
    def balanced(cls, closed: Array, b: Array, c: Array, dt: float) -> "_Channel":
        whole = linalg.matrix_balance(
            np.block([[closed, b[:, None]], [c[None], np.zeros((1, 1))]]), permute=False
        )[0]
        return cls(whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1], dt)

    def response(self, frequency: Array) -> Array:
        points = np.exp(1j * frequency * self.dt) if self.dt else 1j * frequency
        return np.linalg.solve(points[:, None, None] * np.eye(len(self.b)) - self.closed, self.b) @ self.c

    def open_loop(self, frequency: Array) -> Array:
        T = self.response(frequency)
        with np.errstate(all="ignore"):
            return T / (1 - T)

    def grid(self) -> Array:
        values = np.append(poles(self.closed), poles(self.closed + np.outer(self.b, self.c)))
        if self.dt:
            values = np.log(values[np.abs(values) > 1e-12]) / self.dt
        rates = np.abs(values)[np.abs(values) > 1e-9 * np.abs(values).max(initial=0)]
        top = math.pi / self.dt if self.dt else 100 * rates.max()
        grid = np.geomspace(min(rates.min(initial=top), top) / 100, top, 300)
        resonances = np.abs(values.imag)
        return np.unique([0, *grid, *resonances[(resonances > grid[0]) & (resonances < top)]])

    def crossings(self, sign: int, offset: float) -> Array:
        """Frequencies at which T(s) + sign T(-s) may equal `offset`, and the ends of the axis."""
        a, b, c, d, identity = self.closed, self.b, self.c, 0.0, np.eye(len(self.b))
        if self.dt:
            inverse = np.linalg.inv(identity + a)
            a, b, c, d = inverse @ (a - identity), 2 * inverse @ b, c @ inverse, -c @ inverse @ b
        corner = np.array([[d + sign * d - offset]])
        pencil = np.block(
            [[linalg.block_diag(a, -a), np.append(b, -b)[:, None]], [np.append(c, sign * c)[None], corner]]
        )
        with np.errstate(all="ignore"):
            zeros = linalg.eigvals(pencil, linalg.block_diag(identity, identity, 0))
        zeros = zeros[np.isfinite(zeros)]
        found = np.abs(zeros[np.abs(zeros.real) <= 1e-6 * np.abs(zeros)].imag)
        if self.dt:
            return np.array([0, *2 * np.arctan(found), math.pi]) / self.dt
        return np.append(0, found[found < 1e7 * np.abs(poles(a)).max()])  # beyond: zeros at infinity, rounded

    def gain_limits(self) -> tuple[float, float]:
        T = self.response(self.crossings(-1, 0))
        T = T[(np.abs(T.imag) <= 1e-6 * np.abs(T)) & (np.abs(T) > 1e-12)].real
        gains = 1 - 1 / T  # 1 + k L = 0
        gains = gains[gains > 1e-9]
        return float(gains[gains < 1].max(initial=0)), float(gains[gains > 1].min(initial=math.inf))

    def phase_and_delay(self) -> tuple[float, float]:
        frequency = self.crossings(1, 1)  # |L| = 1 where Re T = 1/2
        L = self.open_loop(frequency)
        crossing = (np.abs(np.abs(L) - 1) < 1e-5) & (frequency > 0)
        lag = np.mod(np.angle(-L[crossing]), 2 * math.pi)  # the lag that takes L to -1
        phase = np.minimum(lag, 2 * math.pi - lag).min(initial=math.inf)
        return math.degrees(phase), float((lag / frequency[crossing]).min(initial=math.inf))

    def disk(self, frequency: Array) -> float:
        """The balanced disk margin, 1 / max |S - 1/2| (Seiler, Packard and Gahinet, 2020)."""
        sizes = np.abs(0.5 - self.response(frequency))
        peak = int(sizes.argmax())
        bounds = frequency[max(peak - 1, 0)], frequency[min(peak + 1, len(frequency) - 1)]
        refined = optimize.minimize_scalar(
            lambda w: -abs(0.5 - self.response(np.array([w]))[0]),
            bounds=bounds,
            options={"xatol": 1e-9 * bounds[1]},
        )
        return float(1 / max(sizes[peak], -refined.fun, 0 if self.dt else 0.5))
