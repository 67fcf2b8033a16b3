"""Sum-of-squares programs in floating point, handed straight to Clarabel.

A program is: minimize cost . v, where each identity's coefficients are linear in v, and v is made of free
numbers, nonnegative numbers and Gram matrices. Clarabel is given its dual, which has one
variable for each coefficient and is the smaller of the two.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from workbench.regions.proving.polynomials import Polynomial, distinct
from workbench.support.arrays import Array


class ConicEquation:
    """A polynomial, linear in the program's variables, that has to vanish. Variable -1 is the number 1."""

    def __init__(self) -> None:
        self.parts: list[tuple[Array, Array, Array]] = []

    def add(self, polynomial: Polynomial, variable: int = -1) -> None:
        self.parts.append(
            (polynomial.powers, np.full(len(polynomial.powers), variable), polynomial.coefficients)
        )

    def add_each(self, polynomial: Polynomial, powers: Array, variables: Array, weights: Array) -> None:
        """Add polynomial * sum of weights * variables * z^powers."""
        self.parts.append(
            (
                (powers[:, None] + polynomial.powers).reshape(-1, powers.shape[1]),
                np.repeat(variables, len(polynomial.powers)),
                np.outer(weights, polynomial.coefficients).ravel(),
            )
        )


@dataclass(frozen=True)
class Gram:
    """m'Gm for the monomials m; G is stored as Clarabel's scaled upper triangle."""

    monomials: Array
    variables: Array

    def terms(self) -> tuple[Array, Array, Array]:
        i, j = np.tril_indices(len(self.monomials))
        return self.monomials[i] + self.monomials[j], self.variables, np.where(i == j, 1, np.sqrt(2))

    def value(self, solution: Array) -> Polynomial:
        powers, variables, weights = self.terms()
        return Polynomial.collected(powers, weights * solution[variables])

    def roots(self, solution: Array) -> Array:
        """Rows L with L'L = G."""
        G = np.zeros((len(self.monomials),) * 2)
        G[np.tril_indices(len(G))] = solution[self.variables] / self.terms()[2]
        eigenvalues, vectors = np.linalg.eigh(G)
        return (vectors * np.sqrt(eigenvalues.clip(min=0))).T


Cone = Literal["ZeroConeT", "NonnegativeConeT", "PSDTriangleConeT"]


class ConicProgram:
    """A conic program under construction: its variables, cones and equations."""

    def __init__(self) -> None:
        self.cones: list[tuple[Cone, int]] = []
        self.size = 0
        self.rows: list[tuple[Array, Array, Array]] = []
        self.height = 0

    def _new(self, cone: Cone, order: int, count: int) -> Array:
        self.cones.append((cone, order))
        self.size += count
        return np.arange(self.size - count, self.size)

    def free(self, count: int) -> Array:
        return self._new("ZeroConeT", count, count)

    def gram(self, basis: Array) -> Gram:
        return Gram(basis, self._new("PSDTriangleConeT", len(basis), len(basis) * (len(basis) + 1) // 2))

    def vanishes(self, equation: ConicEquation) -> None:
        powers, variables, weights = map(np.concatenate, zip(*equation.parts, strict=True))
        once, index = distinct(powers)
        self.rows.append((self.height + index, variables, weights))
        self.height += len(once)

    def at_most(self, matrix: Array, variables: Iterable[int], bounds: Array) -> None:
        """matrix . variables <= bounds."""
        slack = self._new("NonnegativeConeT", len(bounds), len(bounds))
        rows, columns = self.height + np.arange(len(bounds)), np.array([*variables, -1])
        table = np.column_stack([matrix, -bounds])
        self.rows.append((np.repeat(rows, len(columns)), np.tile(columns, len(rows)), table.ravel()))
        self.rows.append((rows, slack, np.ones(len(rows))))
        self.height += len(rows)

    def minimize(self, variables: Sequence[int] | Array, costs: Sequence[float] | Array) -> Array | None:
        """The solver's last point, however it ended; None if that is not finite."""
        import clarabel  # here, so that `workbench verify` never loads it

        rows, columns, weights = map(np.concatenate, zip(*self.rows, strict=True))
        table = sparse.csr_matrix((weights, (columns % (self.size + 1), rows)), (self.size + 1, self.height))
        cost = np.zeros(self.size)
        cost[np.asarray(variables)] = costs
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_iter = 60
        settings.max_threads = 1
        settings.chordal_decomposition_enable = False
        cones = [getattr(clarabel, cone)(order) for cone, order in self.cones]
        quadratic = sparse.csc_matrix((self.height, self.height))
        solver = clarabel.DefaultSolver(
            quadratic, table[-1].toarray().ravel(), table[:-1].tocsc(), cost, cones, settings
        )
        try:
            solution = np.array(solver.solve().z)
        except BaseException as error:  # a panic in Rust is no Exception
            if type(error).__name__ != "PanicException":
                raise
            return None
        return solution if np.isfinite(solution).all() else None
