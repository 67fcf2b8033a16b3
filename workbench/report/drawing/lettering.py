"""Make any text fit its place in a plot."""

from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

FONT_SIZE = 7


@lru_cache(maxsize=4096)
def _advance(character: str) -> float:
    # Between two bars, because a space alone has no ink to measure.
    font = FontProperties(family=["DejaVu Sans"], size=FONT_SIZE)
    framed, bars = (
        text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{character}|", "||")
    )
    least = FONT_SIZE if character >= "\u2e80" else 0  # another font sets these, full width
    return max(framed - bars, least)


def text_width(text: str) -> float:
    """In points."""
    return sum(map(_advance, text))


def fitted(text: str, width: float) -> str:
    """One printable line. A long one loses its middle, since names tend to differ at their ends."""
    text = "".join(character if character.isprintable() else " " for character in text)
    half = min(len(text) // 2, int(width))
    shortened = text
    while half and text_width(shortened) > width:
        half -= 1
        shortened = f"{text[:half]}…{text[len(text) - half :]}"
    return shortened
