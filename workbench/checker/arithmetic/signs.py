"""The range of a term over an unbounded set, in exact interval arithmetic: coarse, and meant for signs."""

from collections.abc import Sequence
from fractions import Fraction
from math import inf

from workbench.checker.terms import Arithmetic, Number

Range = tuple[Number, Number]  # each end is exact, or infinite
ANY: Range = (-inf, inf)
NOT_NEGATIVE: Range = (0, inf)


def _times(x: Number, y: Number) -> Number:
    if x and y and inf in (abs(x), abs(y)):
        return inf if (x > 0) == (y > 0) else -inf
    return x * y if x and y else 0


class Ranges(Arithmetic):
    """A range holds the term's value wherever the term is defined."""

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Range]) -> Range:
        parts = [self.product((weight, weight), value) for weight, value in zip(weights, values, strict=True)]
        return offset + sum(low for low, _ in parts), offset + sum(high for _, high in parts)

    def product(self, a: Range, b: Range) -> Range:
        corners = [_times(x, y) for x in a for y in b]
        return min(corners), max(corners)

    def unknown(self) -> Range:
        return -1, 1

    def maximum(self, a: Range, b: Range) -> Range:
        return max(a[0], b[0]), max(a[1], b[1])

    def choose(self, test: Range, above: Range, below: Range) -> Range:
        return min(above[0], below[0]), max(above[1], below[1])

    def function(self, name: str, value: Range) -> Range:
        low, high = value
        if name == "exp":
            return (1 if low >= 0 else 0), (1 if high <= 0 else inf)
        if name == "inverse" and low >= 0:
            return 0, (1 / Fraction(low) if low else inf)
        if name in ("atan", "tanh"):
            return (0 if low >= 0 else -2), (0 if high <= 0 else 2)
        return (-1, 1) if name in ("sin", "cos") else ANY
