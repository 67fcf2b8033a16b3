"""Writes expressions as C99 statements, for a person to read.

Each definition is a `const double` under its own name, declared before its first use. Every operation means
what it does in `lowering.py`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from workbench.symbolic.c_syntax import Identifiers, literal, statement
from workbench.symbolic.lowering import ELEMENTARY, RECIPROCALS
from workbench.symbolic.matrices import Dot
from workbench.symbolic.nodes import LAYER, Choose, Jump, Magnitude, Maximum, Minimum, Step, atan2

HELPERS = {
    "lesser": """\
static double lesser(double a, double b)
{
    return b < a ? b : a;
}""",
    "greater": """\
static double greater(double a, double b)
{
    return b > a ? b : a;
}""",
    "clamp": """\
/* A NaN value stays NaN, so that it is noticed. */
static double clamp(double value, double lower, double upper)
{
    const double raised = lower > value ? lower : value;
    return upper < raised ? upper : raised;
}""",
    "switch_on": f"""\
/* 0 up to s = 0, and 1 from s = {LAYER!r}: the same steep ramp as in the simulation. */
static double switch_on(double s)
{{
    const double share = s * {1 / LAYER!r};
    return share < 0.0 ? 0.0 : (share > 1.0 ? 1.0 : share);
}}""",
}
_CALLS = {Minimum: "lesser", Maximum: "greater", Magnitude: "fabs", Step: "switch_on"} | {
    getattr(sp, name): name for name in ELEMENTARY
}
_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a piece of code binds


class CPrinter:
    """Collects the statements that some results need.

    Parameters
    ----------
    results : iterable of Expr
        All that will be printed, so that a part which several share is worked out once.
    definitions : mapping
        Intermediate values, in any order.
    names : mapping
        The identifier of every other symbol.
    identifiers : Identifiers
        Names the intermediate values.
    """

    def __init__(
        self,
        results: Iterable[sp.Expr],
        definitions: Mapping[sp.Symbol, sp.Expr],
        names: Mapping[sp.Symbol, str],
        identifiers: Identifiers,
    ) -> None:
        self.definitions = definitions
        self.identifiers = identifiers
        self.names: dict[sp.Expr, str] = dict(names)
        self.helpers: set[str] = set()  # those of HELPERS that the statements call
        self._statements: list[str] = []
        self._parts = 0
        self._uses: Counter[sp.Expr] = Counter()
        waiting = [*results, *definitions.values()]
        while waiting:
            self._uses[node := waiting.pop()] += 1
            if self._uses[node] == 1:
                waiting += node.args

    def variable(self, value: sp.Expr, name: str) -> str:
        """The identifier or literal that holds `value`, declared as `name` if there is none yet."""
        if value.is_Atom or value in self.names:
            return self._code(value)
        return self._declare(value, name, self._translate(value)[0])

    def take_statements(self) -> list[str]:
        """The declarations since the last call."""
        statements = self._statements
        self._statements = []
        return statements

    def _declare(self, node: sp.Expr, name: str, code: str) -> str:
        self.names[node] = self.identifiers.variable(name)
        self._statements.append(statement(f"const double {self.names[node]} = {code};"))
        return self.names[node]

    def _code(self, node: sp.Expr, binding: int = _SUM) -> str:
        """The code for a node, in brackets unless it binds at least so tightly."""
        if node in self.names:
            return self.names[node]
        if node.is_Symbol:
            self.names[node] = self.variable(self.definitions[node], node.name)
            return self.names[node]
        code, own = self._translate(node)
        if self._uses[node] > 1 and not all(part.is_Atom for part in node.args):
            self._parts += 1
            return self._declare(node, f"part{self._parts}", code)
        return code if own >= binding else f"({code})"

    def _translate(self, node: sp.Expr) -> tuple[str, int]:
        if node.is_Atom:
            code = literal(float(node) if node.is_extended_real else math.nan)
            return code, _SUM if code.startswith("-") else _ATOM
        if node.is_Add:
            return self._sum(node.args), _SUM
        if isinstance(node, Dot):
            return " + ".join(f"{self._code(a, _ATOM)} * {self._code(b, _ATOM)}" for a, b in node.pairs), _SUM
        if _is_negated(node):
            return "-" + self._magnitude(node), _SUM
        if node.is_Mul or _is_divisor(node):
            return self._quotient(sp.Mul.make_args(node)), _PRODUCT
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if isinstance(node, atan2):  # adding 0 turns -0 into 0, which keeps the angle in (-pi, pi]
            y, x = (self._code(part) for part in node.args)
            return f"atan2({y} + 0.0, {x} + 0.0)", _ATOM
        if node.func is Jump:
            return self._translate(Choose(node.args[0], 1, 0))
        if node.func is Choose:
            test, above, below = (self._code(part) for part in node.args)
            return f"({test} > 0.0 ? {above} : {below})", _ATOM
        if node.func in RECIPROCALS:
            return f"1.0 / {self._call(RECIPROCALS[node.func], node.args)}", _PRODUCT
        if node.func is Minimum and node.args[0].func is Maximum:
            return self._call("clamp", [*node.args[0].args, node.args[1]]), _ATOM
        return self._call(_CALLS[node.func], node.args), _ATOM

    def _call(self, function: str, arguments: Sequence[sp.Expr]) -> str:
        if function in HELPERS:
            self.helpers.add(function)
        return f"{function}({', '.join(self._code(argument) for argument in arguments)})"

    def _sum(self, terms: Sequence[sp.Expr]) -> str:
        first, *others = sorted(terms, key=_is_negated)
        parts = [self._code(first)]
        for term in others:
            parts.append(
                f"- {self._magnitude(term)}" if _is_negated(term) else f"+ {self._code(term, _PRODUCT)}"
            )
        return " ".join(parts)

    def _magnitude(self, negated: sp.Expr) -> str:
        number, *factors = sp.Mul.make_args(negated)
        return self._quotient(factors if number is sp.S.NegativeOne else [-number, *factors])

    def _quotient(self, factors: Sequence[sp.Expr]) -> str:
        above = " * ".join(self._code(f, _PRODUCT) for f in factors if not _is_divisor(f)) or "1.0"
        below = [self._power(f.base, -f.exp) for f in factors if _is_divisor(f)]
        if not below:
            return above
        divisor = " * ".join(code for code, _ in below)
        return (
            f"{above} / {divisor}" if len(below) == 1 and below[0][1] == _ATOM else f"{above} / ({divisor})"
        )

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> tuple[str, int]:
        if exponent is sp.S.One:
            return self._code(base, _ATOM), _ATOM
        if exponent.is_Integer and 0 < exponent <= 4 and base.is_Symbol:
            return " * ".join([self._code(base, _ATOM)] * int(exponent)), _PRODUCT
        if exponent.is_Number and float(exponent) == 0.5:
            return self._call("sqrt", [base]), _ATOM
        return self._call("pow", [base, exponent]), _ATOM


def _is_negated(node: sp.Expr) -> bool:
    number = sp.Mul.make_args(node)[0]
    return bool(number.is_Number and number.is_negative)


def _is_divisor(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and node.exp < 0)
