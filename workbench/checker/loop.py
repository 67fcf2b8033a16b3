"""A loop and a function V as terms, and the inequalities that make V <= level a region of attraction."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError

from workbench.checker.arithmetic.signs import ANY, NOT_NEGATIVE, Range, Ranges
from workbench.checker.arithmetic.taylor import TaylorModels
from workbench.checker.formulas import lower
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.syntax import parse
from workbench.checker.terms import Arithmetic, Term, Unproved, arms, dot, jacobian, linear, number, walk
from workbench.support.arrays import Array

MOST_STATES = 20


class ExactLoop:
    """A saved loop as terms: `update` is dx/dt, or the next state in discrete time.

    It raises `Unproved` for a loop with more than `most_states`, and for one with unknowns, unless the
    argument that reads it holds for an `uncertain` loop.
    """

    def __init__(self, saved: SavedLoop, most_states: int = MOST_STATES, *, uncertain: bool = False) -> None:
        if len(saved.states) > most_states:
            raise Unproved(f"the loop has {len(saved.states)} states; certificates go up to {most_states}")
        if saved.unknowns and not uncertain:
            raise Unproved("the loop has unknowns, and this kind of proof is for one that has none")
        self.saved = saved
        self.names = saved.state_names
        self.states = [Term("state") for _ in self.names]
        self.plant_states = self.states[: saved.plant_states]
        self.rest = np.array([state.rest for state in saved.states])
        self.scale = np.array([state.scale for state in saved.states])
        self.discrete = bool(saved.jump)
        self.positive = saved.positive
        self.unknowns = {Term("state"): (low, high) for low, high in saved.unknowns.values()}
        variables = dict(zip([*self.names, *saved.unknowns], [*self.states, *self.unknowns], strict=True))
        terms = self._equations(variables)
        self.update = terms[: len(self.states)]
        self.signals = dict(zip(saved.signals, terms[len(self.states) :], strict=True))
        resting = {state.name: number(state.rest) for state in saved.states[saved.plant_states :]}
        starts = [saved.starts.get(name, name) for name in self.names]
        self.starts = saved.terms(starts, variables | resting)  # of every state, in those of the plant
        # Each of these is >= 0 on the domain. A plant's word that it stays positive is not taken on trust.
        self.domain = self.plant_states if self.positive and self._keeps_positive() else []

    def _equations(self, variables: dict[str, Term]) -> list[Term]:
        """The update, and then the signals."""
        saved = self.saved
        if saved.sampled:
            raise Unproved("the loop is sampled, and this kind of proof is for one that is not")
        return saved.terms(
            [*(saved.next_values if self.discrete else saved.rates), *saved.signals], variables
        )

    def ranges(self, positive: Sequence[Term], zero: Term | None = None) -> Ranges:
        """Coarse ranges of terms, wherever some states are >= 0, and one may be 0."""
        known: dict[Term, Range] = dict.fromkeys(self.states, ANY) | dict.fromkeys(positive, NOT_NEGATIVE)
        known |= {term: (Fraction(low), Fraction(high)) for term, (low, high) in self.unknowns.items()}
        return Ranges(known | ({zero: (0, 0)} if zero else {}))

    def _keeps_positive(self) -> bool:
        """A map has to land in the orthant; a flow must not point out of any of its faces."""
        return all(
            self.ranges(self.plant_states, None if self.discrete else state)(update)[0] >= 0
            for state, update in zip(self.plant_states, self.update, strict=False)
        )

    @cached_property
    def slacks(self) -> dict[str, Term]:
        """For each limit that could be broken, a term that is > 0 where it is kept."""
        slacks = {}
        ranges = self.ranges(self.domain)
        for name, signal in self.signals.items():
            low, high = self.saved.limits.get(name, (None, None))
            if low is not None and low > ranges(signal)[0]:
                slacks[f"{name} >= {low:g}"] = signal - number(low)
            if high is not None and high < ranges(signal)[1]:
                slacks[f"{name} <= {high:g}"] = number(high) - signal
        return slacks

    def term(self, formula: str, states: Sequence[Term]) -> Term:
        """A formula of the loop's states as a term, with `states` put in for those."""
        return lower([parse(formula)], dict(zip(self.names, states, strict=True)))[0]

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
        self.value = dynamics.term(text, dynamics.states)
        [self.gradient] = jacobian([self.value], dynamics.states)

    @cached_property
    def hessian(self) -> list[list[Term]]:
        return jacobian(self.gradient, self.dynamics.states)

    @cached_property
    def following(self) -> Term:
        """V at the next state, in discrete time."""
        return self.dynamics.term(self.text, self.dynamics.update)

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

    def models(self, centres: Array, radii: Array | float, *, balls: bool) -> TaylorModels:
        """Taylor models of the loop's terms on the boxes or balls z = centres + radii u."""
        models = TaylorModels(centres, radii, balls=balls)
        self.place(models, models.coordinates)
        return models
