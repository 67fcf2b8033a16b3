"""Typeset SymPy expressions as MathML elements, in pieces between which a line may break."""

import re
from collections.abc import Sequence

import sympy as sp

from workbench.records import Formula
from workbench.report.document import Block, Equation, EquationList, Math, Paragraph
from workbench.report.symbols import symbol
from workbench.report.wording import abridged, number
from workbench.symbolic.matrices import in_terms

_MOST_TERMS = 12
_MOST_LINES = 24
_MOST_CONSTANTS = 32
_UNBROKEN = 26  # the widest fraction, root or tall bracket: no line break can enter one
_SHORT = 12
_FUNCTIONS = {"Minimum": "min", "Maximum": "max", "Step": "step", "log": "ln"}
_NESTING = ("mrow", "mfrac", "msqrt", "fenced", "cases")

Row = list[Math]


def typeset(formulas: Sequence[Formula], variables: Sequence[str]) -> list[Block]:
    """The formulas, abridged if they are many or long. Terms are put in the order of `variables`."""
    setter = _Setter(variables)
    lines = [
        Equation(_group([]), [Math("mo", "⋮")])
        if formula is None
        else Equation(_left_side(formula), _pieces(setter.row(in_terms(formula.value))))
        for formula in (formulas if len(formulas) <= _MOST_LINES else abridged(formulas, 14, last=6))
    ]
    blocks: list[Block] = [EquationList(lines)] if lines else []
    if setter.abridged or len(formulas) > _MOST_LINES:
        blocks.append(Paragraph("Abridged at the dots: results.json has every formula in full.", "muted"))
    return blocks


def typeset_constants(constants: dict[str, float]) -> list[Block]:
    """`name = value` for each constant, side by side."""
    lines = [
        Equation(_group([]), [Math("mtext", "⋯")])
        if name is None
        else Equation(_group([symbol(name), Math("mo", "=")]), numeral(constants[name]))
        for name in abridged(sorted(constants, key=_natural), _MOST_CONSTANTS)
    ]
    return [EquationList(lines, inline=True)] if lines else []


def _natural(name: str) -> str:
    """For sorting, with numbers read as numbers."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(6), name.lower())


def _left_side(formula: Formula) -> Math:
    name = symbol(formula.name)
    d = Math("mtext", "d")
    if formula.kind == "rate":
        above = [d, Math("mspace"), name] if _width(name) > 1 else [d, name]
        name = Math("mfrac", parts=[_group(above), _group([d, Math("mi", "t")])])
    elif formula.kind == "next":
        name = _group([name, *_bracket([Math("mi", "t"), Math("mo", "+"), Math("mi", "Δ"), Math("mi", "t")])])
    return _group([name, Math("mo", "=")])


def _group(row: Row) -> Math:
    return row[0] if len(row) == 1 else Math("mrow", parts=row)


def _size(row: Sequence[Math]) -> int:
    """Roughly the width, in symbols."""
    return sum(_size(node.parts) if node.tag in _NESTING else _width(node) for node in row)


def _width(node: Math) -> int:
    return _width(node.parts[0]) if node.parts else (len(node.text) + 1) // 2


def _is_tall(row: Sequence[Math]) -> bool:
    return any(node.tag in ("mfrac", "cases") or _is_tall(node.parts) for node in row)


def _bracket(row: Row, marks: str = "()") -> Row:
    if _is_tall(row) and _size(row) <= _UNBROKEN:
        return [Math("fenced", parts=[Math("mo", marks[0]), _group(row), Math("mo", marks[1])])]
    return [Math("bracket", marks[0]), *row, Math("bracket", marks[1])]


def _pieces(row: Row) -> Row:
    """Cut after each sign and comma, but keep short brackets whole."""
    opened = []
    whole = set[int]()
    for i, node in enumerate(row):
        if node.tag == "bracket" and node.text in "([":
            opened.append(i)
        elif node.tag == "bracket" and node.text in ")]":
            start = opened.pop()
            if _size(row[start:i]) <= _SHORT:
                whole.update(range(start, i))
    pieces: list[Row] = [[]]
    for i, node in enumerate(row):
        pieces[-1].append(node)
        if node.tag == "mo" and i not in whole:
            pieces.append([])
    return [Math("mrow", parts=piece) for piece in pieces if piece]


class _Setter:
    def __init__(self, variables: Sequence[str]) -> None:
        self.rank = {name: i for i, name in enumerate(variables)}
        self.abridged = False

    def row(self, value: sp.Expr) -> Row:
        if value.is_Add:
            return self._sum(value)
        if _is_negative(value):
            return [Math("sign", "−"), *self._factor(_negated(value))]
        if value.is_Symbol:
            return [symbol(value.name)]
        if value.is_Mul or (value.is_Pow and _is_negative(value.exp)) or (value.is_Rational and value.q != 1):
            return self._product(value)
        if value.is_Pow:
            return self._power(value.base, value.exp)
        if value.is_Atom:
            return _constant(value)
        return self._call(value)

    def _place(self, value: sp.Expr) -> tuple[int, list[str]]:
        """Order by the last variable, then by name."""
        names = [item.name for item in value.free_symbols]
        return max((self.rank.get(name, -1) for name in names), default=-1), sorted(map(_natural, names))

    def _sum(self, value: sp.Expr) -> Row:
        terms = sorted(value.args, key=self._place)
        terms.insert(0, terms.pop(next((i for i, term in enumerate(terms) if not _is_negative(term)), 0)))
        if len(terms) > _MOST_TERMS:
            self.abridged = True
            terms = abridged(terms, 7)
        row = self.row(terms[0])
        for term in terms[1:]:
            if term is None:
                row += [Math("mo", "+"), Math("mtext", "⋯")]
            elif _is_negative(term):
                row += [Math("mo", "−"), *self._factor(_negated(term))]
            else:
                row += [Math("mo", "+"), *self.row(term)]
        return row

    def _factor(self, value: sp.Expr) -> Row:
        return _bracket(self.row(value)) if value.is_Add or _is_negative(value) else self.row(value)

    def _product(self, value: sp.Expr) -> Row:
        above, below = [], []
        for factor in _cancelled(value):
            if factor.is_Rational:
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif factor.is_Pow and _is_negative(factor.exp):
                power = -factor.exp
                below.append(factor.base if _is_one(power) else sp.Pow(factor.base, power, evaluate=False))
            else:
                above.append(factor)
        above, below = ([factor for factor in side if not _is_one(factor)] for side in (above, below))
        if not below:
            return self._factors(above)
        top, bottom = (
            self.row(side[0]) if len(side) == 1 else self._factors(side) for side in (above, below)
        )
        if max(_size(top), _size(bottom)) <= _UNBROKEN:
            return [Math("mfrac", parts=[_group(top), _group(bottom)])]
        return [*self._factors(above), Math("mo", "/"), *(_bracket(bottom) if len(bottom) > 1 else bottom)]

    def _factors(self, factors: list[sp.Expr]) -> Row:
        def place(factor: sp.Expr) -> tuple[object, ...]:
            base = factor.base if factor.is_Pow else factor
            return not factor.is_Number, base.is_Function, base.is_Add, self._place(factor)

        row: Row = []
        for factor in sorted(factors, key=place):
            parts = self._factor(factor)
            word = factor.is_Symbol and _width(parts[0]) > 1  # with a thin space, two words read as one
            dotted = (factor.is_number and not factor.is_NumberSymbol) or word
            row += [*([Math("mo", "·") if dotted else Math("mspace")] if row else []), *parts]
        return row or [Math("mn", "1")]

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Row:
        row = self.row(base)
        if exponent == sp.S.Half and _size(row) <= _UNBROKEN:
            return [Math("msqrt", parts=[_group(row)])]
        if len(row) > 1 or row[0].tag not in ("mi", "mn", "mtext", "msub", "mover"):
            row = _bracket(row)
        raised = [Math("mn", str(exponent))] if exponent.is_Rational else self.row(exponent)
        if row[-1].tag == "msub":
            return [Math("msubsup", parts=[*row[-1].parts, _group(raised)])]
        return [*row[:-1], Math("msup", parts=[row[-1], _group(raised)])]

    def _call(self, value: sp.Expr) -> Row:
        name = value.func.__name__
        arguments = [self.row(argument) for argument in value.args]
        if name == "Jump":  # it stands only as the test of a choice
            return arguments[0]
        if name == "Magnitude":
            return _bracket(arguments[0], "||")
        if name == "Choose":
            test, above, below = arguments
            condition = [Math("word", "if"), *test, Math("mo", ">"), Math("mn", "0")]
            if _size([*above, *condition, *below]) <= 2 * _UNBROKEN:
                rows = above, condition, below, [Math("word", "otherwise")]
                return [Math("cases", parts=[_group(row) for row in rows])]
            return _bracket([*above, *condition, Math("mo", ","), Math("word", "else"), *below], "[]")
        listed = [node for argument in arguments for node in (Math("mo", ","), *argument)][1:]
        return [Math("mtext", _FUNCTIONS.get(name, name)), *_bracket(listed)]


def _cancelled(product: sp.Expr) -> list[sp.Expr]:
    """Its factors, with (2 x - 2 y) / 2, as a derivative leaves it, as x - y."""
    factors = list(sp.Mul.make_args(product))
    for i, factor in enumerate(factors):
        if factor.is_Add and factors[0].is_Rational and factors[0].q != 1:
            content, factors[i] = factor.primitive()
            factors[0] *= content
    return factors


def _is_one(value: sp.Expr) -> bool:
    return bool(value.is_Number and float(value) == 1)


def _is_negative(value: sp.Expr) -> bool:
    return bool(value.as_coeff_Mul()[0].is_extended_negative)


def _negated(value: sp.Expr) -> sp.Expr:
    """Without SymPy's multiplying out of -(a + b)."""
    coefficient, factors = value.as_coeff_Mul()
    if value.is_Number or _is_one(-coefficient):
        return -value if value.is_Number else factors
    return sp.Mul(-coefficient, *sp.Mul.make_args(factors), evaluate=False)


def _constant(value: sp.Expr) -> Row:
    if not value.is_Number:
        return [Math("mi", "π") if value is sp.pi else Math("mtext", "e" if value is sp.E else str(value))]
    return numeral(float(value))


def numeral(value: float) -> Row:
    """To six digits, with any power of ten written out."""
    mantissa, _, exponent = number(value, 6).partition("e")
    if not exponent:
        return [Math("mn", mantissa)]
    power = Math("msup", parts=[Math("mn", "10"), Math("mn", exponent)])
    return [power] if mantissa == "1" else [_group([Math("mn", mantissa), Math("mo", "×"), power])]
