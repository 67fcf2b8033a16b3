"""Typeset an identifier, such as X0_star, K_1_2 or gamma, as a mathematical symbol."""

import re
import unicodedata

from workbench.report.document import Math

_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
_SUFFIXES = re.compile(r"(_(star|hat|command|excess|integral|state|min|max|\d+))*")  # those that laws add


def symbol(name: str) -> Math:
    """Digits and what follows an underscore are subscripts; `_star` and `_hat` are marks."""
    parts = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", name)
    if not parts or (len(parts[1]) > 3 and parts[1] not in _GREEK and not _SUFFIXES.fullmatch(parts[3])):
        return Math("mtext", name)  # words, such as natural_mortality, stay as they were typed
    suffixes = [suffix for suffix in [parts[2], *parts[3].split("_")] if suffix]
    base = _letter(parts[1])
    if "hat" in suffixes:
        base = Math("mover", parts=[base, Math("mo", "^")])
    indices = [_letter(suffix) for suffix in suffixes if suffix not in ("star", "hat")]
    below = Math("mrow", parts=[node for index in indices for node in (Math("mtext", ","), index)][1:])
    if "star" in suffixes:
        star = Math("mtext", "∗")
        return Math("msubsup", parts=[base, below, star]) if indices else Math("msup", parts=[base, star])
    return Math("msub", parts=[base, below]) if indices else base


def _letter(word: str) -> Math:
    word = _GREEK.get(word, word)
    return Math("mn" if word.isdigit() else "mi" if len(word) == 1 else "mtext", word)
