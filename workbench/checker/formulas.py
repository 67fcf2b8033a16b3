"""Formulas as terms. Definitions and constants are put in here, where nothing rounds or cancels."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce

from workbench.checker.syntax import Tree
from workbench.checker.terms import ONE, Number, Term, Unproved, call, linear, number, walk
from workbench.support import size_limits

NOT_CONTINUOUS = "the equations hold a jump, or a number that is not real and finite"
_MOST_BITS = 100_000  # of a number; powers of powers would fill the memory
_INFINITY = Term("infinity")  # an absent limit; it has to drop out


def constant(value: float) -> Term:
    """A number as a term; it may be infinite, as a limit is."""
    return linear([(1 if value > 0 else -1, _INFINITY)]) if math.isinf(value) else number(value)


def lower(
    trees: Iterable[Tree], meaning: Mapping[str, Term], definitions: Mapping[str, Tree] | None = None
) -> list[Term]:
    """The trees as terms, with each name standing for its `meaning` or its definition."""
    defined = definitions or {}
    known: dict[Tree, Term] = {} if "pi" in defined else {"pi": linear([(4, _QUARTER_PI)])}
    known.update(meaning.items())

    def term(node: Tree) -> Term:
        if node not in known:
            known[node] = _not_too_long(translate(node))
        return known[node]

    def translate(node: Tree) -> Term:
        if isinstance(node, str):
            if node not in defined:
                raise Unproved(f"a formula holds {node[:70]!r}, which has no meaning in this loop")
            return term(defined[node])
        if not isinstance(node, tuple):
            return number(node)
        name, *arguments = node
        if name not in _OPERATIONS:
            raise Unproved(NOT_CONTINUOUS)
        try:
            return _OPERATIONS[name](*map(term, arguments))
        except TypeError:
            raise Unproved(f"{name} has the wrong number of arguments") from None

    terms = list(map(term, trees))
    if _INFINITY in walk(*terms):
        raise Unproved("the equations hold a number that is not finite")
    return terms


def _not_too_long(term: Term) -> Term:
    if max(term.offset.numerator.bit_length(), term.offset.denominator.bit_length()) > _MOST_BITS:
        raise Unproved("the equations hold a number that is too large")
    return term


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


def _function(name: str, x: Term) -> Term:
    return call(name, x)


_QUARTER_PI = call("atan", ONE)
_OPERATIONS: Mapping[str, Callable[..., Term]] = {
    "+": lambda *parts: linear((1, part) for part in parts),
    "*": lambda *factors: reduce(_product, factors),
    "^": _raised,
    **{name: partial(_function, name) for name in ("exp", "log", "sin", "cos", "atan", "tanh")},
    "sqrt": lambda x: _raised(x, number(0.5)),
    "ln": lambda x: call("log", x),
    "log10": lambda x: call("log", x) * call("inverse", call("log", number(10))),
    "tan": lambda x: call("sin", x) * call("inverse", call("cos", x)),
    "cot": lambda x: call("cos", x) * call("inverse", call("sin", x)),
    "sinh": lambda x: linear([(0.5, _exp(x)), (-0.5, _exp(x, -1))]),
    "cosh": lambda x: linear([(0.5, _exp(x)), (0.5, _exp(x, -1))]),
    "coth": lambda x: call("inverse", call("tanh", x)),
    "asin": _asin,
    "acos": lambda x: linear([(2, _QUARTER_PI), (-1, _asin(x))]),
    "max": lambda *values: reduce(_maximum, values),
    "min": lambda *values: -reduce(_maximum, [-value for value in values]),
    "abs": lambda x: _maximum(x, -x),
    "choose": _choose,
}
