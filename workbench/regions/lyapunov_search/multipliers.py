"""The alternation for polynomial and rational loops. On each piece of the loop,

    fall(V) - s (1 - V) - sum s_k g_k  is a sum of squares,

which is linear in the multipliers for a fixed V, and linear in V for a fixed s.
"""

from dataclasses import dataclass

import numpy as np

from workbench.checker.level_sets.pieces import TOO_LARGE, Ratios
from workbench.checker.loop import Coordinates
from workbench.checker.terms import Unproved
from workbench.regions.lyapunov_search.trial import TrialFunction
from workbench.regions.proving.conic import ConicEquation, ConicProgram
from workbench.regions.proving.identities import Ansatz, even, generous, solve, solving_cost
from workbench.regions.proving.polynomials import Polynomial, combination, products
from workbench.support.arrays import Array


@dataclass
class _Piece:
    constraints: list[Polynomial]
    falls: list[Polynomial]  # of each monomial of V, times the piece's denominator
    degree: int

    def ansatz(self, trial: TrialFunction) -> Ansatz:
        below = combination([1, -1], [Polynomial.one(trial.n), trial.V])
        return Ansatz.of([below, *self.constraints], self.degree, 2.0, vanishes=True)


class Multipliers:
    """For trials with the axes and the monomials of the one given."""

    def __init__(self, trial: TrialFunction, affordable: float) -> None:
        dynamics = trial.dynamics
        n = trial.n
        degree = trial.V.degree
        frame = Coordinates(dynamics, trial.axes)
        moves = frame.pulled(dynamics.moves)
        ratios = Ratios(frame, moves)
        walls = [Polynomial.of(ratios(wall).above, n) for wall in dynamics.domain]
        self.pieces = []
        self.cost = 0.0
        for case in ratios.cases(moves):
            # The loop in z over one denominator, which comes last.
            shared = [ratios.sum(row[-1], row[:-1], case.values) for row in np.eye(n + 1).tolist()]
            at_rest = int(shared[-1].above.coeff(1))
            *field, below = (Polynomial.of(ratio.above, n, ratio.unit * at_rest) for ratio in shared)
            top = max(below.degree, *(g.degree for g in field))
            highest = even(degree * top if dynamics.discrete else max(degree - 1 + top, degree + 1))
            highest = generous(n, highest)
            self.cost += solving_cost(n, highest, 1 + len(walls) + len(case.sides))
            if self.cost > affordable:
                raise Unproved(TOO_LARGE)
            falls = (_steps if dynamics.discrete else _rates)(trial.V.powers, field, below)
            self.pieces.append(
                _Piece(walls + [Polynomial.of(side, n) for side in case.sides], falls, highest)
            )
        largest = max(abs(combination(trial.V.coefficients, p.falls).coefficients).max() for p in self.pieces)
        for piece in self.pieces:
            piece.falls = [fall.scaled(1 / largest) for fall in piece.falls]
        self.multipliers: list[Polynomial] = []

    def admit(self, trial: TrialFunction) -> TrialFunction | None:
        """The step in the multipliers: the trial if they exist for it."""
        found = []
        for piece in self.pieces:
            solved = solve(combination(trial.V.coefficients, piece.falls), piece.ansatz(trial), least=1e-7)
            if solved is None:
                return None
            found.append(solved.grams[0,].value(solved.solution))
        self.multipliers = found
        return trial

    def constrain(self, program: ConicProgram, V: Array, trial: TrialFunction, margin: float) -> None:
        """The step in V. So that it does not stall, s may move as well, to first order."""
        for piece, s in zip(self.pieces, self.multipliers, strict=True):
            equation = ConicEquation()
            ansatz = piece.ansatz(trial)
            for variable, fall in zip(V, piece.falls, strict=True):
                equation.add(fall.part(2 * ansatz.pinned), variable)
            equation.add_each(s, trial.V.powers, V, np.ones(len(V)))
            equation.add((s * trial.V).scaled(-1))
            equation.add(ansatz.margin.scaled(-margin))
            ansatz.multipliers(program, equation)
            program.vanishes(equation)


def _rates(powers: Array, field: list[Polynomial], _: Polynomial) -> list[Polynomial]:
    """-d z^m / dt for each row m."""
    lowered = (powers[:, None] - np.eye(len(field), dtype=int)).clip(0)
    return [
        combination(-row, [g * Polynomial.ones(less[None]) for g, less in zip(field, lower, strict=True)])
        for row, lower in zip(powers, lowered, strict=True)
    ]


def _steps(powers: Array, field: list[Polynomial], below: Polynomial) -> list[Polynomial]:
    """z^m less its next value for each row m, times the denominator to the highest degree."""
    degrees = powers.sum(1, keepdims=True)
    [cleared] = products([below], degrees.max(keepdims=True))
    following = products([*field, below], np.hstack([powers, degrees.max() - degrees]))
    return [
        combination([1, -1], [cleared * Polynomial.ones(row[None]), after])
        for row, after in zip(powers, following, strict=True)
    ]
