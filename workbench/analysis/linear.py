"""The linearization, and the Lyapunov and Riccati equations on it, with every answer checked."""

import control
import numpy as np
import sympy as sp
from scipy import linalg

from workbench.analysis.point import OperatingPoint
from workbench.arrays import Array
from workbench.errors import DesignError, Refused
from workbench.plants.plant import Equations, Plant

MARGINAL = 1e-9  # a pole this near the stability boundary, relative to the largest, is not called stable


def matrices(plant: Plant, point: OperatingPoint) -> tuple[Array, Array, Array, Array]:
    """A, B, and the C, D of the plant's outputs."""
    size, jacobian = len(plant.states), plant.jacobian(point.state, point.input)
    if not np.isfinite(jacobian[:size]).all():
        raise DesignError("the equations have no finite derivative at this point; move the point")
    A, B = jacobian[:size, :size], jacobian[:size, size:]
    # At a zero of the input's effect, rounding leaves a B of 1e-17, which would pass for a real one.
    effect = np.abs(B) * point.input_scale / point.scale[:, None]
    B = np.where(effect.max(axis=0) < 1e-13 * np.abs(poles(A)).max(), 0.0, B)
    return A, B, jacobian[size:, :size], jacobian[size:, size:]


def linearize(plant: Plant, point: OperatingPoint) -> control.StateSpace:
    """The plant's exact linearization, in deviations from the point. Outputs are as `plant.system`'s."""
    A, B, C, D = matrices(plant, point)
    return control.ss(
        A,
        B,
        np.vstack([np.eye(len(A)), C]),
        np.vstack([np.zeros_like(B), D]),
        plant.dt,
        states=list(plant.states),
        inputs=list(plant.inputs),
        outputs=[*plant.states, *plant.outputs],
        name="linearization",
    )


def linear_equations(plant: Plant, point: OperatingPoint) -> Equations:
    """The linearization as equations, to stand in for those of a plant that has none."""
    A, B, C, D = matrices(plant, point)
    offsets = sp.Matrix([*plant.x, *plant.u]) - sp.Matrix(np.append(point.state, point.input))
    at_rest = np.append(point.state * bool(plant.dt), point.output)
    values = list(sp.Matrix(at_rest) + sp.Matrix(np.block([[A, B], [C, D]])) * offsets)
    return Equations(values[: len(A)], values[len(A) :])


def poles(A: Array, dt: float = 0) -> Array:
    """The eigenvalues, slowest first."""
    values = np.linalg.eigvals(A).astype(complex)
    return values[np.lexsort((-values.imag, -(np.abs(values) if dt else values.real)))]


def unstable(values: Array, dt: float) -> Array:
    """Which poles are not strictly stable."""
    return np.abs(values) >= 1 - MARGINAL if dt else values.real >= -MARGINAL * np.abs(values).max(initial=0)


def is_stable(A: Array, dt: float) -> bool:
    return not unstable(poles(A), dt).any()


def stuck_pole(A: Array, B: Array, dt: float) -> complex | None:
    """A pole that is not stable and that the input cannot move (the PBH test), whatever the units."""
    A, B = _by_reach(A, B)
    values = poles(A, dt)
    for pole in values[unstable(values, dt)]:
        pencil = np.hstack([A - pole * np.eye(len(A)), B])
        size = np.abs(values).max() or np.abs(pencil).max()
        if linalg.svdvals(pencil).min() <= 1e-8 * size:
            return complex(pole)
    return None


def _by_reach(A: Array, B: Array) -> tuple[Array, Array]:
    """Measure each state by how far the input can reach it, so that a rank does not depend on units."""
    rate = np.abs(poles(A)).max() or 1.0
    reach = np.abs(B).max(axis=1, initial=0) / rate
    for _ in A:
        reach = np.where(reach > 0, reach, np.abs(A) @ reach / rate)
    reached = reach > 0
    reach = np.where(reached, reach, 1.0)
    A = np.where(np.equal.outer(reached, reached), A, 0.0) * reach / reach[:, None]
    B = B / reach[:, None]
    sizes = np.abs(B).max(axis=0, initial=0)
    return A, B * rate / np.where(sizes > 0, sizes, 1.0)


def require_steerable(A: Array, B: Array, dt: float) -> None:
    if not B.size:
        raise Refused("the plant has no input")
    if not B.any():
        raise Refused(
            "B = 0 at the operating point, so no linear feedback can move a pole; use a nonlinear law"
        )
    if (pole := stuck_pole(A, B, dt)) is not None:
        raise Refused(f"(A, B) is not stabilizable: the input cannot move the pole at {show_pole(pole)}")


def show_pole(pole: complex) -> str:
    return f"{pole.real:.5g}" + (f" ± {abs(pole.imag):.5g}j" if pole.imag else "")


def lyapunov_matrix(A: Array, Q: Array, dt: float, scale: Array) -> Array:
    """P > 0 with A'P + PA = -Q, or A'PA - P = -Q in discrete time. Solved in units of `scale`."""
    if not is_stable(A, dt):
        raise Refused(
            f"A has a pole at {show_pole(poles(A, dt)[0])}, so the Lyapunov equation has no positive "
            "solution; use lqr"
        )
    scale = scale * linalg.matrix_balance(A * scale / scale[:, None], permute=False, separate=True)[1][0]
    outer = np.outer(scale, scale)
    a, q = A * scale / scale[:, None], Q * outer
    # Both solvers take the transposed equation.
    p = linalg.solve_discrete_lyapunov(a.T, q) if dt else linalg.solve_continuous_lyapunov(a.T, -q)
    p = (p + p.T) / 2
    if not positive_definite(p):
        raise Refused('the Lyapunov equation is too ill-conditioned to solve; try weights = "relative"')
    return p / outer


def riccati(A: Array, B: Array, Q: Array, R: Array, dt: float, scale: Array) -> tuple[Array, Array]:
    """The LQR gain K and its P, solved in units of `scale`; the residual and the poles are then checked."""
    require_steerable(A, B, dt)
    if (pole := stuck_pole(A.T, Q, dt)) is not None:
        raise Refused(f"(A, Q) is not detectable: Q does not weigh the mode at {show_pole(pole)}; add weight")
    effort, outer = 1 / np.sqrt(np.diag(R)), np.outer(scale, scale)
    a, b, q, r = (
        A * scale / scale[:, None],
        B * effort / scale[:, None],
        Q * outer,
        R * np.outer(effort, effort),
    )
    hard = Refused('the Riccati equation is too ill-conditioned to solve; try weights = "relative"')
    try:
        k, p, _ = (control.dlqr if dt else control.lqr)(a, b, (q + q.T) / 2, (r + r.T) / 2, method="scipy")
    except (ValueError, ArithmeticError):
        raise hard from None
    closed = a - b @ k
    terms = [q, k.T @ r @ k, *([closed.T @ p @ closed, -p] if dt else [closed.T @ p, p @ closed])]
    if not np.abs(sum(terms)).max() <= 1e-6 * max(np.abs(term).max() for term in terms) or not is_stable(
        closed, dt
    ):
        raise hard
    return effort[:, None] * k / scale, (p + p.T) / 2 / outer


def positive_definite(matrix: Array, tolerance: float = 1e-14) -> bool:
    """Judged with a unit diagonal, so that units do not matter. A negative `tolerance` admits zero."""
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    if (matrix[sizes == 0] != 0).any():
        return False
    sizes[sizes == 0] = 1
    return bool(np.linalg.eigvalsh(matrix / sizes / sizes[:, None]).min(initial=1) > tolerance)
