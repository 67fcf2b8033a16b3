"""The gain, phase, delay and disk margins of a loop.

Each follows from T = L / (1 + L), which is stable and so finite everywhere: L is real where T is, and
|L| = 1 where Re T = 1/2. With several signals, T's diagonal is that of one loop while the others are closed.

A signal that takes several values in a step has a matrix T. A gain or a phase acts on all those values alike,
so each eigenvalue of T then counts as a T of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.linear import high_frequency
from workbench.linear.crossings import imaginary_zeros, sign_changes
from workbench.linear.disk import disk_of_all
from workbench.linear.frequency_grids import delayed_grid, is_resolved, rational_grid
from workbench.linear.peaks import refined_peak, spaced, zoomed_peak
from workbench.linear.sampled_data import signal_samples, sinusoids
from workbench.linear.system import LinearSystem
from workbench.records import Margins
from workbench.support.arrays import Array

_FEW_STATES = 16  # with which a response at many frequencies costs little more than at one
NOT_STABLE = "the linearized loop is not stable, so it has no margins"
NO_FEEDBACK = "the law feeds nothing back near the operating point, so there is no loop to break"


def margins(loop_gain: LinearSystem) -> Margins:
    """The margins of L under negative feedback, with one signal opened at a time.

    Parameters
    ----------
    loop_gain : LinearSystem
        L, with an output for each input. Its inputs name the frequency responses.

    Returns
    -------
    Margins
        The worst over the signals: gain limits as factors, phase in degrees, and the further delay that the
        loop tolerates. A loop that is not stable, or has no feedback, gets only a `reason`.

    Examples
    --------
    >>> round(margins(LinearSystem.from_fraction([2], [1, -1])).phase)
    60
    >>> round(margins(LinearSystem.from_fraction([1], [1, 0]).delayed(0.5)).gain_upper, 4)
    3.1416
    """
    whole = loop_gain.closed
    if not whole.stable:
        return Margins(reason=NOT_STABLE)
    if whole.dt:
        whole = whole.with_delay_states()
    whole = whole.named(outputs=whole.inputs)
    loops = {
        name: _Loop(whole.select(samples, samples).trimmed().balanced(), loop_gain.closed.poles)
        for name, samples in signal_samples(whole.inputs).items()
    }
    closed = [loop for loop in loops.values() if loop.T.D.any() or len(loop.T.A)]
    if not closed:
        return Margins(reason=NO_FEEDBACK)
    lower, upper = zip(*(loop.gain_limits() for loop in closed), strict=True)
    phase, delay = zip(*(loop.phase_and_delay() for loop in closed), strict=True)
    disk = min(loop.disk() for loop in closed)
    if len(closed) < len(loops):
        disk = min(disk, 2.0)  # that of T = 0
    grid = np.unique(np.concatenate([loop.grid for loop in closed]))
    shown = np.unique(np.concatenate([loop.shown for loop in closed]))
    return Margins(
        max(lower),
        min(upper),
        min(phase),
        min(delay),
        disk,
        disk_all=disk if len(loops) == 1 else min(disk, disk_of_all(whole.trimmed(), grid)),
        frequency=shown,
        grid=grid,
        responses={name: loop.plotted(shown) for name, loop in loops.items()},
    )


@dataclass(frozen=True)
class _Loop:
    """One signal of a stable loop."""

    T: LinearSystem
    poles: Array  # of the whole loop

    @cached_property
    def grid(self) -> Array:
        """Frequencies from 0, between which T does nothing that could set a margin unseen."""
        return delayed_grid(self.T, self.poles) if self.T.delays else rational_grid(self.T)

    @cached_property
    def values(self) -> Array:
        return self.response(self.grid)

    def response(self, frequency: Array) -> Array:
        """T, or its eigenvalues, in a row for each frequency."""
        T = self.T.response(frequency)
        return T[:, 0] if len(self.T.inputs) == 1 else np.linalg.eigvals(T)

    def plotted(self, frequency: Array) -> Array:
        """L at these frequencies. Of several values in a step: what comes back at the same frequency."""
        waves = sinusoids(self.T.inputs, self.T.dt, frequency)
        return _opened((waves.conj().mT @ self.T.response(frequency) @ waves).ravel())

    @property
    def shown(self) -> Array:
        """The frequencies to plot. Far above the last crossover, one would see only the delays' turning."""
        grid = self.grid[1:]
        if self.T.delays:
            return grid[grid <= max(4 * math.pi / min(self.T.delays), 3 * self.crossovers.max())]
        return np.append(grid, spaced(grid[-1], grid[-1] * len(self.T.inputs)))

    @cached_property
    def crossovers(self) -> Array:
        """Frequencies at which |L| may be 1."""
        return self._crossings(1, 1, np.ones(len(self.grid) - 1, bool))

    def _crossings(self, sign: int, offset: float, searched: Array) -> Array:
        """Frequencies at which T(s) + sign T(-s) may equal `offset`, and the ends of the axis."""

        def excess(T: Array) -> Array:
            values = 2 * (T.real if sign > 0 else T.imag) - offset
            if len(self.T.inputs) == 1:
                return values
            return np.sort(np.where(np.abs(T) > 1e-9, values, -1e-9))  # the sign of a rounded 0 means nothing

        found = sign_changes(lambda w: excess(self.response(w)), self.grid, excess(self.values), searched)
        if len(self.T.A) and len(self.T.inputs) == 1 and not (self.T.delays or self.T.has_long_delay):
            zeros = imaginary_zeros(self.T, sign, offset)
            found += [w for w in zeros if not np.isclose(found, w, rtol=1e-4, atol=0).any()]
        return np.array([0, *found, *([math.pi / self.T.dt] if self.T.dt else [])])

    def gain_limits(self) -> tuple[float, float]:
        """The factors on the gain between which the loop stays stable."""
        searched = np.ones(len(self.grid) - 1, bool)
        if self.T.delays:  # the phase crosses in every turn, and only the largest crossings can count
            T = self.values[:, 0]
            sizes = np.abs([T[:-1], T[1:]])
            searched = is_resolved(self.T, self.grid)
            negative = searched & (T.imag[:-1] * T.imag[1:] < 0) & (T.real[:-1] < 0) & (T.real[1:] < 0)
            searched &= sizes.max(axis=0) >= min(0.8 * sizes.min(axis=0)[negative].max(initial=0), 0.3)
        T = self.response(self._crossings(-1, 0, searched))
        T = T[(np.abs(T.imag) <= 1e-6 * np.abs(T)) & (np.abs(T) > 1e-12)].real
        gains = np.append(1 - 1 / T, high_frequency.gain_limits(self.T))  # 1 + k L = 0
        gains = gains[gains > 1e-9]
        return float(gains[gains < 1].max(initial=0)), float(gains[gains > 1].min(initial=math.inf))

    def phase_and_delay(self) -> tuple[float, float]:
        """The phase margin in degrees, and the least further delay that makes the loop unstable."""
        phase = delay = math.inf
        for frequency in self.crossovers[self.crossovers > 0]:
            values, shapes = np.linalg.eig(self.T.response(np.array([frequency]))[0])
            for L, shape in zip(_opened(values), shapes.T, strict=True):
                if abs(abs(L) - 1) < 1e-5:
                    actual = self._unfolded(frequency, shape)
                    lag = np.angle(-L) * np.sign(actual) % (2 * math.pi)  # the lag that takes L to -1
                    phase = min(phase, lag, 2 * math.pi - lag)
                    delay = min(delay, lag / abs(actual))
        return math.degrees(phase), float(delay) if high_frequency.bears_a_delay(self.T) else 0.0

    def _unfolded(self, frequency: float, shape: Array) -> float:
        """The frequency that looks like this one from step to step, and has this shape within a step."""
        if (count := len(shape)) == 1:
            return frequency
        aliases = frequency + 2 * math.pi / self.T.dt * (np.arange(count) - count // 2)
        return aliases[np.abs(sinusoids(self.T.inputs, self.T.dt, aliases)[:, :, 0].conj() @ shape).argmax()]

    def disk(self) -> float:
        """The balanced disk margin, 1 / max |S - 1/2| (Seiler, Packard and Gahinet, 2020)."""

        def sizes(frequency: Array) -> Array:
            return np.abs(0.5 - self.response(frequency)).max(axis=1)

        values = np.abs(0.5 - self.values).max(axis=1)
        if len(self.T.A) > _FEW_STATES:
            peak = refined_peak(lambda frequency: sizes(np.array([frequency]))[0], self.grid, values)
        else:
            peak = zoomed_peak(sizes, self.grid, values)
        return 1 / max(peak, high_frequency.disk_peak(self.T))


def _opened(T: Array) -> Array:
    with np.errstate(all="ignore"):
        return T / (1 - T)
