"""The dense program of a short plan. Each run's plan is a row in the table of a `Rollout`.

The search starts from the last tick's plan, moved on by one period. The Hessian is Gauss-Newton's at first,
or for an economic goal the true one at the operating point; BFGS updates then correct it. Every plan keeps
the limits on the inputs.
"""

import numpy as np

from workbench.support.arrays import Array
from workbench.trajectory_optimization.quadratic_program import excess, solve_dense
from workbench.trajectory_optimization.single_shooting.rollout import GUESSES, NonlinearModel
from workbench.trajectory_optimization.sqp import NewtonStep

_GAUSS_NEWTON_ITERATIONS = 3
_SMALL_STEP = 1e-3  # of the inputs, beside how far the plan is from the target
_FLAT = 1e-9  # a gain that is not worth a step, as a share of the cost


class SingleShooting:
    """A `Transcription`. `rest` is the situation at the operating point.

    `reward` is the usual size of one period's reward, or 0 if there is none.
    """

    least_penalty = 0.0
    shortening = 0.3

    def __init__(self, model: NonlinearModel, rest: Array, reward: float) -> None:
        self.model = model
        self.rollout = model.plans
        self.limits = model.limits
        self.reward = reward
        self.rest_hessian = self._hessian_at(rest) if reward else None
        self.bounded = self.limits.bounded + 1  # the cost comes before the rows
        self.ridge = 1e-13 * np.eye(self.rollout.entries)

    def started(self, situation: Array, plans: Array) -> tuple[Array, Array]:
        """The runs that have a first plan, and those: the one given, or the first guess that is defined."""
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
        self.rollout.hessian_of(table)[:] = self.rest_hessian if self.reward else self._gauss_newton(table)
        return defined.nonzero()[0], table

    def step(self, plans: Array) -> NewtonStep:
        """DAQP is called only for the runs whose Newton step would break a limit."""
        rollout = self.rollout
        limits = self.limits
        values = plans[:, rollout.values]
        slopes = rollout.slopes_of(plans)[:, : rollout.rows]
        magnitude = plans[:, rollout.magnitude]
        down, up = limits.room(values[:, 1:], plans)
        hessian = rollout.hessian_of(plans)
        size = hessian.diagonal(axis1=1, axis2=2).max(axis=1)[:, None]
        H = hessian / size[:, :, None]
        H += self.ridge
        g = slopes[:, 0] / size
        direction = np.linalg.solve(H, -g[:, :, None])
        multipliers = np.zeros(down.shape)
        change = (slopes @ direction)[:, :, 0]
        moved = change.take(self.bounded, axis=1)
        if (breaking := (moved < down) | (moved > up)).any():
            for run in np.flatnonzero(breaking.any(axis=1)).tolist():
                A = slopes[run].take(self.bounded, axis=0)
                direction[run, :, 0], multipliers[run] = solve_dense(
                    H[run], g[run], A, down[run], up[run], limits.hard, magnitude.item(run)
                )
            change = (slopes @ direction)[:, :, 0]
            multipliers *= size
        inputs = slice(1, 1 + rollout.entries)
        length = np.abs(change[:, inputs]).max(axis=1)
        target = plans[:, None, self.model.columns.target_input] / limits.sizes.input
        reach = np.abs(values[:, inputs].reshape(len(plans), limits.horizon, -1) - target).max(axis=(1, 2))
        cost = values[:, 0]
        slope = change[:, 0]
        flat = np.abs(slope) <= _FLAT * (np.abs(cost) + self.reward)
        curvature = violation = remaining = np.zeros(len(plans))
        if limits.watched:
            curvature = (direction * (hessian @ direction)).sum(axis=(1, 2))
            violation = self._violation(0.0, down, up)
            remaining = self._violation(change.take(self.bounded, axis=1), down, up)
            flat &= violation - remaining <= limits.clearance * magnitude
        # A reward may be nearly flat, so that its Hessian says little of how far to go.
        longest = np.minimum(1, (1 + reach) / length) if self.reward else np.ones(len(plans))
        negligible = length <= _SMALL_STEP * reach + 1e-9 * magnitude
        return NewtonStep(
            direction[:, :, 0],
            multipliers,
            cost,
            slope,
            curvature,
            violation,
            remaining,
            longest,
            negligible,
            flat,
        )

    def moved(self, plans: Array, step: NewtonStep, share: Array) -> tuple[Array, Array, Array]:
        """The new plans, their cost and their violation."""
        table = plans.copy()
        table[:, self.rollout.plan] += share[:, None] * step.direction
        self.rollout.predict(table)
        values = table[:, self.rollout.values]
        violation = step.violation
        if self.limits.watched:
            violation = self._violation(0.0, *self.limits.room(values[:, 1:], table))
        return table, np.where(self._is_defined(table), values[:, 0], np.nan), violation

    def learn(self, before: Array, after: Array, step: NewtonStep, iteration: int) -> None:
        """Renew the Hessian in the table `after`."""
        rollout = self.rollout
        hessian = rollout.hessian_of(after)
        if not self.reward and iteration < _GAUSS_NEWTON_ITERATIONS:
            hessian[:] = self._gauss_newton(after)
            return
        weights = np.zeros((len(after), 1, rollout.rows))  # of the Lagrangian
        weights[:, 0, 0] = 1
        weights[:, 0, self.bounded] = step.multipliers
        old, new = (weights @ rollout.slopes_of(table)[:, : rollout.rows] for table in (before, after))
        change = (new - old)[:, 0]
        hessian += _bfgs_update(hessian, after[:, rollout.plan] - before[:, rollout.plan], change)

    def _is_defined(self, table: Array) -> Array:
        return np.isfinite(table[:, self.rollout.values.start : self.rollout.slopes.stop].sum(axis=1))

    def _violation(self, change: Array | float, down: Array, up: Array) -> Array:
        """The length of the vector of how far the states and outputs lie beyond their limits."""
        beyond = excess(change, down, up)[:, self.limits.hard :]
        return np.sqrt(np.einsum("ri,ri->r", beyond, beyond))

    def _gauss_newton(self, table: Array) -> Array:
        weighted = self.rollout.slopes_of(table)[:, self.rollout.rows :]
        return 2 * (weighted.transpose(0, 2, 1) @ weighted)

    def _hessian_at(self, rest: Array) -> Array:
        """By differences of the exact gradient, with each eigenvalue made positive."""
        rollout = self.rollout
        unit = np.eye(rollout.entries)
        table = rollout.started(np.tile(rest, (2 * len(unit), 1)), 1e-4 * np.vstack([unit, -unit]))
        above, below = np.split(np.nan_to_num(rollout.slopes_of(table)[:, 0]), 2)
        values, vectors = np.linalg.eigh((above - below + (above - below).T) / 4e-4)
        least = 1e-3 * max(np.abs(values).max(), np.abs(above).max()) or self.reward
        return vectors * np.maximum(np.abs(values), least) @ vectors.T


def _bfgs_update(H: Array, moved: Array, change: Array) -> Array:
    """What H gains by this change of the gradient, with Powell's damping to keep it positive definite."""
    expected = (H @ moved[:, :, None])[:, :, 0]
    assumed = (moved * expected).sum(axis=1)[:, None]
    found = (moved * change).sum(axis=1)[:, None]
    trust = np.where(found < 0.2 * assumed, 0.8 * assumed / (assumed - found), 1)
    change = trust * change + (1 - trust) * expected
    gained = change / np.sqrt((moved * change).sum(axis=1))[:, None]
    lost = expected / np.sqrt(assumed)
    undefined = ~np.isfinite((gained + lost).sum(axis=1))
    gained[undefined] = lost[undefined] = 0
    return np.stack([gained, lost], axis=2) @ np.stack([gained, -lost], axis=1)
