"""Plans on the plant's own equations, by sequential quadratic programming, for many runs at once.

The search starts from the last tick's plan, moved on by one period. Each iteration solves the quadratic
program of the prediction's slopes, and then shortens that step until cost + penalty * excess falls. The
Hessian is Gauss-Newton's at first, or for an economic goal the true one at the operating point; BFGS updates
then correct it. Every iterate keeps the limits on the inputs. The result is a local optimum.
"""

from dataclasses import dataclass

import numpy as np

from workbench.controllers.planner import Trouble
from workbench.controllers.predictive.limits import PlanLimits
from workbench.controllers.predictive.quadratic import excess, solve_quadratic
from workbench.controllers.predictive.rollout import Rollout
from workbench.support.arrays import Array

MOST_ITERATIONS = 60
_GAUSS_NEWTON_ITERATIONS = 3
_SHORTENINGS, _SHORTER = 12, 0.3
_SMALL_STEP = 1e-3  # of the inputs, beside how far the plan is from the target
_FLAT = 1e-9  # a gain that is not worth a step, as a share of the cost
_TABLE_SIZE = 500_000  # doubles: so many stay in the cache


@dataclass
class _Search:
    """The runs that are still being improved."""

    runs: Array
    table: Array
    H: Array
    penalty: Array

    def only(self, kept: Array) -> "_Search":
        return _Search(self.runs[kept], self.table[kept], self.H[kept], self.penalty[kept])


class NonlinearPlan:
    """The best first input, by nonlinear prediction.

    For an economic goal, `rest` is the situation at the operating point, and `worth` is the usual size of one
    period's reward.
    """

    def __init__(
        self, rollout: Rollout, limits: PlanLimits, rest: Array | None = None, worth: float = 0.0
    ) -> None:
        self.rollout, self.limits, self.worth = rollout, limits, worth
        self.memory_size, self.columns = rollout.entries, rollout.shape.columns
        self.rest_hessian = None if rest is None else self._hessian_at(rest)

    def first_input(self, situation: Array, memory: Array) -> tuple[Array, Array]:
        """The first input of each run's plan, and its `Trouble`. `memory` holds the plans."""
        limits, m = self.limits, len(self.limits.input_size)
        first, trouble = np.full((len(situation), m), np.nan), np.zeros(len(situation), int)
        chunk = max(1, _TABLE_SIZE // self.rollout.length)
        for start in range(0, len(situation), chunk):
            part = slice(start, start + chunk)
            self._search(situation[part], memory[part], first[part], trouble[part])
        memory[:, :-m], memory[:, -m:] = memory[:, m:], 0
        return limits.clipped(first * limits.input_size, situation[:, self.columns.previous]), trouble

    def _search(self, situation: Array, plans: Array, first: Array, trouble: Array) -> None:
        """Fills in its last three arguments. `first` stays NaN for a run that has no plan."""
        rollout, limits, m = self.rollout, self.limits, first.shape[1]
        search = self._begun(situation, plans)
        for iteration in range(MOST_ITERATIONS + 1):
            table, runs = search.table, search.runs
            values, slopes = table[:, rollout.values], rollout.slopes_of(table)[:, : rollout.rows]
            (down, up), A = limits.room(values[:, 1:]), slopes[:, 1:][:, limits.bounded]
            step, multipliers = self._steps(search.H, slopes[:, 0], A, down, up)
            change = (slopes @ step[:, :, None])[:, :, 0]
            beyond, left = (
                self._excess(0.0, down, up),
                self._excess(change[:, 1:][:, limits.bounded], down, up),
            )
            longest, reach = np.abs(change[:, 1 : 1 + rollout.entries]).max(axis=1), self._reach(table)
            small = longest <= _SMALL_STEP * reach + 1e-9
            flat = np.abs(change[:, 0]) <= _FLAT * (np.abs(values[:, 0]) + self.worth)
            done = small | (flat & (beyond - left <= limits.clearance))

            # What stands if the search ends here. A small step is taken without a further prediction.
            taken = small[:, None]
            plans[runs] = table[:, rollout.plan] + np.where(taken, step, 0)
            first[runs] = values[:, 1 : 1 + m] + np.where(taken, change[:, 1 : 1 + m], 0)
            gave = np.where(small, left, beyond) > 2 * limits.clearance
            trouble[runs] = gave * Trouble.LIMIT_GAVE.value + ~done * Trouble.UNFINISHED.value
            if done.all() or iteration == MOST_ITERATIONS:
                return
            unsolved = np.isnan(longest)
            if iteration == 0:
                first[runs[unsolved]] = np.nan

            cost_change, eased = change[:, 0], np.maximum(beyond - left, 0)
            curved = (step * (search.H @ step[:, :, None])[:, :, 0]).sum(axis=1)
            needed = np.where(eased > 0, (2 * cost_change + curved) / eased, 0)  # so that the merit falls
            search.penalty = np.maximum(search.penalty, 1.5 * needed)
            merit, fall = values[:, 0] + search.penalty * beyond, cost_change - search.penalty * eased
            if self.rest_hessian is not None:  # a reward may be nearly flat, and its Hessian say little
                share = np.minimum(1, (1 + reach) / longest)
                step, fall = step * share[:, None], fall * share
            gradient = slopes[:, 0] + (multipliers[:, None] @ A)[:, 0]
            if not (going := ~(done | unsolved)).all():
                search = search.only(going)
                step, merit, fall, gradient, multipliers = (
                    part[going] for part in (step, merit, fall, gradient, multipliers)
                )
            before = search.table[:, rollout.plan].copy()
            improved = self._moved(search, before, step, merit, fall)
            if self.rest_hessian is None and iteration < _GAUSS_NEWTON_ITERATIONS:
                search.H = self._gauss_newton(search.table)
            else:
                slopes = rollout.slopes_of(search.table)
                new = slopes[:, 0] + (multipliers[:, None] @ slopes[:, 1:][:, limits.bounded])[:, 0]
                search.H = _updated(search.H, search.table[:, rollout.plan] - before, new - gradient)
            if not improved.all():
                search = search.only(improved)
            if not len(search.runs):
                return

    def _begun(self, situation: Array, plans: Array) -> _Search:
        """From the last plan; or from the target's input, if there is none or it leads nowhere."""
        table = self.rollout.started(situation, np.where(np.isfinite(plans), plans, 0))
        if not (defined := self._is_defined(table)).all():
            table[~defined] = self.rollout.started(situation[~defined], 0.0)
            defined = self._is_defined(table)
            table = table[defined]
        if self.rest_hessian is None:
            H = self._gauss_newton(table)
        else:
            H = np.tile(self.rest_hessian, (len(table), 1, 1))
        return _Search(defined.nonzero()[0], table, H, np.zeros(len(table)))

    def _is_defined(self, table: Array) -> Array:
        return np.isfinite(table[:, self.rollout.values.start :].sum(axis=1))

    def _reach(self, table: Array) -> Array:
        """How far the plan's inputs lie from the target's, in their sizes."""
        limits, first = self.limits, self.rollout.values.start + 1
        inputs = table[:, first : first + self.rollout.entries]
        target = table[:, None, self.columns.target_input] / limits.input_size
        offsets = inputs.reshape(len(table), limits.horizon, len(limits.input_size)) - target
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
        rollout, unit = self.rollout, np.eye(self.rollout.entries)
        table = rollout.started(np.tile(rest, (2 * len(unit), 1)), 1e-4 * np.vstack([unit, -unit]))
        above, below = np.split(np.nan_to_num(rollout.slopes_of(table)[:, 0]), 2)
        values, vectors = np.linalg.eigh((above - below + (above - below).T) / 4e-4)
        least = 1e-3 * max(np.abs(values).max(), np.abs(above).max()) or self.worth
        return vectors * np.maximum(np.abs(values), least) @ vectors.T

    def _steps(self, H: Array, g: Array, A: Array, down: Array, up: Array) -> tuple[Array, Array]:
        """The solution of each run's quadratic program, and its multipliers."""
        size, multipliers = H.diagonal(axis1=1, axis2=2).max(axis=1)[:, None], np.zeros(down.shape)
        H, g = H / size[:, :, None] + 1e-13 * np.eye(g.shape[1]), g / size
        step = -np.linalg.solve(H, g[:, :, None])
        change, step = (A @ step)[:, :, 0], step[:, :, 0]
        for run in np.flatnonzero(((change < down) | (change > up)).any(axis=1)).tolist():
            step[run], multipliers[run] = solve_quadratic(
                H[run],
                g[run],
                np.ascontiguousarray(A[run]),
                down[run].copy(),
                up[run].copy(),
                self.limits.hard,
            )
        return step, multipliers * size

    def _moved(self, search: _Search, before: Array, step: Array, merit: Array, fall: Array) -> Array:
        """Move each plan along its step, as far as that pays. Returns whether it did."""
        rollout = self.rollout

        def pays(table: Array, runs: Array | slice, share: float) -> Array:
            table[:, rollout.plan] = before[runs] + share * step[runs]
            rollout.predict(table)
            values = table[:, rollout.values]
            reached = values[:, 0]
            if self.limits.watched:
                reached = reached + search.penalty[runs] * self._excess(0.0, *self.limits.room(values[:, 1:]))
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
    assumed, found = (moved * expected).sum(axis=1)[:, None], (moved * change).sum(axis=1)[:, None]
    trust = np.where(found < 0.2 * assumed, 0.8 * assumed / (assumed - found), 1)
    change = trust * change + (1 - trust) * expected
    gained, lost = change / np.sqrt((moved * change).sum(axis=1))[:, None], expected / np.sqrt(assumed)
    new = H + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
    return np.where(np.isfinite(new.sum(axis=(1, 2)))[:, None, None], new, H)
