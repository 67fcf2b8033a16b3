"""The checker's terms in plain floating point, at many points at once."""

from collections.abc import Sequence

import numpy as np

from workbench.arrays import Array
from workbench.regions.checker import Dynamics
from workbench.regions.checker.taylor import FUNCTIONS
from workbench.regions.checker.terms import Arithmetic, Number, Term


@np.errstate(all="ignore")
def values(dynamics: Dynamics, terms: Sequence[Term], points: Array) -> Array:
    """(terms, points) from `points` of shape (states, points); NaN where a term is undefined."""
    floats = _Floats(dict(zip(dynamics.states, points, strict=True)))
    table = np.empty((len(terms), *points.shape[1:]))
    for index, term in enumerate(terms):
        table[index] = floats(term)
    return table


def at_rest(dynamics: Dynamics, matrix: Sequence[Sequence[Term]]) -> Array:
    return values(dynamics, [entry for row in matrix for entry in row], dynamics.rest).reshape(
        len(matrix), -1
    )


class _Floats(Arithmetic):
    product = staticmethod(np.multiply)
    maximum = staticmethod(np.maximum)

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Array]) -> Array | float:
        total: Array | float = float(offset)
        for weight, value in zip(weights, values, strict=True):
            total = total + float(weight) * value
        return total

    def function(self, name: str, value: Array) -> Array:
        return FUNCTIONS[name][0](value)

    def choose(self, test: Array, above: Array, below: Array) -> Array:
        return np.where(test > 0, above, below)
