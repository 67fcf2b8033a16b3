"""Stability margins of a loop broken at the plant input, in continuous and discrete time.

Crossings come from the zeros of a state-space system, so that none is missed between the points of a grid:
L(s) - L(-s) is zero where L is real, and 1 - L(-s) L(s) where |L| = 1. A discrete loop goes through the
bilinear map, which keeps its values and puts z = -1 at infinity; that point is added by hand. Rounding blurs
the slow zeros of a loop whose poles are far apart, so changes of sign along a grid are followed up too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from workbench.linear.stability import is_stable, poles
from workbench.linear.structure import balancing, dependence, increments
from workbench.records import Margins
from workbench.support.arrays import Array


def margins(A: Array, B: Array, C: Array, dt: float, inputs: Sequence[str]) -> Margins:
    """The margins of L = C (sI - A)^-1 B under negative feedback, with one input broken at a time.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
    C : (m, n) array
        The closed loop is A - BC.
    dt : float
        The sampling period, or 0.
    inputs : sequence of str
        Names for the frequency responses.

    Returns
    -------
    Margins
        The worst over the inputs: gain limits as factors, phase in degrees and delay in units of time.
        A loop that is not stable, or has no feedback, gets only a `reason`.

    Examples
    --------
    >>> round(margins(np.eye(1), np.eye(1), 2 * np.eye(1), 0, ["u"]).phase)  # L = 2 / (s - 1)
    60
    """
    if not is_stable(A - B @ C, dt):
        return Margins(reason="the linearized loop is not stable, so it has no margins")
    if not (B.any() and C.any()):
        return Margins(
            reason="the law feeds nothing back near the operating point, so there is no loop to break"
        )
    closed, loops = increments(A, dt) - B @ C, list(zip(B.T, C, strict=True))
    channels = [_Channel.balanced(closed, b, c, dt) for b, c in loops]
    frequency = np.unique(np.concatenate([_Channel(closed, b, c, dt).grid() for b, c in loops]))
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

    closed: Array  # in increments, so s stands for z - 1 in discrete time
    b: Array
    c: Array
    dt: float

    @classmethod
    def balanced(cls, closed: Array, b: Array, c: Array, dt: float) -> "_Channel":
        whole = np.block([[closed, b[:, None]], [c[None], np.zeros((1, 1))]])
        linked = dependence(whole)
        if (in_loop := linked[-1] & linked[:, -1])[:-1].any():  # no other state shows in T
            whole = whole[np.ix_(in_loop, in_loop)]
        units = balancing(whole)
        whole = whole * units / units[:, None]
        return cls(whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1], dt)

    def response(self, frequency: Array) -> Array:
        points = np.expm1(1j * frequency * self.dt) if self.dt else 1j * frequency
        return np.linalg.solve(points[:, None, None] * np.eye(len(self.b)) - self.closed, self.b) @ self.c

    def open_loop(self, frequency: Array) -> Array:
        T = self.response(frequency)
        with np.errstate(all="ignore"):
            return T / (1 - T)

    def rates(self, matrix: Array) -> Array:
        """The poles as values of s. One at z = 0 has none."""
        values = poles(matrix)
        return np.log(1 + values[np.abs(1 + values) > 1e-12]) / self.dt if self.dt else values

    def grid(self) -> Array:
        closed, opened = self.rates(self.closed), self.rates(self.closed + np.outer(self.b, self.c))
        values = np.append(closed, opened)
        # An integrator of the open loop, rounded, is far below every pole of the closed loop.
        least = min(1e-9 * np.abs(values).max(initial=0), 1e-3 * np.abs(closed).min(initial=math.inf))
        rates = np.abs(values)[np.abs(values) > least]
        top = math.pi / self.dt if self.dt else 100 * rates.max()
        grid = np.geomspace(min(rates.min(initial=top), top) / 100, top, 300)
        resonances = np.abs(values.imag)
        return np.unique([0, *grid, *resonances[(resonances > grid[0]) & (resonances < top)]])

    def crossings(self, sign: int, offset: float) -> Array:
        """Frequencies at which T(s) + sign T(-s) may equal `offset`, and the ends of the axis."""

        def excess(frequency: Array) -> Array:
            T = self.response(frequency)
            return 2 * (T.real if sign > 0 else T.imag) - offset

        def at(frequency: float) -> float:
            return float(excess(np.array([frequency]))[0])

        grid = self.grid()[1:]
        signs = np.sign(excess(grid))
        roots = [
            optimize.brentq(at, grid[i], grid[i + 1], xtol=1e-14 * grid[i], disp=False)
            for i in np.flatnonzero(signs[:-1] != signs[1:])
            if at(grid[i]) * at(grid[i + 1]) <= 0
        ]
        zeros = [w for w in self.zeros(sign, offset) if not np.isclose(roots, w, rtol=1e-4, atol=0).any()]
        return np.array([0, *roots, *zeros, *([math.pi / self.dt] if self.dt else [])])

    def zeros(self, sign: int, offset: float) -> Array:
        """The frequencies of the imaginary zeros of T(s) + sign T(-s) - offset."""
        a, b, c, d, identity = self.closed, self.b, self.c, 0.0, np.eye(len(self.b))
        if self.dt:
            inverse = np.linalg.inv(2 * identity + a)
            a, b, c, d = inverse @ a, 2 * inverse @ b, c @ inverse, -c @ inverse @ b
        rate = np.abs(poles(a)).max()  # the unit of time in which the pencil's parts are of one size
        gain = math.sqrt((np.abs(b).max() or 1) / (np.abs(c).max() or 1))
        a, b, c = a / rate, b / gain / math.sqrt(rate), c * gain / math.sqrt(rate)
        corner = np.array([[d + sign * d - offset]])
        pencil = np.block(
            [[linalg.block_diag(a, -a), np.append(b, -b)[:, None]], [np.append(c, sign * c)[None], corner]]
        )
        with np.errstate(all="ignore"):
            zeros = linalg.eigvals(pencil, linalg.block_diag(identity, identity, 0))
        zeros = zeros[np.isfinite(zeros)]
        found = np.abs(zeros[np.abs(zeros.real) <= 1e-6 * np.abs(zeros)].imag)
        if self.dt:
            return 2 * np.arctan(rate * found) / self.dt
        return rate * found[found < 1e7]  # beyond: zeros at infinity, rounded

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
