"""Which arguments of a program each of its results depends on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from workbench.symbolic.program import ON_ARRAYS, Program


class Depends(frozenset[Any]):
    """A number of which only its sources are known. A product with the number 0 has none."""

    __array_ufunc__ = None  # NumPy scalars then defer to the reflected operators

    def __add__(self, other: Any) -> "Depends":
        return Depends(self.union(other)) if isinstance(other, Depends) else self

    def __mul__(self, other: Any) -> Any:
        return 0.0 if other == 0 else self + other

    def __neg__(self) -> "Depends":
        return self

    __radd__ = __sub__ = __rsub__ = __truediv__ = __add__  # type: ignore[assignment]
    __rmul__ = __rtruediv__ = __mul__


def sources(program: Program, values: Sequence[float | Depends]) -> list[frozenset[Any]]:
    """The sources of each result, from arguments that are numbers or have sources of their own.

    A result may list a source that cancels, but it never leaves one out.
    """
    operations = {name: _tracking(operation) for name, operation in ON_ARRAYS.items()}
    operations["product"] = _product
    arguments = [value if isinstance(value, Depends) else np.float64(value) for value in values]
    with np.errstate(all="ignore"):
        results = program.bind(operations)(arguments)
    return [result if isinstance(result, Depends) else frozenset() for result in results]


def _product(entries: Sequence[Any], vector: Sequence[Any]) -> list[Any]:
    """Term by term, each sum would copy the sources so far."""
    rows = (entries[first : first + len(vector)] for first in range(0, len(entries), len(vector)))
    return [_total(row, vector) for row in rows]


def _total(row: Sequence[Any], vector: Sequence[Any]) -> Any:
    terms = [pair for pair in zip(row, vector, strict=True) if not (pair[0] == 0 or pair[1] == 0)]
    unknown = [factor for pair in terms for factor in pair if isinstance(factor, Depends)]
    return Depends(frozenset().union(*unknown)) if unknown else np.float64(sum(a * b for a, b in terms))


def _tracking(operation: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        unknown = [argument for argument in arguments if isinstance(argument, Depends)]
        return Depends(frozenset().union(*unknown)) if unknown else np.float64(operation(*arguments))

    return apply
