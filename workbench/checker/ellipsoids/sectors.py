"""The range of each nonlinear scalar of a loop over a set, and the loop's matrix at the corners of those.

All that is known of the set is the range of some linear functions of the states, its `gauges`. Intervals have
one axis, so that the search can try several sets at once.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.arithmetic.rounding import rounding_error
from workbench.checker.ellipsoids.scalars import VARIABLE, Curve, Form, Pair, Scalar, Structure, inputs_of

_PIECES = 96  # on each side of the operating point
_SHARES = (np.arange(_PIECES + 1) / _PIECES)[:, None] ** 2


class FormIntervals:
    """Evaluates forms where each state lies in a interval."""

    def __init__(self, structure: Structure, states: Sequence[Intervals]) -> None:
        self.items = dict(enumerate(states))
        for item, part in structure.parts.items():
            inputs = list(map(self, inputs_of(part)))
            if isinstance(part, Pair):
                self.items[item] = inputs[0] * inputs[1]
            else:
                self.items[item] = IntervalArithmetic({VARIABLE: inputs[0]} if inputs else {})(part.term)

    def __call__(self, form: Form) -> Intervals:
        return sum(
            (Intervals.of(weight) * self.items[item] for item, weight in form.weights),
            Intervals.of(form.offset),
        )


class Sectors:
    """The scalars of f(x) - f(y) = A (x - y), for x in a set and y in the tiny box `anchor`."""

    def __init__(self, structure: Structure, anchor: Intervals) -> None:
        self.structure = structure
        self.n = structure.n
        self.coefficients = cache(self._coefficients)
        self.anchored = cache(FormIntervals(structure, [anchor[i : i + 1] for i in range(self.n)]))

    def _coefficients(self, form: Form) -> tuple[Intervals, list[tuple[int, Intervals]]]:
        """Those of the states, as a vector; and those of the parts."""
        ends = np.zeros((2, self.n))
        parts = []
        for item, weight in form.weights:
            interval = Intervals.of(weight)
            if item < self.n:
                ends[:, item] = interval.low, interval.high
            else:
                parts.append((item, interval))
        return Intervals(*ends), parts

    @cached_property
    def ranged(self) -> list[Form]:
        """The forms whose ranges the scalars depend on."""
        parts = self.structure.parts
        forms = [form for part in parts.values() for form in inputs_of(part)[:1]]
        for form in forms:  # it grows: the value of a pair needs its second factor too
            pairs = [pair for item, _ in form.weights if isinstance(pair := parts.get(item), Pair)]
            forms += [pair.second for pair in pairs if pair.second not in forms]
        return list(dict.fromkeys(forms))

    @cached_property
    def gauges(self) -> dict[Form, Intervals]:
        """For each of those forms in which states appear, their coefficients."""
        return {form: self.coefficients(form)[0] for form in self.ranged if form.weights[0][0] < self.n}

    def ranges(self, extents: Sequence[Intervals]) -> dict[Scalar, Intervals]:
        """The range of each scalar, where each gauge lies in its extent."""
        extent_of = dict(zip(self.gauges, extents, strict=True))
        scalars = {}
        values: dict[int, Intervals] = {}

        @cache
        def over_set(form: Form) -> Intervals:
            total = Intervals.of(form.offset) + extent_of.get(form, point(np.zeros(1)))
            total = sum((weight * value(item) for item, weight in self.coefficients(form)[1]), total)
            return total.joined(self.anchored(form))

        def value(item: int) -> Intervals:
            if isinstance(part := self.structure.parts[item], Pair):
                return over_set(part.first) * over_set(part.second)
            return values[item] if part.argument else IntervalArithmetic({})(part.term)

        for item, scalar in self.structure.scalar_of.items():
            if isinstance(part := self.structure.parts[item], Pair):
                scalars[scalar] = over_set(part.first)
            elif part.argument is not None:
                values[item], scalars[scalar] = _along(
                    part, over_set(part.argument), self.anchored(part.argument)
                )
        return scalars

    def matrices(
        self, ranges: Mapping[Scalar, Intervals], cornered: Sequence[Scalar], axes: Intervals
    ) -> Intervals:
        """A `axes`, as (sets, corners, states, states). A scalar that is not cornered stays a interval."""
        ends = np.array(list(product((False, True), repeat=len(cornered))))
        scalars = {scalar: interval[:, None, None] for scalar, interval in ranges.items()}
        for scalar, upper in zip(cornered, ends.T, strict=True):
            scalars[scalar] = point(np.where(upper[:, None], scalars[scalar].high, scalars[scalar].low))
        changes: dict[int, Intervals] = {}

        @cache
        def change(form: Form) -> Intervals:
            states, parts = self.coefficients(form)
            return sum((weight * changes[item] for item, weight in parts), states @ axes)

        for item, part in self.structure.parts.items():
            if isinstance(part, Pair):
                anchored = self.anchored(part.second) * change(part.first)
                changes[item] = scalars[self.structure.scalar_of[item]] * change(part.second) + anchored
            elif part.argument is None:
                changes[item] = Intervals.of(0)
            else:
                changes[item] = scalars[self.structure.scalar_of[item]] * change(part.argument)
        shape = (max((len(interval.low) for interval in ranges.values()), default=1), len(ends), self.n)
        rows = [change(form) for form in self.structure.update]
        return Intervals(
            np.stack([np.broadcast_to(row.low, shape) for row in rows], axis=2),
            np.stack([np.broadcast_to(row.high, shape) for row in rows], axis=2),
        )


def _along(curve: Curve, reach: Intervals, anchor: Intervals) -> tuple[Intervals, Intervals]:
    """The curve's values over `reach`, and its slopes from there to any point of `anchor`.

    From an end of the anchor to a point beyond it, the slope is the mean of the derivative, and it is also
    rise / run. The first is tight close by. The second holds where there is no derivative, as at a root of 0.
    """
    ends = np.stack([reach.low, reach.high])[:, None]  # (sides, 1, sets)
    starts = np.stack([anchor.low, anchor.high])[:, None]
    knots = (starts + (ends - starts) * _SHARES).clip(np.minimum(starts, ends), np.maximum(starts, ends))
    knots[:, -1:] = ends
    near = point(knots[:, :-1])
    far = point(knots[:, 1:])
    pieces = near.joined(far)
    over, at_knots, within = (
        IntervalArithmetic({VARIABLE: interval}) for interval in (pieces, point(knots), anchor)
    )
    blank = point(np.zeros(pieces.low.shape))
    slopes = over(curve.slope) + blank
    heights = at_knots(curve.term) + point(np.zeros(knots.shape))
    values = over(curve.term) + blank
    defined = point(np.where(values.finite, 0, np.nan))
    values = values.shared(heights[:, :-1] + slopes * (pieces - near)) + defined

    # The mean of a bound that is constant on a piece moves one way along it, so its ends hold it.
    rises = slopes * (far - near)
    error = rounding_error(np.cumsum(abs(rises.low) + abs(rises.high), axis=1), 2**13)
    rise = Intervals(np.cumsum(rises.low, axis=1) - error, np.cumsum(rises.high, axis=1) + error)
    means = rise * (far - point(starts)).inverse()
    before = Intervals(*(np.hstack([end[:, :1], end[:, :-1]]) for end in (means.low, means.high)))
    steepest = Intervals(
        np.minimum.accumulate(slopes.low, axis=1), np.maximum.accumulate(slopes.high, axis=1)
    )
    quotients = (values - heights[:, :1]) * (pieces - point(starts)).inverse()
    chords = steepest.shared(means.joined(before)).shared(quotients) + defined
    return (
        values.overall().overall().joined(within(curve.term)),
        chords.overall().overall().joined(within(curve.slope)),
    )
