"""The checker's terms in plain floating point, at many points at once."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from workbench.checker.arithmetic.rounding import FUNCTIONS
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Arithmetic, Term
from workbench.support.arrays import Array


@np.errstate(all="ignore")
def values(dynamics: ExactLoop, terms: Sequence[Term], points: Array) -> Array:
    """(terms, points) from `points` of shape (states, points); NaN where a term is undefined."""
    floats = _Floats(dict(zip(dynamics.states, points, strict=True)))
    table = np.empty((len(terms), *points.shape[1:]))
    for index, term in enumerate(terms):
        table[index] = floats(term)
    return table


def at_rest(dynamics: ExactLoop, matrix: Sequence[Sequence[Term]]) -> Array:
    """A matrix of terms, evaluated at the operating point."""
    return values(dynamics, [entry for row in matrix for entry in row], dynamics.rest).reshape(
        len(matrix), -1
    )


@lru_cache(maxsize=2**14)
def _rounded(term: Term) -> tuple[Any, list[tuple[float, Term]]]:
    """The offset of a sum, None where it adds nothing, and its parts. Rounding a fraction is slow."""
    offset = float(term.offset) if term.offset or term.is_number else None
    return offset, list(zip(map(float, term.weights), term.arguments, strict=True))


class _Floats(Arithmetic):
    product = staticmethod(np.multiply)
    maximum = staticmethod(np.maximum)

    def __call__(self, term: Term) -> Array | float:
        if (known := self.known.get(term)) is not None:
            return known
        if term.operation != "sum":
            return super().__call__(term)
        total, parts = _rounded(term)
        for weight, argument in parts:
            part = self(argument) if weight == 1 else weight * self(argument)
            total = part if total is None else total + part
        self.known[term] = total
        return total

    def function(self, name: str, value: Array) -> Array:
        # The checker cannot reach log(0), not even inside a power.
        return FUNCTIONS[name](np.where(value > 0, value, np.nan) if name == "log" else value)

    def unknown(self) -> float:
        return 0.0

    def choose(self, test: Array, above: Array, below: Array) -> Array:
        return np.where(test > 0, above, np.where(test <= 0, below, np.nan))
