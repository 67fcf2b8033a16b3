"""The observer's model of the plant over one period, as equations.

A continuous plant takes exponential Euler steps, x + Psi f(x, u), where Psi is the integral of exp(A t) over
the step and A is the slope at the operating point. That is exact for a linear plant however stiff, and it
keeps every equilibrium. A discrete plant's map is repeated.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.linear.sampling import held
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_FEWEST_STEPS, _MOST_STEPS = 4, 12  # in one period of a nonlinear, continuous plant
_MOST_OPERATIONS = 100_000

Rows = Sequence[Sequence[sp.Expr]]


class PeriodModel:
    """Writes the state one period ahead with a `LawBuilder`.

    Parameters
    ----------
    builder : LawBuilder
    estimate : sequence of Symbol
        The estimate of each state.
    update : sequence of Expr
        The plant's update at the estimate, in `plant.u`.
    A : ndarray
        Its slope at the operating point.
    earlier : sequence of Symbol
        The inputs that still act during the fraction of the delay. `plant.u` acts after it.
    """

    def __init__(
        self,
        builder: LawBuilder,
        estimate: Sequence[sp.Symbol],
        update: Sequence[sp.Expr],
        A: Array,
        earlier: Sequence[sp.Symbol],
    ) -> None:
        plant = builder.plant
        self.builder = builder
        self.estimate = estimate
        self.update = sp.Matrix(update)
        self.linear = plant.has_matrices or not self.jacobian.has(*estimate, *plant.u)
        self.steps: list[tuple[dict[sp.Symbol, sp.Symbol], Rows | None]] = []  # inputs, and Psi
        fraction = builder.timing.delay_parts[1]
        for name, span, inputs in (
            ("Psi_early", fraction, earlier),
            ("Psi", builder.timing.step - fraction, plant.u),
        ):
            if span:
                count = self._count(A, span)
                repeats_map = plant.dt and not self.linear
                Psi = (
                    None
                    if repeats_map
                    else self._constants(name, held(A, np.eye(len(A)), plant.dt, span / count)[1])
                )
                self.steps += [(dict(zip(plant.u, inputs, strict=True)), Psi)] * count

    @cached_property
    def jacobian(self) -> sp.Matrix:
        """Of the update, by the estimate."""
        return self.update.jacobian(self.estimate)

    def _count(self, A: Array, span: float) -> int:
        plant = self.builder.plant
        if self.linear:
            return 1
        if plant.dt:
            return round(span / plant.dt)
        wanted = 4 * self.builder.timing.step * np.abs(np.linalg.eigvals(A)).max()
        return math.ceil(np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS) * (span / self.builder.timing.step))

    def _constants(self, name: str, values: Array) -> Rows:
        if self.builder.plant.has_matrices:
            return self.builder.matrix(name, values)
        matrix = [[sp.S.Zero] * len(row) for row in values]
        for i, j in np.argwhere(values).tolist():
            matrix[i][j] = self.builder.constant(f"{name}_{i + 1}_{j + 1}", values[i, j])
        return matrix

    def _named(self, name: str, matrix: sp.Matrix) -> sp.Matrix:
        def symbol(value: sp.Expr) -> sp.Expr:
            return (
                value
                if value.is_Atom
                else self.builder.define(f"{name}_{len(self.builder.definitions)}", value)
            )

        return sp.Matrix(matrix.rows, matrix.cols, [symbol(value) for value in matrix])

    def advance(self, start: Sequence[sp.Expr], *, slopes: bool) -> tuple[list[sp.Expr], list[list[sp.Expr]]]:
        """The state one period after `start` and, if `slopes`, its Jacobian by the start."""
        size = len(start)
        if len(self.steps) * size ** (3 if slopes else 2) > _MOST_OPERATIONS:
            remedy = 'use kind = "fixed", or a shorter period' if slopes else "give a shorter period"
            raise Refused(f"the observer's model of one period is too large to write out; {remedy}")
        x = sp.Matrix(start)
        total = sp.eye(size)
        for inputs, Psi in self.steps:
            at = {**dict(zip(self.estimate, x, strict=True)), **inputs}
            f = self._named("f", self.update.xreplace(at))
            if slopes:
                moved = self._named(
                    "JF", _product(self._named("J", self.jacobian.xreplace(at)).tolist(), total)
                )
                total = self._named("F", self._stepped(total, moved, Psi))
            x = self._named("xi", self._stepped(x, f, Psi))
        return list(x), total.tolist()

    def _stepped(self, value: sp.Matrix, update: sp.Matrix, Psi: Rows | None) -> sp.Matrix:
        if Psi is None:
            return update
        plant = self.builder.plant
        change = update - value if plant.dt else update
        if plant.has_matrices:  # its filter has a fixed gain, so `value` is one column
            return value + sp.Matrix(self.builder.times(Psi, list(change)))
        return value + _product(Psi, change)


def _product(left: Rows, right: sp.Matrix) -> sp.Matrix:
    """Far quicker than SymPy's own product, which asks of each entry whether it is finite."""
    columns = right.T.tolist()
    rows = [[(k, entry) for k, entry in enumerate(row) if entry != 0] for row in left]
    return sp.Matrix(
        [[sp.Add(*(entry * column[k] for k, entry in row)) for column in columns] for row in rows]
    )
