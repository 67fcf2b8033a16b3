"""Plain interval arithmetic on arrays, rounded outward, in which an exact 0 stays 0.

A root is exp(p log x), and log 0 is -inf here, so a root is defined at 0. Where a term may be undefined its
span is NaN, and no comparison with it holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from workbench.regions.checker.taylor import FUNCTIONS, LIBRARY
from workbench.regions.checker.terms import Arithmetic, Number

_STEP = 2.0**-51  # covers the rounding of an operation, and that of widening its result
_LEAST = 1e-300  # covers underflow
_HUGE = 1e250  # the inner end of an exp that overflows, or of log 0


@dataclass(frozen=True)
class FloatSpan:
    """The numbers from `low` to `high`, entry by entry."""

    low: Any
    high: Any

    @staticmethod
    @lru_cache(maxsize=4096)
    def of(number: Number) -> "FloatSpan":
        """The narrowest span of floats that holds an exact number."""
        near = np.float64(number)
        if float(near) == number:
            return FloatSpan(near, near)
        return FloatSpan(np.nextafter(near, -np.inf), np.nextafter(near, np.inf))

    def __getitem__(self, index: Any) -> "FloatSpan":
        return FloatSpan(self.low[index], self.high[index])

    def __neg__(self) -> "FloatSpan":
        return FloatSpan(-self.high, -self.low)

    def __add__(self, other: "FloatSpan") -> "FloatSpan":
        return _widened(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "FloatSpan") -> "FloatSpan":
        return self + -other

    def __mul__(self, other: "FloatSpan") -> "FloatSpan":
        a, b = self.low * other.low, self.low * other.high
        c = self.high * other.low
        d = self.high * other.high
        low, high = (pick(pick(a, b), pick(c, d)) for pick in (np.minimum, np.maximum))
        # An end that has underflowed moves out only if the product can have that sign at all.
        negative = (self.low < 0) & (other.high > 0) | (self.high > 0) & (other.low < 0)
        positive = (self.low < 0) & (other.low < 0) | (self.high > 0) & (other.high > 0)
        low = np.where(abs(low) < _LEAST, -2 * _LEAST * negative, low)
        return _widened(low, np.where(abs(high) < _LEAST, 2 * _LEAST * positive, high))

    def inverse(self) -> "FloatSpan":
        """1 / x, where x is not 0."""
        one = np.where((self.low > 0) | (self.high < 0), 1.0, np.nan)
        return _widened(one / self.high - _LEAST, one / self.low + _LEAST)

    def joined(self, other: "FloatSpan") -> "FloatSpan":
        """The span that holds both."""
        return FloatSpan(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def shared(self, other: "FloatSpan") -> "FloatSpan":
        """What two enclosures of one number have in common. One that is NaN says nothing."""
        return FloatSpan(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def overall(self) -> "FloatSpan":
        """The span that holds all those along the first axis."""
        return FloatSpan(self.low.min(0), self.high.max(0))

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


def point(values: Any) -> FloatSpan:
    """Floats, taken as exact."""
    return FloatSpan(values, values)


def _widened(low: Any, high: Any, share: float = _STEP) -> FloatSpan:
    """An end that has overflowed inward is no bound, and becomes NaN."""
    return FloatSpan(low - share * abs(low), high + share * abs(high))


class Spans(Arithmetic):
    """Evaluates terms on spans."""

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[FloatSpan]) -> FloatSpan:
        total = FloatSpan.of(offset)
        for weight, value in zip(weights, values, strict=True):
            total += value if weight == 1 else -value if weight == -1 else FloatSpan.of(weight) * value
        return total

    def product(self, a: FloatSpan, b: FloatSpan) -> FloatSpan:
        product = a * b
        return FloatSpan(np.maximum(product.low, 0), product.high) if a is b else product

    def unknown(self) -> FloatSpan:
        return FloatSpan(np.float64(-1), np.float64(1))

    def maximum(self, a: FloatSpan, b: FloatSpan) -> FloatSpan:
        return FloatSpan(np.maximum(a.low, b.low), np.maximum(a.high, b.high))

    def choose(self, test: FloatSpan, above: FloatSpan, below: FloatSpan) -> FloatSpan:
        """Where the test may switch, this holds both values and all between."""
        both = above.joined(below)
        undefined = np.where(test.low <= test.high, 0, np.nan)
        sides = [test.low > 0, test.high < 0]
        return FloatSpan(
            np.select(sides, [above.low, below.low], both.low) + undefined,
            np.select(sides, [above.high, below.high], both.high) + undefined,
        )

    def function(self, name: str, value: FloatSpan) -> FloatSpan:
        if name == "inverse":
            return value.inverse()
        f = FUNCTIONS[name][0]
        if name in ("sin", "cos"):  # their slopes are at most 1
            near = f(value.middle)
            reach = value.radius + LIBRARY
            return _widened(np.maximum(near - reach, -1), np.minimum(near + reach, 1))
        rising = _widened(np.minimum(f(value.low), _HUGE), np.maximum(f(value.high), -_HUGE), LIBRARY)
        low = rising.low - _LEAST
        undefined = np.where(rising.low <= rising.high, 0, np.nan)
        return FloatSpan(np.maximum(low, 0) if name == "exp" else low, rising.high + _LEAST + undefined)
