"""Write an expression in the design file's syntax."""

import sympy as sp
from sympy.printing.str import StrPrinter

from workbench.symbolic.matrices import Dot

_NAMES = {"Minimum": "min", "Maximum": "max", "Magnitude": "abs", "Step": "step", "Choose": "if_positive"}


class _Printer(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))  # the shortest text that reads back as the same double

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Dot(self, node: Dot) -> str:
        return " + ".join(f"{self._factor(a)}*{self._factor(b)}" for a, b in node.pairs)

    def _factor(self, value: sp.Expr) -> str:
        return str(value.name) if value.is_Symbol else f"({self._print(value)})"

    def _print_Function(self, call: sp.Function) -> str:
        name = call.func.__name__
        if name == "Jump":  # it stands only as the test of a choice
            return str(self._print(call.args[0]))
        return f"{_NAMES.get(name, name)}({self.stringify(call.args, ', ')})"


def to_text(expression: sp.Expr) -> str:
    """The text that `parse` reads back."""
    return str(_Printer().doprint(expression)).replace("**", "^")
