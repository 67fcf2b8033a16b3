"""The sparse Gauss-Newton program of a trajectory. Its variables are the nodes' changes, in their sizes.

Its rows are the start and the gaps, which must be 0; the inputs and their changes; and the watched signals.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from workbench.support.arrays import Array
from workbench.trajectory_optimization.multiple_shooting.trajectory import Trajectory
from workbench.trajectory_optimization.quadratic_program import PENALTY, excess, solve_sparse
from workbench.trajectory_optimization.sqp import NewtonStep, minimize

_MOST_ITERATIONS = 40


def optimized(plan: Trajectory, tolerance: float, margins: Array | float = 0.0) -> Trajectory:
    """The plan once a step would gain less than this share of its cost, or once no step helps.

    `margins` narrows the limits on the watched signals, as (intervals, 1, watched).
    """
    if not np.isfinite(plan.stages).all():
        return plan
    lower, upper = plan.problem.limits
    problem = _MultipleShooting(lower + margins, upper - margins, tolerance)
    ((_, plans, step, _),) = minimize(problem, np.array([plan]), _MOST_ITERATIONS)
    if step.flat:  # the last step is known, and still closes the gaps
        last, cost, violation = problem.moved(plans, step, step.longest)
        plans = last if cost + violation <= step.cost + step.violation else plans
    return plans[0]


class _MultipleShooting:
    """The `Transcription` of a single run. Its violation is priced in units of the cost."""

    least_penalty = 1.0
    shortening = 0.5

    def __init__(self, lower: Array, upper: Array, tolerance: float) -> None:
        self.lower = lower
        self.upper = upper
        self.tolerance = tolerance

    def step(self, plans: Array) -> NewtonStep:
        (plan,) = plans
        n = plan.problem.states
        unit = _unit(plan)
        H, g, A = _matrices(plan)
        down, up = self._room(plan, plan)
        hard = len(down) - plan.watched.size
        direction, multipliers = solve_sparse(H / unit, g / unit, A, down, up, hard)
        on_gaps = np.abs(multipliers[n : n + plan.gaps.size])
        prices = np.zeros(len(down))
        prices[n : n + plan.gaps.size] = unit * (2 * on_gaps + 0.1 * on_gaps.mean())
        prices[hard:] = unit * PENALTY
        slope = g @ direction
        curvature = direction @ H @ direction
        violation = prices @ excess(0.0, down, up)
        remaining = prices @ excess(A @ direction, down, up)
        flat = violation - remaining - slope - curvature / 2 < self.tolerance * unit
        fields = (direction, prices, plan.cost, slope, curvature, violation, remaining, 1.0, False, flat)
        return NewtonStep(*(np.array([field]) for field in fields))

    def moved(self, plans: Array, step: NewtonStep, share: Array) -> tuple[Array, Array, Array]:
        (plan,) = plans
        problem = plan.problem
        nodes = plan.nodes + share * step.direction.reshape(plan.nodes.shape) * plan.sizes
        nodes[0, : problem.states] = problem.start
        nodes[:, problem.states :] = nodes[:, problem.states :].clip(*problem.bounds)
        trial = replace(plan, nodes=nodes)
        return (
            np.array([trial]),
            np.array([trial.cost]),
            step.multipliers @ excess(0.0, *self._room(trial, plan)),
        )

    def learn(self, before: Array, after: Array, step: NewtonStep, iteration: int) -> None:
        """Gauss-Newton's Hessian needs nothing from the last step."""

    def _room(self, plan: Trajectory, measure: Trajectory) -> Array:
        """How far each row may fall and rise, in the sizes of the plan `measure`."""
        problem = plan.problem
        n = problem.states
        inputs = plan.nodes[:, n:]
        changes = np.diff(inputs, axis=0, prepend=problem.rest[None, n:])
        most = np.where(
            np.isinf(problem.rates), np.inf, np.append(problem.dt, plan.width)[:, None] * problem.rates
        )
        gaps = np.vstack([np.zeros(n), plan.gaps])
        parts = [
            np.array([gaps, gaps]) / measure.sizes[:n],
            (problem.bounds[:, None] - inputs) / measure.sizes[n:],
            np.array([-most - changes, most - changes]) / measure.sizes[n:],
            np.array([self.lower - plan.watched, self.upper - plan.watched]) / measure.watched_sizes,
        ]
        return np.hstack([part.reshape(2, -1) for part in parts])


def _unit(plan: Trajectory) -> float:
    """The cost; or if that is next to nothing, the least that a signal of its size costs in one interval."""
    briefest = plan.quadrature[0].sum()
    return max(plan.cost, float((np.diag(plan.problem.weight) * plan.sizes**2).min() * briefest)) or 1.0


def _matrices(plan: Trajectory) -> tuple[sparse.csr_array, Array, sparse.csr_array]:
    """The cost's Hessian and gradient, and the slopes of the rows."""
    n = plan.problem.states
    places = np.arange(plan.nodes.size).reshape(plan.nodes.shape)
    columns = np.hstack([places[:-1], places[1:, n:]])  # the variables that move each interval
    sensitivity = plan.sensitivity * np.append(plan.sizes, plan.sizes[n:])
    identity = sparse.eye_array(places.size, format="csr")

    def spread(blocks: Array) -> sparse.csr_array:
        """Rows that are (intervals, rows, the interval's variables), as rows over all the nodes."""
        rows = np.arange(blocks[..., 0].size).reshape(*blocks.shape[:2], 1)
        used = blocks != 0
        entries = tuple(index[used] for index in np.broadcast_arrays(rows, columns[:, None]))
        return sparse.csr_array((blocks[used], entries), shape=(rows.size, places.size))

    weighted = plan.problem.weight @ sensitivity * (2 * plan.quadrature)[..., None, None]
    gather = identity[columns.ravel()].T
    H = gather @ spread((sensitivity.swapaxes(2, 3) @ weighted).sum(axis=1))
    g = gather @ np.einsum("ksa,ksab->kb", plan.deviation, weighted).ravel()
    gaps = identity[places[1:, :n].ravel()] - spread(sensitivity[:, -1, :n] / plan.sizes[:n, None])
    inputs = identity[places[:, n:].ravel()]
    changes = inputs - sparse.eye_array(inputs.shape[0], k=n - len(plan.sizes)) @ inputs
    watched = plan.watched_slopes @ sensitivity / plan.watched_sizes[:, None]
    signals = spread(watched.reshape(len(watched), -1, watched.shape[-1]))
    return H, g, sparse.vstack([identity[:n], gaps, inputs, changes, signals], format="csr")
