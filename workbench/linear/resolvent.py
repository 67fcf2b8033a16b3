"""(diag(d) - M)^-1 for many diagonals d: the work of a frequency response."""

import numpy as np
from scipy import linalg

from workbench.support.arrays import Array

_MOST_ENTRIES = 2_000_000  # of the matrices that are solved at once
_MANY_FREQUENCIES = 32
_ROWS_AT_ONCE = 24
_NEAR_A_POLE = 1e-6  # as a share of the matrix's size, of which a Schur form rounds each pole by 1e-16


class Resolvent:
    """out (diag(d) - M)^-1 into, where the first `states` entries of d are equal, and the rest are delays'.

    In a Schur form of the states' block a frequency costs n^2 operations, and not n^3.
    """

    def __init__(self, M: Array, into: Array, out: Array, states: int) -> None:
        self.given = M, into, out
        self.states = n = states
        self.upper, basis = linalg.rsf2csf(*linalg.schur(M[:n, :n]))
        self.near = _NEAR_A_POLE * linalg.norm(M[:n, :n], 1)
        # The system that is cut at its delays, whose signals come first.
        self.into = basis.conj().T @ np.hstack([M[:n, n:], into[:n]])
        self.out = np.vstack([M[n:, :n], out[:, :n]]) @ basis
        self.through = np.block([[M[n:, n:], into[n:]], [out[:, n:], np.zeros((len(out), into.shape[1]))]])

    def response(self, diagonals: Array) -> Array:
        """A matrix for each row of `diagonals`."""
        M, into, out = self.given
        near = np.abs(diagonals[:, :1] - np.diag(self.upper)).min(axis=1) <= self.near
        values = np.empty((len(diagonals), len(out), into.shape[1]), complex)
        values[~near] = self._in_schur_form(diagonals[~near])
        if near.any():
            values[near] = out @ solved_dense(diagonals[near], M, into)
        return values

    def _in_schur_form(self, diagonals: Array) -> Array:
        of_states, of_delays = np.hsplit(diagonals, [self.states])
        solve = solved_triangular if len(diagonals) < _MANY_FREQUENCIES else _solved_together
        cut = self.out @ solve(of_states, self.upper, self.into) + self.through
        if not (k := of_delays.shape[1]):
            return cut
        delayed = np.linalg.solve(of_delays[:, None] * np.eye(k) - cut[:, :k, :k], cut[:, :k, k:])
        return cut[:, k:, k:] + cut[:, k:, :k] @ delayed


def solved_dense(diagonals: Array, M: Array, into: Array) -> Array:
    """(diag(d) - M)^-1 into, for each row d of `diagonals`."""
    count, size = diagonals.shape
    if (parts := count * size**2 // _MOST_ENTRIES) and count > 1:
        return np.concatenate([solved_dense(part, M, into) for part in np.array_split(diagonals, 2 * parts)])
    matrices = np.empty((count, size, size), complex)
    matrices[:] = -M
    matrices.reshape(count, size * size)[:, :: size + 1] += diagonals
    return np.linalg.solve(matrices, into[None])


def _solved_together(diagonals: Array, upper: Array, into: Array) -> Array:
    """`solved_triangular` by blocks of rows, so that most of it is one product for all the diagonals."""
    size, width = into.shape
    pivots = np.repeat((diagonals - np.diag(upper)).T, width, axis=1)
    solved = np.tile(into, len(diagonals))
    for end in range(size, 0, -_ROWS_AT_ONCE):
        first = max(end - _ROWS_AT_ONCE, 0)
        solved[first:end] += upper[first:end, end:] @ solved[end:]
        for row in reversed(range(first, end)):
            solved[row] = (solved[row] + upper[row, row + 1 : end] @ solved[row + 1 : end]) / pivots[row]
    return solved.reshape(size, -1, width).transpose(1, 0, 2)


def solved_triangular(diagonals: Array, upper: Array, into: Array) -> Array:
    """(diag(d) - upper)^-1 into, for each row d of `diagonals`."""
    shifted = np.asfortranarray(-upper)
    solved = np.empty((len(diagonals), *into.shape), complex)
    for i, diagonal in enumerate(diagonals - np.diag(upper)):
        np.fill_diagonal(shifted, diagonal)
        solved[i] = linalg.blas.ztrsm(1, shifted, into)
    return solved
