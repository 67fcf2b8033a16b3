"""The operation `product` of a program: a matrix, given row after row, times a vector."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from workbench.support.arrays import Array
from workbench.symbolic.dual import Dual, parts

Product = Callable[[Any, Sequence[Any]], Iterable[Any]]
_SCALARS = {float, np.float64, int}


def product(entries: Any, vector: Sequence[Any]) -> Iterable[Any]:
    """By NumPy for floats, arrays and their dual numbers, and term by term for any other number type."""
    if (matrix := _stacked(entries)) is not None:
        if any(isinstance(value, Dual) for value in vector):
            return with_slopes(product)(matrix, vector)
        if (values := _stacked(vector)) is not None:
            return _by_numpy(matrix.reshape(-1, len(vector), *matrix.shape[1:]), values)
    rows = (entries[first : first + len(vector)] for first in range(0, len(entries), len(vector)))
    return [reduce(operator.add, map(operator.mul, vector, row)) for row in rows]


def product_of_floats(entries: Array, vector: list[float]) -> list[float]:
    """For a solver, which calls it too often to ask each time what the numbers are."""
    return entries.reshape(-1, len(vector)).dot(vector).tolist()


def with_slopes(plain: Product) -> Product:
    """A product of plain numbers, extended to a vector of dual numbers."""

    def extended(entries: Any, vector: Sequence[Any]) -> list[Dual]:
        values, slopes = zip(*map(parts, vector), strict=True)
        return list(map(Dual, plain(entries, values), plain(entries, slopes)))

    return extended


def _stacked(numbers: Any) -> Array | None:
    """As one array whose first axis runs over them; None if NumPy does not know their type."""
    if isinstance(numbers, np.ndarray):
        return numbers
    kinds = set(map(type, numbers))
    if not kinds <= {*_SCALARS, np.ndarray}:
        return None
    if kinds <= _SCALARS or (len(kinds) == 1 and len({number.shape for number in numbers}) == 1):
        return np.array(numbers, float)
    return np.array(np.broadcast_arrays(*numbers), float)


def _by_numpy(matrix: Array, values: Array) -> Sequence[Any]:
    """Axes after the matrix's two, and after the values' first, run over points and are broadcast."""
    with np.errstate(all="ignore"):
        if matrix.ndim > 2:
            return list(np.einsum("ij...,j...->i...", matrix, values))
        return list(np.tensordot(matrix, values, 1) if values.ndim > 1 else matrix @ values)
