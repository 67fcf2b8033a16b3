"""Plain interval arithmetic on arrays, rounded outward, in which an exact 0 stays 0.

A root is exp(p log x), and log 0 is -inf here, so a root is defined at 0. Where a term may be undefined its
interval is NaN, and no comparison with it holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from workbench.checker.arithmetic.rounding import (
    FUNCTIONS,
    LIBRARY,
    ONE_OPERATION,
    SMALLEST,
    down,
    floats_around,
    library_error,
    padded,
    rounding_error,
    up,
)
from workbench.checker.terms import Arithmetic, Number

_HUGE = 1e250  # the inner end of an exp that overflows, or of log 0


@dataclass(frozen=True)
class Intervals:
    """The numbers from `low` to `high`, entry by entry."""

    low: Any
    high: Any

    @staticmethod
    @lru_cache(maxsize=4096)
    def of(number: Number) -> "Intervals":
        """The narrowest interval of floats that holds an exact number."""
        low, high = floats_around(number)
        return Intervals(np.float64(low), np.float64(high))

    def __getitem__(self, index: Any) -> "Intervals":
        return Intervals(self.low[index], self.high[index])

    def __neg__(self) -> "Intervals":
        return Intervals(-self.high, -self.low)

    def __add__(self, other: "Intervals") -> "Intervals":
        return _widened(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Intervals") -> "Intervals":
        return self + -other

    def __mul__(self, other: "Intervals") -> "Intervals":
        a = self.low * other.low
        b = self.low * other.high
        c = self.high * other.low
        d = self.high * other.high
        low, high = (pick(pick(a, b), pick(c, d)) for pick in (np.minimum, np.maximum))
        # An end that has underflowed moves out only if the product can have that sign at all.
        negative = (self.low < 0) & (other.high > 0) | (self.high > 0) & (other.low < 0)
        positive = (self.low < 0) & (other.low < 0) | (self.high > 0) & (other.high > 0)
        low = np.where(abs(low) < SMALLEST, -2 * SMALLEST * negative, low)
        return _widened(low, np.where(abs(high) < SMALLEST, 2 * SMALLEST * positive, high))

    def __matmul__(self, other: "Intervals") -> "Intervals":
        """The matrix product, over up to 126 terms; either side may be a vector."""
        size = abs(self.middle)
        error = (self.radius + rounding_error(size, 128)) @ (abs(other.middle) + other.radius)
        error = padded(error + size @ other.radius, SMALLEST)
        return point(self.middle @ other.middle) + Intervals(-error, error)

    def inverse(self) -> "Intervals":
        """1 / x, where x is not 0."""
        one = np.where((self.low > 0) | (self.high < 0), 1.0, np.nan)
        return _widened(one / self.high - SMALLEST, one / self.low + SMALLEST)

    def joined(self, other: "Intervals") -> "Intervals":
        """The interval that holds both."""
        return Intervals(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def shared(self, other: "Intervals") -> "Intervals":
        """What two enclosures of one number have in common. One that is NaN says nothing."""
        return Intervals(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def overall(self) -> "Intervals":
        """The interval that holds all those along the first axis."""
        return Intervals(self.low.min(0), self.high.max(0))

    @property
    def finite(self) -> Any:
        return np.isfinite(self.low) & np.isfinite(self.high)

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Any:
        """A bound on the distance from `middle`."""
        return up(np.maximum(self.high - self.middle, self.middle - self.low), underflow=0)


def point(values: Any) -> Intervals:
    """Floats, taken as exact."""
    return Intervals(values, values)


def _widened(low: Any, high: Any, error: float = ONE_OPERATION) -> Intervals:
    """An end that has overflowed inward is no bound, and becomes NaN."""
    return Intervals(down(low, error, 0), up(high, error, 0))


class IntervalArithmetic(Arithmetic):
    """Evaluates terms on intervals."""

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Intervals]) -> Intervals:
        total = Intervals.of(offset)
        for weight, value in zip(weights, values, strict=True):
            total += value if weight == 1 else -value if weight == -1 else Intervals.of(weight) * value
        return total

    def product(self, a: Intervals, b: Intervals) -> Intervals:
        product = a * b
        return Intervals(np.maximum(product.low, 0), product.high) if a is b else product

    def unknown(self) -> Intervals:
        return Intervals(np.float64(-1), np.float64(1))

    def maximum(self, a: Intervals, b: Intervals) -> Intervals:
        return Intervals(np.maximum(a.low, b.low), np.maximum(a.high, b.high))

    def choose(self, test: Intervals, above: Intervals, below: Intervals) -> Intervals:
        """Where the test may switch, this holds both values and all between."""
        both = above.joined(below)
        undefined = np.where(test.low <= test.high, 0, np.nan)
        sides = [test.low > 0, test.high < 0]
        return Intervals(
            np.select(sides, [above.low, below.low], both.low) + undefined,
            np.select(sides, [above.high, below.high], both.high) + undefined,
        )

    def function(self, name: str, value: Intervals) -> Intervals:
        if name == "inverse":
            return value.inverse()
        f = FUNCTIONS[name]
        if name in ("sin", "cos"):  # their slopes are at most 1
            near = f(value.middle)
            reach = padded(value.radius + library_error(1))
            return _widened(np.maximum(near - reach, -1), np.minimum(near + reach, 1))
        rising = _widened(np.minimum(f(value.low), _HUGE), np.maximum(f(value.high), -_HUGE), LIBRARY)
        low = rising.low - SMALLEST
        undefined = np.where(rising.low <= rising.high, 0, np.nan)
        return Intervals(np.maximum(low, 0) if name == "exp" else low, rising.high + SMALLEST + undefined)
