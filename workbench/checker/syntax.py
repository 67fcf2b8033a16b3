"""The text of a formula, as a tree.

The grammar is that of a design file, with `choose(s, a, b)` for "a where s > 0, else b". The design file's
own parser is not used, since it builds SymPy expressions, which round as they combine numbers and cancel
factors that may vanish. Here a decimal stands for the nearest double, and nothing is worked out.

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed)*
    signed  = ("+" | "-") signed | atom [("^" | "**") signed | superscript]
    atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from functools import lru_cache
from typing import Any

from workbench.checker.terms import Unproved

Tree = int | float | str | tuple[Any, ...]
"""A number, a name, or an operation followed by its arguments."""

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PLAIN = str.maketrans(f"−–×·⋅{_RAISED}⁺⁻", "--***0123456789+-")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d][\w.]*")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|\*\*|\S")


@lru_cache(maxsize=256)
def parse(text: str) -> Tree:
    """Read a formula, or raise `Unproved`."""
    plain = re.sub(f"[⁺⁻]?[{_RAISED}]+", r"^(\g<0>)", text).translate(_PLAIN)
    parser = _TreeReader(_TOKEN.findall(plain))
    tree = parser.sum()
    parser.expect("")
    return tree


def _negative(tree: Tree) -> Tree:
    """A product takes the sign into its first factor."""
    if isinstance(tree, int | float):
        return -tree
    if isinstance(tree, tuple) and tree[0] == "*":
        return ("*", _negative(tree[1]), *tree[2:])
    return ("*", -1, tree)


class _TreeReader:
    def __init__(self, tokens: list[str]) -> None:
        self.waiting = ["", *reversed(tokens)]

    def take(self, *tokens: str) -> str | None:
        return self.waiting.pop() if self.waiting[-1] in tokens else None

    def expect(self, token: str) -> None:
        if self.take(token) is None:
            raise Unproved(f"a formula cannot be read at {self.waiting[-1][:40] or 'its end'!r}")

    def sum(self) -> Tree:
        parts = [self.product()]
        while sign := self.take("+", "-"):
            parts.append(self.product() if sign == "+" else _negative(self.product()))
        return ("+", *parts) if len(parts) > 1 else parts[0]

    def product(self) -> Tree:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else ("^", self.signed(), -1))
        return ("*", *factors) if len(factors) > 1 else factors[0]

    def signed(self) -> Tree:
        if sign := self.take("+", "-"):
            return self.signed() if sign == "+" else _negative(self.signed())
        base = self.atom()
        return ("^", base, self.signed()) if self.take("^", "**") else base

    def atom(self) -> Tree:
        token = self.waiting[-1]
        if _NUMBER.fullmatch(token) and math.isfinite(float(token)):
            return (int if token.isdigit() else float)(self.waiting.pop())
        name = self.waiting.pop() if _NAME.fullmatch(token) else None
        if name and self.waiting[-1] != "(":
            return name
        self.expect("(")
        arguments = [self.sum()]
        while name and self.take(","):
            arguments.append(self.sum())
        self.expect(")")
        return (name, *arguments) if name else arguments[0]
