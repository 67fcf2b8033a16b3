"""Plans on the plant's own equations, by sequential quadratic programming, for many runs at once.

The search starts from the last tick's plan, moved on by one period. Each iteration solves the quadratic
program of the prediction's slopes, and then shortens that step until cost + penalty * excess falls. The
Hessian is Gauss-Newton's at first, or for an economic goal the true one at the operating point; BFGS updates
then correct it. Every iterate keeps the limits on the inputs. The result is a local optimum.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from workbench.controllers.planner import Trouble
from workbench.controllers.predictive.limits import PlanLimits
from workbench.controllers.predictive.quadratic import excess, solve_quadratic
from workbench.controllers.predictive.rollout import GUESSES, NonlinearModel
from workbench.support.arrays import Array

MOST_ITERATIONS = 60
_GAUSS_NEWTON_ITERATIONS = 3
_SHORTENINGS = 12
_SHORTER = 0.3
_SMALL_STEP = 1e-3  # of the inputs, beside how far the plan is from the target
_FLAT = 1e-9  # a gain that is not worth a step, as a share of the cost
_TABLE_SIZE = 500_000  # doubles: so many stay in the cache


class _Search(NamedTuple):
    """The runs that are still being improved."""

    runs: Array
    table: Array  # of a `Rollout`
    H: Array
    penalty: Array


class _Proposal(NamedTuple):
    """The solution of each run's quadratic program, and what it promises."""

    step: Array
    multipliers: Array
    change: Array  # of the cost, and then of each row
    beyond: Array  # the excess over the limits now
    left: Array  # and after the step


_ByRun = TypeVar("_ByRun", _Search, _Proposal)


def _only(arrays: _ByRun, kept: Array) -> _ByRun:
    return arrays if kept.all() else type(arrays)(*(array[kept] for array in arrays))


class NonlinearPlan:
    """The best first input, by nonlinear prediction.

    `rest` is the situation at the operating point. `worth` is the usual size of one period's reward, or 0 if
    there is none.
    """

    def __init__(self, model: NonlinearModel, limits: PlanLimits, rest: Array, worth: float) -> None:
        self.model = model
        self.rollout = model.plans
        self.columns = model.columns
        self.limits = limits
        self.worth = worth
        self.memory_size = model.plans.entries
        self.rest_hessian = self._hessian_at(rest) if worth else None
        self.bounded = limits.bounded + 1
        self.ridge = 1e-13 * np.eye(self.memory_size)

    def first_input(self, situation: Array, memory: Array) -> tuple[Array, Array]:
        """The first input of each run's plan, and its `Trouble`. `memory` holds the plans to start from."""
        limits = self.limits
        first = np.full((len(situation), len(limits.sizes.input)), np.nan)
        trouble = np.zeros(len(situation), int)
        chunk = max(1, _TABLE_SIZE // self.rollout.length)
        for start in range(0, len(situation), chunk):
            part = slice(start, start + chunk)
            self._search(situation[part], memory[part], first[part], trouble[part])
        return limits.clipped(first * limits.sizes.input, situation[:, self.columns.previous]), trouble

    def _search(self, situation: Array, memory: Array, first: Array, trouble: Array) -> None:
        """Fills in its last three arguments. `first` stays NaN for a run that has no plan."""
        rollout = self.rollout
        m = first.shape[1]
        search = self._begun(situation, memory)
        for iteration in range(MOST_ITERATIONS + 1):
            runs = search.runs
            table = search.table
            values = search.table[:, rollout.values]
            step, _, change, beyond, left = proposal = self._proposed(search)
            longest = np.abs(change[:, 1 : 1 + rollout.entries]).max(axis=1)
            reach = self._reach(table)
            magnitude = table[:, rollout.magnitude]
            clearance = self.limits.clearance * magnitude
            small = longest <= _SMALL_STEP * reach + 1e-9 * magnitude

            # What stands if the search ends here. A small step is taken without a further prediction.
            first[runs] = values[:, 1 : 1 + m] + np.where(small[:, None], change[:, 1 : 1 + m], 0)
            memory[runs, :-m] = (table[:, rollout.plan] + np.where(small[:, None], step, 0))[:, m:]
            missed = table[:, self.columns.target_state] - table[:, rollout.end]
            memory[runs, -m:] = missed @ self.model.last_gain
            trouble[runs] = (np.where(small, left, beyond) > 2 * clearance) * Trouble.LIMIT_GAVE.value
            if small.all():
                return
            flat = np.abs(change[:, 0]) <= _FLAT * (np.abs(values[:, 0]) + self.worth)
            going = ~(small | (flat & (beyond - left <= clearance)))
            unsolved = np.isnan(longest)
            trouble[runs[going]] |= Trouble.UNFINISHED.value
            if iteration == 0:
                first[runs[unsolved]] = np.nan
            going &= ~unsolved
            if iteration == MOST_ITERATIONS or not going.any():
                return
            # A reward may be nearly flat, so that its Hessian says little of how far to go.
            share = np.minimum(1, (1 + reach) / longest) if self.worth else np.ones(len(runs))
            search = self._improved(_only(search, going), _only(proposal, going), share[going], iteration)

    def _begun(self, situation: Array, plans: Array) -> _Search:
        """From the last plan; where that leaves the equations' domain, from the first guess that does not."""
        table = self.rollout.started(situation, np.where(np.isfinite(plans), plans, 0))
        defined = self._is_defined(table)
        for attempt in range(GUESSES):
            if defined.all():
                break
            lost = situation[~defined]
            table[~defined] = self.rollout.started(lost, self.model.first_guesses(lost, attempt))
            defined = self._is_defined(table)
        if not defined.all():
            table = table[defined]
        if self.rest_hessian is None:
            H = self._gauss_newton(table)
        else:
            H = np.tile(self.rest_hessian, (len(table), 1, 1))
        return _Search(defined.nonzero()[0], table, H, np.zeros(len(table)))

    def _proposed(self, search: _Search) -> _Proposal:
        """DAQP is called only for the runs whose Newton step would break a limit."""
        rollout = self.rollout
        limits = self.limits
        slopes = rollout.slopes_of(search.table)[:, : rollout.rows]
        down, up = limits.room(search.table[:, rollout.values][:, 1:], search.table)
        size = search.H.diagonal(axis1=1, axis2=2).max(axis=1)[:, None]
        H = search.H / size[:, :, None] + self.ridge
        g = slopes[:, 0] / size
        step = np.linalg.solve(H, -g[:, :, None])
        multipliers = np.zeros(down.shape)
        change = (slopes @ step)[:, :, 0]
        moved = change[:, self.bounded]
        if (breaking := (moved < down) | (moved > up)).any():
            for run in np.flatnonzero(breaking.any(axis=1)).tolist():
                step[run, :, 0], multipliers[run] = solve_quadratic(
                    H[run],
                    g[run],
                    slopes[run, self.bounded],
                    down[run],
                    up[run],
                    limits.hard,
                    search.table[run, rollout.magnitude],
                )
            change = (slopes @ step)[:, :, 0]
            multipliers = multipliers * size
            moved = change[:, self.bounded]
        return _Proposal(
            step[:, :, 0], multipliers, change, self._excess(0.0, down, up), self._excess(moved, down, up)
        )

    def _improved(self, search: _Search, proposal: _Proposal, share: Array, iteration: int) -> _Search:
        """The search after a step of at most this share, without the runs for which no step pays."""
        rollout = self.rollout
        step, multipliers, change, beyond, left = proposal
        table = search.table
        H = search.H
        penalty = search.penalty
        merit = table[:, rollout.values.start].copy()
        fall = change[:, 0]
        if beyond.any():
            eased = np.maximum(beyond - left, 0)
            curved = np.einsum("ri,rij,rj->r", step, H, step)
            needed = np.where(eased > 0, (2 * fall + curved) / eased, 0)  # for the merit to fall
            np.maximum(penalty, 1.5 * needed, out=penalty)
            merit = merit + penalty * beyond
            fall = fall - penalty * eased
        before = table[:, rollout.plan].copy()
        updating = self.worth or iteration >= _GAUSS_NEWTON_ITERATIONS
        gradient = self._lagrangian_slope(table, multipliers) if updating else 0.0
        moved = self._moved(search, before, step * share[:, None], merit, fall * share)
        if updating:
            H = _updated(
                H, table[:, rollout.plan] - before, self._lagrangian_slope(table, multipliers) - gradient
            )
        else:
            H = self._gauss_newton(table)
        return _only(search._replace(H=H), moved)

    def _lagrangian_slope(self, table: Array, multipliers: Array) -> Array:
        slopes = self.rollout.slopes_of(table)
        return slopes[:, 0] + (multipliers[:, None] @ slopes[:, self.bounded])[:, 0]

    def _is_defined(self, table: Array) -> Array:
        return np.isfinite(table[:, self.rollout.values.start :].sum(axis=1))

    def _reach(self, table: Array) -> Array:
        """How far the plan's inputs lie from the target's, in their sizes."""
        limits = self.limits
        first = self.rollout.values.start + 1
        inputs = table[:, first : first + self.rollout.entries]
        target = table[:, None, self.columns.target_input] / limits.sizes.input
        offsets = inputs.reshape(len(table), limits.horizon, len(limits.sizes.input)) - target
        return np.abs(offsets).max(axis=(1, 2))

    def _excess(self, change: Array | float, down: Array, up: Array) -> Array:
        """The length of the vector of how far the states and outputs lie beyond their limits."""
        if not self.limits.watched:
            return np.zeros(len(down))
        return np.sqrt(np.square(excess(change, down, up)[:, self.limits.hard :]).sum(axis=1))

    def _gauss_newton(self, table: Array) -> Array:
        weighted = self.rollout.slopes_of(table)[:, self.rollout.rows :]
        return 2 * (weighted.transpose(0, 2, 1) @ weighted)

    def _hessian_at(self, rest: Array) -> Array:
        """By differences of the exact gradient, with each eigenvalue made positive."""
        rollout = self.rollout
        unit = np.eye(self.rollout.entries)
        table = rollout.started(np.tile(rest, (2 * len(unit), 1)), 1e-4 * np.vstack([unit, -unit]))
        above, below = np.split(np.nan_to_num(rollout.slopes_of(table)[:, 0]), 2)
        values, vectors = np.linalg.eigh((above - below + (above - below).T) / 4e-4)
        least = 1e-3 * max(np.abs(values).max(), np.abs(above).max()) or self.worth
        return vectors * np.maximum(np.abs(values), least) @ vectors.T

    def _moved(self, search: _Search, before: Array, step: Array, merit: Array, fall: Array) -> Array:
        """Move each plan along its step, as far as that pays. Returns whether it did."""
        rollout = self.rollout

        def pays(table: Array, runs: Array | slice, share: float) -> Array:
            table[:, rollout.plan] = before[runs] + share * step[runs]
            rollout.predict(table)
            values = table[:, rollout.values]
            reached = values[:, 0]
            if self.limits.watched:
                reached = reached + search.penalty[runs] * self._excess(
                    0.0, *self.limits.room(values[:, 1:], table)
                )
            return (reached <= merit[runs] + 0.05 * share * fall[runs]) & self._is_defined(table)

        improved = pays(search.table, slice(None), 1.0)
        for shortening in range(1, _SHORTENINGS + 1):
            if improved.all():
                break
            runs = (~improved).nonzero()[0]
            table = search.table[runs]
            improved[runs] = pays(table, runs, _SHORTER**shortening)
            search.table[runs] = table
        return improved


def _updated(H: Array, moved: Array, change: Array) -> Array:
    """The BFGS update for this change of the gradient, with Powell's damping to keep H positive definite."""
    expected = (H @ moved[:, :, None])[:, :, 0]
    assumed = (moved * expected).sum(axis=1)[:, None]
    found = (moved * change).sum(axis=1)[:, None]
    trust = np.where(found < 0.2 * assumed, 0.8 * assumed / (assumed - found), 1)
    change = trust * change + (1 - trust) * expected
    gained = change / np.sqrt((moved * change).sum(axis=1))[:, None]
    lost = expected / np.sqrt(assumed)
    new = H + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
    return np.where(np.isfinite(new.sum(axis=(1, 2)))[:, None, None], new, H)
