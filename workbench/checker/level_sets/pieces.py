"""Turn an inequality between piecewise rational terms into polynomial ones, in exact arithmetic.

Each saturation or switch splits the space into pieces, and denominators are cleared once they are known to
be positive. An irrational constant such as pi becomes a rational plus a tiny multiple of a further variable
that lies in [-1, 1].
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from sympy import ZZ
from sympy.polys.rings import PolyElement, PolyRing

from workbench.checker.arithmetic.rounding import FUNCTIONS
from workbench.checker.loop import Coordinates
from workbench.checker.terms import Arithmetic, Number, Term, Unproved, walk

MOST_PIECES = 81
MOST_DEGREE = 30
TOO_LARGE = "its polynomials are too large for sums of squares"
_MOST_PRODUCTS = 1_000_000  # of two coefficients, over all pieces
_MOST_BITS = 8000


@dataclass
class Piece:
    """The claim that goal > 0 wherever every constraint is >= 0. The first `variables` generators are z.

    The coefficients are integers, and a certificate reads each polynomial as divided by its `height`.
    """

    goal: PolyElement
    constraints: list[PolyElement]
    variables: int


def height(polynomial: PolyElement) -> int:
    """The largest magnitude of a coefficient."""
    return int(max(map(abs, polynomial.values()), default=1))


def split(goal: Term, given: Sequence[Term], frame: Coordinates) -> tuple[list[Piece], list[Piece]]:
    """Pieces that show goal > 0 wherever the given polynomials are >= 0; then those for the denominators.

    Their order depends on the values of the polynomials alone, so it survives a change in the last bits.
    """
    ratios = Ratios(frame, [goal, *given])
    fixed, *others = ratios.cases(given)
    if others or ratios.denominators:
        raise Unproved("V is not a polynomial")
    base = [ratio.above for ratio in fixed.values]
    cases = sorted(ratios.cases([goal]), key=lambda case: list(map(_rank, case.sides)))
    pieces = [Piece(case.values[0].above, base + case.sides, ratios.n) for case in cases]
    return pieces, [Piece(factor, base, ratios.n) for factor in sorted(ratios.denominators, key=_rank)]


def _primitive(polynomial: PolyElement) -> PolyElement:
    return polynomial.primitive()[1] if polynomial else polynomial


def _rank(polynomial: PolyElement) -> float:
    """The value at a point that has no relation to any loop."""
    point = [math.cos(i + 1) for i in range(polynomial.ring.ngens)]
    top = height(polynomial)
    return sum(int(c) / top * math.prod(map(pow, point, monomial)) for monomial, c in polynomial.items())


class Ratio(NamedTuple):
    """above / (unit * the product of `below`)."""

    above: PolyElement
    unit: int  # positive
    below: Counter[PolyElement]  # factor -> its power; each is positive at z = 0


class Case(NamedTuple):
    """One choice of side at each switch, and the values of the terms there."""

    sides: list[PolyElement]  # each is >= 0
    values: list[Ratio]


class _Undecided(Exception):
    """Carries a test whose sign is not yet fixed."""


class Ratios(Arithmetic):
    """Evaluates terms as ratios of polynomials in z, on the piece where each of `sides` is >= 0."""

    def __init__(self, frame: Coordinates, terms: Sequence[Term]) -> None:
        super().__init__({})
        self.n = len(frame.axes)
        constants = [
            term
            for term in walk(*terms)
            if term.operation in FUNCTIONS and all(part.operation != "state" for part in walk(term))
        ]
        self.ring = PolyRing([f"z{i}" for i in range(self.n + len(constants))], ZZ)
        self.sides: list[PolyElement] = []
        self.jumps: set[PolyElement] = set()
        self.denominators: set[PolyElement] = set()
        self.products = 0
        variables = [Ratio(z, 1, Counter()) for z in self.ring.gens]
        frame.place(self, variables[: self.n])
        models = frame.models(np.zeros((self.n, 1)), 0.0, balls=True)
        for term, spare in zip(constants, variables[self.n :], strict=True):
            value = models(term)
            if not np.isfinite(value.size).all():
                raise Unproved("a constant of the loop is not a finite number")
            self.known[term] = self.sum(value.coefficients[0, 0], [value.error[0]], [spare])

    def cases(self, terms: Sequence[Term]) -> list[Case]:
        """The values of the terms on each side of each test that they meet."""
        cases: list[Case] = []
        waiting: list[tuple[list[PolyElement], dict[Term, Any]]] = [([], self.known)]
        while waiting:
            self.sides, self.known = waiting.pop()
            try:
                cases.append(Case(sorted(self.sides, key=_rank), [self(term) for term in terms]))
            except _Undecided as undecided:
                waiting += [([*self.sides, sign * undecided.args[0]], dict(self.known)) for sign in (1, -1)]
            if len(cases) + len(waiting) > MOST_PIECES:
                raise Unproved(f"its saturations and switches make more than {MOST_PIECES} pieces")
        return cases

    def times(self, a: PolyElement, b: PolyElement) -> PolyElement:
        """a b, or `Unproved` if that grows too large."""
        self.products += len(a) * len(b)
        degree = sum(max(map(sum, factor), default=0) for factor in (a, b))
        bits = height(a).bit_length() + height(b).bit_length()
        if self.products > _MOST_PRODUCTS or degree > MOST_DEGREE or bits > _MOST_BITS:
            raise Unproved(TOO_LARGE)
        return a * b

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Ratio]) -> Ratio:
        values = [Ratio(self.ring.one, 1, Counter()), *values]
        shares = [
            Fraction(weight) / value.unit for weight, value in zip([offset, *weights], values, strict=True)
        ]
        unit = math.lcm(*(share.denominator for share in shares))
        above = self.ring.zero
        below = reduce(or_, (value.below for value in values))
        for share, value in zip(shares, values, strict=True):
            above += reduce(self.times, (below - value.below).elements(), value.above * int(share * unit))
        return Ratio(above, unit, below)

    def product(self, a: Ratio, b: Ratio) -> Ratio:
        if (a.below + b.below).total() > MOST_DEGREE:
            raise Unproved(TOO_LARGE)
        return Ratio(self.times(a.above, b.above), a.unit * b.unit, a.below + b.below)

    def function(self, name: str, value: Ratio) -> Ratio:
        at_rest = value.above.coeff(1)
        if name != "inverse" or not at_rest:
            raise Unproved("the loop is neither polynomial nor rational")
        sign = 1 if at_rest > 0 else -1
        content, factor = (sign * value.above).primitive()
        self.denominators.add(factor)
        above = reduce(self.times, value.below.elements(), self.ring(sign * value.unit))
        return Ratio(above, int(content), Counter([factor]))

    def maximum(self, a: Ratio, b: Ratio) -> Ratio:
        return a if self.positive(_primitive(self.sum(0, [1, -1], [a, b]).above)) else b

    def choose(self, test: Ratio, above: Ratio, below: Ratio) -> Ratio:
        if above == below:
            return above
        # A test and its negative share one split. That misses nothing unless both select `below` at 0.
        side = _primitive(test.above)
        self.jumps.add(side)
        if side and -side in self.jumps:
            raise Unproved("two switches meet back to back")
        return above if self.positive(side) else below

    def positive(self, test: PolyElement) -> bool:
        """Whether test > 0 in this case. A test whose side is not yet chosen splits the case."""
        if test.is_ground:
            return bool(test.coeff(1) > 0)
        if test in self.sides or -test in self.sides:
            return test in self.sides
        raise _Undecided(test)
