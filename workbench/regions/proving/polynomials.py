"""Polynomials in floating point, as arrays of powers and coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from sympy.polys.rings import PolyElement

from workbench.checker.level_sets.pieces import height
from workbench.support.arrays import Array


@dataclass(frozen=True)
class Polynomial:
    """The sum over k of coefficients[k] * prod(z ** powers[k])."""

    powers: Array  # (terms, variables)
    coefficients: Array

    @classmethod
    def of(cls, exact: PolyElement, n: int, unit: int | None = None) -> "Polynomial":
        """Divided by `unit` or else its height, without the variables past n, which stand for rounding."""
        unit = unit or height(exact)
        terms = [(monomial[:n], int(c) / unit) for monomial, c in exact.items() if not any(monomial[n:])]
        return cls(np.array([m for m, _ in terms], int).reshape(-1, n), np.array([c for _, c in terms]))

    @classmethod
    def collected(cls, powers: Array, coefficients: Array) -> "Polynomial":
        """The polynomial with like terms added together."""
        once, index = distinct(powers)
        return cls(once, np.bincount(index, coefficients, len(once)))

    @classmethod
    def ones(cls, powers: Array) -> "Polynomial":
        """The sum of these monomials."""
        return cls(powers, np.ones(len(powers)))

    @classmethod
    def one(cls, n: int) -> "Polynomial":
        return cls.ones(np.zeros((1, n), int))

    @property
    def variables(self) -> int:
        return self.powers.shape[1]

    @property
    def degree(self) -> int:
        return int(self.powers.sum(1).max(initial=0))

    @property
    def at_zero(self) -> float:
        return float(self.part(0, 0).coefficients.sum())

    def part(self, lowest: int, highest: float = np.inf) -> "Polynomial":
        """The terms with these degrees."""
        kept = (self.powers.sum(1) >= lowest) & (self.powers.sum(1) <= highest)
        return Polynomial(self.powers[kept], self.coefficients[kept])

    def scaled(self, factor: float) -> "Polynomial":
        return Polynomial(self.powers, self.coefficients * factor)

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        powers = (self.powers[:, None] + other.powers).reshape(-1, self.variables)
        return Polynomial.collected(powers, np.outer(self.coefficients, other.coefficients).ravel())

    def substituted(self, matrix: Array) -> "Polynomial":
        """The polynomial in y, where z = matrix y."""
        z = [Polynomial(np.eye(self.variables, dtype=int), row) for row in matrix]
        return combination(self.coefficients, products(z, self.powers))


def combination(weights: Sequence[float] | Array, polynomials: Sequence[Polynomial]) -> Polynomial:
    """The sum of weight * polynomial."""
    coefficients = [weight * p.coefficients for weight, p in zip(weights, polynomials, strict=True)]
    return Polynomial.collected(np.vstack([p.powers for p in polynomials]), np.concatenate(coefficients))


def products(factors: Sequence[Polynomial], powers: Array) -> list[Polynomial]:
    """The product of factors^row, for each row of `powers`."""
    known = {(0,) * len(factors): Polynomial.one(factors[0].variables)}

    def product(row: tuple[int, ...]) -> Polynomial:
        if row not in known:
            i = row.index(max(row))
            known[row] = factors[i] * product((*row[:i], row[i] - 1, *row[i + 1 :]))
        return known[row]

    return [product(tuple(row)) for row in powers.tolist()]


def monomials(n: int, lowest: int, highest: int) -> Array:
    """The powers of every monomial in n variables of degree `lowest` to `highest`, one to a row."""
    picks = [pick for d in range(lowest, highest + 1) for pick in combinations_with_replacement(range(n), d)]
    powers = [np.bincount(pick, minlength=n) if pick else [0] * n for pick in picks]
    return np.array(powers, int).reshape(-1, n)


def table(powers: Array, z: Array) -> Array:
    """(points, monomials): each monomial at each column of z."""
    raised = z.T[:, :, None] ** np.arange(powers.max() + 1)
    return raised[:, np.arange(len(z)), powers].prod(-1)


def distinct(powers: Array) -> tuple[Array, Array]:
    """The distinct rows, and the index of each row among them."""
    rows = np.ascontiguousarray(powers, np.uint8).view(f"S{powers.shape[1]}").ravel()
    _, first, index = np.unique(rows, return_index=True, return_inverse=True)
    return powers[first], index
