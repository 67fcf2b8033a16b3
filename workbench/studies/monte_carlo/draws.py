"""The random draws of a Monte Carlo study.

Each comes from the seed, the chunk and the name of what it acts on. So every controller meets the same
draws, wherever a chunk runs, and adding a source of noise leaves the others as they were.
"""

import math
import zlib
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from workbench.loop import Loop
from workbench.plants import Plant
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.schedule import Segment, on_grid
from workbench.studies.monte_carlo.fitted import GROUPS
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array

_VALUES_IN_A_CHUNK = 2_000_000


@dataclass(frozen=True)
class Draws:
    """The random draws of one chunk of runs."""

    study: Uncertainty
    scenario: Scenario
    plant: Plant
    chunk: int
    runs: int

    @classmethod
    def chunks(cls, study: Uncertainty, scenario: Scenario, plant: Plant) -> list["Draws"]:
        """The study's runs in chunks, whose size does not depend on the machine."""
        each = len(study.times(scenario.duration, plant.dt)) * len(plant.signals)
        size = max(16, min(max(study.runs // 16, 250), 8000, _VALUES_IN_A_CHUNK // each))
        if (fitted := study.fitted(plant)) and fitted.dead_time:
            count = min(GROUPS * math.ceil(study.runs / (GROUPS * size)), study.runs)
            return [cls(study, scenario, plant, i, len(range(i, study.runs, count))) for i in range(count)]
        firsts = range(0, study.runs, size)
        return [
            cls(study, scenario, plant, i, min(size, study.runs - first)) for i, first in enumerate(firsts)
        ]

    @property
    def together(self) -> int:
        """How many chunks of this size may be held in memory at once."""
        return max(1, _VALUES_IN_A_CHUNK // (self.runs * len(self.times) * len(self.plant.signals)))

    @property
    def times(self) -> Array:
        return self.study.times(self.scenario.duration, self.plant.dt)

    @property
    def stride(self) -> int:
        """The noise is drawn anew at every so many of the `times`."""
        return self.study.records_per_interval(self.scenario.duration, self.plant.dt)

    @property
    def draw_times(self) -> Array:
        return self.times[:-1][:: self.stride]

    @property
    def windows(self) -> dict[str, slice]:
        """Which of the `times` lie in each window."""
        return self.study.window_rows(self.scenario, self.plant.dt)

    def _generator(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, self.chunk, zlib.crc32(name.encode())])

    def _normal(self, name: str, rows: int) -> Array:
        return self._generator(name).standard_normal((rows, self.runs))

    @property
    def groups(self) -> int:
        """How many different loops the chunks take turns at, since they differ in a dead time."""
        return GROUPS if (fitted := self.study.fitted(self.plant)) and fitted.dead_time else 1

    def own_loop(self, loop: Loop) -> Loop:
        """The loop with this chunk's dead time."""
        fitted = self.study.fitted(self.plant)
        dead_times = fitted.dead_times(self.chunk) if fitted else {}
        return Loop(loop.plant.with_parameters(**dead_times), loop.controller) if dead_times else loop

    def parameters(self) -> dict[str, Array]:
        """(entries, runs) for each uncertain parameter. The entries of a list move together."""
        if fitted := self.study.fitted(self.plant):
            return fitted.draw(self._generator("fit"), self.chunk, self.runs)
        drawn = {}
        for name, spread in self.study.spreads.items():
            nominal = np.reshape(self.plant.parameters[name], (-1, 1))
            if isinstance(spread, list):
                uniform = self._generator(name).uniform(spread[0], spread[1], self.runs)
                drawn[name] = np.ones_like(nominal) * uniform
            else:
                drawn[name] = nominal * _factor(spread, self._normal(name, 1))
        return drawn

    def noise(self, slots: Container[str]) -> dict[str, Array]:
        """(intervals, runs) for each noisy signal that is among the loop's slots."""
        noise = {}
        intervals = len(self.draw_times)
        for key, (kind, signals) in self.study.noises(self.plant).items():
            given = getattr(self.study, key)
            for name, size in (given if isinstance(given, dict) else dict.fromkeys(signals, given)).items():
                if size and (slot := f"signal.{kind}.{name}") in slots:
                    z = _correlated(self._normal(slot, intervals), self.study.correlation(key))
                    noise[slot] = _factor(size, z) - 1 if kind.endswith("relative") else size * z
        return noise

    def _parameter_noise(self) -> list[tuple[str, bool, Array]]:
        """(parameter, whether the draws are factors on it or its values, draws as (intervals, runs))."""
        intervals = len(self.draw_times)
        drawn: list[tuple[str, bool, Array]] = []
        for noise in self.study.parameter_noises(self.plant):
            if isinstance(noise.spread, list):
                low, high = noise.spread
                values = self._generator(noise.stream).uniform(low, high, (intervals, self.runs))
                drawn.insert(0, (noise.parameter, False, values))  # before the factors that act on it
            else:
                z = _correlated(self._normal(noise.stream, intervals), noise.correlation)
                drawn.append((noise.parameter, True, _factor(noise.spread, z, noise.mean_one)))
        return drawn

    def segments(self, dynamics: Dynamics) -> list[Segment]:
        """The scenario's own segments, cut wherever the noise is drawn anew."""
        times = self.draw_times
        varying = self._parameter_noise()
        events = self.scenario.segments(
            dynamics, {f"plant.{name}": v for name, v in self.parameters().items()}
        )
        noise = self.noise(dynamics.slots)
        since = on_grid(self.study.risk_from, dynamics.dt)
        segments = []
        jumps = np.union1d(times, since)
        for event in events:
            cuts = jumps[(jumps > event.start) & (jumps < event.end)].tolist()
            for start, end in pairwise([event.start, *cuts, event.end]):
                now = np.searchsorted(times, start, side="right") - 1
                values = {**event.values, **{slot: rows[now, None] for slot, rows in noise.items()}}
                for name, is_factor, draws in varying:
                    slot = f"plant.{name}"
                    present = values.get(slot, dynamics.constants[dynamics.slots[slot], None])
                    values[slot] = (present if is_factor else np.ones_like(present)) * draws[now]
                segments.append(Segment(start, end, values, start >= since))
        return segments


def side_by_side(chunks: Sequence[Draws], dynamics: Dynamics) -> list[Segment]:
    """The segments of several chunks, as those of one. Each run meets the draws that it would alone."""

    def joined(values: list[Array]) -> Array:
        return values[0] if values[0].shape[1] == 1 else np.hstack(values)

    return [
        replace(same[0], values={slot: joined([one.values[slot] for one in same]) for slot in same[0].values})
        for same in zip(*(draws.segments(dynamics) for draws in chunks), strict=True)
    ]


def _correlated(z: Array, rho: float) -> Array:
    """e' = rho e + sqrt(1 - rho^2) z, down the rows. Each row is standard normal, the first too."""
    e = z.copy()
    for row in range(1, len(z) if rho else 0):
        e[row] = rho * e[row - 1] + np.sqrt(1 - rho**2) * z[row]
    return e


def _factor(sigma: float, z: Array, mean_one: bool = True) -> Array:
    """A log-normal factor from standard normal z, whose mean is 1, or else whose median is."""
    return np.exp(sigma * z - (sigma**2 / 2 if mean_one else 0))
