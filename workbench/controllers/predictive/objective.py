"""The cost that `mpc` gives its plans, with the terminal cost that stands for all later time."""

import numpy as np
from scipy.linalg import block_diag

from workbench.controllers.sampled import between_ticks
from workbench.linear.lyapunov import solve_in_increments
from workbench.linear.riccati import riccati
from workbench.linear.sampling import held, held_cost
from workbench.linear.stability import is_stable
from workbench.linear.structure import increments
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.trajectory_optimization.single_shooting.cost import PlanCost, square_root
from workbench.trajectory_optimization.sizes import TypicalSizes


def tracking_cost(
    plant: Plant, point: OperatingPoint, timing: Timing, sizes: TypicalSizes, Q: Array, R: Array
) -> PlanCost:
    """The cost of `lqr`, whose Riccati solution is exactly what all later time costs."""
    A, B, _, _ = matrices(plant, point)
    Phi, Gamma = between_ticks(plant, timing, A, B)
    step_Q, step_R, N = (
        (Q, R, 0 * B) if not timing.period else held_cost(A, B, Q, R, None, plant.dt, timing.step)
    )
    K, P = riccati(Phi, Gamma, step_Q, step_R, timing.step, sizes.state, N if N.any() else None)
    return PlanCost(Q, R, P, K, np.zeros(len(A)), np.block([[step_Q, N], [N.T, step_R]]), K)


def economic_cost(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    sizes: TypicalSizes,
    Q: Array,
    R: Array,
    maximized: int,
    reward: float,
    horizon: int,
) -> PlanCost:
    """The cost with a reward. Without a price on the last state, each plan would end by using it up.

    The price and P are the first two terms of the Taylor series of what later time costs, under u* if the
    plant is stable, and else under a regulator. P is raised to be positive semidefinite.
    """
    A, B, _, _ = matrices(plant, point)
    n = len(A)
    dt = plant.dt
    K = unsampled_K = 0 * B.T
    if not is_stable(A, dt):
        unit = np.diag(sizes.state**-2.0), np.diag(sizes.input**-2.0)
        K = tracking_cost(plant, point, timing, sizes, *unit).K
        unsampled_K = riccati(A, B, *unit, dt, sizes.state)[0]

    def slopes(place: Array) -> tuple[Array, Array]:
        """Of the update, and of minus the reward."""
        whole = plant.jacobian(place[:n], place[n:])
        return whole[:n], -reward * np.vstack([np.eye(n, len(place)), whole[n:]])[maximized]

    rest = np.append(point.state, point.input)
    loss = slopes(rest)[1]
    price = -np.linalg.solve(increments(A - B @ unsampled_K, dt).T, loss[:n] - loss[n:] @ unsampled_K)

    def hamiltonian_slope(place: Array) -> Array:
        update, loss = slopes(place)
        return loss + price @ update

    steps = np.diag(1e-5 * sizes.variables)
    hessian = np.array([hamiltonian_slope(rest + step) - hamiltonian_slope(rest - step) for step in steps])
    hessian /= 2e-5 * sizes.variables[:, None]
    if not np.isfinite(hessian).all():
        raise Refused("the equations have no second derivative at the operating point; move the point")
    W = (hessian + hessian.T) / 4 + block_diag(Q, R)
    step_Q, step_R, N = held_cost(A, B, W[:n, :n], W[n:, n:], W[:n, n:], dt, timing.step)
    W = np.block([[step_Q, N], [N.T, step_R]])
    Phi, Gamma = held(A, B, dt, timing.step)
    closing = np.vstack([np.eye(n), -K])
    later = solve_in_increments(Phi - Gamma @ K - np.eye(n), closing.T @ W @ closing, timing.step)
    root = square_root(later, sizes.state)
    P = root.T @ root
    return PlanCost(Q, R, P, K, price, W, _first_gain(Phi, Gamma, W, P, horizon), maximized, reward)


def _first_gain(Phi: Array, Gamma: Array, W: Array, P: Array, horizon: int) -> Array | None:
    """Riccati's recursion from the horizon's end; None if the cost is not convex in the inputs."""
    n = len(Phi)
    step = np.hstack([Phi, Gamma])
    for _ in range(horizon):
        whole = W + step.T @ P @ step
        try:
            np.linalg.cholesky(whole[n:, n:])
        except np.linalg.LinAlgError:
            return None
        gain = np.linalg.solve(whole[n:, n:], whole[n:, :n])
        P = whole[:n, :n] - whole[:n, n:] @ gain
    return gain
