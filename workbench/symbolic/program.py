"""Expressions as straight-line code, which runs on floats, arrays, dual numbers or vector lanes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from types import CodeType
from typing import Any

import numpy as np
import sympy as sp

from workbench.support.arrays import Array
from workbench.symbolic import dual
from workbench.symbolic.lowering import ELEMENTARY, Definitions, Lowering, column_of
from workbench.symbolic.products import product, product_of_floats

Operations = Mapping[str, Callable[..., Any]]


def _lookup(column: str, index: Any) -> Any:
    return column_of(column).take(np.nan_to_num(index).astype(int), mode="clip")


ON_FLOATS: Operations = {name: getattr(math, name) for name in ELEMENTARY} | {
    "power": math.pow,
    "minimum": lambda a, b: b if b < a else a,
    "maximum": lambda a, b: b if b > a else a,
    "absolute": abs,
    "choose": lambda test, above, below: above if test > 0 else below,
    "lookup": lambda column, index: float(_lookup(column, index)),
}
ON_ARRAYS: Operations = {
    name: getattr(np, name) for name in (*ELEMENTARY, "power", "minimum", "maximum", "absolute")
} | {"choose": lambda test, above, below: np.where(test > 0, above, below), "lookup": _lookup}


def inline(expressions: Sequence[sp.Expr], definitions: Definitions) -> list[sp.Expr]:
    """The expressions with every definition written out."""
    defined = dict(definitions)

    @cache
    def written_out(expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(
            {s: written_out(defined[s]) for s in expression.free_symbols if s in defined}
        )

    return [written_out(expression) for expression in expressions]


class Program:
    """A function from `arguments` to `results`. Where it is undefined it gives NaN, and never raises."""

    def __init__(
        self, arguments: Sequence[sp.Symbol], results: Sequence[sp.Expr], definitions: Definitions = ()
    ) -> None:
        self.source = Lowering(arguments, definitions).source(results)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_on_floats"}

    def bind(self, operations: Operations) -> Callable[[Sequence[Any]], list[Any]]:
        """The function over any number type that has + - * / and these operations."""
        scope: dict[str, Any] = {"__builtins__": {}, "inf": math.inf, "nan": math.nan, "product": product}
        scope |= operations
        exec(_compile(self.source), scope)
        return scope["program"]

    @cached_property
    def _on_floats(self) -> Callable[[Sequence[float]], list[float]]:
        return self.bind(ON_FLOATS)

    def __call__(self, values: Sequence[float]) -> list[float]:
        try:
            return self._on_floats(values)
        except (ArithmeticError, ValueError):
            return self.on_arrays(values).tolist()

    def on_arrays(self, values: Sequence[Any] | Array) -> Array:
        """Evaluate with broadcasting; the first axis of the answer runs over the results."""
        arrays: list[Any] = [
            np.float64(value) if type(value) is float else np.asarray(value, float) for value in values
        ]
        shape = np.broadcast_shapes(*{array.shape for array in arrays})
        with np.errstate(all="ignore"):
            results = self.bind(ON_ARRAYS)(arrays)
        return np.array([np.broadcast_to(result, shape) for result in results], float).reshape(-1, *shape)

    def jacobian(self, values: Sequence[float], columns: int) -> Array:
        """Exact derivatives by the first `columns` arguments. On a kink it is that of one side."""
        numbers = [np.float64(value) for value in values]
        seeded = [dual.Dual(value, row) for value, row in zip(numbers, np.eye(columns), strict=False)]
        # A direction in which the argument does not move contributes 0, even where the slope is infinite.
        operations = dual.operations(ON_ARRAYS, lambda slope, move: np.where(move == 0, 0.0, slope * move))
        with np.errstate(all="ignore"):
            results = self.bind(operations)(seeded + numbers[columns:])
        rows = [np.broadcast_to(dual.parts(result)[1], columns) for result in results]
        return np.array(rows, float).reshape(len(results), columns)


class StagedProgram(Program):
    """A function of (states, constants), also in two parts, of which the first need run only once.

    `prelude` is constants -> coefficients, and `body` is (states, coefficients) -> results.
    """

    def __init__(
        self,
        states: Sequence[sp.Symbol],
        constants: Sequence[sp.Symbol],
        results: Sequence[sp.Expr],
        definitions: Definitions,
    ) -> None:
        lowering = Lowering([*states, *constants], definitions, len(states))
        self.source = lowering.source(results)
        self.prelude = Program([], [])
        self.body = Program([], [])
        self.prelude.source, self.body.source = lowering.stages(results)
        # The places of each large matrix among the constants.
        self.matrices = [range(m.start - len(states), m.stop - len(states)) for m in lowering.products]

    def at_points(self, states: Array, constants: list[float]) -> Array:
        """The results for each column of `states`, all with the same constants."""
        if not self.matrices:
            return self.on_arrays([*states, *constants])
        with np.errstate(all="ignore"):
            results = self.body.bind(ON_ARRAYS)([*states, *self._coefficients(constants)])
        return np.array([np.broadcast_to(result, states.shape[1:]) for result in results], float)

    def _coefficients(self, constants: list[float]) -> list[Any]:
        array: Any = np.array(constants)
        with np.errstate(all="ignore"):
            return self.prelude.bind(ON_ARRAYS)(array)

    def with_constants(self, constants: list[float]) -> Callable[[list[float]], list[float]]:
        """The function of the states alone. Its matrices are made into arrays only once."""
        if not self.matrices:
            return lambda states: self([*states, *constants])
        coefficients = [value if np.ndim(value) else float(value) for value in self._coefficients(constants)]
        body = self.body.bind({**ON_FLOATS, "product": product_of_floats})

        def call(states: list[float]) -> list[float]:
            try:
                with np.errstate(all="ignore"):
                    return body([*states, *coefficients])
            except (ArithmeticError, ValueError):
                return self.on_arrays([*states, *constants]).tolist()

        return call


@lru_cache(maxsize=256)
def _compile(source: str) -> CodeType:
    return compile(source, "<equations>", "exec")
