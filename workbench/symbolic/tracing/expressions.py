"""A record as SymPy expressions, with names for its long parts and a `Jump` in each choice that is one."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from workbench.symbolic.choices import as_clamp, as_kink
from workbench.symbolic.lowering import ELEMENTARY
from workbench.symbolic.nodes import Choose, Jump, Magnitude, Maximum, Minimum, atan2
from workbench.symbolic.tracing.scalar import Recorded, Value

_LONG = 12  # operations; a longer part gets a name if it is used twice
_DEEPEST = 60  # and so does any part this long, which keeps SymPy's recursion shallow
_OPERATIONS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in ELEMENTARY},
    "add": operator.add,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "min": Minimum,
    "max": Maximum,
    "abs": Magnitude,
    "atan2": atan2,
}


class TracedExpressions:
    """The `results` in SymPy, for parameters with these `values`. No definition has a name that is `taken`.

    Attributes
    ----------
    results : list of Expr
    definitions : list of (Symbol, Expr)
    not_negative : list of Expr
        In the parameters: each is an upper limit less its lower one. The results hold while none is negative.
    """

    def __init__(
        self, results: Sequence[Value], values: Mapping[sp.Symbol, float], taken: Collection[str]
    ) -> None:
        self.values = values
        self.definitions: list[tuple[sp.Symbol, sp.Expr]] = []
        self.not_negative: list[sp.Expr] = []
        names = (name for index in range(1, 10**6) if (name := f"part_{index}") not in taken)
        records = list(_in_order(results))
        uses = Counter(id(one) for parts in (results, *(r.operands for r in records)) for one in parts)
        written: dict[int, sp.Expr] = {}
        lengths: dict[int, int] = {}  # as written, with names

        def expression(value: Value) -> sp.Expr:
            return written[id(value)] if isinstance(value, Recorded) else _number(value)

        for one in records:
            key = id(one)
            lengths[key] = 1 + sum(lengths.get(id(part), 0) for part in one.operands)
            if one.operation == "symbol":
                written[key] = one.operands[0]
            elif one.operation == "choose":
                written[key] = self._choice(*map(expression, one.operands))
            else:
                written[key] = _OPERATIONS[one.operation](*map(expression, one.operands))
            if lengths[key] > (_LONG if uses[key] > 1 else _DEEPEST) and not written[key].is_Atom:
                self.definitions.append((sp.Symbol(next(names)), written[key]))
                written[key] = self.definitions[-1][0]
                lengths[key] = 1
        self.results = [expression(value) for value in results]

    def _choice(self, test: sp.Expr, above: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        if clamp := as_clamp(test, above, otherwise, self.values):
            self.not_negative += [clamp[1]] if clamp[1].free_symbols else []
            return clamp[0]
        kink = as_kink(test, above, otherwise)
        return Choose(Jump(test), above, otherwise) if kink is None else kink


def _in_order(results: Sequence[Value]) -> Iterator[Recorded]:
    """Each record that the results need, after its operands."""
    seen = set()
    waiting: list[tuple[Any, bool]] = [(value, False) for value in reversed(results)]
    while waiting:
        value, ready = waiting.pop()
        if ready:
            yield value
        elif isinstance(value, Recorded) and id(value) not in seen:
            seen.add(id(value))
            waiting += [(value, True), *((part, False) for part in value.operands)]


def _number(value: float) -> sp.Expr:
    """A whole number is exact, so that x**2.0 is a polynomial."""
    value = float(value)
    return (
        sp.Integer(value)
        if math.isfinite(value) and value == int(value) and abs(value) < 2**53
        else sp.Float(value)
    )
