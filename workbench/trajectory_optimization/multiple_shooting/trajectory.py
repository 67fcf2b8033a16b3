"""A trajectory gives the state and the input at each time of a mesh.

Each interval is integrated from its own first state, so an unstable plant cannot run away, and the search
closes the gaps between intervals. In continuous time the input is straight between two times, and one step of
the Radau IIA method of order 5 covers an interval, stiff or not. In discrete time an interval is one step.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.support.arrays import Array
from workbench.trajectory_optimization.multiple_shooting.problem import ControlProblem

# Where the stages lie in an interval. The first is its start, and Radau's three follow.
STAGES = np.array([0, (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
_RADAU = (STAGES[1:, None] ** _POWERS / _POWERS) @ np.linalg.inv(STAGES[1:, None] ** (_POWERS - 1))
TO_CUBIC = np.linalg.inv(np.vander(STAGES, increasing=True))  # values at the stages -> coefficients


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States and inputs at the times of a mesh. A time that appears twice lets the input jump."""

    problem: ControlProblem
    time: Array
    nodes: Array  # (times, states + inputs)

    @cached_property
    def width(self) -> Array:
        """The length of each interval."""
        return np.diff(self.time)

    @property
    def shares(self) -> Array:
        """Where the stages lie in an interval, from 0 to 1."""
        return STAGES[[0, -1]] if self.problem.dt else STAGES

    def times_at(self, shares: Array) -> Array:
        """The times at these shares of each interval, kept on its own side of any jump."""
        inside = shares if self.problem.dt else shares.clip(1e-7, 1 - 1e-7)
        return self.time[:-1, None] + self.width[:, None] * inside

    @cached_property
    def parameters(self) -> Array:
        """The plant's parameters, as (intervals, stages, parameters)."""
        return self.problem.parameters(self.times_at(self.shares))

    @cached_property
    def quadrature(self) -> Array:
        """The weight of each stage in the cost, as (intervals, stages)."""
        if self.problem.dt:
            return np.tile([1.0, 0.0], (len(self.width), 1))
        return self.width[:, None] * np.append(0, _RADAU[-1])

    @cached_property
    def stages(self) -> Array:
        """(x, u) at each stage, as (intervals, stages, states + inputs). NaN where it cannot be found."""
        problem = self.problem
        n = self.problem.states
        s = self.shares[:, None]
        stages = (1 - s) * self.nodes[:-1, None] + s * self.nodes[1:, None]
        if problem.dt:
            stages[:, 1, :n] = problem.function.values(stages[:, 0], self.parameters[:, 0])[:, :n]
            return stages
        inner = stages[:, 1:]
        parameters = self.parameters[:, 1:]
        sizes = self.sizes[:n]
        for _ in range(12):  # Newton's method on X_i = x + h sum_j a_ij f(X_j, u_j)
            rates = problem.function.values(inner, parameters)[..., :n]
            residual = inner[..., :n] - stages[:, :1, :n] - self.width[:, None, None] * (_RADAU @ rates)
            step = self._solve(problem.function.slopes(inner, parameters), residual[..., None])[..., 0]
            inner[..., :n] -= step
            if not (np.abs(step) > 1e-6 * sizes).any():  # the next step would be its square
                return stages
        return stages * np.nan

    def _solve(self, slopes: Array, right: Array) -> Array:
        """Solve with the derivative of the stage equations; `right` is (intervals, 3, states, columns)."""
        n = self.problem.states
        count = len(self.width)
        coupling = np.einsum("k,ij,kjab->kiajb", self.width, _RADAU, slopes[:, :, :n, :n])
        matrix = np.eye(3 * n) - coupling.reshape(count, 3 * n, 3 * n)
        return np.linalg.solve(matrix, right.reshape(count, 3 * n, -1)).reshape(right.shape)

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of the plant's update and outputs at each stage."""
        return self.problem.function.slopes(self.stages, self.parameters)

    @cached_property
    def sensitivity(self) -> Array:
        """The derivatives of `stages` by the interval's first state, first input and last input."""
        n, m = self.problem.states, len(self.problem.rates)
        found = np.zeros((*self.stages.shape, n + 2 * m))
        s = self.shares[:, None, None]
        found[:, :, :n, :n] = np.eye(n)
        found[:, :, n:, n:] = np.concatenate([(1 - s) * np.eye(m), s * np.eye(m)], axis=2)
        if self.problem.dt:
            found[:, 1, :n] = self.slopes[:, 0, :n] @ found[:, 0]
            return found
        pushes = self.slopes[:, 1:, :n, n:] @ found[:, 1:, n:]
        direct = found[:, 1:, :n] + np.einsum("k,ij,kjab->kiab", self.width, _RADAU, pushes)
        found[:, 1:, :n] = self._solve(self.slopes[:, 1:], direct)
        return found

    @cached_property
    def deviation(self) -> Array:
        """`stages`, less the rest point."""
        return self.stages - self.problem.targets(self.times_at(self.shares))

    @cached_property
    def cost(self) -> float:
        """The cost, as if there were no gaps."""
        return float((self.problem.cost_rate(self.deviation) * self.quadrature).sum())

    @property
    def gaps(self) -> Array:
        """Where each interval ends, less the state that the next starts from."""
        return (self.stages[:, -1] - self.nodes[1:])[:, : self.problem.states]

    @cached_property
    def sizes(self) -> Array:
        """How far each state and input moves in this plan. Every tolerance is a share of these."""
        problem = self.problem
        rest = problem.rest
        moves = np.abs(np.vstack([self.nodes, problem.targets(self.time)]) - rest).max(axis=0)
        extent = (moves / problem.function.sizes).max()
        usual = problem.function.sizes * (extent if extent > 1e-9 else 1)
        return np.where(moves > 1e-9 * usual, np.maximum(moves, 1e-7 * np.abs(rest)), usual)

    def watched_at(self, places: Array, parameters: Array) -> Array:
        """The signals that have limits, along the last axis."""
        outputs = self.problem.function.values(places, parameters)[..., self.problem.states :]
        return np.concatenate([places, outputs], axis=-1)[..., self.problem.watched]

    @cached_property
    def watched(self) -> Array:
        """The signals that have limits, at each stage."""
        return self.watched_at(self.stages, self.parameters)

    @cached_property
    def watched_slopes(self) -> Array:
        """Their derivatives by (x, u)."""
        count = self.nodes.shape[1]
        own = np.broadcast_to(np.eye(count), (*self.stages.shape, count))
        return np.concatenate([own, self.slopes[:, :, self.problem.states :]], axis=2)[
            :, :, self.problem.watched
        ]

    @cached_property
    def watched_sizes(self) -> Array:
        """How far they move."""
        sizes = (np.abs(self.watched_slopes) @ self.sizes).max(axis=(0, 1))
        return np.where(sizes > 0, sizes, 1.0)

    def halved(self, chosen: Array) -> "Trajectory":
        """The same plan in continuous time, with a further time in the middle of the chosen intervals."""
        (where,) = np.nonzero(chosen)
        middles = (0.5 ** np.arange(4) @ TO_CUBIC) @ self.stages[where]
        time = np.insert(self.time, where + 1, self.time[where] + self.width[where] / 2)
        return Trajectory(self.problem, time, np.insert(self.nodes, where + 1, middles, axis=0))

    def coarse_intervals(self) -> Array:
        """For each interval in continuous time, its error as a multiple of what is tolerated."""
        n = self.problem.states
        finer = self.halved(self.width >= 0)
        integration = (np.abs(finer.gaps) / self.sizes[:n]).max(axis=1).reshape(-1, 2).max(axis=1) / 1e-4
        halves = (self.problem.cost_rate(finer.deviation) * finer.quadrature).reshape(len(self.width), -1)
        wholes = self.problem.cost_rate(self.deviation) * self.quadrature
        summation = np.abs(halves.sum(axis=1) - wholes.sum(axis=1)) / (1e-5 * self.cost)
        # A straight input misses a curved one by about the bend that its neighbours show.
        slopes = np.diff(self.nodes[:, n:], axis=0) / self.width[:, None]
        bends = np.diff(slopes, axis=0) / (self.width[1:] + self.width[:-1])[:, None]
        bends[~np.isfinite(bends)] = 0  # at a jump
        bends = np.abs(np.pad(bends, ((1, 1), (0, 0))))
        missed = np.maximum(bends[1:], bends[:-1]) ** 2 * self.width[:, None] ** 5 / 180
        energy = np.einsum("ks,ksi->i", self.quadrature, self.deviation[..., n:] ** 2)
        energy += 1e-3 * self.cost / np.diag(self.problem.weight)[n:]
        errors = np.nan_to_num([integration, summation, (missed / energy).sum(axis=1) / 3e-6])
        return np.where(self.width > 0, errors.max(axis=0), 0)


def first_mesh(problem: ControlProblem, rate: float) -> Array:
    """Times that crowd towards each jump and the two ends, down to a share of the time 1 / rate."""
    if dt := problem.dt:
        return dt * np.arange(round(problem.edges[-1] / dt) + 1.0)
    longest = problem.edges[-1] / (100 if problem.targets_vary else 16)
    pieces = []
    for start, end in zip(problem.edges[:-1], problem.edges[1:], strict=True):
        half = (end - start) / 2
        offsets = [0.0]
        while offsets[-1] < half:
            offsets.append(offsets[-1] + min(max(0.3 / rate, 1e-8 * end, 0.5 * offsets[-1]), longest))
        rising = np.array(offsets) * half / offsets[-1]
        pieces += [start + rising, end - rising[-2::-1]]
    return np.concatenate(pieces)
