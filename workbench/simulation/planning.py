"""Calls a controller's planner at the ticks of some runs, and counts how its solves went."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.controllers.planner import Planner, Trouble
from workbench.records import Solves
from workbench.support.arrays import Array
from workbench.symbolic import Program
from workbench.symbolic.program import ON_ARRAYS

_FLAGS = np.array([Trouble.LIMIT_GAVE, Trouble.UNFINISHED, Trouble.FAILED])
_ROUNDING = 1e-12  # the share by which a time may miss a tick, as in the solvers


@dataclass(frozen=True, eq=False)
class Planning:
    """A planner, as it is wired into a loop."""

    planner: Planner
    readings: Program  # (states, constants) -> what the planner reads
    places: Sequence[int]  # of the states that it writes
    interval: float  # between ticks


class Plans:
    """The planner's memory of some runs, from t = 0."""

    def __init__(self, planning: Planning, runs: int) -> None:
        self.planning = planning
        self.ticks = 0
        self.memory = np.full((runs, planning.planner.memory_size), np.nan)
        self.counts = np.zeros((runs, 1 + len(_FLAGS)), int)  # the solves, then those with each trouble
        self.seconds = np.zeros((runs, 2))  # of all the solves, and of the slowest
        self._read: Callable[[list[Array]], list[Array]] = planning.readings.bind(ON_ARRAYS)

    @property
    def next_tick(self) -> float:
        """The time of the first tick that has no plan yet."""
        return self.ticks * self.planning.interval

    def is_due(self, now: float) -> bool:
        """Whether that tick has come."""
        return self.next_tick <= now * (1 + _ROUNDING)

    def write(self, states: Array, constants: Array, alive: Array) -> None:
        """Plan that tick for the runs that are `alive`, in place. `states` is (states, runs)."""
        self.ticks += 1
        if not len(runs := np.flatnonzero(alive)):
            return
        with np.errstate(all="ignore"):
            rows = self._read([*states, *constants])
            readings = np.empty((len(alive), len(rows)))
            for column, row in enumerate(rows):
                readings[:, column] = row
            memory = self.memory[runs]
            began = time.perf_counter()
            values, trouble = self.planning.planner.solve(readings[runs], memory)
        each = (time.perf_counter() - began) / len(runs)
        self.seconds[runs, 0] += each
        self.seconds[runs, 1] = np.maximum(self.seconds[runs, 1], each)
        self.memory[runs] = memory
        self.counts[runs, 0] += 1
        self.counts[runs, 1:] += (trouble[:, None] & _FLAGS) > 0
        states[np.array(self.planning.places)[:, None], runs] = values.T

    def planned(self, state: Array, constants: Array) -> Array:
        """The state of the only run, with the plan of the next tick."""
        states = state[:, None].copy()
        self.write(states, constants[:, None], np.ones(1, bool))
        return states[:, 0]


def solves_of(counts: Array, seconds: Array) -> Solves | None:
    """The record of some runs' `Plans.counts` and `Plans.seconds`; None if they had no solves."""
    if not counts.any():
        return None
    count, gave, unfinished, failed = counts.sum(axis=0).tolist()
    return Solves(
        count, gave, unfinished, failed, float(seconds[:, 0].sum() / count), float(seconds[:, 1].max())
    )
