"""Plain interval arithmetic on arrays, rounded outward, in which an exact 0 stays 0.

A root is exp(p log x), and log 0 is -inf here, so a root is defined at 0. Where a term may be undefined its
span is NaN, and no comparison with it holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.regions.checker.taylor import FUNCTIONS, LIBRARY
from workbench.regions.checker.terms import Arithmetic, Number

_STEP = 2.0**-51  # covers the rounding of an operation, and that of widening its result
_LEAST = 1e-300  # covers underflow


@dataclass(frozen=True)
class Span:
    """The numbers from `low` to `high`, entry by entry."""

    low: Any
    high: Any

    @classmethod
    def of(cls, number: Number) -> "Span":
        """The narrowest span of floats that holds an exact number."""
        near = np.float64(number)
        if float(near) == number:
            return cls(near, near)
        return cls(np.nextafter(near, -np.inf), np.nextafter(near, np.inf))

    def __getitem__(self, index: Any) -> "Span":
        return Span(self.low[index], self.high[index])

    def __neg__(self) -> "Span":
        return Span(-self.high, -self.low)

    def __add__(self, other: "Span") -> "Span":
        return _widened(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Span") -> "Span":
        return self + -other

    def __mul__(self, other: "Span") -> "Span":
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        low, high = (pick(pick(a, b), pick(c, d)) for pick in (np.minimum, np.maximum))
        # An end that has underflowed moves out only if the product can have that sign at all.
        negative = (self.low < 0) & (other.high > 0) | (self.high > 0) & (other.low < 0)
        positive = (self.low < 0) & (other.low < 0) | (self.high > 0) & (other.high > 0)
        low = np.where(abs(low) < _LEAST, -2 * _LEAST * negative, low)
        return _widened(low, np.where(abs(high) < _LEAST, 2 * _LEAST * positive, high))

    def inverse(self) -> "Span":
        """1 / x, where x is not 0."""
        one = np.where((self.low > 0) | (self.high < 0), 1.0, np.nan)
        return _widened(one / self.high - _LEAST, one / self.low + _LEAST)

    def joined(self, other: "Span") -> "Span":
        """The span that holds both."""
        return Span(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def shared(self, other: "Span") -> "Span":
        """What two enclosures of one number have in common. One that is NaN says nothing."""
        return Span(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def overall(self) -> "Span":
        """The span that holds all those along the first axis."""
        return Span(self.low.min(0), self.high.max(0))

    @property
    def finite(self) -> Any:
        return np.isfinite(self.low) & np.isfinite(self.high)

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Any:
        """A bound on the distance from `middle`."""
        return np.maximum(self.high - self.middle, self.middle - self.low) * (1 + _STEP)


def point(values: Any) -> Span:
    """Floats, taken as exact."""
    return Span(values, values)


def _widened(low: Any, high: Any, share: float = _STEP) -> Span:
    return Span(low * (1 - share * np.sign(low)), high * (1 + share * np.sign(high)))


class Spans(Arithmetic):
    """Evaluates terms on spans."""

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Span]) -> Span:
        total = Span.of(offset)
        for weight, value in zip(weights, values, strict=True):
            total += value if weight == 1 else -value if weight == -1 else Span.of(weight) * value
        return total

    def product(self, a: Span, b: Span) -> Span:
        product = a * b
        return Span(np.maximum(product.low, 0), product.high) if a is b else product

    def maximum(self, a: Span, b: Span) -> Span:
        return Span(np.maximum(a.low, b.low), np.maximum(a.high, b.high))

    def choose(self, test: Span, above: Span, below: Span) -> Span:
        """Where the test may switch, this holds both values and all between."""
        both, undefined = above.joined(below), np.where(test.low <= test.high, 0, np.nan)
        sides = [test.low > 0, test.high < 0]
        return Span(
            np.select(sides, [above.low, below.low], both.low) + undefined,
            np.select(sides, [above.high, below.high], both.high) + undefined,
        )

    def function(self, name: str, value: Span) -> Span:
        if name == "inverse":
            return value.inverse()
        f = FUNCTIONS[name][0]
        if name in ("sin", "cos"):  # their slopes are at most 1
            near, reach = f(value.middle), value.radius + LIBRARY
            return _widened(np.maximum(near - reach, -1), np.minimum(near + reach, 1))
        rising = _widened(f(value.low), f(value.high), LIBRARY)
        low = rising.low - _LEAST
        undefined = np.where(rising.low <= rising.high, 0, np.nan)
        return Span(np.maximum(low, 0) if name == "exp" else low, rising.high + _LEAST + undefined)
