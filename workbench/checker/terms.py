"""Expressions with exact rational constants and a handful of operations.

SymPy rounds when it combines decimals, and cancels factors that may vanish. A `Term` does neither, so what
is checked is the expression as it stands.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

Number = Fraction | int | float


class Unproved(Exception):
    """A proof does not go through; the message says where."""


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """`operation` applied to `arguments`.

    A "sum" is offset + weights . arguments, a "state" is free, and an "unknown" is a constant in [-1, 1].
    """

    operation: str
    arguments: tuple["Term", ...] = ()
    weights: tuple[Fraction, ...] = ()
    offset: Fraction = Fraction(0)

    @property
    def is_number(self) -> bool:
        return self.operation == "sum" and not self.arguments

    def __neg__(self) -> "Term":
        return linear([(-1, self)])

    def __sub__(self, other: "Term") -> "Term":
        return linear([(1, self), (-1, other)])

    def __mul__(self, other: "Term") -> "Term":
        for factor, rest in ((self, other), (other, self)):
            if factor.is_number:
                return linear([(factor.offset, rest)])
        return Term("product", (self, other))


def linear(parts: Iterable[tuple[Number, Term]], offset: Number = 0) -> Term:
    """offset + sum of weight * term."""
    total = Fraction(offset)
    weights = []
    arguments = []
    for weight, term in parts:
        if weight and not term.is_number:
            weights.append(Fraction(weight))
            arguments.append(term)
        elif weight and term.offset:
            total += Fraction(weight) * term.offset
    if weights == [1] and not total:
        return arguments[0]
    return Term("sum", tuple(arguments), tuple(weights), total)


def number(value: Number) -> Term:
    return linear([], value)


def dot(left: Sequence[Term], right: Sequence[Term]) -> Term:
    return linear((1, a * b) for a, b in zip(left, right, strict=True))


def call(operation: str, *arguments: Term) -> Term:
    """The term operation(*arguments)."""
    return Term(operation, arguments)


ZERO = number(0)
ONE = number(1)


def walk(*roots: Term) -> Iterator[Term]:
    """Every term under the roots, once."""
    seen = set()
    waiting = list(roots)
    while waiting:
        if (term := waiting.pop()) not in seen:
            seen.add(term)
            waiting += term.arguments
            yield term


def arms(term: Term) -> list[Term]:
    """The terms of which this one is the maximum."""
    return [arm for part in term.arguments for arm in arms(part)] if term.operation == "maximum" else [term]


_SLOPES: Mapping[str, Any] = {  # dy/dx of y = f(x)
    "inverse": lambda x, y: -(y * y),
    "exp": lambda x, y: y,
    "log": lambda x, y: call("inverse", x),
    "sin": lambda x, y: call("cos", x),
    "cos": lambda x, y: -call("sin", x),
    "atan": lambda x, y: call("inverse", linear([(1, x * x)], 1)),
    "tanh": lambda x, y: ONE - y * y,
}


def jacobian(terms: Sequence[Term], states: Sequence[Term]) -> list[list[Term]]:
    """Row i, column j is d terms[i] / d states[j], wherever no "maximum" or "choose" is switching."""

    def slope(term: Term, known: dict[Term, Term]) -> Term:
        if term not in known:
            inner = [slope(argument, known) for argument in term.arguments]
            constant = all(part.is_number and not part.offset for part in inner)
            known[term] = ZERO if constant else _chain(term, inner)
        return known[term]

    columns = [{state: ONE} for state in states]
    return [[slope(term, known) for known in columns] for term in terms]


def _chain(term: Term, inner: Sequence[Term]) -> Term:
    if term.operation == "sum":
        return linear(zip(term.weights, inner, strict=True))
    if term.operation == "product":
        return dot(inner, term.arguments[::-1])
    if term.operation == "maximum":
        return call("choose", term.arguments[0] - term.arguments[1], *inner)
    if term.operation == "choose":
        return call("choose", term.arguments[0], *inner[1:])
    return _SLOPES[term.operation](term.arguments[0], term) * inner[0]


class Arithmetic:
    """Evaluates terms. A subclass gives `sum`, `product`, `maximum`, `choose` and `function`."""

    def __init__(self, known: Mapping[Term, Any]) -> None:
        self.known = dict(known)

    def __call__(self, term: Term) -> Any:
        if term not in self.known:
            values = [self(argument) for argument in term.arguments]
            if term.operation == "sum":
                value = self.sum(term.offset, term.weights, values)
            elif term.operation in _SLOPES:
                value = self.function(term.operation, values[0])
            else:
                value = getattr(self, term.operation)(*values)
            self.known[term] = value
        return self.known[term]

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Any]) -> Any:
        """offset + weights . values."""
        raise NotImplementedError

    def function(self, name: str, value: Any) -> Any:
        """The elementary function `name`, a key of `_SLOPES`, of a value."""
        raise NotImplementedError
