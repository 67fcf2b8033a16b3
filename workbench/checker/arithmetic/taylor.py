"""Taylor models: intervals that keep dependence to second order, on many domains at once.

A domain is a box or a ball, with coordinates u of norm at most 1. A model encloses a function on it:

    |f(u) - c - sum a_i u_i - sum_{i<=j} q_ij u_i u_j| <= error

Every operation adds its own rounding to the error, so bounds are rounded outward. Where a function may be
undefined the error is NaN, and no comparison with it holds.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.checker.arithmetic.rounding import (
    FUNCTIONS,
    SMALLEST,
    UNDERFLOW,
    library_error,
    padded,
    rounding_error,
)
from workbench.checker.terms import Arithmetic, Number
from workbench.support.arrays import Array

# At c: f' and f''/2. Then a bound on the third derivative / 6 over [lo, hi], NaN where f is undefined.
_EXPANSIONS: Mapping[str, Callable[[Array, Array, Array], tuple[Array, Array, Array | float]]] = {
    "exp": lambda c, lo, hi: (np.exp(c), np.exp(c) / 2, np.exp(hi) / 6),
    "log": lambda c, lo, hi: (1 / c, -0.5 / c / c, np.where(lo > 0, lo**-3.0 / 3, np.nan)),
    "inverse": lambda c, lo, hi: (
        -(c**-2.0),
        c**-3.0,
        np.where(lo * hi > 0, np.fmax(lo**-4.0, hi**-4.0), np.nan),
    ),
    "sin": lambda c, lo, hi: (np.cos(c), -np.sin(c) / 2, 1 / 6),
    "cos": lambda c, lo, hi: (-np.sin(c), -np.cos(c) / 2, 1 / 6),
    "atan": lambda c, lo, hi: (1 / (1 + c * c), -c / (1 + c * c) ** 2, 1 / 3),
    "tanh": lambda c, lo, hi: (np.cosh(c) ** -2.0, -np.tanh(c) * np.cosh(c) ** -2.0, 1 / 3),
}


@dataclass
class TaylorModel:
    """c + sum a_i u_i + sum q_ij u_i u_j, to within `error`, on each domain."""

    coefficients: Array  # (terms, domains): c, then the a_i, then the q_ij
    error: Array
    linear: Array  # bounds on the linear and on the quadratic part
    quadratic: Array
    size: Array  # a bound on |f|


class TaylorModels(Arithmetic):
    """Evaluates terms on the domains z = centres + radii u. `centres` is (states, domains)."""

    def __init__(self, centres: Array, radii: Array | float, *, balls: bool) -> None:
        super().__init__({})
        self.balls = balls
        self.n, domains = centres.shape
        self.rows, self.columns = np.triu_indices(self.n)
        self.shape = (1 + self.n + len(self.rows), domains)
        z = np.zeros((self.n, *self.shape))
        z[:, 0] = centres
        z[range(self.n), range(1, self.n + 1)] = radii
        self.coordinates = [self.model(coefficients, np.zeros(domains)) for coefficients in z]

    def model(self, coefficients: Array, error: Array) -> TaylorModel:
        """The Taylor model with these coefficients, with its bounds worked out."""
        linear, quadratic = (
            np.sqrt((part * part).sum(0)) if self.balls else np.abs(part).sum(0)
            for part in (coefficients[1 : self.n + 1], coefficients[self.n + 1 :])
        )
        error = padded(error)
        return TaylorModel(
            coefficients, error, linear, quadratic, abs(coefficients[0]) + linear + quadratic + error
        )

    def bounds(self, a: TaylorModel) -> tuple[Array, Array]:
        """A lower and an upper bound on each domain."""
        spread = padded(a.linear + a.quadratic + a.error) + rounding_error(a.size, 2)
        return a.coefficients[0] - spread, a.coefficients[0] + spread

    def sum(
        self, offset: Number, weights: Sequence[Number | Array], values: Sequence[TaylorModel]
    ) -> TaylorModel:
        operations = len(values) + 3
        coefficients = np.zeros(self.shape)
        error = np.full(self.shape[1], rounding_error(abs(float(offset)), 2))
        for weight, value in zip(weights, values, strict=True):
            factor: Array | float = weight if isinstance(weight, np.ndarray) else float(weight)
            coefficients += factor * value.coefficients
            error += (np.abs(factor) + UNDERFLOW) * (value.error + rounding_error(value.size, operations))
        coefficients[0] += float(offset)
        return self.model(coefficients, error)

    def product(self, a: TaylorModel, b: TaylorModel) -> TaylorModel:
        left, right = a.coefficients, b.coefficients
        coefficients = left[0] * right + right[0] * left
        coefficients[0] = left[0] * right[0]
        i, j = self.rows + 1, self.columns + 1
        coefficients[self.n + 1 :] += left[i] * right[j] + (i != j)[:, None] * left[j] * right[i]
        dropped = a.linear * b.quadratic + a.quadratic * (b.linear + b.quadratic)
        return self.model(
            coefficients, dropped + a.error * b.size + a.size * (b.error + rounding_error(b.size, 12))
        )

    def function(self, name: str, value: TaylorModel) -> TaylorModel:
        f = FUNCTIONS[name]
        centre = value.coefficients[0]
        low, high = self.bounds(value)
        slope, bend, remainder = _EXPANSIONS[name](centre, low, high)
        step = self.model(np.vstack([0 * centre, value.coefficients[1:]]), value.error)
        series = self.sum(0, [slope, bend], [step, self.product(step, step)])
        series.coefficients[0] = f(centre)
        r = step.size
        error = (remainder + SMALLEST) * r**3 + SMALLEST * (r + r * r)
        error += library_error(abs(f(centre)) + abs(slope) * r + abs(bend) * r * r)
        # On a wide domain the plain range is tighter. All but sin and cos are monotone.
        start, end = (0 * r - 1, 0 * r + 1) if name in ("sin", "cos") else (f(low), f(high))
        flat = np.zeros(self.shape)
        flat[0] = (start + end) / 2
        width = abs(end - start) / 2 + library_error(abs(start) + abs(end))
        wide = width < error
        return self.model(
            np.where(wide, flat, series.coefficients), np.where(wide, width, series.error + error)
        )

    def maximum(self, a: TaylorModel, b: TaylorModel) -> TaylorModel:
        """With d = a - b in [low, high] around 0, max(d, 0) - s d lies in [0, gap] for any s in [0, 1]."""
        low, high = self.bounds(self.sum(0, [1, -1], [a, b]))
        low, high = np.minimum(low, 0), np.maximum(high, 0)
        share = np.round(high / (high - low) * 1024) / 1024  # so that 1 - share is exact
        gap = np.maximum((1 - share) * high, -share * low)
        one = self.sum(1, [], [])
        blend = self.sum(0, [share, 1 - share, gap / 2], [a, b, one])
        return self.model(blend.coefficients, blend.error + gap / 2)

    def choose(self, test: TaylorModel, above: TaylorModel, below: TaylorModel) -> TaylorModel:
        """Where the test may switch, this encloses both values and all between."""
        low, high = self.bounds(test)
        share = np.where(low > 0, 1.0, np.where(high < 0, 0.0, 0.5 + 0 * low))
        gap = np.where(share == 0.5, self.sum(0, [1, -1], [above, below]).size, 0)
        blend = self.sum(0, [share, 1 - share], [above, below])
        return self.model(blend.coefficients, blend.error + gap / 2)

    def least(self, a: TaylorModel) -> Array:
        """A lower bound on a box, which minimizes a_i u_i + q_ii u_i^2 exactly."""
        slopes = np.abs(a.coefficients[1 : self.n + 1])
        quadratic = a.coefficients[self.n + 1 :]
        bends = quadratic[self.rows == self.columns]
        own = np.where(slopes < 2 * bends, -slopes * (slopes / (4 * bends)), bends - slopes).sum(0)
        mixed = np.abs(quadratic[self.rows != self.columns]).sum(0)
        return a.coefficients[0] + own - mixed - a.error - rounding_error(a.size, self.shape[0] + 8)
