"""Affine arithmetic, rounded outward. Values that share a symbol move together, which intervals forget."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.checker.arithmetic.interval_program import IntervalProgram
from workbench.checker.arithmetic.rounding import UNDERFLOW, padded, rounding_error
from workbench.checker.terms import Unproved
from workbench.support.arrays import Array, Interval

_SHARES = np.linspace(0, 1, 129)  # the edges of the pieces on which a curve is bounded


class AffineForm(NamedTuple):
    """A value within `error` of c_0 + sum c_k e_k, with each symbol e_k in [-1, 1]; it is in low .. high."""

    coefficients: Array
    error: float
    low: float
    high: float

    def within(self, low: float, high: float) -> "AffineForm":
        """With a range that is known from elsewhere."""
        return self._replace(low=max(self.low, low), high=min(self.high, high))


def constant_form(value: float, error: float = 0.0) -> AffineForm:
    """A number that is known to within `error`."""
    room = padded(error) + rounding_error(abs(value), 4)
    return AffineForm(np.array([value]), room, value - room, value + room)


def combined(*parts: tuple[float, AffineForm]) -> AffineForm:
    """The sum of weight * form. Each weight may have been rounded once."""
    coefficients = np.zeros(max(len(form.coefficients) for _, form in parts))
    error = low = high = 0.0
    for weight, form in parts:
        coefficients[: len(form.coefficients)] += weight * form.coefficients
        size = float(abs(form.coefficients).sum()) + form.error + abs(form.low) + abs(form.high)
        rounding = rounding_error(abs(weight) * size, 2 * (len(parts) + 3)) + UNDERFLOW * (1 + size)
        error += padded(abs(weight) * form.error + rounding)
        low += min(weight * form.low, weight * form.high) - rounding
        high += max(weight * form.low, weight * form.high) + rounding
    centre = float(coefficients[0])
    radius = padded(float(abs(coefficients[1:]).sum()) + error) + rounding_error(abs(centre), 4)
    if not np.isfinite(radius + low + high):
        raise Unproved("the set of states grows without bound")
    return AffineForm(coefficients, error, low, high).within(centre - radius, centre + radius)


class SymbolPool:
    """Hands out symbols that no form has yet."""

    def __init__(self, used: int = 0) -> None:
        self.used = used

    def anywhere_in(self, low: float, high: float) -> AffineForm:
        """A value of which only the range is known."""
        self.used += 1
        coefficients = np.zeros(1 + self.used)
        coefficients[0] = (low + high) / 2
        coefficients[-1] = (high - low) / 2
        return AffineForm(coefficients, padded(rounding_error(abs(low) + abs(high), 8)), low, high)

    def curve(self, f: IntervalProgram, t: AffineForm, others: Sequence[Interval] = ()) -> AffineForm:
        """f(t) as a chord, plus a new symbol for how far f is from it. `others` are f's further variables."""
        edges = np.clip(t.low + _SHARES * (t.high - t.low), t.low, t.high)
        edges[-1] = t.high
        ranges = np.empty((2, 1 + len(others), len(edges) - 1))
        ranges[0, 0] = edges[:-1]
        ranges[1, 0] = edges[1:]
        ranges[:, 1:] = np.reshape(others, (-1, 2)).T[..., None]
        [(low, minus_high)] = f(*ranges)
        if not np.isfinite(low).all():
            raise Unproved("a term is not shown to be defined, or to be positive")
        middle = (low - minus_high) / 2
        slope = float((middle[-1] - middle[0]) / (edges[-2] - edges[0])) if edges[-2] > edges[0] else 0.0
        chord = slope * ranges[:, 0]
        rounding = padded(rounding_error(abs(chord).max() + abs(low).max() + abs(minus_high).max(), 8))
        gap = (low - chord.max(0)).min() - rounding, rounding - (minus_high + chord.min(0)).min()
        return combined((slope, t), (1, self.anywhere_in(*gap))).within(low.min(), -minus_high.min())


def reduced(forms: Sequence[AffineForm], kept: int) -> tuple[list[AffineForm], SymbolPool]:
    """The same values in the `kept` weightiest symbols, and one new symbol each for all the rest."""
    table = np.zeros((len(forms), max(len(form.coefficients) for form in forms)))
    for row, form in zip(table, forms, strict=True):
        row[: len(form.coefficients)] = form.coefficients
    sizes = abs(table[:, 1:])
    order = np.argsort(sizes.max(0) - sizes.sum(0), kind="stable")  # one that a single form has loses nothing
    rest = padded(sizes[:, order[kept:]].sum(1) + [form.error for form in forms])
    table = np.hstack([table[:, :1], table[:, 1 + order[:kept]], np.diag(rest)])
    new = [AffineForm(row, 0.0, form.low, form.high) for row, form in zip(table, forms, strict=True)]
    return new, SymbolPool(table.shape[1] - 1)
