"""Plain interval arithmetic on many boxes at once, rounded outward.

An interval is kept as the pair (low, -high), so that rounding outward is always rounding down, and the hull
of two intervals is their minimum.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby

import numpy as np
from scipy.sparse import csr_array

from workbench.checker.arithmetic.rounding import (
    FUNCTIONS,
    LIBRARY,
    UNDERFLOW,
    down,
    library_error,
    rounding_error,
)
from workbench.checker.terms import ONE, Term, Unproved
from workbench.support.arrays import Array

_PIECES = 12


@dataclass(frozen=True, eq=False, repr=False)
class ScalarFunction(Term):
    """`body`, with the arguments for its `variables`. All but the first, the scalar, are next to 0."""

    variables: tuple[Term, ...] = ()
    body: Term = ONE


def _pair(low: Array, minus_high: Array) -> Array:
    pair = np.empty((len(low), 2, low.shape[1]))
    pair[:, 0] = low
    pair[:, 1] = minus_high
    return pair


def _product(a: Array, b: Array) -> Array:
    same = a * b
    crossed = a * b[:, ::-1]  # the four corners are `same` and minus `crossed`
    least = _pair(np.minimum(same[:, 0], same[:, 1]), np.minimum(crossed[:, 0], crossed[:, 1]))
    most = _pair(np.maximum(crossed[:, 0], crossed[:, 1]), np.maximum(same[:, 0], same[:, 1]))
    return down(np.minimum(least, -most))


def _square(a: Array, _: Array) -> Array:
    return down(_pair(a.max(1).clip(min=0) ** 2, -(a.min(1) ** 2)))


def _maximum(a: Array, b: Array) -> Array:
    return _pair(np.maximum(a[:, 0], b[:, 0]), np.minimum(a[:, 1], b[:, 1]))


def _choose(test: Array, above: Array, below: Array) -> Array:
    return np.where(test[:, :1] > 0, above, np.where(test[:, 1:] > 0, below, np.minimum(above, below)))


def _inverse(a: Array) -> Array:
    return np.where(np.maximum(a[:, :1], a[:, 1:]) > 0, down(-1 / a[:, ::-1]), np.nan)


def _rising(name: str, a: Array) -> Array:
    f = FUNCTIONS[name]
    return down(_pair(f(a[:, 0]), -f(-a[:, 1])), LIBRARY)


def _wave(name: str, a: Array) -> Array:
    """|f''| <= 1, so f is within width^2 / 8 of its chord."""
    start = FUNCTIONS[name](a[:, 0])
    end = FUNCTIONS[name](-a[:, 1])
    sag = a.sum(1) ** 2 / 7.99 + library_error(1)
    return np.maximum(_pair(np.minimum(start, end) - sag, -np.maximum(start, end) - sag), -1)


_OPERATIONS: Mapping[str, Callable[..., Array]] = {
    "product": _product,
    "square": _square,
    "maximum": _maximum,
    "choose": _choose,
    "inverse": _inverse,
    **{name: partial(_rising, name) for name in ("exp", "log", "atan", "tanh")},
    **{name: partial(_wave, name) for name in ("sin", "cos")},
}


def _in_pieces(program: "IntervalProgram", a: Array) -> Array:
    """With the first variable cut into pieces of equal width and, above 0, of equal ratio."""
    low = a[0, 0]
    high = -a[0, 1]
    shares = np.linspace(0, 1, _PIECES + 1)[1:-1, None]
    even = low + shares * (high - low)
    edges = np.sort([low, *even, *np.where(low > 0, low * (high / low) ** shares, even), high], axis=0)
    parts = np.tile(a, len(edges) - 1)
    parts[0, 0] = edges[:-1].ravel()
    parts[0, 1] = -edges[1:].ravel()
    pieces = program(parts[:, 0], -parts[:, 1])
    return pieces.reshape(1, 2, len(edges) - 1, -1).min(2)


class IntervalProgram:
    """Bounds on some terms. All the operations of one kind and depth are done in one step."""

    def __init__(self, terms: Sequence[Term], variables: Sequence[Term]) -> None:
        depths = dict.fromkeys([ONE, *variables], 0)
        given = len(depths)

        def depth(term: Term) -> int:
            if term not in depths:
                least = 1 + max(map(depth, term.arguments), default=0)
                depths[term] = least + (least % 2 != (term.operation == "sum"))  # sums at odd depths
            return depths[term]

        def layer_of(term: Term) -> tuple[int, str, int]:
            square = term.operation == "product" and term.arguments[0] is term.arguments[1]
            alone = self._rows[term] if isinstance(term, ScalarFunction) else 0
            return depths[term], "square" if square else term.operation, alone

        for term in terms:
            depth(term)
        self._rows = {term: row for row, term in enumerate(depths)}
        layers = [list(group) for _, group in groupby(sorted(list(depths)[given:], key=layer_of), layer_of)]
        self._rows = {term: row for row, term in enumerate(chain([ONE, *variables], *layers))}
        self._size = len(depths)
        self._results = np.array([self._rows[term] for term in terms])
        self._layers = [
            (slice(self._rows[layer[0]], self._rows[layer[-1]] + 1), self._step(layer_of(layer[0])[1], layer))
            for layer in layers
        ]

    def __call__(self, low: Array, high: Array) -> Array:
        """(terms, 2, boxes) from (variables, boxes). All is NaN on a box where a term may be undefined."""
        values = np.empty((self._size, 2, low.shape[1]))
        values[0, 0] = 1
        values[0, 1] = -1
        values[1 : 1 + len(low), 0] = low
        values[1 : 1 + len(low), 1] = -high
        for rows, layer in self._layers:
            values[rows] = layer(values)
        results = values[self._results]
        results[..., ~np.isfinite(values.sum((0, 1)))] = np.nan
        return results

    def _step(self, operation: str, terms: list[Term]) -> Callable[[Array], Array]:
        if operation == "sum":
            return self._sums(terms)
        arguments = np.array([[self._rows[argument] for argument in term.arguments] for term in terms]).T
        if isinstance(term := terms[0], ScalarFunction):
            program = IntervalProgram([term.body], term.variables)
            return lambda values: _in_pieces(program, values[arguments[:, 0]])
        return lambda values: _OPERATIONS[operation](*values[arguments])

    def _sums(self, terms: list[Term]) -> Callable[[Array], Array]:
        """A negative weight swaps the ends of its argument, so the matrix has no negative entry."""
        rows = []
        columns = []
        entries = []
        for row, term in enumerate(terms):
            for argument, weight in zip((ONE, *term.arguments), (term.offset, *term.weights), strict=True):
                if abs(entry := float(weight)) < sys.float_info.min and weight:
                    raise Unproved("the equations hold a number that is too small to round")
                rows += [2 * row, 2 * row + 1]
                columns += [2 * self._rows[argument] + (end != (entry < 0)) for end in (False, True)]
                entries += [abs(entry)] * 2
        used, places = np.unique(columns, return_inverse=True)
        matrix = csr_array((entries, (rows, places)), shape=(2 * len(terms), len(used)))
        rounding = rounding_error(matrix, 2 * (4 + max(len(term.arguments) for term in terms)))

        def layer(values: Array) -> Array:
            parts = values.reshape(2 * self._size, -1)[used]
            return (matrix @ parts - (rounding @ abs(parts) + UNDERFLOW)).reshape(len(terms), 2, -1)

        return layer
