"""Where expressions stop being defined."""

import math
from collections.abc import Iterable, Mapping
from functools import cache

import sympy as sp

from workbench.symbolic.matrices import nodes_of
from workbench.symbolic.nodes import Choose

TINY = sp.Float(1e-300)  # a floor for a divisor, which keeps 0 / 0 at 0


def order_of(size: float) -> float:
    """The nearest power of ten. A width that is rounded so needs no new machine code when a point moves."""
    return 10.0 ** round(math.log10(size))


def is_root(node: sp.Expr) -> bool:
    """Whether this is a fractional power, which is defined up to and at a base of 0."""
    return bool(node.is_Pow and not node.exp.is_Integer and not node.exp.is_negative)


def edges(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The quantities that may not change sign: denominators, and the arguments of roots and logarithms."""
    found: set[sp.Expr] = set()
    for node in nodes_of(expressions, sp.Pow, sp.Function):
        if node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
            found.add(node.base)
        elif node.func is sp.log:
            found.add(node.args[0])
        elif node.func in (sp.asin, sp.acos):
            found |= {1 - node.args[0], 1 + node.args[0]}
        elif node.func is sp.tan:
            found.add(sp.cos(node.args[0]))
    return sorted((edge for edge in found if edge.free_symbols), key=sp.default_sort_key)


def reachable_edges(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The edges at which an expression is still finite, so that a run can come to rest on them."""
    nodes = nodes_of(expressions, sp.Pow, sp.asin, sp.acos)
    found = {node.base for node in nodes if is_root(node)}
    found |= {1 + side * node.args[0] for node in nodes if not node.is_Pow for side in (-1, 1)}
    return sorted((edge for edge in found if edge.free_symbols), key=sp.default_sort_key)


def forgiving(expression: sp.Expr, slack: Mapping[sp.Expr, float]) -> sp.Expr:
    """The expression, in which an edge that lies below 0 by less than its `slack` counts as 0."""

    def overshoot(edge: sp.Expr) -> sp.Expr:
        if edge not in slack:
            return sp.S.Zero
        value = rewritten(edge)
        return Choose(value, 0, Choose(value + slack[edge], value, 0))

    @cache
    def rewritten(node: sp.Expr) -> sp.Expr:
        if not node.args:
            return node
        first, *others = map(rewritten, node.args)
        if is_root(node) and node.base in slack:
            first = Choose(first, first, Choose(first + slack[node.base], 0, first))
        elif node.func in (sp.asin, sp.acos):
            first += overshoot(1 - node.args[0]) - overshoot(1 + node.args[0])
        return node if (first, *others) == node.args else node.func(first, *others)

    return rewritten(expression) if slack else expression
