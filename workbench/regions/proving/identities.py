"""Find the sums of squares that prove one polynomial piece (Putinar's form):

    maximize margin  such that  goal - margin w = s_0 + sum s_k g_k,  each s a sum of squares.

w is the sum of the z_i^2 and the top powers of the z_i, and 1 unless the goal vanishes at a z = 0 that lies
in the piece. The margin is what lets the checker absorb the solver's error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from math import comb
from operator import mul
from typing import NamedTuple

import numpy as np

from workbench.checker.level_sets.certificate import Identity, Squares
from workbench.checker.level_sets.pieces import TOO_LARGE, Piece
from workbench.checker.level_sets.squares import check_identity
from workbench.checker.terms import Unproved
from workbench.regions.proving.budget import ProofBudget, Unsuited
from workbench.regions.proving.conic import ConicEquation, ConicProgram, Gram
from workbench.regions.proving.polynomials import Polynomial, monomials
from workbench.support.arrays import Array

_CHEAP_MONOMIALS = 45  # in a Gram matrix; up to here, multipliers of a higher degree are tried as well
_MOST_CORNERED = 22  # half-spaces; the pairs of more would not fit in a certificate
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Ansatz:
    """Which multipliers an identity has, and of which monomials they are made."""

    constraints: dict[int, Polynomial]
    degrees: Array  # of the identity in each variable; even
    pinned: bool  # the goal vanishes at z = 0, which lies in the piece
    corners: bool = False  # products of two half-spaces get multipliers too

    @classmethod
    def of(cls, constraints: Sequence[Polynomial], degree: int, radius: float, vanishes: bool) -> "Ansatz":
        """Half-spaces that hold all of |z| <= radius, or all of another, are left out."""
        pinned = vanishes and all(g.at_zero > -_ROUNDING for g in constraints)
        binding = {
            index: g.part(1) if pinned and abs(g.at_zero) < _ROUNDING else g
            for index, g in enumerate(constraints)
            if g.degree > 1 or g.at_zero < radius * np.linalg.norm(g.part(1).coefficients)
        }
        flat = {index: _unit_form(g) for index, g in binding.items() if g.degree == 1}
        for index, (normal, offset) in flat.items():
            if any(
                at < offset - _ROUNDING and abs(to - normal).max() < _ROUNDING for to, at in flat.values()
            ):
                del binding[index]
        return cls(binding, np.full(constraints[0].variables, degree), pinned)

    @property
    def half_spaces(self) -> list[int]:
        return [index for index, g in self.constraints.items() if g.degree == 1]

    def multipliers(self, program: ConicProgram, equation: ConicEquation) -> dict[tuple[int, ...], Gram]:
        """Subtract every s g from the equation."""
        n = len(self.degrees)
        grams = {}
        pairs = combinations(self.half_spaces[-_MOST_CORNERED:] if self.corners else [], 2)
        for indices in [(), *((index,) for index in self.constraints), *pairs]:
            g = reduce(mul, (self.constraints[i] for i in indices), Polynomial.one(n))
            basis = monomials(n, int(self.pinned and len(g.part(0, 1).powers) > 0), self.degrees.max() // 2)
            room = 1 + _ROUNDING - (g.powers @ (1 / self.degrees)).max(initial=0)
            if len(basis := basis[2 * basis @ (1 / self.degrees) < room]):
                grams[indices] = program.gram(basis)
                equation.add_each(g.scaled(-1), *grams[indices].terms())
        return grams

    @property
    def cost(self) -> float:
        return solving_cost(len(self.degrees), self.degrees.max(), len(self.constraints))

    @property
    def margin(self) -> Polynomial:
        n = len(self.degrees)
        powers = [2 * np.eye(n, dtype=int), np.diag(self.degrees), np.zeros((int(not self.pinned), n), int)]
        return Polynomial.ones(np.unique(np.vstack(powers), axis=0))


def _unit_form(g: Polynomial) -> tuple[Array, float]:
    """The unit normal and the offset of the half-space g >= 0."""
    slopes = g.coefficients @ g.powers
    length = float(np.linalg.norm(slopes))
    return slopes / length, g.at_zero / length


class SolvedIdentity(NamedTuple):
    margin: float
    grams: dict[tuple[int, ...], Gram]
    solution: Array

    def identity(self, *, empty: bool = False) -> Identity:
        squares = [
            Squares(
                constraints=list(indices),
                monomials=gram.monomials.tolist(),
                rows=[
                    [float(f"{entry:.12g}") for entry in row] for row in gram.roots(self.solution).tolist()
                ],
            )
            for indices, gram in self.grams.items()
        ]
        return Identity(weight=0 if empty else 1, squares=squares)


def solve(goal: Polynomial, ansatz: Ansatz, least: float = 1e-10) -> SolvedIdentity | None:
    """The identity with the largest margin up to 1, if that is above `least`."""
    program = ConicProgram()
    equation = ConicEquation()
    [margin] = program.free(1)
    program.at_most(np.ones((1, 1)), [margin], np.ones(1))
    equation.add(ansatz.margin.scaled(-1), margin)
    equation.add(goal.part(2 * ansatz.pinned))
    grams = ansatz.multipliers(program, equation)
    program.vanishes(equation)
    solution = program.minimize([margin], [-1])
    return (
        None
        if solution is None or solution[margin] < least
        else SolvedIdentity(solution[margin], grams, solution)
    )


def even(degree: int) -> int:
    """The degree rounded up to an even one, of at least 2."""
    return max(2, degree + degree % 2)


def _gram_size(n: int, degree: int) -> int:
    return comb(n + even(degree) // 2, n)


def solving_cost(n: int, degree: int, constraints: int) -> float:
    """In the units of `ProofBudget`, fitted to Clarabel's times."""
    return (0.01 + (min(_gram_size(n, degree), 1000) / 52) ** 5) * (1 + constraints / 3)


def generous(n: int, degree: int) -> int:
    """The next even degree, if that is cheap."""
    return degree + 2 * (_gram_size(n, degree + 2) <= _CHEAP_MONOMIALS)


def _degree(piece: Piece) -> int:
    return even(max(Polynomial.of(p, piece.variables).degree for p in (piece.goal, piece.constraints[1])))


def find_identities(pieces: Sequence[Piece], radius: float, budget: ProofBudget) -> list[Identity]:
    """Identities for pieces whose first two constraints are radius^2 - |z|^2 and level - V."""
    plans = [_plan(piece, radius) for piece in pieces]
    if sum(plan[1].cost for plan in plans if not isinstance(plan, Identity)) > budget.left:
        raise Unsuited(TOO_LARGE)
    return [plan if isinstance(plan, Identity) else _found(*plan, budget) for plan in plans]


def _plan(piece: Piece, radius: float) -> Identity | tuple[Polynomial, Ansatz]:
    """The cheap proof that the piece is empty, or else what has to be solved."""
    n = piece.variables
    degree = _degree(piece)
    goal, *constraints = (Polynomial.of(p, n) for p in (piece.goal, *piece.constraints))
    if constraints[1].degree == 2:  # then the ball says nothing new
        constraints[0] = Polynomial.one(n)
    if any(g.at_zero < -_ROUNDING for g in constraints) and (
        found := solve(goal.part(1, 0), Ansatz.of(constraints, 2, radius, vanishes=False), least=0.5)
    ):
        return found.identity(empty=True)
    return goal, Ansatz.of(constraints, degree, radius, vanishes=abs(goal.at_zero) < _ROUNDING)


def _found(goal: Polynomial, plain: Ansatz, budget: ProofBudget) -> Identity:
    degree = int(plain.degrees[0])
    richer = replace(plain, degrees=plain.degrees * 0 + generous(goal.variables, degree), corners=True)
    ladder = [plain, richer] if richer.degrees[0] > degree else [plain]
    # At degree 2 the multiplier of a corner is one number, so corners are tried before a higher degree.
    if len(plain.half_spaces) > 1 and plain.cost < 0.2 and (degree == 2 or len(ladder) == 1):
        ladder.insert(1, replace(plain, corners=True))
    for ansatz in ladder:
        budget.spend(ansatz.cost)
        if found := solve(goal, ansatz):
            return found.identity()
    raise Unproved("no sum of squares was found")


def find_growth(piece: Piece, radius: float, budget: ProofBudget) -> Identity:
    """A checked identity for V > level outside a ball. Each variable keeps the degree that it has in V."""
    goal, beyond = (Polynomial.of(p, piece.variables) for p in (piece.goal, *piece.constraints))
    ansatz = Ansatz({0: beyond}, goal.powers.max(0), pinned=False)
    budget.spend(ansatz.cost)
    if not (ansatz.degrees % 2).any() and (found := solve(goal, ansatz)):
        check_identity(piece, found.identity(), radius)
        return found.identity()
    raise Unproved("no sum of squares was found")
