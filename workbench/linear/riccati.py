"""The Riccati equation of the linear-quadratic regulator.

SciPy and SLICOT each offer a solution. Newton's method (Kleinman, 1968; Hewer, 1971) then measures its error,
and removes it if need be. A small residual would not do: it says nothing of a slow mode beside a fast one.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import control
import numpy as np
import slycot
from scipy import linalg

from workbench.linear.controllability import require_steerable, stuck_pole
from workbench.linear.lyapunov import change_of_form, solver_in_increments
from workbench.linear.stability import is_stable, show_pole
from workbench.linear.structure import (
    EXACT_STATES,
    MANY_STATES,
    balancing,
    dependence,
    exact,
    increments,
    positive_definite,
)
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_SOUGHT = 1e-9  # the relative error of K and P
_ACCEPTED = 1e-6
Solution = tuple[Array, Array]  # K and P


def riccati(
    A: Array, B: Array, Q: Array, R: Array, dt: float, scale: Array | None = None, N: Array | None = None
) -> Solution:
    """The stabilizing u = -K x that minimizes the integral, or the sum, of x'Qx + 2 x'Nu + u'Ru.

    In continuous time, A'P + PA - K'RK + Q = 0 with K = R^-1 (B'P + N').
    In discrete time, A'PA - P - K'SK + Q = 0 with K = S^-1 (B'PA + N') and S = R + B'PB.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
        Of dx/dt = A x + B u, or of x+ = A x + B u.
    Q : (n, n) array
        Positive semidefinite.
    R : (m, m) array
        Positive definite.
    dt : float
        The sampling period, or 0.
    scale : (n,) array, optional
        Typical sizes of the states, for the first attempt. They do not change the answer.
    N : (n, m) array, optional
        The cross term, with [[Q, N], [N', R]] positive semidefinite. Zero by default.

    Returns
    -------
    K : (m, n) array
        A - BK is stable.
    P : (n, n) array
        The least cost from x is x'Px.

    Raises
    ------
    Refused
        If (A, B) is not stabilizable, (A, Q) is not detectable, the cost can be negative, or K and P
        cannot be found to 1e-6.

    Examples
    --------
    >>> K, P = riccati(np.array([[0, 1.0], [0, 0]]), np.array([[0], [1.0]]), np.eye(2), np.eye(1), 0)
    >>> K.round(3)
    array([[1.   , 1.732]])
    """
    require_steerable(A, B, dt)
    if N is not None and not positive_definite(np.block([[Q, N], [N.T, R]]), tolerance=-1e-10):
        raise Refused("the cross term N is too large for Q and R, so the cost can be negative; reduce it")
    weighs_all = len(A) > MANY_STATES and positive_definite(Q, tolerance=1e-6)  # which spares the test
    if not weighs_all and (pole := stuck_pole(A.T, Q, dt)) is not None:
        raise Refused(f"(A, Q) is not detectable: Q does not weigh the mode at {show_pole(pole)}; add weight")
    N = np.zeros(B.shape) if N is None else N
    scale = np.ones(len(A)) if scale is None else scale
    K = np.zeros(B.T.shape)
    P = np.zeros(A.shape)
    seen = dependence(A)[Q.any(axis=1)].any(axis=0)  # any other state costs nothing, and is not fed back
    if seen.any():
        both = np.ix_(seen, seen)
        K[:, seen], P[both] = _solve(_Problem(A[both], B[seen], Q[both], R, N[seen], dt), scale[seen])
    return K, P


@dataclass(frozen=True)
class _Problem:
    A: Array
    B: Array
    Q: Array
    R: Array
    N: Array
    dt: float

    def in_units(self, scale: Array, input_units: Array) -> "_Problem":
        Q = self.Q * np.outer(scale, scale)
        R = self.R * np.outer(input_units, input_units)
        A = self.A * scale / scale[:, None]
        B = self.B * input_units / scale[:, None]
        return _Problem(A, B, (Q + Q.T) / 2, (R + R.T) / 2, self.N * np.outer(scale, input_units), self.dt)

    def gain(self, P: Array) -> Array:
        BP = self.B.T @ P
        S, pull = (self.R + BP @ self.B, BP @ self.A) if self.dt else (self.R, BP)
        sizes = np.sqrt(np.abs(np.diag(S)))[:, None]
        return np.linalg.solve(S / sizes / sizes.T, (pull + self.N.T) / sizes) / sizes

    def residual(self, K: Array, P: Array, exactly: bool) -> Array:
        parts = [increments(self.A, self.dt), self.B, self.Q, self.R, self.N, K, P]
        M, B, Q, R, N, K, P = map(exact, parts) if exactly else parts
        return (Q + K.T @ R @ K - N @ K - K.T @ N.T + change_of_form(M - B @ K, P, self.dt)).astype(float)

    def continuous(self) -> "_Problem":
        """A problem in continuous time with the same P. Its state is the midpoint (x + x+) / 2."""
        if not self.dt:
            return self
        n, m = self.B.shape
        F = np.linalg.inv(self.A + np.eye(n))
        change = np.block([[2 * F, -F @ self.B], [np.zeros((m, n)), np.eye(m)]])
        cost = change.T @ np.block([[self.Q, self.N], [self.N.T, self.R]]) @ change
        A = 2 * F @ increments(self.A, self.dt)
        return _Problem(A, 2 * F @ self.B, cost[:n, :n], cost[n:, n:], cost[:n, n:], 0)


def _solve(problem: _Problem, scale: Array) -> Solution:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the result is checked instead
        for start in _starts(problem, scale):
            with suppress(ValueError, ArithmeticError, np.linalg.LinAlgError):
                if (solution := _refined(problem, *start())) is not None:
                    return solution
    raise Refused('the Riccati equation is too ill-conditioned to solve; try weights = "relative"')


def _starts(problem: _Problem, scale: Array) -> Iterator[Callable[[], Solution]]:
    if len(problem.A) > MANY_STATES:
        yield partial(_directly, problem, scale, quickly=True)
    yield partial(_directly, problem, scale)
    # Newton's method needs only a gain that stabilizes. Where the input is so cheap or so dear that the
    # poles are too far apart for the solvers, the gain for another price is one.
    for price in (1, 1e4, 1e-4, 1e8, 1e-8, 1e16, 1e-16, 1e24, 1e-24, 1e32, 1e-32):
        priced = replace(problem, R=problem.R * price, N=problem.N * (price == 1))
        yield partial(_balanced, priced, _slicot, midpoint=True)
        yield partial(_balanced, priced, _scipy, midpoint=True)
        if problem.dt:  # a pole at -1 has no midpoint form
            yield partial(_balanced, priced, _slicot, midpoint=False)


def _directly(problem: _Problem, scale: Array, quickly: bool = False) -> Solution:
    """`quickly` takes SLICOT's Schur form of the Hamiltonian matrix, in place of SciPy's larger pencil."""
    input_units = 1 / np.sqrt(np.diag(problem.R))
    p = problem.in_units(scale, input_units)
    if quickly:
        c = p.continuous()
        by_B = np.linalg.solve(c.R, c.B.T)
        by_N = np.linalg.solve(c.R, c.N.T)
        P = slycot.sb02md(len(c.A), c.A - c.B @ by_N, c.B @ by_B, c.Q - c.N @ by_N, "C")[0]
        K = p.gain(P)
    else:
        cross = [p.N] if p.N.any() else []
        K, P, _ = (control.dlqr if p.dt else control.lqr)(p.A, p.B, p.Q, p.R, *cross, method="scipy")
    return input_units[:, None] * K / scale, (P + P.T) / 2 / np.outer(scale, scale)


def _balanced(problem: _Problem, solver: Callable[[_Problem], Array], midpoint: bool) -> Solution:
    """Solved in the units of state and time that balance the Hamiltonian matrix."""
    M = increments(problem.A, problem.dt)
    input_units = 1 / np.sqrt(np.diag(problem.R))
    reach = np.abs(problem.B * input_units)
    units = balancing(np.block([[M, reach @ reach.T], [problem.Q, M.T]]))
    scale = np.sqrt(units[: len(M)] / units[len(M) :])
    p = problem.in_units(scale, input_units)
    if midpoint:
        p = p.continuous()
        p = p.in_units(np.ones(len(M)), 1 / np.sqrt(np.diag(p.R)))
        rate = max(np.abs(part).max() for part in (p.A, p.B @ p.B.T, p.Q))
        p = _Problem(p.A / rate, p.B / np.sqrt(rate), p.Q / rate, p.R, p.N / np.sqrt(rate), 0)
    P = solver(p)
    P = (P + P.T) / 2 / np.outer(scale, scale)
    return problem.gain(P), P


def _slicot(p: _Problem) -> Array:
    return slycot.sb02od(*p.B.shape, p.A, p.B, p.Q, p.R, "D" if p.dt else "C", L=p.N)[0]


def _scipy(p: _Problem) -> Array:
    return linalg.solve_continuous_are(p.A, p.B, p.Q, p.R, s=p.N)


def _refined(problem: _Problem, K: Array, P: Array) -> Solution | None:
    """The first iterate that a further Newton step hardly changes, if it stabilizes."""
    A = problem.A
    B = problem.B
    dt = problem.dt
    best = None
    least = _ACCEPTED
    previous = np.inf
    exactly = False
    for _ in range(100):
        if not (np.isfinite(K).all() and is_stable(A - B @ K, dt)):
            break
        cost_of = solver_in_increments(increments(A, dt) - B @ K, dt)
        next_P = P + cost_of(problem.residual(K, P, exactly))
        next_K = problem.gain(next_P)
        error = _difference(problem, cost_of, (K, P), (next_K, next_P))
        if error < least:
            best = (K, P)
            least = error
        stalled = previous <= error < 0.01  # rounding, most of it in the residual, has the upper hand
        if error <= _SOUGHT or (stalled and (exactly or len(A) > EXACT_STATES)):
            break
        K = next_K
        P = next_P
        previous = np.inf if stalled else error
        exactly = exactly or stalled
    return best


def _difference(problem: _Problem, cost_of: Callable[[Array], Array], old: Solution, new: Solution) -> float:
    """The relative change of K and P, with each state measured by its cost."""
    K, P = old
    next_K, next_P = new
    # An entry that is zero by cancellation is measured against a share of the terms that cancel.
    uncancelled = cost_of(np.diag(np.diag(problem.Q)))
    sizes = np.sqrt(np.abs(np.diag(next_P)) + 1e-6 * np.abs(np.diag(uncancelled)))
    S = problem.R + problem.B.T @ next_P @ problem.B * bool(problem.dt)
    terms = np.abs(problem.B.T) @ sizes / np.abs(np.diag(S))
    gains = np.maximum(np.abs(next_K / sizes).max(axis=1) + 1e-8 * terms, np.finfo(float).tiny)
    changes = np.vstack([(next_P - P) / sizes[:, None], (next_K - K) / gains[:, None]]) / sizes
    return float(np.abs(changes).max())
