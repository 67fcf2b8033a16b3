"""What a matrix shows whatever the units: its increments, its blocks, and its exact entries."""

from fractions import Fraction

import numpy as np
from scipy.linalg import lapack

from workbench.support.arrays import Array

MANY_STATES = 30  # beyond this, it pays to save operations of order n^3
EXACT_STATES = 20  # rational arithmetic is too slow beyond this many states


def increments(A: Array, dt: float) -> Array:
    """The matrix of a state's change: A in continuous time, and A - I in discrete time.

    Examples
    --------
    >>> increments(np.array([[0.75]]), 0.1)
    array([[-0.25]])
    """
    return A - np.eye(len(A)) * bool(dt)


def dependence(A: Array) -> Array:
    """Which states act on which, directly or through others.

    Entry (i, j) is true if i = j, or state j acts on state i. Only the pattern of zeros is read.

    Examples
    --------
    >>> dependence(np.array([[0, 1], [0, 0]])).tolist()
    [[True, True], [False, True]]
    """
    linked = (A != 0) | np.eye(len(A), dtype=bool)
    for _ in range(len(A).bit_length()):
        linked = linked.astype(float) @ linked > 0
    return linked


def blocks(A: Array) -> list[Array]:
    """The groups of states that all act on each other. The poles of A are those of its blocks.

    They come in an order that makes A block upper triangular. Only the pattern of zeros is read.

    Examples
    --------
    >>> blocks(np.array([[1, 0], [1, 1]]))
    [array([1]), array([0])]
    """
    linked = dependence(A)
    mutual = linked & linked.T
    leaders = [i for i in np.argsort(-linked.sum(axis=1), kind="stable") if not mutual[i, :i].any()]
    return [np.flatnonzero(mutual[i]) for i in leaders]


def balancing(A: Array) -> Array:
    """Units of the states in which each row of A is about as large as its column.

    They are powers of two, so `A * units / units[:, None]` is formed without rounding. The diagonal is
    ignored, since units do not change it.

    Examples
    --------
    >>> units = balancing(np.array([[0, 16.0], [1 / 16, 0]]))
    >>> float(units[0] / units[1])
    16.0
    """
    return lapack.dgebal(A - np.diag(np.diag(A)), scale=1, permute=0)[3]


def block_units(block: Array) -> Array:
    """Units that suit both the fast and the slow poles of a block: they balance it and its inverse.

    The block is one of the `blocks` of a matrix. The units are used as those of `balancing` are.

    Examples
    --------
    >>> block_units(np.array([[-2.0, 1], [1, -2]]))
    array([1., 1.])
    """
    units = balancing(block)
    for _ in range(5):
        scaled = block * units / units[:, None]
        try:
            parts = np.abs([scaled, np.linalg.inv(scaled)])
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(parts).all():
            break
        change = balancing(parts[0] / parts[0].max() + parts[1] / parts[1].max())
        if (change == 1).all():
            break
        units = units * change
    return units


def exact(matrix: Array) -> Array:
    """The same finite numbers as fractions, whose sums and products are not rounded.

    Examples
    --------
    >>> exact(np.array([0.25]))[0]
    Fraction(1, 4)
    """
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(matrix))


def positive_definite(matrix: Array, tolerance: float = 1e-14) -> bool:
    """Whether x' matrix x > 0 for a symmetric matrix, judged with a unit diagonal, free of units.

    The least eigenvalue must exceed `tolerance`. A negative one admits a semidefinite matrix.

    Examples
    --------
    >>> positive_definite(np.diag([1e20, 1e-20])), positive_definite(np.ones((2, 2)))
    (True, False)
    """
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    if (matrix[sizes == 0] != 0).any():
        return False
    sizes[sizes == 0] = 1
    return bool(np.linalg.eigvalsh(matrix / sizes / sizes[:, None]).min(initial=1) > tolerance)
