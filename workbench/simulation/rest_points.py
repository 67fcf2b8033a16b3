"""Where a closed loop rests, and whether it is stable there, for many values of its constants at once.

A rest point is a root of

    r(z) = f(z)            in continuous time, with j(z) - z for the states that a tick sets
    r(z) = g(z) - z        in discrete time, where g is the steps from one tick to the next

Newton's method follows it from the operating point while the constants move to their new values, so the root
is the one that the operating point turns into. The poles are those of df/dz, or of the map from tick to tick.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import expm

from workbench.linear.stability import clearly_unstable
from workbench.simulation.dynamics import Simulable
from workbench.simulation.influence import Influence
from workbench.simulation.outcome import COLLAPSE
from workbench.simulation.planning import Plans
from workbench.support.arrays import Array
from workbench.symbolic import Program, dual
from workbench.symbolic.program import ON_ARRAYS

Rows = Sequence[Any]  # one entry for each state: an array over the runs, or a dual number of such arrays
Function = Callable[[Rows, Array], Rows]  # of the states and the constants

_ON_DUALS = dual.operations(ON_ARRAYS, lambda slope, move: np.where(move == 0, 0.0, slope * move))
_ITERATIONS = 12
_HALVINGS = 8
_FAR = 1e9


class Rest(IntEnum):
    """How the loop stands with one set of constants."""

    STABLE = 0  # or marginal
    UNSTABLE = 1
    NONE = 2  # no rest point was found in the plant's domain


class RestPoints:
    """The rest points of a loop that has no switch, and no delay but that of its ticks."""

    def __init__(self, loop: Simulable, period: float, nominal: Array | None = None) -> None:
        """`period` is the time after which its ticks repeat, or 0 if it has none.

        `nominal` has the constants with which it rests at the operating point; by default its own.
        """
        self.loop = loop
        self.dynamics = dynamics = loop.dynamics
        self.nominal = self._without_bounds_on_change(dynamics.constants if nominal is None else nominal)
        self.period = period or dynamics.dt
        self.steps = round(self.period / dynamics.dt) if dynamics.dt else 1
        self.states = Influence(dynamics).feedback_states()
        self.scale = dynamics.scale[self.states]
        self.exact = loop.compilable and not dynamics.planning  # otherwise slopes are differences
        self.tolerance = 1e-9 if self.exact else 1e-6

    @property
    def work(self) -> float:
        """About how many operations one Jacobian takes."""
        count = len(self.states)
        program = self.dynamics.program
        operations = len(program.source) / 30 + sum(map(len, program.matrices)) if self.exact else 1e4
        return count * (self.steps * operations + count**2 / 10)

    def judge(self, constants: Array) -> Array:
        """The `Rest` for each column of `constants`."""
        return self.find(constants)[0]

    def find(self, constants: Array) -> tuple[Array, Array]:
        """The `Rest` for each column of `constants`, and every state there, as (states, runs)."""
        constants = self._without_bounds_on_change(constants)
        few, many = (4, 32) if self.exact else (1, 8)
        with np.errstate(all="ignore"):
            verdicts, rest = self._judge(constants, few)
            moved = (rest != self.dynamics.rest[self.states, None]).any(axis=0)
            # A long stage may lose the root, or land on an unstable one beside it.
            doubtful = (verdicts == Rest.NONE) | ((verdicts == Rest.UNSTABLE) & moved)
            if len(runs := np.flatnonzero(doubtful)):
                second, there = self._judge(constants[:, runs], many)
                better = second < verdicts[runs]
                verdicts[runs[better]] = second[better]
                rest[:, runs[better]] = there[:, better]
        return verdicts, _stacked(self._whole(list(rest)), constants)

    def _without_bounds_on_change(self, constants: Array) -> Array:
        """A block's slots "change.least.*" and "change.most.*" bound the ratio of a signal to its last value.

        They do not act at rest, and on the way there they would leave Newton's method no slope to follow.
        """
        constants = constants.copy()
        for slot, places in self.dynamics.slots.items():
            if slot.startswith("change."):
                constants[places] = -_FAR if slot.startswith("change.least.") else _FAR
        return constants

    def _judge(self, constants: Array, stages: int) -> tuple[Array, Array]:
        """The `Rest` of each run, and its rest point."""
        rest, found = self._follow(constants, stages)
        found &= self._in_the_domain(rest)
        verdicts = np.full(len(found), Rest.NONE)
        if found.any():
            verdicts[found] = self._unstable(rest[:, found], constants[:, found])
        return verdicts, rest

    # The loop's equations, on the states that take part in feedback.

    def _whole(self, rows: Rows, jump: int = 0) -> Rows:
        """Every state, with the timers as they are just before that jump of the first period."""
        whole = list(self._timeline[jump][0] if jump else self.dynamics.rest)
        for state, row in zip(self.states, rows, strict=True):
            whole[state] = row
        return whole

    def _apply(self, program: Program, whole: Rows, constants: Array) -> list[Any]:
        if self.loop.compilable:
            return program.bind(_ON_DUALS if self.exact else ON_ARRAYS)([*whole, *constants])
        results = []
        for state, own in zip(_stacked(whole, constants).T, constants.T, strict=True):
            functions = self.loop.functions(own)
            results.append(
                functions.jump(state) if program is self.dynamics.jump else functions.update(state)
            )
        return list(np.transpose(results))

    def _planned(self, whole: Rows, constants: Array) -> Rows:
        if not self.dynamics.planning:
            return whole
        states = _stacked(whole, constants)
        alive = np.isfinite(states.sum(axis=0))
        Plans(self.dynamics.planning, len(alive)).write(states, constants, alive)
        return list(states)

    def _flow(self, rows: Rows, constants: Array) -> Rows:
        rates = self._apply(self.dynamics.program, self._whole(rows), constants)
        return [rates[state] if state < self.dynamics.flowing else 0.0 for state in self.states]

    def _jumps(self, rows: Rows, constants: Array, first: int = 0, count: int | None = None) -> Rows:
        """The states after some of the jumps of one period, by default all, with no flow in between."""
        assert self.dynamics.jump is not None
        whole = self._whole(rows, first)
        whole = whole if first else self._planned(whole, constants)
        for _ in range(count or len(self._timeline)):
            whole = self._apply(self.dynamics.jump, whole, constants)
        return [whole[state] for state in self.states]

    @cached_property
    def _timeline(self) -> list[tuple[Array, float]]:
        """For each jump of one period: the nominal states just before it, and the time to the next."""
        dynamics = self.dynamics
        timeline = []
        state = dynamics.rest
        while dynamics.jump and state[-1] < self.period * (1 - 1e-9):
            after = np.array(dynamics.jump([*state, *dynamics.constants]))
            timeline.append((state, after[-1] - state[-1]))
            state = after
        return timeline

    def _residual(self, rows: Rows, constants: Array) -> Rows:
        dynamics = self.dynamics
        if dynamics.dt:
            whole = self._planned(self._whole(rows), constants)
            for _ in range(self.steps):
                whole = self._apply(dynamics.program, whole, constants)[: len(whole)]
            return [whole[state] - row for state, row in zip(self.states, rows, strict=True)]
        rates = self._flow(rows, constants)
        if not dynamics.held:
            return rates
        jumped = self._jumps(rows, constants)
        return [rate + (after - row) for rate, after, row in zip(rates, jumped, rows, strict=True)]

    def _values(self, function: Function, rest: Array, constants: Array) -> Array:
        return _stacked([dual.parts(row)[0] for row in function(list(rest), constants)], constants)

    def _jacobian(self, function: Function, rest: Array, constants: Array) -> Array:
        """(runs, states, states), by the states in units of their scale."""
        seeds = np.diag(self.scale)[:, :, None]
        if self.exact:
            results = function([dual.Dual(*pair) for pair in zip(rest, seeds, strict=True)], constants)
            slopes = [np.broadcast_to(dual.parts(row)[1], rest.shape) for row in results]
            return np.transpose(slopes, (2, 0, 1))
        step = 1e-4 if self.dynamics.planning else 1e-7  # a plan is only as exact as its solver
        here = self._values(function, rest, constants)
        slopes = [(self._values(function, rest + step * seed, constants) - here) / step for seed in seeds]
        return np.transpose(slopes, (2, 1, 0))

    # The rest point.

    def _follow(self, constants: Array, stages: int) -> tuple[Array, Array]:
        """The rest points, as (states, runs), and whether each was found."""
        nominal = self.nominal[:, None]
        rest = np.tile(self.dynamics.rest[self.states, None], constants.shape[1])
        for share in np.arange(1, stages + 1) / stages:
            between = np.where(constants == nominal, nominal, (1 - share) * nominal + share * constants)
            found = self._newton(rest, between, self.tolerance if share == 1 else 1e-4)
        return rest, found

    def _newton(self, rest: Array, constants: Array, tolerance: float) -> Array:
        """Move `rest` to the roots, in place. Returns whether each has arrived."""
        found = np.zeros(rest.shape[1], bool)
        active = np.arange(rest.shape[1])
        for _ in range(_ITERATIONS):
            own = constants[:, active]
            residual = self._values(self._residual, rest[:, active], own).T
            slopes = self._jacobian(self._residual, rest[:, active], own)
            sizes = np.abs(slopes).sum(axis=2)  # of each equation's terms, which takes the units out
            found[active] = (np.abs(residual) <= tolerance * sizes).all(axis=1)
            going = ~found[active] & np.isfinite(residual + sizes).all(axis=1)
            active = active[going]
            if not len(active):
                break
            sizes = np.where(sizes > 0, sizes, 1.0)[going]
            # The shift leaves alone a direction in which the loop rests anywhere.
            matrices = slopes[going] / sizes[:, :, None] - 1e-11 * np.eye(len(rest))
            steps = np.linalg.solve(matrices, (residual[going] / sizes)[:, :, None])[:, :, 0] * self.scale
            active = self._descend(rest, constants, active, steps.T, residual[going] / sizes, sizes)
            if not len(active):
                break
        return found

    def _descend(
        self, rest: Array, constants: Array, runs: Array, steps: Array, residual: Array, sizes: Array
    ) -> Array:
        """Take as much of each step as lowers the residual. Returns the runs that moved."""
        before = np.linalg.norm(residual, axis=1)
        waiting = np.arange(len(runs))
        for halving in range(_HALVINGS):
            trial = rest[:, runs[waiting]] - steps[:, waiting] / 2**halving
            after = self._values(self._residual, trial, constants[:, runs[waiting]]).T / sizes[waiting]
            better = np.linalg.norm(after, axis=1) < before[waiting]
            rest[:, runs[waiting[better]]] = trial[:, better]
            if not len(waiting := waiting[~better]):
                break
        return np.delete(runs, waiting)

    def _in_the_domain(self, rest: Array) -> Array:
        dynamics = self.dynamics
        relative = rest[: dynamics.size] / self.scale[: dynamics.size, None]
        vanished = dynamics.vanishing.any() & (relative[dynamics.vanishing] < COLLAPSE).all(axis=0)
        return np.asarray((relative[dynamics.floored] > -1e-6).all(axis=0) & ~vanished)

    # The poles.

    def _unstable(self, rest: Array, constants: Array) -> Array:
        dynamics = self.dynamics
        identity = np.eye(len(rest))

        def matrix(function: Function) -> Array:
            return self._jacobian(function, rest, constants) / self.scale[:, None]

        if dynamics.dt:
            A = identity + matrix(self._residual)
        elif dynamics.held:
            flow = matrix(self._flow)
            A = identity
            for index, (_, span) in enumerate(self._timeline):
                A = expm(flow * span) @ matrix(partial(self._jumps, first=index, count=1)) @ A
        else:
            A = matrix(self._flow)
        unstable = ~np.isfinite(A.sum(axis=(1, 2)))
        poles = np.linalg.eigvals(np.where(unstable[:, None, None], 0.0, A))
        growth = (np.abs(poles) - 1 if self.period else poles.real).max(axis=1)
        doubt = 1e-6 * np.abs(poles).max(axis=1)
        unstable |= growth > doubt
        for run in np.flatnonzero(~unstable & (growth > 0)) if self.exact else ():
            unstable[run] = clearly_unstable(A[run], self.period)
        return unstable


def _stacked(rows: Rows, constants: Array) -> Array:
    """(rows, runs), from rows of which some may be one number."""
    return np.array([np.broadcast_to(row, constants.shape[1]) for row in rows], float)
