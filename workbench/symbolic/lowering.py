"""Writes expressions as Python source.

The source holds only numbered variables, numbers and the operations below: no name or other text of the
user's is in it.
"""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from workbench.support.arrays import Array
from workbench.symbolic.matrices import Dot, MatrixPlaces, as_matrices, dots
from workbench.symbolic.nodes import LAYER, Choose, Jump, Lookup, Magnitude, Maximum, Minimum, Step, atan2

Definitions = Sequence[tuple[sp.Symbol, sp.Expr]]
"""Named intermediate values; each may use the others."""

ELEMENTARY = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_CALLS = {Minimum: "minimum", Maximum: "maximum", Magnitude: "absolute", Choose: "choose"} | {
    getattr(sp, name): name for name in ELEMENTARY
}
_VARIABLE = re.compile(r"\b[av]\d+\b")
_MOST_UNPACKED = 2000  # arguments. Of more, most are entries of matrices, which are not read one by one
RECIPROCALS = {sp.cot: "tan", sp.coth: "tanh"}  # SymPy turns tan(pi/2 - x) into cot(x)


@lru_cache(maxsize=32)
def column_of(text: str) -> Array:
    """The numbers in the first argument of a `lookup`."""
    return np.frombuffer(bytes.fromhex(text[2:]), "<f8")


@lru_cache(maxsize=8)
def _argument_names(count: int) -> list[str]:
    return [f"a{i}" for i in range(count)]


def _function(arguments: Sequence[str], assigned: Mapping[str, str], returned: Sequence[str]) -> str:
    unpacking = [f"[{', '.join(arguments)}] = values"]
    if len(arguments) > _MOST_UNPACKED:
        used = set(_VARIABLE.findall(" ".join([*assigned, *returned])))
        unpacking = [f"{name} = values[{i}]" for i, name in enumerate(arguments) if name in used]
    lines = [*unpacking, *(f"{name} = {code}" for code, name in assigned.items())]
    return "\n    ".join(["def program(values):", *lines, f"return [{', '.join(returned)}]"])


class Lowering:
    """Writes one assignment for each distinct operation that the results need."""

    def __init__(self, arguments: Sequence[sp.Symbol], definitions: Definitions, states: int = 0) -> None:
        self.arguments = _argument_names(len(arguments))
        self.names: dict[sp.Expr, str] = dict(zip(arguments, self.arguments, strict=True))
        self.states = states
        self.moving = set(self.arguments[:states])  # what depends on the states
        self.definitions = dict(definitions)
        self.assigned: dict[str, str] = {}
        self.products: dict[MatrixPlaces, str] = {}
        self.symbols = tuple(arguments)
        self.results: Sequence[sp.Expr] = ()

    def source(self, results: Sequence[sp.Expr]) -> str:
        """The source of one function that returns the results."""
        self.results = results
        return _function(self.arguments, self.assigned, [self.lower(result) for result in results])

    def stages(self, results: Sequence[sp.Expr]) -> tuple[str, str]:
        """The source of two functions: what does not depend on the moving arguments, and the rest."""
        self.results = results
        returned = [self.lower(result) for result in results]
        fixed = {code: name for code, name in self.assigned.items() if name not in self.moving}
        moving = {code: name for code, name in self.assigned.items() if name in self.moving}
        used = dict.fromkeys(_VARIABLE.findall(" ".join([*moving, *returned])))
        passed = [name for name in used if name not in self.moving]
        return (
            _function(self.arguments[self.states :], fixed, passed),
            _function(self.arguments[: self.states] + passed, moving, returned),
        )

    def assign(self, code: str) -> str:
        """The variable that holds `code`; the same code gets the same variable."""
        name = self.assigned.setdefault(code, f"v{len(self.assigned)}")
        if self.moving and not self.moving.isdisjoint(_VARIABLE.findall(code)):
            self.moving.add(name)
        return name

    def lower(self, node: sp.Expr) -> str:
        """The variable or literal for an expression, which is translated only once."""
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
        if isinstance(node, Dot):
            return self.row_of_product(node)
        if isinstance(node, atan2):
            return self.lower(node.in_pieces())
        if node.func is Lookup:
            return self.assign(f"lookup('0x{node.args[0]}', {self.lower(node.args[1])})")
        operands = ", ".join(self.lower(argument) for argument in node.args)
        if node.func is Jump:
            return self.assign(f"choose({operands}, 1.0, 0.0)")
        if node.func is Step:
            return self.assign(f"minimum(maximum({operands} * {1 / LAYER!r}, 0.0), 1.0)")
        if node.func in RECIPROCALS:
            return self.assign(f"1.0 / {RECIPROCALS[node.func]}({operands})")
        return self.assign(f"{_CALLS[node.func]}({operands})")

    def row_of_product(self, node: Dot) -> str:
        """The variable for one entry of a product, which is worked out whole when it is first met."""
        if node not in self.rows:
            return self.lower(node.in_terms())
        places, row = self.rows[node]
        if places not in self.products:
            # Counted from the end, which is the same place with or without the moving arguments.
            count = len(self.arguments)
            entries = self.assign(f"values[{places.start - count}:{places.stop - count or ''}]")
            values = ", ".join(map(self.lower, places.vector.args))
            self.products[places] = self.assign(f"product({entries}, [{values}])")
            if self.states:  # only the body multiplies, even by a vector that does not move
                self.moving.add(self.products[places])
        return self.assign(f"{self.products[places]}[{row}]")

    @cached_property
    def rows(self) -> dict[Dot, tuple[MatrixPlaces, int]]:
        """The matrix and the row of each `Dot` that the results need."""
        return as_matrices(dots(self.results, self.definitions), self.symbols, self.fixed_place)

    def fixed_place(self, symbol: sp.Expr) -> int | None:
        """Its place among the arguments, if it is one that does not move."""
        name = self.names.get(symbol, "")
        return int(name[1:]) if name.startswith("a") and name not in self.moving else None

    def sum(self, terms: Sequence[sp.Expr]) -> str:
        """Constants are gathered first, here and in a product, so that their part is worked out once."""
        signed = [
            (self.quotient(term.args[1:]), "-")
            if term.is_Mul and term.args[0] is sp.S.NegativeOne
            else (self.lower(term), "+")
            for term in terms
        ]
        (total, sign), *others = sorted(signed, key=lambda term: (term[0] in self.moving, term[1] == "-"))
        total = total if sign == "+" else self.assign(f"(-1.0) * {total}")
        for name, sign in others:
            total = self.assign(f"{total} {sign} {name}")
        return total

    def quotient(self, factors: Sequence[sp.Expr]) -> str:
        above = []
        below = []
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
        total, *others = sorted(operands, key=self.moving.__contains__) or ["1.0"]
        for operand in others:
            total = self.assign(f"{total} * {operand}")
        return total

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent.is_Integer and 0 < exponent <= 16:
            return self.product([self.lower(base)] * int(exponent))
        if exponent.is_Number and float(exponent) == 0.5:
            return self.assign(f"sqrt({self.lower(base)})")
        return self.assign(f"power({self.lower(base)}, {self.lower(exponent)})")
