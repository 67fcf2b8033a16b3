"""One input of a stable loop, and the margins that follow from its frequency response."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from workbench.records import Margins
from workbench.support.arrays import Array

NOT_STABLE = "the linearized loop is not stable, so it has no margins"
NO_FEEDBACK = "the law feeds nothing back near the operating point, so there is no loop to break"


class Channel(ABC):
    """A loop broken at one input, given by T = L / (1 + L), which is stable and so finite everywhere."""

    dt: float

    @abstractmethod
    def response(self, frequency: Array) -> Array:
        """T at these frequencies."""

    @abstractmethod
    def crossings(self, sign: int, offset: float) -> Array:
        """Frequencies at which T(s) + sign T(-s) may equal `offset`, and the ends of the axis."""

    def open_loop(self, frequency: Array) -> Array:
        """L at these frequencies."""
        T = self.response(frequency)
        with np.errstate(all="ignore"):
            return T / (1 - T)

    def crossings_between(self, grid: Array, sign: int, offset: float) -> list[float]:
        """The `crossings` that show as a change of sign along a grid."""

        def excess(frequency: Array) -> Array:
            T = self.response(frequency)
            return 2 * (T.real if sign > 0 else T.imag) - offset

        def at(frequency: float) -> float:
            return float(excess(np.array([frequency]))[0])

        signs = np.sign(excess(grid))
        return [
            optimize.brentq(at, grid[i], grid[i + 1], xtol=1e-14 * grid[i], disp=False)
            for i in np.flatnonzero(signs[:-1] != signs[1:])
            if at(grid[i]) * at(grid[i + 1]) <= 0
        ]

    def gain_limits(self) -> tuple[float, float]:
        """The factors on the gain between which the loop stays stable."""
        T = self.response(self.crossings(-1, 0))
        T = T[(np.abs(T.imag) <= 1e-6 * np.abs(T)) & (np.abs(T) > 1e-12)].real
        gains = 1 - 1 / T  # 1 + k L = 0
        gains = gains[gains > 1e-9]
        return float(gains[gains < 1].max(initial=0)), float(gains[gains > 1].min(initial=math.inf))

    def phase_and_delay(self) -> tuple[float, float]:
        """The phase margin in degrees, and the least further delay that makes the loop unstable."""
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


def worst_margins(
    channels: Sequence[Channel],
    inputs: Sequence[str],
    frequency: Array,
    disk_of_all: Callable[[], float],
    highest_shown: float = math.inf,
) -> Margins:
    """The worst of each margin over the channels, and their responses on a grid that starts at 0."""
    lower, upper = zip(*(channel.gain_limits() for channel in channels), strict=True)
    phase, delay = zip(*(channel.phase_and_delay() for channel in channels), strict=True)
    shown = frequency[(frequency > 0) & (frequency <= highest_shown)]
    disk = min(channel.disk(frequency) for channel in channels)
    return Margins(
        max(lower),
        min(upper),
        min(phase),
        min(delay),
        disk,
        disk_all=disk if len(channels) == 1 else min(disk, disk_of_all()),
        frequency=shown,
        responses={name: channel.open_loop(shown) for name, channel in zip(inputs, channels, strict=True)},
    )


def around_resonances(values: Array) -> Array:
    """Frequencies that resolve the peak of each lightly damped pole among these values of s."""
    light = values[values.imag > 5 * np.abs(values.real)]
    widths = np.maximum(np.abs(light.real), 1e-9 * light.imag)
    return (light.imag[:, None] + widths[:, None] * np.array([-4, -2, -1, -0.4, 0, 0.4, 1, 2, 4])).ravel()
