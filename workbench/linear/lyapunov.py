"""The Lyapunov equation, in continuous and discrete time."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from workbench.linear.stability import is_stable, poles, show_pole
from workbench.linear.structure import (
    EXACT_STATES,
    MANY_STATES,
    block_units,
    blocks,
    exact,
    increments,
    positive_definite,
)
from workbench.support.arrays import Array
from workbench.support.errors import Refused


def lyapunov_matrix(A: Array, Q: Array, dt: float) -> Array:
    """The P > 0 with A'P + PA = -Q, or A'PA - P = -Q in discrete time.

    The residual is solved for a correction, until that is below 1e-6 of P.

    Parameters
    ----------
    A : (n, n) array
        Stable.
    Q : (n, n) array
        Positive definite.
    dt : float
        The sampling period, or 0.

    Returns
    -------
    (n, n) array

    Raises
    ------
    Refused
        If A is not stable, or P cannot be found to that accuracy.

    Examples
    --------
    >>> lyapunov_matrix(np.array([[-2.0]]), np.eye(1), 0)
    array([[0.25]])
    """
    if not is_stable(A, dt):
        raise Refused(
            f"A has a pole at {show_pole(poles(A, dt)[0])}, so the Lyapunov equation has no positive "
            "solution; use lqr"
        )
    M = increments(A, dt)
    P = solve_in_increments(M, Q, dt)
    for attempt in range(6):
        if not np.isfinite(P).all():
            break
        m, p, q = map(exact, (M, P, Q)) if attempt and len(A) <= EXACT_STATES else (M, P, Q)
        correction = solve_in_increments(M, (q + change_of_form(m, p, dt)).astype(float), dt)
        P = P + correction
        sizes = np.sqrt(np.abs(np.diag(P)))
        if (np.abs(correction) <= 1e-6 * np.outer(sizes, sizes)).all() and positive_definite(P):
            return P
    raise Refused('the Lyapunov equation is too ill-conditioned to solve; try weights = "relative"')


def change_of_form(M: Array, P: Array, dt: float) -> Array:
    """The matrix of the change of x'Px: M'P + PM, plus M'PM in discrete time.

    With M = `increments(A, dt)` that is A'P + PA, or A'PA - P without its cancellation.

    Examples
    --------
    >>> change_of_form(np.array([[-0.5]]), np.eye(1), 1)
    array([[-0.75]])
    """
    PM = P @ M
    return PM + PM.T + M.T @ PM if dt else PM + PM.T


def solve_in_increments(M: Array, Q: Array, dt: float) -> Array:
    """The P with `change_of_form(M, P, dt)` = -Q, for the increments M of a stable A; unchecked.

    This is the method of Bartels and Stewart (1972). SciPy's and SLICOT's take A and not A - I, and they
    perturb a pole that is small beside the largest entry, which depends on units.

    Examples
    --------
    >>> solve_in_increments(np.array([[-0.5]]), np.array([[0.75]]), 1)
    array([[1.]])
    """
    return solver_in_increments(M, dt)(Q)


def solver_in_increments(M: Array, dt: float) -> Callable[[Array], Array]:
    """`solve_in_increments` as a function of Q, with one Schur form for all."""
    size = len(M)
    sampled = float(bool(dt))
    basis, inverse = np.zeros((2, size, size), complex)
    done = 0
    for states in blocks(M):  # a Schur form of each block, so that rounding in one does not reach another
        block = M[np.ix_(states, states)]
        units = block_units(block)
        places = np.arange(done, done + len(states))
        vectors = _schur_vectors(block * units / units[:, None])
        basis[np.ix_(states, places)] = units[:, None] * vectors
        inverse[np.ix_(places, states)] = vectors.conj().T / units
        done += len(states)
    T = np.triu(inverse @ M @ basis)
    lower = T.conj().T

    def solve(Q: Array) -> Array:
        q = basis.conj().T @ Q @ basis
        X = np.zeros_like(T)
        shifted = lower.copy(order="K")
        for j in range(size):
            known = X[:, :j] @ T[:j, j]
            right = -q[:, j] - known
            factor = 1 + sampled * T[j, j]
            if dt:
                right -= lower @ known
                np.multiply(lower, factor, out=shifted)
            np.fill_diagonal(shifted, np.diag(lower) * factor + T[j, j])
            X[:, j] = linalg.solve_triangular(shifted, right, lower=True, check_finite=False)
        P = (inverse.conj().T @ X @ inverse).real
        return (P + P.T) / 2

    return solve


def _schur_vectors(M: Array) -> Array:
    if len(M) > MANY_STATES:  # three times as quick by way of the real form
        return linalg.rsf2csf(*linalg.schur(M))[1]
    return linalg.schur(M, output="complex")[1]
