"""PID gains for a phase margin, from the frequency response of the loop as it runs.

A crossover frequency and a margin fix the controller's value at that frequency, which fixes two gains. That
gives a few thousand candidates, over crossovers and strengths of the integral. The Nyquist criterion and the
margin at every crossover screen them on a grid. Among the most robust, the one with the largest ki is taken,
since the integrated error after a load step is 1 / ki. It is then checked with the exact poles and margins.
"""

import math
from dataclasses import dataclass

import numpy as np

from workbench.linear.margins import margins
from workbench.linear.peaks import around_resonances, as_rates, spaced
from workbench.linear.stability import modes
from workbench.linear.structure import increments
from workbench.linear.system import LinearSystem
from workbench.records import Margins
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_INTEGRAL_SHARES = (0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33, 0.5, 0.75, 1.1)  # of |C| at the crossover
_FILTER_RATIOS = (10, 50)  # of the filter's corner to the crossover
_SPARE_MARGINS = (0, 8, 16, 30)  # degrees
# From the most wanted on: factors on the sensitivity peak and on the crossover that are accepted.
_LEVELS = ((1, 1), (1.2, 2), (1.6, 4), (2.5, 10), (5, 30), (math.inf, math.inf))
_CHECKS = 8


@dataclass(frozen=True)
class PidGains:
    """kp + ki / s + kd s / (filter s + 1)."""

    kp: float
    ki: float
    kd: float
    filter: float

    def realization(self, dt: float) -> LinearSystem:
        """From the error to the input. With a step `dt`, the forward integral and the backward difference."""
        lag = (self.filter + dt) if self.kd else 1.0
        kept = np.array([self.ki, self.kd]) != 0
        A = np.diag(np.array([0, -1 / lag])[kept])
        B = np.array([[1], [1 / lag]])[kept]
        C = np.array([[self.ki, -self.kd / lag]])[:, kept]
        D = np.array([[self.kp + self.kd / lag]])
        return LinearSystem(np.eye(len(A)) + dt * A, dt * B, C, D, dt) if dt else LinearSystem(A, B, C, D)


def tune_pid(
    plant: LinearSystem, phase_margin: float, crossover: float, *, exactly: bool, integral_only: bool = False
) -> tuple[PidGains, float, Margins]:
    """Gains whose loop is stable and has at least this phase margin.

    Parameters
    ----------
    plant : LinearSystem
        With one input and one output.
    phase_margin : float
        In degrees.
    crossover : float
        The frequency at which the loop's gain is to fall through 1.
    exactly : bool
        Whether it must be that frequency. Otherwise it is the highest that is preferred.
    integral_only : bool, optional
        Leave kp and kd at 0.

    Returns
    -------
    gains : PidGains
    crossover : float
    margins : Margins
        Of the loop with these gains.

    Raises
    ------
    Refused
        If no gains are found. The message gives a margin or a crossover that can be had.

    Examples
    --------
    >>> gains, _, _ = tune_pid(LinearSystem.from_fraction([1], [1, 0]), 60, 1, exactly=True)
    >>> round(gains.kp, 3), round(gains.ki, 3)
    (0.866, 0.5)
    """
    if found := _PidSearch(plant, crossover, exactly, integral_only).best(phase_margin):
        return found
    reason = f"no PID gains were found with a phase margin of {phase_margin:g} degrees"
    reason += f" at the bandwidth {crossover:g}" if exactly else ""
    reason += _obstacles(plant)
    free = _PidSearch(plant, crossover, False, integral_only)
    if exactly and (found := free.best(phase_margin)):
        raise Refused(f"{reason}; a bandwidth of {found[1]:.4g} allows it")
    for lower in (75, 60, 50, 40, 30, 20, 10, 3):
        if lower < phase_margin and free.best(lower):
            remedy = f"phase_margin = {lower}" + (" and no bandwidth" if exactly else "")
            raise Refused(f"{reason}; try {remedy}")
    raise Refused(f"{reason}, nor any for a stable loop with a smaller margin; use lqr, lqi or linear")


def _obstacles(plant: LinearSystem) -> str:
    """What makes this plant hard to control, in brackets."""
    values = _poles(plant)
    found = []
    if (growth := values.real.max(initial=0)) > 1e-9 * np.abs(values).max(initial=0):
        found.append(f"a mode that grows at the rate {growth:.4g}")
    if (integrators := (values == 0).sum()) > 1:
        found.append(f"{integrators} integrators")
    if plant.delays:
        found.append("a delay")
    return f" (the plant has {' and '.join(found)})" if found else ""


def natural_crossover(plant: LinearSystem, typical_gain: float) -> float:
    """Three times the frequency at which the plant's phase has moved by 45 degrees.

    A plant that only integrates has no such frequency. It gets the one where its gain is `typical_gain`.
    """
    rates = _rates(plant)
    if not len(rates):
        powers = [np.linalg.matrix_power(plant.A, k) for k in range(len(plant.A))]
        numerator = np.array([plant.D.item(), *((plant.C @ power @ plant.B).item() for power in powers)])
        zeros = np.abs(np.roots(numerator))
        if not zeros.any():
            order = int(np.flatnonzero(numerator)[0])
            return float((abs(numerator[order]) / typical_gain) ** (1 / max(order, 1)))
        rates = zeros[zeros > 0]
    grid = _grid(plant, rates)
    phase = np.unwrap(np.angle(plant.response(grid).ravel()))
    moved = np.flatnonzero(np.abs(phase - phase[0]) > math.pi / 4)
    return 3 * float(grid[moved[0]] if len(moved) else rates.min())


def _poles(plant: LinearSystem) -> Array:
    """The poles as values of s, with each integrator exactly at 0."""
    values = np.array([0 if abs(m.centre) <= m.error else m.value for m in modes(plant.A, plant.dt)], complex)
    return as_rates(values, plant.dt)


def _rates(plant: LinearSystem) -> Array:
    """The frequencies at which the plant's poles, its delay and its step act."""
    rates = np.append(np.abs(_poles(plant)), [1 / time for time in (*plant.delays, plant.dt) if time])
    return rates[rates > 0]


def _grid(plant: LinearSystem, rates: Array) -> Array:
    high = math.pi / plant.dt if plant.dt else 1013 * rates.max()
    low = min(rates.min(), high) / 9973  # odd factors keep the points off the undamped poles
    grid = spaced(low, high, per_decade=30)
    resonances = around_resonances(_poles(plant)) * (1 + 1e-7)
    return np.union1d(grid, resonances[(resonances > low) & (resonances < high)])


class _PidSearch:
    def __init__(self, plant: LinearSystem, crossover: float, exactly: bool, integral_only: bool) -> None:
        self.plant = plant
        self.preferred = crossover
        self.integral_only = integral_only
        tried = crossover * (np.ones(1) if exactly else 10 ** (np.arange(-36, 25) / 12))
        self.crossovers = tried[tried * plant.dt < math.pi]
        self.grid = _grid(plant, np.append(_rates(plant), [tried[0] * 10, crossover]))
        self.response = plant.response(self.grid).ravel()

    def best(self, margin: float) -> tuple[PidGains, float, Margins] | None:
        with np.errstate(all="ignore"):
            table = self._candidates(margin + 1e-6)
            ranked = self._ranked(table, margin)
        for kp, ki, kd, lag, crossover, _ in table[ranked[:_CHECKS]].tolist():
            gains = PidGains(kp, ki, kd, lag if kd else 0.0)
            found = margins(self.plant.then(gains.realization(self.plant.dt)))
            if found.phase is not None and found.phase >= margin:
                return gains, crossover, found
        return None

    def _operator(self, frequency: Array) -> Array:
        """s at these frequencies, or with steps (z - 1) / dt, which tends to s."""
        dt = self.plant.dt
        return np.expm1(1j * frequency * dt) / dt if dt else 1j * frequency

    def _terms(self, frequency: Array, lag: Array | float) -> tuple[Array, Array]:
        """The responses of the integral and of the filtered derivative."""
        s = self._operator(frequency)
        return 1 / s, s / (1 + (lag + self.plant.dt) * s)

    def _candidates(self, margin: float) -> Array:
        """Rows of kp, ki, kd, filter, crossover, and whether the margin may be above the one asked for."""
        w = self.crossovers
        G = self.plant.response(w * (1 + 1e-12)).ravel()
        zero = np.zeros(len(w))
        one = np.ones(len(w))
        integral, _ = self._terms(w, 0)
        rows = [(zero, sign / np.abs(G * integral), zero, zero, w, one) for sign in (1, -1)]
        if not self.integral_only:
            rows += [(sign / np.abs(G), zero, zero, zero, w, one) for sign in (1, -1)]
            for spare in _SPARE_MARGINS:
                C = -np.exp(1j * math.radians(margin + spare)) / G
                above = one * bool(spare)
                ki = C.imag / integral.imag
                rows.append((C.real - ki * integral.real, ki, zero, zero, w, above))
                for ratio in _FILTER_RATIOS:
                    lag = 1 / (ratio * w)
                    _, derivative = self._terms(w, lag)
                    for share in _INTEGRAL_SHARES:
                        ki = share * np.sign(C.real) * np.abs(C / integral)
                        rest = C - ki * integral
                        kd = rest.imag / derivative.imag
                        rows.append((rest.real - kd * derivative.real, ki, kd, lag, w, above))
        table = np.hstack(rows).T
        one_sign = (table[:, :3] >= 0).all(axis=1) | (table[:, :3] <= 0).all(axis=1)
        return table[one_sign & np.isfinite(table).all(axis=1)]

    def _ranked(self, table: Array, margin: float) -> Array:
        """The rows that pass the screen, the best first: all those of the most wanted level that has any."""
        kp, ki, kd, lag, crossover, above = table.T
        highest_peak = max(1.7, 1.2 / (2 * math.sin(math.radians(margin) / 2)))
        # A derivative, or a margin other than the one asked for, has to earn its place.
        merit = (
            np.where(ki != 0, np.abs(ki), np.abs(kp)) / np.where(kd != 0, 2.1, 1) / np.where(above, 1.4, 1)
        )
        ordinary = (kp**2 >= 2 * ki * kd) & (lag * crossover * _FILTER_RATIOS[0] > 0.99) | (kd == 0)
        peak = np.full(len(table), np.inf)
        seen = np.zeros(len(table), bool)
        ranked: list[int] = []
        for integrates in (True, False):
            for level, (peak_factor, speed_factor) in enumerate(_LEVELS):
                allowed = ((ki != 0) == integrates) & (crossover <= 1.001 * speed_factor * self.preferred)
                allowed &= ordinary | (level > 0)
                peak[allowed & ~seen] = self._sensitivity_peaks(table[allowed & ~seen], margin)
                seen |= allowed
                passed = np.flatnonzero(allowed & (peak < peak_factor * highest_peak))
                ranked += [row for row in passed[np.argsort(-merit[passed])][:3] if row not in ranked]
                if len(ranked) >= 3:
                    return np.array(ranked)
        return np.array(ranked, int)

    def _sensitivity_peaks(self, table: Array, margin: float) -> Array:
        """max |1 / (1 + L)| for each row; inf if its loop is unstable, or short of the margin anywhere."""
        kp, ki, kd, lag, crossover, _ = table.T[:, :, None]
        integral, derivative = self._terms(self.grid, lag)
        L = (kp + ki * integral + kd * derivative) * self.response
        size = np.abs(L)
        distance = np.abs(1 + L)
        # Where the delay turns L faster than the grid follows, it may point anywhere.
        blurred = np.append(np.diff(self.grid), 0) * sum(self.plant.delays) > 0.7
        distance[:, blurred] = np.maximum(1 - size[:, blurred], 0)
        fit = self._is_stable(1 + L, ki != 0)

        rows, points = np.nonzero((size[:, :-1] > 1) != (size[:, 1:] > 1))
        before = L[rows, points]
        after = L[rows, points + 1]
        share = np.log(np.abs(before)) / np.log(np.abs(before / after))
        phase = np.degrees(np.abs(np.angle(-before * (after / before) ** share)))
        aimed_at = (self.grid[points] <= crossover[rows, 0]) & (crossover[rows, 0] <= self.grid[points + 1])
        fit[rows[(aimed_at & (np.abs(before) < 1)) | (phase < margin - 0.3 * aimed_at)]] = False
        return np.where(fit, 1 / distance.min(axis=1), np.inf)

    def _is_stable(self, difference: Array, integrates: Array) -> Array:
        """Nyquist: with the open loop's poles traded for stable ones, 1 + L must not turn about 0."""
        dt = self.plant.dt
        s = self._operator(self.grid)
        stable = -min(self.preferred, 1 / dt) if dt else -self.preferred
        values = np.linalg.eigvals(increments(self.plant.A, dt)) / (dt or 1)
        traded = np.prod((s[:, None] - values) / (s[:, None] - stable), axis=1)
        whole = difference * traded * np.where(integrates, s / (s - stable), 1)
        return np.abs(np.angle(whole[:, 1:] * whole[:, :-1].conj()).sum(axis=1)) < 1
