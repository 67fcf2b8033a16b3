"""Plans on the linearization: one quadratic program, which is skipped if the regulator keeps every limit.

Each input is written u = -K x + T v, with T'(R + B'PB)T a multiple of the identity. Since P solves the
Riccati equation, the cost is then that of `lqr` plus |v|^2. So v = 0 is the best plan without limits, and an
unstable plant does not spoil the program's condition, however long the horizon.
"""

import numpy as np

from workbench.controllers.planner import Trouble
from workbench.linear.sampling import held
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.trajectory_optimization.quadratic_program import excess, solve_dense
from workbench.trajectory_optimization.single_shooting.cost import PlanCost
from workbench.trajectory_optimization.single_shooting.limits import PlanLimits
from workbench.trajectory_optimization.single_shooting.situation import Situation


class LinearModel:
    """The linearization, in deviations from the target in each run's `situation`."""

    def __init__(self, plant: Plant, point: OperatingPoint) -> None:
        self.columns = Situation.of(plant)
        self.dt = plant.dt
        self.A, self.B, C, D = (np.nan_to_num(part, posinf=0, neginf=0) for part in matrices(plant, point))
        self.C, self.D = np.vstack([np.eye(len(self.A)), C]), np.vstack([0 * self.B, D])
        self._held: dict[float, tuple[Array, Array, Array]] = {}

    def over(self, span: float) -> tuple[Array, Array, Array]:
        """The state after `span` is Phi x + Gamma u + Psi drift. Returns these three."""
        if span not in self._held:
            Psi = held(self.A, np.eye(len(self.A)), self.dt, span)[1]
            self._held[span] = (*held(self.A, self.B, self.dt, span), Psi)
        return self._held[span]

    def advance(self, x: Array, u: Array, span: float, situation: Array) -> Array:
        """The state after holding u for `span`, with the situation's drift."""
        at = self.columns
        Phi, Gamma, Psi = self.over(span)
        moved = self._applied(Phi, Gamma, x, u, situation) + situation[:, at.drift] @ Psi.T
        return situation[:, at.target_state] + moved

    def signals(self, x: Array, u: Array, situation: Array) -> Array:
        """The states, and then the outputs."""
        return situation[:, self.columns.target_signals] + self._applied(self.C, self.D, x, u, situation)

    def _applied(self, on_x: Array, on_u: Array, x: Array, u: Array, situation: Array) -> Array:
        at = self.columns
        return (x - situation[:, at.target_state]) @ on_x.T + (u - situation[:, at.target_input]) @ on_u.T


class LinearPlan:
    """The best first input, by linear prediction."""

    memory_size = 0

    def __init__(self, model: LinearModel, cost: PlanCost, limits: PlanLimits) -> None:
        self.limits = limits
        self.columns = model.columns
        rows = _rows(model, cost, limits)
        width = model.columns.width
        self.free = rows[:, :width].T.copy()
        self.forced = rows[limits.bounded, width:].copy()
        self.first_forced = rows[: len(limits.sizes.input), width:]
        self.H = np.eye(self.forced.shape[1])
        self.g = np.zeros(self.forced.shape[1])

    def first_input(self, situation: Array, memory: Array) -> tuple[Array, Array]:
        """The first input of each run's plan, and its `Trouble`."""
        limits = self.limits
        rows = situation @ self.free
        first = rows[:, : len(limits.sizes.input)]
        trouble = np.zeros(len(rows), int)
        down, up = limits.room(rows, situation)
        beyond = np.maximum(down, -up).max(axis=1, initial=0)
        if not beyond.any():
            return first * limits.sizes.input, trouble
        plans = np.zeros((len(rows), len(self.g)))
        magnitude = limits.magnitude(situation)
        for run in (beyond > 0).nonzero()[0].tolist():
            scale = magnitude if isinstance(magnitude, float) else magnitude[run]
            plans[run], _ = solve_dense(self.H, self.g, self.forced, down[run], up[run], limits.hard, scale)
        if limits.watched:
            gave = excess(plans @ self.forced.T, down, up).max(axis=1) > limits.clearance * magnitude
            trouble[gave] = Trouble.LIMIT_GAVE
        command = (first + plans @ self.first_forced.T) * limits.sizes.input
        return limits.clipped(command, situation[:, self.columns.previous]), trouble


def _rows(model: LinearModel, cost: PlanCost, limits: PlanLimits) -> Array:
    """The rows of `limits`, as a matrix on (situation, v). The target has made up for any drift."""
    at = model.columns
    n, m = model.B.shape
    period = limits.period
    Phi, Gamma, _ = model.over(period)
    T = np.linalg.inv(np.linalg.cholesky(cost.period_weight[n:, n:] + Gamma.T @ cost.P @ Gamma)).T
    T /= np.abs(T / limits.sizes.input[:, None]).max()
    unit = np.eye(at.width + limits.horizon * m)
    watched = limits.watched
    level = (unit[at.target_signals] + unit[at.bias])[watched]
    within = [np.hstack(model.over(period * j / limits.checks)[:2]) for j in range(limits.checks + 1)]
    sampled = np.array([model.C[watched] @ step for step in within])
    sampled[:, :, n:] += model.D[watched]
    points = np.einsum("ij,jsk->sik", limits.points, sampled)
    x = unit[at.state] - unit[at.target_state]
    previous = unit[at.previous]
    inputs = []
    changes = []
    signals = []
    for v in np.split(unit[at.width :], limits.horizon):
        u = T @ v - cost.K @ x
        whole = u + unit[at.target_input]
        inputs.append(whole / limits.sizes.input[:, None])
        changes.append(((whole - previous) / limits.sizes.input[:, None])[limits.rated])
        signals += list((points @ np.vstack([x, u]) + level[:, None]) / limits.signal_size[:, None, None])
        x = Phi @ x + Gamma @ u
        previous = whole
    return np.vstack([*inputs, *changes, *signals])
