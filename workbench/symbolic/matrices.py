"""A large matrix times a vector, as one node for each row in place of one for each entry.

The entries stay named constants, so a run can set them and a proof can read them. A program multiplies by the
whole matrix at once: see `Lowering.row_of_product`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import count, takewhile
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.precedence import PRECEDENCE


class Row(sp.Tuple):
    """The coefficients, or the values, of a `Dot`."""

    def __hash__(self) -> int:
        return self._hash

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Row, self.args  # without the hash, which is another in each process

    @cached_property
    def _hash(self) -> int:
        return hash(self.args)

    @cached_property
    def compound(self) -> list[sp.Expr]:
        """The entries that are not just symbols."""
        return [entry for entry in self.args if not entry.is_Symbol]

    @cached_property
    def _symbols(self) -> set[sp.Symbol]:
        return set(self.args).difference(self.compound).union(*(part.free_symbols for part in self.compound))

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._symbols)


class Dot(sp.Expr):
    """Dot(coefficients, values) is the sum of the products of two `Row`s."""

    is_commutative = True
    is_number = False
    precedence = PRECEDENCE["Add"]

    @property
    def pairs(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each coefficient, with the value that it multiplies."""
        coefficients, values = self.args
        return list(zip(coefficients.args, values.args, strict=True))

    def in_terms(self) -> sp.Expr:
        """The same sum, from SymPy's own nodes."""
        return sp.Add(*(coefficient * value for coefficient, value in self.pairs))

    def sort_key(self, order: Any = None) -> Any:
        return self.args[0].args[0].sort_key(order)  # SymPy's own key would hold that of every entry

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        moving = [(a, b) for a, b in self.pairs if symbol in a.free_symbols | b.free_symbols]
        return sp.Add(*((a * b).diff(symbol) for a, b in moving))


def times(rows: Iterable[Sequence[sp.Expr]], vector: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The matrix with these rows, times the vector."""
    values = Row(*vector, sympify=False)
    return [Dot(Row(*row, sympify=False), values) if vector else sp.S.Zero for row in rows]


def in_terms(expression: sp.Expr) -> sp.Expr:
    """The expression with each `Dot` written out, for what needs a plain formula."""
    if not dots([expression]):
        return expression
    if isinstance(expression, Dot):
        return in_terms(expression.in_terms())
    return expression.func(*map(in_terms, expression.args))


def dots(expressions: Iterable[sp.Expr], definitions: Mapping[sp.Symbol, sp.Expr] | None = None) -> list[Dot]:
    """The `Dot`s of the expressions, and of the definitions that they use. Coefficients are not searched."""
    found = []
    seen = set()
    waiting = list(expressions)
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Dot):
            found.append(node)
            waiting.append(node.args[1])
        else:
            waiting += [definitions[node]] if definitions and node in definitions else node.args
    return found


def nodes_of(expressions: Iterable[sp.Expr], *kinds: type) -> set[sp.Expr]:
    """The nodes of these kinds, none of them an atom. Unlike SymPy's `atoms`, it reads a shared part once."""
    seen = set()
    waiting = list(expressions)
    while waiting:
        if (node := waiting.pop()).args and node not in seen:
            seen.add(node)
            waiting += node.compound if isinstance(node, Row) else node.args
    return {node for node in seen if isinstance(node, kinds)}


class MatrixPlaces(NamedTuple):
    """Where a matrix lies among a program's arguments, row after row, and the vector that it multiplies."""

    start: int
    stop: int
    vector: Row


def as_matrices(
    nodes: Iterable[Dot], arguments: tuple[sp.Symbol, ...], place_of: Callable[[sp.Expr], int | None]
) -> dict[Dot, tuple[MatrixPlaces, int]]:
    """Each node's matrix, and its row in that.

    Rows that follow each other among the arguments, and multiply the same vector, are one
    matrix. A node whose coefficients do not lie there in one piece is left out.
    """
    by_vector: dict[Row, dict[int, Dot]] = {}
    for node in nodes:
        coefficients, vector = node.args
        start = place_of(coefficients.args[0])
        if start is not None and arguments[start : start + len(vector)] == coefficients.args:
            by_vector.setdefault(vector, {})[start] = node
    found: dict[Dot, tuple[MatrixPlaces, int]] = {}
    for vector, rows in by_vector.items():
        width = len(vector)
        for start in (start for start in rows if start - width not in rows):
            following = list(takewhile(rows.__contains__, count(start, width)))
            matrix = MatrixPlaces(start, following[-1] + width, vector)
            found |= {rows[row_start]: (matrix, row) for row, row_start in enumerate(following)}
    return found
