"""Whether the input can move every pole that is not stable. On (A', C') this is detectability."""

import numpy as np
from scipy import linalg

from workbench.linear.stability import modes, show_pole
from workbench.linear.structure import dependence, increments
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_COINCIDENCE = 1e-11  # a rank that changing each entry by this share of itself could lower counts as lost


def stuck_pole(A: Array, B: Array, dt: float) -> complex | None:
    """A pole p that is not stable and that the input cannot move: rank [A - p I, B] < n (the PBH test).

    Each entry is trusted relative to its own size, so the units of states, inputs and time do not matter.
    It is None if (A, B) is stabilizable.

    Examples
    --------
    >>> stuck_pole(np.diag([-1.0, 2.0]), np.array([[1.0], [0.0]]), 0)
    (2+0j)
    """
    reached = dependence(A)[:, B.any(axis=1)].any(axis=1)
    for mode in modes(A[np.ix_(~reached, ~reached)], dt):
        if mode.side >= 0:
            return mode.value + bool(dt)
    A = A[np.ix_(reached, reached)]
    B = B[reached]
    M = increments(A, dt)
    identity = np.eye(len(A))
    suspects = {
        (value, mode.error): None
        for mode in modes(A, dt)
        for value in (mode.centre, mode.value)
        if mode.side >= 0 and value.imag >= 0
    }
    for value, error in suspects:
        doubt = _COINCIDENCE * np.hstack([np.abs(M) + abs(value) * identity, np.abs(B)])
        doubt[:, : len(A)] += error * identity
        if not _has_full_rank(np.hstack([M - value * identity, B]), doubt):
            return value + bool(dt)
    return None


def _has_full_rank(matrix: Array, doubt: Array) -> bool:
    """Whether the rows stay independent when each entry moves by up to its `doubt`."""
    rows, columns = _equilibration(doubt)
    matrix, doubt = (rows[:, None] * part * columns for part in (matrix, doubt))
    left, sizes, right = linalg.svd(matrix, full_matrices=False)
    if sizes[-1] <= 1e-15 * sizes[0]:
        return False
    # With X a right inverse, (matrix + E) X = I + E X, which is regular if doubt |X| is a contraction.
    inverse = (right.conj().T / sizes) @ left.conj().T
    return bool(np.abs(linalg.eigvals(doubt @ np.abs(inverse))).max() < 1)


def _equilibration(sizes: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns that bring the entries near 1, the same in any units."""
    # Least squares on the logarithms (Curtis and Reid, 1972) removes the units.
    present = (sizes > 0).astype(float)
    logs = np.log(np.where(sizes > 0, sizes, 1))
    normal = np.block([[np.diag(present.sum(axis=1)), present], [present.T, np.diag(present.sum(axis=0))]])
    factors = np.exp(-np.linalg.lstsq(normal, np.append(logs.sum(axis=1), logs.sum(axis=0)), rcond=1e-10)[0])
    rows, columns = factors[: len(sizes)], factors[len(sizes) :]
    # Equal sums (Sinkhorn, 1964) then undo the pull of entries that are negligible.
    for _ in range(50):
        sums = rows @ sizes
        columns = 1 / np.where(sums > 0, sums, 1)
        rows = 1 / (sizes @ columns)
    return rows, columns


def require_steerable(A: Array, B: Array, dt: float) -> None:
    """Refuse a pair that no linear feedback can make stable, or can change at all.

    Examples
    --------
    >>> require_steerable(np.eye(1), np.array([[1e-20]]), 0)
    """
    if not B.size:
        raise Refused("the plant has no input")
    if not B.any():
        raise Refused(
            "B = 0 at the operating point, so no linear feedback can move a pole; use a nonlinear law"
        )
    if (pole := stuck_pole(A, B, dt)) is not None:
        raise Refused(f"(A, B) is not stabilizable: the input cannot move the pole at {show_pole(pole)}")
