"""SymPy expressions as terms. Definitions and constants are put in here, where nothing rounds or cancels."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp

from workbench.regions.checker.terms import ONE, Number, Term, Unproved, call, linear, number, walk
from workbench.support import size_limits
from workbench.symbolic import Choose, Definitions, Magnitude, Maximum, Minimum

_INFINITY = Term("infinity")  # an absent limit; it has to drop out


def constant(value: float) -> Term:
    """A number as a term; it may be infinite, as a limit is."""
    return linear([(1 if value > 0 else -1, _INFINITY)]) if math.isinf(value) else number(value)


def lower(
    expressions: Iterable[sp.Expr], meaning: Mapping[sp.Expr, Term], definitions: Definitions = ()
) -> list[Term]:
    """The expressions as terms, with each symbol standing for its `meaning` or its definition."""
    known = {sp.pi: linear([(4, _QUARTER_PI)]), sp.E: _exp(ONE), **meaning}
    defined = dict(definitions)

    def term(node: sp.Expr) -> Term:
        if node not in known:
            known[node] = translate(node)
        return known[node]

    def translate(node: sp.Expr) -> Term:
        if node in defined:
            return term(defined[node])
        if node.is_Rational or node.is_Float:
            exact = sp.Rational(node)
            return number(Fraction(exact.p, exact.q))
        if node.is_Add:
            return linear((1, term(part)) for part in node.args)
        if node.is_Mul:
            return reduce(_product, map(term, node.args))
        if node.func in _PRIMITIVES:
            return call(node.func.__name__, term(node.args[0]))
        if node.func in _FUNCTIONS:
            return _FUNCTIONS[node.func](*map(term, node.args))
        raise Unproved("the equations hold a jump, or a number that is not real and finite")

    terms = [term(sp.S(expression)) for expression in expressions]
    if _INFINITY in walk(*terms):
        raise Unproved("the equations hold a number that is not finite")
    return terms


def _product(a: Term, b: Term) -> Term:
    """0 times what may be undefined is kept, since a simulation gives NaN there."""
    product = a * b
    if product.is_number and any(part.operation in ("log", "inverse") for part in walk(a, b)):
        return call("product", a, b)
    return product


def _raised(base: Term, exponent: Term) -> Term:
    size = exponent.offset
    if exponent.is_number and size.denominator == 1 and abs(size) <= size_limits.EXPRESSION_DEGREE:
        return _power(base, int(size))
    return _exp(exponent * call("log", base))


def _power(base: Term, exponent: int) -> Term:
    if exponent < 0:
        exact = base.is_number and base.offset
        return _power(number(1 / base.offset) if exact else call("inverse", base), -exponent)
    if exponent < 2:
        return base if exponent else ONE
    root = _power(base, exponent // 2)
    return root * root * _power(base, exponent % 2)


def _endless(term: Term) -> int:
    """1 for a term that is +infinity, -1 for -infinity, else 0."""
    signs = {
        _endless(part) * (1 if weight > 0 else -1)
        for weight, part in zip(term.weights, term.arguments, strict=False)
    } - {0}
    return 1 if term is _INFINITY else signs.pop() if len(signs) == 1 else 0


def _known_sign(test: Term) -> Number | None:
    return test.offset if test.is_number else _endless(test) or None


def _choose(test: Term, above: Term, below: Term) -> Term:
    if (sign := _known_sign(test)) is not None:
        return above if sign > 0 else below
    return above if above is below else call("choose", test, above, below)


def _maximum(a: Term, b: Term) -> Term:
    if (sign := _known_sign(a - b)) is not None:
        return a if sign > 0 else b
    return call("maximum", a, b)


def _exp(x: Term, times: Number = 1) -> Term:
    return call("exp", linear([(times, x)]))


def _asin(x: Term) -> Term:
    return call("atan", x * _exp(call("log", ONE - x * x), -0.5))


_QUARTER_PI = call("atan", ONE)
_PRIMITIVES = (sp.exp, sp.log, sp.sin, sp.cos, sp.atan, sp.tanh)
_FUNCTIONS: Mapping[Any, Any] = {
    sp.Pow: _raised,
    sp.tan: lambda x: call("sin", x) * call("inverse", call("cos", x)),
    sp.cot: lambda x: call("cos", x) * call("inverse", call("sin", x)),
    sp.sinh: lambda x: linear([(0.5, _exp(x)), (-0.5, _exp(x, -1))]),
    sp.cosh: lambda x: linear([(0.5, _exp(x)), (0.5, _exp(x, -1))]),
    sp.coth: lambda x: call("inverse", call("tanh", x)),
    sp.asin: _asin,
    sp.acos: lambda x: linear([(2, _QUARTER_PI), (-1, _asin(x))]),
    Maximum: _maximum,
    Minimum: lambda a, b: -_maximum(-a, -b),
    Magnitude: lambda x: _maximum(x, -x),
    Choose: _choose,
}
