"""Many sets at once, each the sum of an ellipsoid, some segments and a small box."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from workbench.checker.arithmetic.intervals import Intervals
from workbench.checker.arithmetic.rounding import LONG_SUM, UNDERFLOW, padded, rounding_error
from workbench.support.arrays import Array


@dataclass(frozen=True)
class Zonotopes:
    """x = columns (1, a, b) + e, where a has `n` entries, |a| <= 1, each |b_j| <= 1 and |e| <= error."""

    columns: Array  # (sets, variables, 1 + n + segments)
    error: Array  # (sets, variables)
    n: int

    def __getitem__(self, index: Array | tuple[slice, slice]) -> "Zonotopes":
        return Zonotopes(self.columns[index], self.error[index], self.n)

    @property
    def centre(self) -> Array:
        return self.columns[..., 0]

    @property
    def radius(self) -> Array:
        """How far each variable is from the centre, at most."""
        axes = self.columns[..., 1 : 1 + self.n]
        segments = np.einsum("svj->sv", abs(self.columns[..., 1 + self.n :]))
        return padded(np.sqrt(np.einsum("svj,svj->sv", axes, axes)) + segments + self.error)

    @property
    def ranges(self) -> Intervals:
        reach = self.radius + LONG_SUM * abs(self.centre)
        return Intervals(self.centre - reach, self.centre + reach)

    def plus(self, segments: Array, error: Array | float = 0.0) -> "Zonotopes":
        return Zonotopes(np.concatenate([self.columns, segments], axis=2), padded(self.error + error), self.n)

    def seen_from(self, centre: Array, rows: Array) -> "Zonotopes":
        """The sets of rows (x - centre)."""
        columns = self.columns.copy()
        columns[..., 0] -= centre
        return Zonotopes(rows @ columns, (self.error + LONG_SUM * abs(columns).sum(2)) @ abs(rows.T), self.n)

    def farthest(self) -> Array:
        """A bound on |x|, which takes the ellipsoid's Frobenius norm."""
        squares = np.einsum("svj,svj->sj", self.columns, self.columns)
        others = np.sqrt(np.delete(squares, slice(1, 1 + self.n), axis=1)).sum(1)
        return padded(np.sqrt(squares[:, 1 : 1 + self.n].sum(1)) + others + self.error.sum(1))

    def merged(self, kept: int, rows: Array) -> "Zonotopes":
        """With the box and all but the `kept` longest segments taken into the ellipsoid.

        A sum of ellipsoids with axes M_j lies in that with the matrix Q = sum M_j M_j' / s_j, for any shares
        s_j > 0 that add up to 1. They are chosen by the sizes of rows M_j. A segment is an ellipsoid too.
        """
        n = self.n
        parts = np.concatenate([self.columns[..., 1:], self.error[..., None] * np.eye(n)], axis=2)
        seen = rows @ parts
        sizes = np.sqrt(np.einsum("svj,svj->sj", seen, seen)) + UNDERFLOW
        sizes[:, :n] = np.sqrt((sizes[:, :n] ** 2).sum(1, keepdims=True))
        sets = np.arange(len(parts))[:, None]
        longest = n + np.argsort(-sizes[:, n:], axis=1)[:, :kept]
        segments = parts.mT[sets, longest].mT
        sizes[sets, longest] = 0
        parts *= np.sqrt(padded(sizes[:, n - 1 :].sum(1, keepdims=True)) / np.where(sizes, sizes, np.inf))[
            :, None
        ]
        widths = np.sqrt(np.einsum("svj,svj->sv", parts, parts))[..., None] + UNDERFLOW
        parts /= widths
        lost = rounding_error(4, parts.shape[2] + 64)  # in an entry of Q, which now has a diagonal of ones
        Q = np.nan_to_num(parts @ parts.mT, posinf=0, neginf=0) + 2 * n * lost * np.eye(n)
        root = np.full(Q.shape, np.nan)
        with suppress(np.linalg.LinAlgError):
            root = np.linalg.cholesky(Q)
        columns = np.concatenate([self.columns[..., :1], widths * root, segments], axis=2)
        columns[~(abs(root @ root.mT - Q).max((1, 2)) < lost)] = np.nan
        return Zonotopes(columns, np.zeros(self.error.shape), n)
