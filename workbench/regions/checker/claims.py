"""A loop and a function V as terms, and the inequalities that make V <= level a region of attraction."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError

from workbench.regions.checker.lowering import constant, lower
from workbench.regions.checker.ranges import ANY, NOT_NEGATIVE, Ranges
from workbench.regions.checker.terms import (
    Arithmetic,
    Term,
    Unproved,
    arms,
    dot,
    jacobian,
    linear,
    number,
    walk,
)
from workbench.support.arrays import Array
from workbench.symbolic import parse

if TYPE_CHECKING:
    from workbench.loop import Loop

MOST_STATES = 20
NEEDS_EQUATIONS = 'it needs the plant\'s equations; type them with model = "equations"'


class ExactLoop:
    """The closed loop: `update` is dx/dt, or the next state in discrete time."""

    def __init__(self, loop: "Loop", most_states: int = MOST_STATES) -> None:
        if len(loop.symbols) > most_states:
            raise Unproved(f"the loop has {len(loop.symbols)} states; certificates go up to {most_states}")
        if (plant := loop.plant).equations is None:
            raise Unproved(NEEDS_EQUATIONS)
        self.names = dict(zip(loop.state_names, loop.symbols, strict=True))
        self.states = [Term("state") for _ in loop.symbols]
        self.rest = np.array(loop.rest, float)
        self.scale = np.array(loop.scale, float)
        self.discrete = bool(loop.law_dt)
        self.positive = plant.positive
        meaning = {symbol: constant(value) for symbol, value in loop.wiring.constants.items()}
        meaning |= dict(zip(loop.symbols, self.states, strict=True))
        self.update, watched = self._equations(loop, meaning)
        self.plant_states = stocks = self.states[: len(plant.states)]
        # Each of these is >= 0 on the domain. A plant's word that it stays positive is not taken on trust.
        self.domain = stocks if plant.positive and self._keeps_positive(stocks) else []
        self.slacks: dict[str, Term] = {}  # each is > 0 where its limit is kept
        ranges = self._ranges(self.domain)
        for name, signal in zip([*plant.states, *plant.outputs], watched, strict=True):
            low, high = plant.limits.get(name, ANY)
            least, most = ranges(signal)
            if low > least:
                self.slacks[f"{name} >= {low:g}"] = signal - number(low)
            if high < most:
                self.slacks[f"{name} <= {high:g}"] = number(high) - signal

    def _equations(self, loop: "Loop", meaning: dict[sp.Expr, Term]) -> tuple[list[Term], list[Term]]:
        """The update; and the plant's states and outputs."""
        if loop.why_no_equations:
            raise Unproved(loop.why_no_equations)
        update, definitions = loop.wiring.equations
        terms = lower([*update, *loop.plant.x, *loop.plant.y], meaning, definitions)
        return terms[: len(update)], terms[len(update) :]

    def _ranges(self, positive: Sequence[Term], zero: Term | None = None) -> Ranges:
        ranges = dict.fromkeys(self.states, ANY) | dict.fromkeys(positive, NOT_NEGATIVE)
        return Ranges(ranges | ({zero: (0, 0)} if zero else {}))

    def _keeps_positive(self, stocks: Sequence[Term]) -> bool:
        """A map has to land in the orthant; a flow must not point out of any of its faces."""
        return all(
            self._ranges(stocks, None if self.discrete else stock)(update)[0] >= 0
            for stock, update in zip(stocks, self.update, strict=False)
        )

    def lower(self, expressions: Sequence[sp.Expr], states: Sequence[Term]) -> list[Term]:
        """Expressions of the loop's states as terms, with `states` put in for those."""
        return lower(expressions, dict(zip(self.names.values(), states, strict=True)))

    def shifted(self, states: Sequence[Term]) -> list[Term]:
        """x - rest."""
        return [state - number(at) for state, at in zip(states, self.rest, strict=True)]

    @cached_property
    def moves(self) -> list[Term]:
        """The update of x - rest."""
        return self.shifted(self.update) if self.discrete else self.update

    @cached_property
    def jacobian(self) -> list[list[Term]]:
        return jacobian(self.update, self.states)

    @cached_property
    def detached(self) -> list[int]:
        """The controller's states that the plant's never affect, as a linear plant's Kalman covariance."""
        reads = [set(walk(term)) for term in self.update]
        affected = set(self.plant_states)
        while more := {x for x, read in zip(self.states, reads, strict=True) if read & affected} - affected:
            affected |= more
        return [index for index, state in enumerate(self.states) if state not in affected]


class Lyapunov:
    """V, read from its text, along a loop."""

    def __init__(self, dynamics: ExactLoop, text: str) -> None:
        self.dynamics = dynamics
        self.text = text
        self.expression = parse(text, dynamics.names)
        [self.value] = dynamics.lower([self.expression], dynamics.states)
        [self.gradient] = jacobian([self.value], dynamics.states)

    @cached_property
    def hessian(self) -> list[list[Term]]:
        return jacobian(self.gradient, self.dynamics.states)

    @cached_property
    def following(self) -> Term:
        """V at the next state, in discrete time."""
        return self.dynamics.lower([self.expression], self.dynamics.update)[0]

    @cached_property
    def fall(self) -> Term:
        """-dV/dt, or V less its next value."""
        if self.dynamics.discrete:
            return self.value - self.following
        return -dot(self.gradient, self.dynamics.update)

    @cached_property
    def arms(self) -> list[Term]:
        """V is the largest of these. The last has to be a polynomial, to show that the set is bounded."""
        return arms(self.value)

    def region(self, level: float) -> list[Term]:
        """Terms that are all >= 0 just on the part of V <= level in the domain; the last arm's is first."""
        return [*(number(level) - arm for arm in reversed(self.arms)), *self.dynamics.domain]


def exact_inverse(matrix: Array) -> list[list[Fraction]]:
    """Found in whole numbers, which spares a greatest common divisor in each operation."""
    entries = [[Fraction(entry) for entry in row] for row in matrix.tolist()]
    unit = max(entry.denominator for row in entries for entry in row)  # each is a power of 2
    whole = DomainMatrix([[sp.ZZ(int(e * unit)) for e in row] for row in entries], matrix.shape, sp.ZZ)
    try:
        inverse, denominator = whole.inv_den(method="rref")
    except DMNonInvertibleMatrixError:
        raise Unproved("its coordinates are singular") from None
    return [[Fraction(int(e) * unit, int(denominator)) for e in row] for row in inverse.to_list()]


class Coordinates:
    """Coordinates z in which x = rest + axes z."""

    def __init__(self, dynamics: ExactLoop, axes: Sequence[Sequence[float]] | Array) -> None:
        if {len(axes), *map(len, axes)} != {len(dynamics.states)}:
            raise Unproved("its coordinates do not fit the states of the loop")
        self.dynamics = dynamics
        self.axes = np.array(axes, float)

    @cached_property
    def inverse(self) -> list[list[Fraction]]:
        """The inverse of `axes`, exactly."""
        return exact_inverse(self.axes)

    def pulled(self, vector: Sequence[Term]) -> list[Term]:
        """A change of x, as a change of z."""
        return [linear(zip(row, vector, strict=True)) for row in self.inverse]

    def room(self, radius: float) -> Term:
        """radius^2 - |z|^2, as a function of x."""
        z = self.pulled(self.dynamics.shifted(self.dynamics.states))
        return number(Fraction(radius) ** 2) - dot(z, z)

    def place(self, arithmetic: Arithmetic, z: Sequence[Any]) -> None:
        """Give the states their values in `arithmetic`, from those of z."""
        for state, at, row in zip(self.dynamics.states, self.dynamics.rest, self.axes, strict=True):
            arithmetic.known[state] = arithmetic.sum(at, row.tolist(), z)
