"""A linear plant under a held input: its state at the end of the hold, and its cost during it.

With v = (x, u) and u held, dv/dt = M v for M = [[A, B], [0, 0]]. The integrals of Van Loan (1978) are summed
as series over a piece of the span so short that no mode moves far, and the piece is then doubled. His block
exponential contains exp(-A' t), which overflows for a stiff A; doubling does not. It works on exp(M t) - I,
so a slow mode keeps its digits beside a fast one, and no step depends on units.
"""

import math
from collections.abc import Callable

import numpy as np

from workbench.linear.controllability import stuck_pole
from workbench.linear.stability import modes
from workbench.linear.structure import increments
from workbench.support.arrays import Array

_Stretch = tuple[Array, Array]  # over some time: v changes by E v, and the cost is v'Wv


def held(A: Array, B: Array, dt: float, span: float) -> tuple[Array, Array]:
    """The state after `span` under a held input: Phi x + Gamma u.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
        Of dx/dt = A x + B u, or of x+ = A x + B u.
    dt : float
        The plant's own step, or 0.
    span : float
        How long the input is held. It may be 0. With a `dt`, it is a whole number of steps.

    Returns
    -------
    Phi : (n, n) array
    Gamma : (n, m) array
        Not finite if the state grows beyond floating point.

    Examples
    --------
    >>> held(np.array([[0, 1.0], [0, 0]]), np.array([[0], [1.0]]), 0, 0.5)[1].ravel()
    array([0.125, 0.5  ])
    """
    n = len(A)
    change, _ = _hold(A, B, np.zeros((n + B.shape[1],) * 2), dt, span)
    return np.eye(n) + change[:n, :n], change[:n, n:]


def held_cost(
    A: Array, B: Array, Q: Array, R: Array, N: Array | None, dt: float, span: float
) -> tuple[Array, Array, Array]:
    """The weights that give the exact cost of one hold from the state and the input at its start.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
        Of dx/dt = A x + B u, or of x+ = A x + B u.
    Q, R, N : arrays
        The cost is the integral, or the sum over steps, of x'Qx + 2 x'Nu + u'Ru. N may be None.
    dt : float
        The plant's own step, or 0.
    span : float
        How long the input is held. With a `dt`, it is a whole number of steps.

    Returns
    -------
    Q, R, N : arrays
        The cost of the hold is x'Qx + 2 x'Nu + u'Ru. There is a cross term even if none was given.

    Examples
    --------
    >>> one = np.eye(1)
    >>> [round(weight.item(), 4) for weight in held_cost(0 * one, one, one, one, None, 0, 1)]
    [1.0, 1.3333, 0.5]
    """
    n = len(A)
    cross = np.zeros(B.shape) if N is None else N
    _, W = _hold(A, B, np.block([[Q, cross], [cross.T, R]]), dt, span)
    W = (W + W.T) / 2
    return W[:n, :n], W[n:, n:], W[:n, n:]


def is_lost_by_sampling(A: Array, B: Array, dt: float, period: float) -> bool:
    """Whether an input that is held for `period` cannot move some mode that is not stable.

    Poles that differ by a multiple of the sampling frequency become one, and each of them then needs an
    input of its own. On (A', C') this tests what sampled measurements show.

    Examples
    --------
    >>> swing, push = np.array([[0, 1.0], [-1, 0]]), np.array([[0], [1.0]])
    >>> is_lost_by_sampling(swing, push, 0, np.pi), is_lost_by_sampling(swing, push, 0, 3)
    (True, False)
    """
    lasting = np.array([mode.centre for mode in modes(A, dt) if mode.side >= 0], complex)
    turns = (np.log(1 + lasting) / dt if dt else lasting) * period / (2j * math.pi)
    for apart in turns[:, None] - turns:
        whole = np.round(apart.real)
        if len(set(whole[np.abs(apart - whole) < 1e-9])) > B.any(axis=0).sum():
            return True
    return stuck_pole(*held(A, B, dt, period), period) is not None


def _hold(A: Array, B: Array, weights: Array, dt: float, span: float) -> _Stretch:
    M = np.vstack([np.hstack([increments(A, dt), B]), np.zeros((B.shape[1], len(weights)))])
    if dt:
        return _repeated((M, weights), round(span / dt))
    # The spectral radius of |A| is the least norm that any choice of units can give A.
    reach = span * np.abs(np.linalg.eigvals(np.abs(A))).max(initial=0)
    pieces = 2 ** math.ceil(math.log2(max(4 * reach, 1)))
    step = M * (span / pieces)
    change = _series(step, lambda term: term @ step)
    cost = _series(weights * (span / pieces), lambda term: step.T @ term + term @ step)
    return _repeated((change, cost), pieces)


def _series(first: Array, apply: Callable[[Array], Array]) -> Array:
    """first + apply(first) / 2! + apply(apply(first)) / 3! + ..."""
    total = term = first
    for k in range(2, 2 * len(first) + 25):
        term = apply(term) / k
        if (total + term == total).all():
            break
        total = total + term
    return total


def _repeated(stretch: _Stretch, count: int) -> _Stretch:
    total = np.zeros_like(stretch[0]), np.zeros_like(stretch[0])
    with np.errstate(all="ignore"):
        for digit in f"{count:b}":
            total = _joined(total, total)
            if digit == "1":
                total = _joined(total, stretch)
    return total


def _joined(first: _Stretch, second: _Stretch) -> _Stretch:
    E, W = first
    next_E, next_W = second
    F = np.eye(len(E)) + E
    return E + next_E + next_E @ E, W + F.T @ next_W @ F
