"""A recursive-descent parser for the expressions of a design file.

Text is only ever matched against the whitelists here; none of it reaches eval or sympify.

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed)*
    signed  = ("+" | "-") signed | atom [("^" | "**") signed | superscript]
    atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple, NoReturn

import sympy as sp

from workbench.support import size_limits
from workbench.support.errors import DesignError
from workbench.symbolic.choices import as_kink, as_ramp
from workbench.symbolic.hints import unknown_function, unknown_name
from workbench.symbolic.nodes import Magnitude, Maximum, Minimum, Step, atan2
from workbench.symbolic.program import Program


def _if_positive(test: sp.Expr, above: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    kink = as_kink(test, above, otherwise)
    return as_ramp(test, above, otherwise) if kink is None else kink


FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{
        name: getattr(sp, name)
        for name in ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
    },
    "sqrt": sp.sqrt,
    "abs": Magnitude,
    "sign": lambda s: Step(s) - Step(-s),
    "step": Step,
    "min": lambda *values: reduce(Minimum, values),
    "max": lambda *values: reduce(Maximum, values),
    "ln": sp.log,
    "log10": lambda x: sp.log(x) / sp.log(10),
    "atan2": atan2,
    "if_positive": _if_positive,
}
_ALSO_NAMES = (
    "ln",
    "log10",
    "atan2",
    "if_positive",
)  # design files may use these as names; a "(" tells the function
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁺⁻", "0123456789+-")
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})"
    rf"|(?P<superscript>[⁺⁻]?[{_RAISED}]+)|(?P<sign>\*\*|\S)"
)
_TYPOGRAPHY = str.maketrans("−–×·⋅", "--***")  # as pasted from a paper or a word processor


def check_name(name: str) -> None:
    """Refuse what cannot stand as a name in an expression or as a python-control signal."""
    if not (re.fullmatch(_NAME, name) and name.isidentifier()) or len(name) > 64:
        raise DesignError(f"{name[:70]!r} is not a name; use up to 64 letters, digits and _, a letter first")
    if name in FUNCTIONS and name not in _ALSO_NAMES:
        raise DesignError(f"{name!r} is a function; choose another name")


def parse(text: str, names: Mapping[str, sp.Expr]) -> sp.Expr:
    """Read `text` as an expression in `names`, or raise a DesignError that points at the fault."""
    if len(text) > size_limits.EXPRESSION_CHARACTERS:
        raise DesignError(
            f"longer than {size_limits.EXPRESSION_CHARACTERS} characters; simplify the expression"
        )
    return _ExpressionParser(text.translate(_TYPOGRAPHY), names).read()


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


class _ExpressionParser:
    def __init__(self, text: str, names: Mapping[str, sp.Expr]) -> None:
        self.text = text
        self.names = {"pi": sp.pi, **names}
        self.tokens = [_Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def fail(self, message: str, token: _Token) -> NoReturn:
        start = max(0, token.column - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : token.column + 30])
        caret = " " * (token.column - start) + "^"
        raise DesignError(f"{message} (column {token.column + 1})\n    {excerpt}\n    {caret}")

    def read(self) -> sp.Expr:
        value = self.sum()
        if self.next.kind != "end":
            self.fail(f"unexpected {self.next.text!r}; {self.missing_operator()}", self.next)
        return self.finite(value, self.tokens[0])

    def missing_operator(self) -> str:
        before = self.tokens[self.position - 1]
        token = self.next
        if "superscript" in (before.kind, token.kind) and token.text[0] in _RAISED + "⁺⁻^*":
            return "write this power with ^ and brackets"
        if before.kind == token.kind == "number":
            return "write a number without spaces, or an operator between two numbers"
        if before.kind == "name" and token.text == "(":
            return f"{before.text} takes no argument such as (t) or (k); write * for a product"
        if token.kind != "sign" or token.text == "(":
            return "write * for a product"
        return "the operators are + - * / ^ **"

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return sp.Add(*terms)

    def product(self) -> sp.Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            token = self.next
            factor = self.signed()
            if operator == "/" and factor.is_Number and factor.is_zero:
                self.fail("division by zero; correct the divisor", token)
            factors.append(factor if operator == "*" else 1 / factor)
        return sp.Mul(*factors)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > size_limits.EXPRESSION_DEPTH:
            self.fail(f"nested deeper than {size_limits.EXPRESSION_DEPTH}; flatten the expression", self.next)
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            token = self.next
            if self.take("^", "**"):
                value = self.power(value, self.signed(), token)
            elif token.kind == "superscript":
                self.position += 1
                exponent = self.real(float(token.text.translate(_LOWERED)), token)
                value = self.power(value, _literal(exponent), token)
        self.depth -= 1
        return value

    def power(self, base: sp.Expr, exponent: sp.Expr, token: _Token) -> sp.Expr:
        if exponent.free_symbols:
            return self.finite(base, token) ** self.finite(exponent, token)
        size = self.number(exponent, token)
        if not base.free_symbols:  # in floating point: exact arithmetic is what makes 9^9^9 hang
            return _literal(self.number(sp.Pow(base, exponent, evaluate=False), token))
        if abs(size) * _degree(base) > size_limits.EXPRESSION_DEGREE:
            self.fail(
                f"a power above {size_limits.EXPRESSION_DEGREE} is too large; lower the exponent", token
            )
        return self.finite(base ** _literal(size), token)

    def atom(self) -> sp.Expr:
        token = self.next
        if self.take("("):
            return self.closed(self.sum())
        if token.kind not in ("number", "name"):
            found = repr(token.text) if token.text else "the end"
            self.fail(f"expected a number, a name or '(' but found {found}", token)
        self.position += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.fail("this number is too large; rescale the model", token)
            return _literal(float(token.text))
        if token.text in self.names and not (token.text in _ALSO_NAMES and self.next.text == "("):
            return self.names[token.text]
        if self.take("("):
            return self.call(token)
        if token.text in FUNCTIONS and (self.next.kind == "superscript" or self.next.text in ("^", "**")):
            remedy = f"write {token.text}(x)^n for a power; an inverse has its own name, such as asin"
            self.fail(f"{token.text} is a function; {remedy}", token)
        if token.text in FUNCTIONS:
            self.fail(f"{token.text} is a function; write {token.text}(...)", token)
        if token.text == "t":
            self.fail("nothing here can depend on time; use a scenario's disturbances or changes", token)
        self.fail(unknown_name(token.text, self.names), token)

    def call(self, token: _Token) -> sp.Expr:
        if token.text not in FUNCTIONS:
            self.fail(unknown_function(token.text, FUNCTIONS), token)
        arguments = [self.finite(self.sum(), token)]
        while self.take(","):
            arguments.append(self.finite(self.sum(), token))
        self.check_count(token, len(arguments))
        if not any(argument.free_symbols for argument in arguments):
            stand_ins = sp.symbols(f"a:{len(arguments)}")
            values = [self.number(argument, token) for argument in arguments]
            result = Program(stand_ins, [FUNCTIONS[token.text](*stand_ins)])(values)[0]
            return self.closed(_literal(self.real(result, token)))
        if token.text == "if_positive" and sp.count_ops(arguments[0]) > size_limits.EXPRESSION_CHARACTERS:
            self.fail("this test is too long; give its parts names", token)
        if token.text == "exp":  # SymPy rewrites exp(n log x) as x^n, past the limit on powers
            for term in sp.Add.make_args(arguments[0]):
                if term.has(sp.log) and abs(term.as_coeff_Mul()[0]) > size_limits.EXPRESSION_DEGREE:
                    self.fail("this is a power that is too large; lower the exponent", token)
        return self.closed(self.finite(FUNCTIONS[token.text](*arguments), token))

    def check_count(self, token: _Token, count: int) -> None:
        if token.text in ("min", "max"):
            if not 2 <= count <= size_limits.EXPRESSION_DEPTH:
                self.fail(f"{token.text} takes 2 to {size_limits.EXPRESSION_DEPTH} arguments", token)
        elif token.text == "atan2":
            if count != 2:
                self.fail("atan2 takes two arguments; write atan2(y, x)", token)
        elif token.text == "if_positive":
            if count != 3:
                self.fail("write if_positive(test, value where the test is above 0, value elsewhere)", token)
        elif count != 1:
            others = {"log": "; for base b write log(x)/log(b)", "atan": "; for two write atan2(y, x)"}
            self.fail(f"{token.text} takes one argument{others.get(token.text, '')}", token)

    def closed(self, value: sp.Expr) -> sp.Expr:
        if not self.take(")"):
            self.fail("expected ')' or an operator here", self.next)
        return value

    def number(self, value: sp.Expr, token: _Token) -> float:
        return self.real(Program([], [value])([])[0], token)

    def real(self, value: float, token: _Token) -> float:
        if not math.isfinite(value):
            self.fail("this is too large or not a real number; correct its constants", token)
        return value

    def finite(self, value: sp.Expr, token: _Token) -> sp.Expr:
        if value.has(sp.I, sp.zoo, sp.nan, sp.AccumBounds):
            self.real(math.nan, token)
        for number in value.atoms(sp.Number):
            self.real(float(number), token)
        if _degree(value) > size_limits.EXPRESSION_DEGREE:
            self.fail(
                f"a power above {size_limits.EXPRESSION_DEGREE} is too large; lower the exponent", token
            )
        return value


def _literal(value: float) -> sp.Expr:
    return sp.Integer(int(value)) if value.is_integer() and abs(value) < 2**53 else sp.Float(value)


def _degree(expression: sp.Expr) -> float:
    """The largest product of nested numeric exponents."""
    if expression.is_Pow and expression.exp.is_Number:
        return max(1.0, abs(float(expression.exp))) * _degree(expression.base)
    return max((_degree(argument) for argument in expression.args), default=1.0)
