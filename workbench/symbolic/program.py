"""Expressions lowered to straight-line code, which runs on floats, arrays, dual numbers or vector lanes.

The generated source holds only numbered variables, numbers and the operations below: no name or other text
of the user's is in it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from types import CodeType
from typing import Any

import numpy as np
import sympy as sp

from workbench.arrays import Array
from workbench.symbolic import dual
from workbench.symbolic.nodes import LAYER, Choose, Magnitude, Maximum, Minimum, Step

Definitions = Sequence[tuple[sp.Symbol, sp.Expr]]
"""Named intermediate values; each may use the others."""

Operations = Mapping[str, Callable[..., Any]]

ELEMENTARY = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_CALLS = {Minimum: "minimum", Maximum: "maximum", Magnitude: "absolute", Choose: "choose"} | {
    getattr(sp, name): name for name in ELEMENTARY
}
_RECIPROCALS = {sp.cot: "tan", sp.coth: "tanh"}  # SymPy turns tan(pi/2 - x) into cot(x)

ON_FLOATS: Operations = {name: getattr(math, name) for name in ELEMENTARY} | {
    "power": math.pow,
    "minimum": lambda a, b: b if b < a else a,
    "maximum": lambda a, b: b if b > a else a,
    "absolute": abs,
    "choose": lambda test, above, below: above if test > 0 else below,
}
ON_ARRAYS: Operations = {
    name: getattr(np, name) for name in (*ELEMENTARY, "power", "minimum", "maximum", "absolute")
} | {"choose": lambda test, above, below: np.where(test > 0, above, below)}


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
        self.source = _Lowering(arguments, definitions).source(results)

    def __getstate__(self) -> dict[str, str]:
        return {"source": self.source}

    def bind(self, operations: Operations) -> Callable[[Sequence[Any]], list[Any]]:
        """The function over any number type that has + - * / and these operations."""
        scope: dict[str, Any] = {"__builtins__": {}, "inf": math.inf, "nan": math.nan, **operations}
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
        arrays = [np.asarray(value, float) for value in values]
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


@lru_cache(maxsize=256)
def _compile(source: str) -> CodeType:
    return compile(source, "<equations>", "exec")


class _Lowering:
    """Writes one assignment for each distinct operation that the results need."""

    def __init__(self, arguments: Sequence[sp.Symbol], definitions: Definitions) -> None:
        self.names: dict[sp.Expr, str] = {symbol: f"a{i}" for i, symbol in enumerate(arguments)}
        self.unpacking = f"[{', '.join(f'a{i}' for i in range(len(arguments)))}] = values"
        self.definitions = dict(definitions)
        self.assigned: dict[str, str] = {}

    def source(self, results: Sequence[sp.Expr]) -> str:
        returned = ", ".join(self.lower(result) for result in results)
        lines = [f"{name} = {code}" for code, name in self.assigned.items()]
        return "\n    ".join(["def program(values):", self.unpacking, *lines, f"return [{returned}]"])

    def assign(self, code: str) -> str:
        return self.assigned.setdefault(code, f"v{len(self.assigned)}")

    def lower(self, node: sp.Expr) -> str:
        if node not in self.names:
            self.names[node] = self.translate(node)
        return self.names[node]

    def translate(self, node: sp.Expr) -> str:
        if node.is_Symbol:
            return self.lower(self.definitions[node])
        if node.is_Atom:
            return f"({float(node) if node.is_extended_real else math.nan!r})"
        if node.is_Add:
            return self.sum(node.args)
        if node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp < 0):
            return self.quotient(sp.Mul.make_args(node))
        if node.is_Pow:
            return self.power(node.base, node.exp)
        operands = ", ".join(self.lower(argument) for argument in node.args)
        if node.func is Step:
            return self.assign(f"minimum(maximum({operands} * {1 / LAYER!r}, 0.0), 1.0)")
        if node.func in _RECIPROCALS:
            return self.assign(f"1.0 / {_RECIPROCALS[node.func]}({operands})")
        return self.assign(f"{_CALLS[node.func]}({operands})")

    def sum(self, terms: Sequence[sp.Expr]) -> str:
        total = self.lower(terms[0])
        for term in terms[1:]:
            if term.is_Mul and term.args[0] is sp.S.NegativeOne:
                total = self.assign(f"{total} - {self.quotient(term.args[1:])}")
            else:
                total = self.assign(f"{total} + {self.lower(term)}")
        return total

    def quotient(self, factors: Sequence[sp.Expr]) -> str:
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(self.power(factor.base, -factor.exp))
            else:
                above.append(self.lower(factor))
        if not below:
            return self.product(above)
        if not any(factor.free_symbols for factor in factors):  # between bare floats, / and 0 would raise
            return self.assign(f"{self.product(above)} * power({self.product(below)}, -1.0)")
        return self.assign(f"{self.product(above)} / {self.product(below)}")

    def product(self, operands: Sequence[str]) -> str:
        total = operands[0] if operands else "1.0"
        for operand in operands[1:]:
            total = self.assign(f"{total} * {operand}")
        return total

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent.is_Integer and 0 < exponent <= 16:
            return self.product([self.lower(base)] * int(exponent))
        if exponent.is_Number and float(exponent) == 0.5:
            return self.assign(f"sqrt({self.lower(base)})")
        return self.assign(f"power({self.lower(base)}, {self.lower(exponent)})")
