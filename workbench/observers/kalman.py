"""The equations of the extended Kalman filter. Its covariance starts at its value at the operating point."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder, dot, symmetric
from workbench.controllers.controller import State
from workbench.observers.prediction import PeriodModel
from workbench.support.arrays import Array

Matrix = list[list[sp.Expr]]
Vector = Sequence[sp.Expr]


class Kalman:
    """Writes the filter's equations with a `LawBuilder`.

    Every product gets a name, so the equations grow like the arithmetic and not like its expansion.

    Parameters
    ----------
    builder : LawBuilder
    estimate : sequence of Symbol
        The estimate of each state.
    covariance : ndarray
        The steady covariance at the operating point.
    ahead : PeriodModel, optional
        The model over one period, if the loop has one.
    """

    def __init__(
        self,
        builder: LawBuilder,
        estimate: Sequence[sp.Symbol],
        covariance: Array,
        ahead: PeriodModel | None = None,
    ) -> None:
        self.ahead = ahead
        self.builder = builder
        self.estimate = estimate
        self.covariance = covariance
        self.indices = range(len(estimate))
        self.P = self.symmetric(lambda i, j: builder.names.fresh(f"Sigma_{i + 1}_{j + 1}"))

    def symmetric(self, entry: Callable[[int, int], sp.Expr]) -> Matrix:
        """The symmetric matrix over the states with `entry(i, j)` on and above the diagonal."""
        return symmetric(len(self.estimate), entry)

    def named(self, name: str, value: sp.Expr) -> sp.Expr:
        """A symbol for `value`, unless it is a symbol or a number already."""
        if value.is_Atom:
            return value
        return self.builder.define(f"{name}_{len(self.builder.definitions)}", value)

    def gradient(self, value: sp.Expr, at: dict[sp.Symbol, sp.Expr]) -> Vector:
        """The slopes of `value` by the estimate, with the substitutions `at`."""
        return [self.named("J", value.diff(x).xreplace(at)) for x in self.estimate]

    def filter(
        self, model: Vector, predicted: Vector, errors: Vector, Q: Array, R: Array
    ) -> tuple[list[sp.Expr], list[State]]:
        """The update of the estimate, and the covariances as states.

        Parameters
        ----------
        model, predicted : sequence of Expr
            The plant's update and the measured signals, both at the estimate.
        errors : sequence of Expr
            Measured minus predicted.
        Q, R : ndarray
            The covariances of the process noise and of the measurement noise.
        """
        # Whitened, the measurements are independent with unit variance, and can be taken one at a time.
        whitening = self.builder.matrix("Rw", np.linalg.inv(np.linalg.cholesky(R)))
        innovations = [self.named("nu", dot(row, errors)) for row in whitening]
        C = [self.gradient(dot(row, predicted), {}) for row in whitening]
        noise = self.symmetric(
            lambda i, j: self.builder.constant(f"Qw_{i + 1}_{j + 1}", Q[i, j]) if Q[i, j] else sp.S.Zero
        )
        step = self.discrete if self.builder.timing.step else self.continuous
        update, change = step(model, C, innovations)
        sizes = np.maximum(np.sqrt(np.abs(np.diag(self.covariance))), 1e-6 * self.builder.point.scale)
        return update, [
            State(self.P[i][j], change[i][j] + noise[i][j], self.covariance[i, j], sizes[i] * sizes[j])
            for i in self.indices
            for j in self.indices[i:]
        ]

    def continuous(self, model: Vector, C: list[Vector], innovations: Vector) -> tuple[list[sp.Expr], Matrix]:
        """dx/dt = f + PC' e, and dP/dt = AP + PA' - PC'CP + Q."""
        A = [self.gradient(f, {}) for f in model]
        P = self.P
        G = [[self.named("G", dot(P[i], row)) for row in C] for i in self.indices]
        update = [f + dot(G[i], innovations) for i, f in enumerate(model)]
        return update, self.symmetric(lambda i, j: dot(A[i], P[j]) + dot(A[j], P[i]) - dot(G[i], G[j]))

    def discrete(self, model: Vector, C: list[Vector], innovations: Vector) -> tuple[list[sp.Expr], Matrix]:
        """Correct with this step's measurements, then predict: x+ = f(x + shift), and P+ = APA' + Q."""
        P = self.P
        shift = [sp.S.Zero for _ in self.indices]
        for row, innovation in zip(C, innovations, strict=True):
            P, shift = self.correct(P, shift, row, innovation - dot(row, shift))
        corrected = {x: self.named("xi", x + step) for x, step in zip(self.estimate, shift, strict=True)}
        A: Sequence[Vector]
        if self.ahead:
            following, A = self.ahead.advance(list(corrected.values()), slopes=True)
        else:
            following = [f.xreplace(corrected) for f in model]
            A = [self.gradient(f, corrected) for f in model]
        AP = [[self.named("AP", dot(A[i], P[j])) for j in self.indices] for i in self.indices]
        return following, self.symmetric(lambda i, j: dot(AP[i], A[j]))

    def correct(
        self, P: Matrix, shift: Vector, row: Vector, innovation: sp.Expr
    ) -> tuple[Matrix, list[sp.Expr]]:
        """The covariance and the estimate's shift after one whitened measurement with slopes `row`."""
        seen = [self.named("PC", dot(P[i], row)) for i in self.indices]
        share = self.named("S", 1 / (1 + dot(row, seen)))
        gain = [self.named("G", value * share) for value in seen]
        moved = [self.named("delta", shift[i] + gain[i] * innovation) for i in self.indices]
        return self.symmetric(lambda i, j: self.named("Sigma_c", P[i][j] - gain[i] * seen[j])), moved
