"""One compiled run that keeps every step, so that it gives the states at any time."""

from collections.abc import Callable

import numpy as np

from workbench.simulation.compiled.layout import Layout
from workbench.simulation.compiled.runs import Runs
from workbench.simulation.dynamics import SAME_TIME, Dynamics, Functions
from workbench.simulation.outcome import Ending
from workbench.simulation.schedule import Segment
from workbench.simulation.single import SolverRun
from workbench.support.arrays import Array


class LoggedRun(SolverRun):
    """A continuous run on the kernels that many runs use, with a cubic through the ends of each step."""

    def __init__(self, dynamics: Dynamics, start: Array, rtol: float, max_steps: int) -> None:
        super().__init__(dynamics, start, rtol, max_steps)
        self.runs = Runs(dynamics, Layout.of(dynamics, alike=True), start[:, None], rtol, max_steps)
        self.plans = self.runs.plans

    def solve(self, functions: Functions, segment: Segment) -> Callable[[Array], Array]:
        """The states as a function of time. At a jump it gives those after it."""
        runs = self.runs
        count = len(self.state)
        runs.begin(segment)
        runs.log = []
        runs["longest"][:] = self.longest
        runs.advance(segment.end)
        self.state = runs["state"][:, 0].copy()
        self.code = Ending(int(runs["code"][0, 0]))
        log = np.vstack(runs.log) if runs.log else np.empty((0, 1 + count))
        accepted = log[1::2, 0] > log[::2, 0]
        before, after = log[::2][accepted].T, log[1::2][accepted].T
        self.knots = [segment.start, *after[0].tolist()]
        if not accepted.any():
            return lambda time: self.state[:, None] + 0 * time
        if self.dynamics.held:
            self.jumps = before[0, 1:][before[count, 1:] != after[count, :-1]].tolist()
        return _Cubics(before, after, count, bool(runs.stiff[0]))


class _Cubics:
    """Hermite's cubic on each step. `before` and `after` have rows of time, states and rates."""

    def __init__(self, before: Array, after: Array, count: int, stiff: bool) -> None:
        self.start = before[0]
        self.width = after[0] - before[0]
        self.states = before[1 : 1 + count]
        flowing = len(before) - 1 - count
        self.rise = (after - before)[1 : 1 + flowing]
        self.first, self.last = (ends[1 + count :] * self.width - self.rise for ends in (before, after))
        if stiff:  # a fast mode's rate is mostly noise, so it may bend a step no more than its neighbours do
            bends = np.abs(np.diff(self.rise / self.width, axis=1, prepend=0, append=0))
            most = np.maximum(bends[:, 1:], bends[:, :-1]) * self.width
            self.first, self.last = np.clip(self.first, -most, most), np.clip(self.last, -most, most)

    def __call__(self, time: Array) -> Array:
        step = np.searchsorted(self.start, time * (1 + SAME_TIME / 10), side="right") - 1
        s = np.clip((time - self.start[step]) / self.width[step], 0, 1)
        states = self.states[:, step]
        bulge = (1 - s) * self.first[:, step] - s * self.last[:, step]
        states[: len(bulge)] += s * (self.rise[:, step] + (1 - s) * bulge)
        return states
