"""Typeset an identifier, such as X0_star, K_1_2 or gamma, as a mathematical symbol."""

import re
import unicodedata

from workbench.report.document import Math

_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
# Words, such as natural_mortality, stay as they were typed, apart from what a law appends to them.
_WORDS = re.compile(
    r"(.+?)()((?:_(?:star|hat|command|excess|integral|state|reference|slope|filtered))*)", re.DOTALL
)
_MARKS = re.compile(r"(_(star|hat|min|max|\d+))*")
_LETTERS = re.compile(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)")


def symbol(name: str) -> Math:
    """Digits and what follows an underscore are subscripts; `_star` and `_hat` are marks."""
    parts = _LETTERS.fullmatch(name)
    if not parts or (len(parts[1]) > 3 and parts[1] not in _GREEK and not _MARKS.fullmatch(parts[3])):
        parts = _WORDS.fullmatch(name)
    assert parts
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
