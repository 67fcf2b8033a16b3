"""Improving a plan by the Gauss-Newton method, with one sparse quadratic program for each step d:

    minimize    the cost, with the stages linear in d,  +  PENALTY sum(slack)
    subject to  the gaps close, the inputs keep their limits and rates,
                lower - slack <= watched signals <= upper + slack,  slack >= 0

The slack keeps the program solvable where the limits cannot be kept. All is in units of `InputPlan.sizes`.
"""

from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from workbench.studies.best_cost.shooting import InputPlan
from workbench.support.arrays import Array

PENALTY = 1e3  # for being outside a limit by the signal's whole move, in units of the cost
_MOST_STEPS = 40


def descend(plan: InputPlan, tolerance: float, margins: Array | float = 0.0) -> InputPlan:
    """The plan once a step would gain less than this share of its cost, or once no step helps.

    `margins` narrows the limits on the watched signals, as (intervals, 1, watched).
    """
    limits = plan.task.limits[0] + margins, plan.task.limits[1] - margins
    for _ in range(_MOST_STEPS):
        if not np.isfinite(plan.stages).all():
            break
        step = _GaussNewtonStep(plan, limits)
        if not step.solve():
            break
        share = 1.0
        merit = step.merit(plan)
        settled = merit - step.promised < tolerance
        while not step.merit(trial := step.taken(share)) <= merit - 0.1 * share * (merit - step.promised):
            if settled or (share := share / 2) < 1e-3:
                return plan
        plan = trial
        if settled:
            break
    return plan


def outside(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value lies outside its limits."""
    return np.maximum(np.maximum(lower - values, values - upper), 0)


class _GaussNewtonStep:
    """The program at one plan. Its variables are the changes of the nodes, and then the slacks."""

    def __init__(self, plan: InputPlan, limits: tuple[Array, Array]) -> None:
        self.plan = plan
        self.limits = limits
        task = plan.task
        self.places = np.arange(plan.nodes.size).reshape(plan.nodes.shape)
        self.columns = np.hstack([self.places[:-1], self.places[1:, task.size :]])  # that move each interval
        self.sensitivity = plan.sensitivity * np.append(plan.sizes, plan.sizes[task.size :])
        briefest = plan.quadrature.sum(axis=1)[0]
        self.unit = max(plan.cost, float((np.diag(task.weight) * plan.sizes**2).min() * briefest)) or 1.0
        self.change = 0 * plan.nodes
        self.prices = np.zeros(1)
        self.promised = 0.0

    def merit(self, plan: InputPlan) -> float:
        """The cost, with a price on gaps and on broken limits."""
        gaps = np.abs(plan.gaps) / self.plan.sizes[: plan.task.size]
        broken = outside(plan.watched, *self.limits) / self.plan.watched_sizes
        return float(plan.cost / self.unit + (self.prices * gaps).sum() + PENALTY * broken.sum())

    def taken(self, share: float) -> InputPlan:
        """The plan after this share of the step."""
        task = self.plan.task
        nodes = self.plan.nodes + share * self.change
        nodes[0, : task.size], nodes[:, task.size :] = task.start, nodes[:, task.size :].clip(*task.bounds)
        return replace(self.plan, nodes=nodes)

    def solve(self) -> bool:
        """Find the step, and say whether there is one."""
        plan = self.plan
        count = self.places.size
        hessian, gradient = self._objective()
        equal, closing = self._gaps()
        hard, room = self._inputs()
        soft, leeway = self._watched()
        slack = sparse.eye_array(len(leeway))
        rows = sparse.block_array([[equal, None], [hard, None], [soft, -slack], [None, -slack]], format="csc")
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_iter = 60
        solution = clarabel.DefaultSolver(
            sparse.triu(sparse.block_diag([hessian, 0 * slack]), format="csc"),
            np.append(gradient, np.full(len(leeway), PENALTY)),
            rows,
            np.concatenate([closing, room, leeway, 0 * leeway]),
            [clarabel.ZeroConeT(len(closing)), clarabel.NonnegativeConeT(rows.shape[0] - len(closing))],
            settings,
        ).solve()
        self.change = np.reshape(solution.x[:count], plan.nodes.shape) * plan.sizes
        multipliers = np.abs(solution.z[plan.task.size : len(closing)]).reshape(plan.gaps.shape)
        self.prices = 2 * multipliers + 0.1 * multipliers.mean()
        self.promised = plan.cost / self.unit + solution.obj_val
        return "Infeasible" not in str(solution.status) and bool(np.isfinite(self.change).all())

    def _spread(self, blocks: Array) -> sparse.csr_array:
        """Rows that are (intervals, rows, the interval's variables), as rows over all the nodes."""
        rows = np.arange(blocks[..., 0].size).reshape(*blocks.shape[:2], 1)
        rows, columns = np.broadcast_arrays(rows, self.columns[:, None])
        used = blocks != 0
        shape = (blocks[..., 0].size, self.places.size)
        return sparse.csr_array((blocks[used], (rows[used], columns[used])), shape=shape)

    def _picked(self, places: Array) -> sparse.csr_array:
        return sparse.eye_array(self.places.size, format="csr")[places.ravel()]

    def _objective(self) -> tuple[sparse.csr_array, Array]:
        plan = self.plan
        weighted = plan.task.weight @ self.sensitivity * (2 / self.unit * plan.quadrature)[..., None, None]
        blocks = (self.sensitivity.swapaxes(2, 3) @ weighted).sum(axis=1)
        gather = self._picked(self.columns).T
        return gather @ self._spread(blocks), gather @ np.einsum(
            "ksa,ksab->kb", plan.deviation, weighted
        ).ravel()

    def _gaps(self) -> tuple[sparse.csr_array, Array]:
        plan = self.plan
        n = self.plan.task.size
        ends = self._spread(self.sensitivity[:, -1, :n] / plan.sizes[:n, None])
        rows = sparse.vstack([self._picked(self.places[0, :n]), self._picked(self.places[1:, :n]) - ends])
        return rows, np.append(np.zeros(n), plan.gaps / plan.sizes[:n])

    def _inputs(self) -> tuple[sparse.csr_array, Array]:
        plan = self.plan
        task = self.plan.task
        n = self.plan.task.size
        inputs = plan.nodes[:, n:]
        picked = self._picked(self.places[:, n:])
        m = len(task.rates)
        moves = np.diff(inputs, axis=0, prepend=task.point.input[None])
        moving = picked - sparse.eye_array(inputs.size, k=-m) @ picked
        most = np.append(task.plant.dt, plan.width)[:, None] * task.rates
        room = np.array([task.bounds[1] - inputs, inputs - task.bounds[0], most - moves, most + moves])
        room = (room / plan.sizes[n:]).ravel()
        near = room < 1e6  # the others are infinite, or as good as
        return sparse.vstack([picked, -picked, moving, -moving], format="csr")[near], room[near]

    def _watched(self) -> tuple[sparse.csr_array, Array]:
        plan = self.plan
        lower, upper = self.limits
        slopes = plan.watched_slopes @ self.sensitivity / plan.watched_sizes[:, None]
        rows = self._spread(slopes.reshape(len(slopes), -1, slopes.shape[-1]))
        leeway = (np.array([upper - plan.watched, plan.watched - lower]) / plan.watched_sizes).ravel()
        near = leeway < 1e6
        return sparse.vstack([rows, -rows], format="csr")[near], leeway[near]
