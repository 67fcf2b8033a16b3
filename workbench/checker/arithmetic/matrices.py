"""Bounds on the eigenvalues of a matrix whose entries are Taylor models over balls."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from workbench.checker.arithmetic.rounding import padded, rounding_error
from workbench.checker.arithmetic.taylor import TaylorModels
from workbench.checker.terms import Term, Unproved
from workbench.support.arrays import Array

_PRODUCTS = 2**15  # the most that are summed here, for an error that is relative to the Frobenius norm
_EQUAL = 1e-7  # eigenvalues so near in ratio count as one
_LARGEST = 1e70  # its fourth power does not overflow


@dataclass
class Matrix:
    """A matrix of Taylor models, over each of several balls."""

    coefficients: Array  # (balls, terms, rows, columns)
    error: Array  # (balls, rows, columns)
    variables: int

    @classmethod
    def of(cls, entries: Sequence[Sequence[Term]], models: TaylorModels) -> "Matrix":
        coefficients = np.array([[models(entry).coefficients for entry in row] for row in entries])
        error = np.array([[models(entry).error for entry in row] for row in entries])
        return cls(coefficients.transpose(3, 2, 0, 1), error.transpose(2, 0, 1), models.n)

    def between(self, left: Array, right: Array) -> "Matrix":
        """left M right. Each factor may be off by a rounding of its entries."""
        size = np.abs(self.coefficients).sum(1) + self.error
        error = abs(left) @ (self.error + rounding_error(size, sum(size.shape[1:]) + 6)) @ abs(right)
        return Matrix(left @ self.coefficients @ right, padded(error), self.variables)

    def less_identity(self) -> "Matrix":
        """M - I."""
        coefficients = self.coefficients.copy()
        coefficients[:, 0] -= np.eye(coefficients.shape[-1])
        return Matrix(
            coefficients, self.error + rounding_error(abs(coefficients[:, 0]) + self.error, 2), self.variables
        )

    def dilated(self) -> "Matrix":
        """[[0, M], [M', 0]], whose largest eigenvalue is the norm of M."""
        return Matrix(_dilated(self.coefficients), _dilated(self.error), self.variables)

    def check_finite(self) -> None:
        """Raise `Unproved` if an entry may be undefined, or is too large to work with."""
        if not (abs(self.coefficients).max() < _LARGEST and self.error.max() < _LARGEST):
            raise Unproved("the loop or V is not smooth at the operating point")

    def largest(self) -> Array:
        """For each ball, a bound on v'Mv over unit vectors v.

        The monomials of one degree form a vector m with |m| <= 1, and |sum m_k S_k|^2 <= |sum S_k^2|.
        """
        self.check_finite()
        S = (self.coefficients + self.coefficients.mT) / 2
        bound = _top_eigenvalue(S[:, 0]) + _frobenius(self.error)
        for part in (S[:, 1 : self.variables + 1], S[:, self.variables + 1 :]):
            lost = rounding_error((part * part).sum((1, 2, 3)), _PRODUCTS)
            bound += np.sqrt(_top_eigenvalue((part @ part).sum(1)) + lost)
        return bound + rounding_error(_frobenius(self.coefficients).sum(1), _PRODUCTS)

    def norm(self) -> float:
        """A bound on the spectral norm, over all the balls."""
        return float(self.dilated().largest().max())

    def decay(self) -> Fraction:
        """A d with v'Mv <= -d |v|^2 for the mean of M over nested balls, and on the first; or else 0.

        R'MR is bounded in place of M, with R such that it is -I at the centre: fast modes may then vary more
        than slow ones.
        """
        self.check_finite()
        centre = self.coefficients[0, 0]
        if (R := _whitening(-(centre + centre.T) / 2)) is None:
            return Fraction(0)
        tops = list(map(Fraction, self.between(R.T, R).largest()))
        if (mean := Fraction(sum(tops), len(tops))) >= 0:
            return Fraction(0)
        return -mean / Fraction(product_norm(R, np.eye(len(R)))) ** 2


def product_norm(left: Array, right: Array) -> float:
    """A bound on the spectral norm of the product of two matrices."""
    exact = Matrix(right[None, None], np.zeros((1, *right.shape)), 0)
    return exact.between(left, np.eye(right.shape[1])).norm()


def _whitening(S: Array) -> Array | None:
    """An R with R'SR near I, or None unless S is positive definite.

    Where eigenvalues are equal, rounding would choose among their vectors, and the bounds would differ from
    one processor to the next. So those nearest to the axes are taken.
    """
    values, vectors = np.linalg.eigh(S)
    if not values[0] > 0:
        return None
    for equal in np.split(np.arange(len(S)), 1 + np.flatnonzero(np.diff(values) > _EQUAL * values[1:])):
        if len(equal) > 1:
            basis = vectors[:, equal]
            vectors[:, equal] = basis @ np.linalg.eigh(basis.T * np.sqrt(np.arange(len(S))) @ basis)[1]
    return vectors / np.sqrt(values)


def _dilated(M: Array) -> Array:
    rows, columns = M.shape[-2:]
    both = np.zeros((*M.shape[:-2], rows + columns, rows + columns))
    both[..., :rows, rows:] = M
    both[..., rows:, :rows] = M.mT
    return both


def _frobenius(M: Array) -> Array:
    return padded(np.sqrt((M * M).sum((-2, -1))))


def _top_eigenvalue(S: Array) -> Array:
    """If top I - S = L L' + E, no eigenvalue exceeds top + |E|. LAPACK only suggests top and L."""
    values, vectors = np.linalg.eigh(S)
    top = values[:, -1]
    L = vectors * np.sqrt(top[:, None] - values)[:, None, :]
    E = top[:, None, None] * np.eye(S.shape[-1]) - S - L @ L.mT
    return top + _frobenius(E) + rounding_error(_frobenius(S) + _frobenius(L) ** 2 + abs(top), _PRODUCTS)
