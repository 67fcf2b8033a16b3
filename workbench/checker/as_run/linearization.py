"""Equations as f(x) = f0 + A (x - centre) + E w on each of many sets, with every |w_j| <= 1.

Each nonlinear part is a linear function of its inputs, to within a gap, and has one entry of w for that gap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.arithmetic.rounding import LONG_SUM, SMALLEST, padded
from workbench.checker.as_run.curves import CurveTable
from workbench.checker.as_run.zonotopes import Zonotopes
from workbench.checker.ellipsoids.scalars import Form, Pair, inputs_of, split
from workbench.checker.terms import Term
from workbench.support.arrays import Array


class Linear(NamedTuple):
    """The values of some forms on the sets, and their slopes A. The last segments of the values are E."""

    values: Zonotopes
    A: Array  # (sets, forms, variables)
    rounding: Array  # the part of the values' error that is not that of the sets


class Equations:
    """Terms in some variables, of which the `floors` are known not to be negative."""

    def __init__(self, terms: Sequence[Term], variables: Sequence[Term], floors: Sequence[int]) -> None:
        forms, self.parts = split(terms, variables)
        self.floors = [1 + floor for floor in floors]
        self.place = {item: 1 + i for i, item in enumerate([*range(len(variables)), *self.parts])}
        self.outputs = self._weights(forms)
        self.inputs = {item: self._weights(inputs_of(part)) for item, part in self.parts.items()}
        self.tables: dict[int, CurveTable] = {}
        self.seen: dict[int, Intervals] = {}  # each part's inputs, over all the sets since this was cleared

    def _weights(self, forms: Sequence[Form]) -> Array:
        weights = np.zeros((len(forms), 1 + len(self.place)))
        for row, form in zip(weights, forms, strict=True):
            row[0] = form.offset
            row[[self.place[item] for item, _ in form.weights]] = [weight for _, weight in form.weights]
        return weights

    def on(self, sets: Zonotopes, differences: bool) -> Linear:
        """Of `differences` x - y it encloses f(x) - f(y), for any x and y in sets that were `seen`."""
        count, n = sets.error.shape
        # A row for the number 1, each variable and each part, in terms of (1, x - centre, w).
        items = np.tile(np.eye(1 + len(self.place)), (count, 1, 1))
        items[:, 0, 0] = not differences
        items[:, 1 : 1 + n, 0] = sets.centre
        low, high = items[..., 0].copy(), items[..., 0].copy()
        ranges = sets.ranges
        low[:, 1 : 1 + n], high[:, 1 : 1 + n] = ranges.low, ranges.high
        sizes = np.maximum(high, -low)  # of each row: the sum of the magnitudes of its terms, at most
        if not differences:
            low[:, self.floors] = np.maximum(low[:, self.floors], 0)

        def combined(weights: Array, rows: Array) -> Linear:
            A = rows[..., 1 : 1 + n]
            columns = np.concatenate([A @ sets.columns, rows[..., 1 + n :]], axis=2)
            columns[..., 0] = rows[..., 0]
            rounding = LONG_SUM * sizes @ (abs(weights.T) + SMALLEST)
            error = np.einsum("sfv,sv->sf", abs(A), sets.error) + rounding
            return Linear(Zonotopes(columns, error, sets.n), A, rounding)

        for item, weights in self.inputs.items():
            own = self.place[item]
            alone = weights.argmax(1)
            if (weights == np.eye(weights.shape[1])[alone]).all():  # each input is one item, with its range
                rows = items[:, alone]
                reach = Intervals(low[:, alone], high[:, alone])
            else:
                rows = weights @ items
                reach = combined(weights, rows).values.ranges
            magnitudes = sizes @ abs(weights.T)
            slopes, gap, value = (
                self._between(item, reach) if differences else self._line(item, reach, magnitudes)
            )
            size = (abs(slopes) * magnitudes).sum(1) + abs(gap.middle) + gap.radius
            items[:, own] = np.einsum("sf,sfj->sj", slopes, rows)
            items[:, own, 0] += gap.middle
            items[:, own, own] = padded(gap.radius + LONG_SUM * size)
            sizes[:, own] = padded(size)
            low[:, own], high[:, own] = value.low, value.high
        return combined(self.outputs, self.outputs @ items)

    def _line(self, item: int, reach: Intervals, magnitudes: Array) -> tuple[Array, Intervals, Intervals]:
        """The part's slopes in its inputs, the gap that those leave, and its range."""
        part = self.parts[item]
        self.seen[item] = reach.overall().joined(self.seen.get(item, reach[0]))
        if isinstance(part, Pair):  # a b = b0 a + a0 b - a0 b0 + (a - a0) (b - b0)
            middle = reach.middle
            radius = padded(reach.radius.prod(1))
            gap = Intervals(-radius, radius) - point(middle[:, 0]) * point(middle[:, 1])
            return middle[:, ::-1], gap, reach[:, 0] * reach[:, 1]
        if part.argument is None:
            value = IntervalArithmetic({})(part.term)
            return reach.low, value, value
        if item not in self.tables:  # any grid is sound; this one suits the first set, which is near rest
            width = max(reach.radius[0, 0], 1e-6 * magnitudes[0, 0])
            self.tables[item] = CurveTable(part, reach.middle[0, 0], width if width > 1e-100 else 1.0)
        slope, gap, value = self.tables[item].line(reach[:, 0])
        return slope[:, None], gap, value

    def _between(self, item: int, reach: Intervals) -> tuple[Array, Intervals, Intervals]:
        """The same for the part's change, which is that of each input times a slope in a known range."""
        slopes = self.seen[item][::-1]
        if item in self.tables:
            slopes = self.tables[item].slopes_over(slopes[0])[None]
        change = np.maximum(reach.high, -reach.low)
        gap, most = padded(change @ slopes.radius), padded(change @ np.maximum(slopes.high, -slopes.low))
        return slopes.middle + 0 * change, Intervals(-gap, gap), Intervals(-most, most)
