"""Typeset a short formula that is written as plain text, such as a hypothesis: "sum f_i l_i > a + M0"."""

import re

from workbench.report.document import Math
from workbench.report.formulas import numeral
from workbench.report.symbols import symbol

_TOKEN = re.compile(
    r"(?P<number>\d[\d.]*(?:e[+-]?\d+)?|inf\b)"
    r"|(?P<indexed>(?P<base>[^\W\d_]+)_\((?P<index>[^()]+)\))"  # as in l_(i-1)
    r"|(?P<name>[^\W\d]\w*\*?)"
    r"|\S"
)
_OPERATORS = {"sum": "Σ", "min": "min", "max": "max"}
_WORDS = ("and", "or", "where", "with", "for", "every", "if")
_BREAKS = re.compile(r"(?<=[,;]) | (?=(?:where|with|for) )")


def typeset_text(text: str) -> list[Math]:
    """In pieces, between which a line may break. Names are set as by `symbol`, and `X0*` has a star."""
    return [Math("mrow", parts=_row(piece)) for piece in _BREAKS.split(text) if piece]


def _row(text: str) -> list[Math]:
    row: list[Math] = []
    after_value = False
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word in _WORDS:
            row.append(Math("word", word))
        elif word in _OPERATORS:
            row += [Math("mtext", _OPERATORS[word]), Math("mspace")]
        elif token.lastgroup:
            row += [Math("mspace")] if after_value else []
            row += _value(token)
        elif word in "-−":
            row.append(Math("mo" if after_value else "sign", "−"))
        else:
            row.append(Math("bracket" if word in "()/" else "mo", word))
        after_value = word == ")" or bool(token.lastgroup and word not in (*_WORDS, *_OPERATORS))
    return row


def _value(token: re.Match[str]) -> list[Math]:
    if token["number"]:
        return numeral(float(token[0]))
    if token["indexed"]:
        return [Math("msub", parts=[symbol(token["base"]), Math("mrow", parts=_row(token["index"]))])]
    return [symbol(token[0].replace("*", "_star"))]
