"""Equations as f(x) = f0 + A (x - centre) + E w on each of many sets, with every |w_j| <= 1.

Each nonlinear part is a linear function of its inputs, to within a gap, and has one entry of w for that gap.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.checker.arithmetic.intervals import Intervals
from workbench.checker.arithmetic.rounding import LONG_SUM, SMALLEST, padded
from workbench.checker.as_run.curves import CurveTable
from workbench.checker.as_run.zonotopes import Zonotopes
from workbench.checker.ellipsoids.scalars import Curve, Form, Pair, combined, inputs_of, split
from workbench.checker.terms import Term, Unproved
from workbench.support.arrays import Array

_MOST_PARTS = 400


class Linear(NamedTuple):
    """The values of some forms on the sets, and their slopes A. The last segments of the values are E."""

    values: Zonotopes
    A: Array  # (sets, forms, variables)
    rounding: Array  # the part of the values' error that is not that of the sets


class Layer:
    """Pairs, or else curves, of which none reads another. Ranges of inputs are (sets, parts, inputs)."""

    def __init__(self, parts: list[Curve | Pair], places: list[int], weights: Array) -> None:
        self.curves = [part for part in parts if isinstance(part, Curve)]
        self.places = places
        self.weights = weights
        self.items = weights.argmax(1)
        self.alone = (weights == np.eye(weights.shape[1])[self.items]).all(1)  # the input is just that item
        self.table: CurveTable | None = None
        self.seen: Intervals | None = None  # the inputs, over all the sets since this was cleared

    def lines(self, reach: Intervals, sizes: Array) -> tuple[Array, Intervals, Intervals]:
        """Each part's slopes in its inputs, the gap that those leave, and its range."""
        self.seen = reach.overall().joined(self.seen or reach[0])
        if not self.curves:  # a b = b0 a + a0 b - a0 b0 + (a - a0) (b - b0)
            middle = reach.middle
            radius = padded(reach.radius.prod(2) + LONG_SUM * abs(product := middle.prod(2)))
            return (
                middle[..., ::-1],
                Intervals(-product - radius, radius - product),
                reach[..., 0] * reach[..., 1],
            )
        if self.table is None:  # any grid is sound; this one suits the first set, which is near rest
            widths = np.maximum(reach.radius, 1e-6 * sizes)[0, :, 0]
            self.table = CurveTable(self.curves, reach.middle[0, :, 0], np.where(widths > 1e-100, widths, 1))
        slopes, gap, values = self.table.lines(reach[..., 0])
        return slopes[..., None], gap, values

    def changes(self, reach: Intervals, sizes: Array) -> tuple[Array, Intervals, Intervals]:
        """The same for each part's change, which is that of each input times a slope in a known range."""
        assert self.seen
        slopes = self.table.slopes_over(self.seen[None, :, 0])[:, None] if self.table else self.seen[:, ::-1]
        change = np.maximum(reach.high, -reach.low)
        gap = padded((change * slopes.radius).sum(2))
        most = padded(gap + (change * abs(slopes.middle)).sum(2))
        return slopes.middle + 0 * change, Intervals(-gap, gap), Intervals(-most, most)


class EnclosedTerms:
    """Terms in some variables, of which the `floors` are known not to be negative."""

    def __init__(self, terms: Sequence[Term], variables: Sequence[Term], floors: Sequence[int]) -> None:
        forms, self.parts = split(terms, variables, switches=True)
        if len(self.parts) > _MOST_PARTS:
            raise Unproved(
                f"the loop has {len(self.parts)} nonlinear terms, and this proof takes {_MOST_PARTS}"
            )
        self.floors = [1 + floor for floor in floors]
        self.place = {item: 1 + i for i, item in enumerate([*range(len(variables)), *self.parts])}
        self.outputs = self._weights(forms)
        depths: dict[int, int] = defaultdict(int)
        groups = defaultdict(list)
        for item, part in self.parts.items():
            depths[item] = 1 + max(
                (depths[i] for form in inputs_of(part) for i, _ in form.weights), default=0
            )
            groups[depths[item], isinstance(part, Pair)].append(item)
        self.layers = []
        for _, items in sorted(groups.items()):
            parts = [self.parts[item] for item in items]
            weights = self._weights([form for part in parts for form in inputs_of(part) or [combined([])]])
            self.layers.append(Layer(parts, [self.place[item] for item in items], weights))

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
        if self.floors and not differences:
            low[:, self.floors] = np.maximum(low[:, self.floors], 0)

        def on_sets(rows: Array, magnitudes: Array) -> Linear:
            A = rows[..., 1 : 1 + n]
            columns = np.concatenate([A @ sets.columns, rows[..., 1 + n :]], axis=2)
            columns[..., 0] = rows[..., 0]
            error = np.einsum("sfv,sv->sf", abs(A), sets.error) + LONG_SUM * magnitudes
            return Linear(Zonotopes(columns, error, sets.n), A, LONG_SUM * magnitudes)

        for layer in self.layers:
            own = layer.places
            magnitudes = sizes @ (abs(layer.weights.T) + SMALLEST)
            rows = items[:, layer.items] if layer.alone.all() else layer.weights @ items
            ends = np.array([low[:, layer.items], high[:, layer.items]])
            if not layer.alone.all():
                ranges = on_sets(rows, magnitudes).values.ranges
                ends = np.where(layer.alone, ends, [ranges.low, ranges.high])
            magnitudes = magnitudes.reshape(count, len(own), -1)
            reach = Intervals(*ends.reshape(2, *magnitudes.shape))
            slopes, gap, values = (layer.changes if differences else layer.lines)(reach, magnitudes)
            middle, radius = gap.middle, gap.radius
            sizes[:, own] = padded(np.einsum("spi,spi->sp", abs(slopes), magnitudes) + abs(middle) + radius)
            items[:, own] = np.einsum("spi,spij->spj", slopes, rows.reshape(*magnitudes.shape, -1))
            items[:, own, 0] += middle
            items[:, own, own] = radius + LONG_SUM * sizes[:, own]
            low[:, own], high[:, own] = values.low, values.high
        return on_sets(self.outputs @ items, sizes @ (abs(self.outputs.T) + SMALLEST))
