"""The range of each nonlinear scalar of a loop over a set, and the loop's matrix at the corners of those.

All that is known of the set is the range of some linear functions of the states, its `gauges`. Spans have
one axis, so that the search can try several sets at once.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from workbench.regions.checker.scalars import VARIABLE, Curve, Form, Pair, Scalar, Structure, inputs_of
from workbench.regions.checker.spans import FloatSpan, Spans, point

_PIECES = 96  # on each side of the operating point
_SHARES = (np.arange(_PIECES + 1) / _PIECES)[:, None] ** 2
_SUMMING = 2.0**-40  # relative error of a running sum over the pieces


class FormSpans:
    """Evaluates forms where each state lies in a span."""

    def __init__(self, structure: Structure, states: Sequence[FloatSpan]) -> None:
        self.items = dict(enumerate(states))
        for item, part in structure.parts.items():
            inputs = list(map(self, inputs_of(part)))
            if isinstance(part, Pair):
                self.items[item] = inputs[0] * inputs[1]
            else:
                self.items[item] = Spans({VARIABLE: inputs[0]} if inputs else {})(part.term)

    def __call__(self, form: Form) -> FloatSpan:
        return sum(
            (FloatSpan.of(weight) * self.items[item] for item, weight in form.weights),
            FloatSpan.of(form.offset),
        )


class Sectors:
    """The scalars of f(x) - f(y) = A (x - y), for x in a set and y in the tiny box `anchor`."""

    def __init__(self, structure: Structure, anchor: FloatSpan) -> None:
        self.structure = structure
        self.n = structure.n
        self.coefficients = cache(self._coefficients)
        self.anchored = cache(FormSpans(structure, [anchor[i : i + 1] for i in range(self.n)]))

    def _coefficients(self, form: Form) -> tuple[FloatSpan, list[tuple[int, FloatSpan]]]:
        """Those of the states, as a vector; and those of the parts."""
        ends = np.zeros((2, self.n))
        parts = []
        for item, weight in form.weights:
            span = FloatSpan.of(weight)
            if item < self.n:
                ends[:, item] = span.low, span.high
            else:
                parts.append((item, span))
        return FloatSpan(*ends), parts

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
    def gauges(self) -> dict[Form, FloatSpan]:
        """For each of those forms in which states appear, their coefficients."""
        return {form: self.coefficients(form)[0] for form in self.ranged if form.weights[0][0] < self.n}

    def ranges(self, extents: Sequence[FloatSpan]) -> dict[Scalar, FloatSpan]:
        """The range of each scalar, where each gauge lies in its extent."""
        extent_of = dict(zip(self.gauges, extents, strict=True))
        scalars = {}
        values: dict[int, FloatSpan] = {}

        @cache
        def over_set(form: Form) -> FloatSpan:
            total = FloatSpan.of(form.offset) + extent_of.get(form, point(np.zeros(1)))
            total = sum((weight * value(item) for item, weight in self.coefficients(form)[1]), total)
            return total.joined(self.anchored(form))

        def value(item: int) -> FloatSpan:
            if isinstance(part := self.structure.parts[item], Pair):
                return over_set(part.first) * over_set(part.second)
            return values[item] if part.argument else Spans({})(part.term)

        for item, scalar in self.structure.scalar_of.items():
            if isinstance(part := self.structure.parts[item], Pair):
                scalars[scalar] = over_set(part.first)
            elif part.argument is not None:
                values[item], scalars[scalar] = _along(
                    part, over_set(part.argument), self.anchored(part.argument)
                )
        return scalars

    def matrices(
        self, ranges: Mapping[Scalar, FloatSpan], cornered: Sequence[Scalar], axes: FloatSpan
    ) -> FloatSpan:
        """A `axes`, as (sets, corners, states, states). A scalar that is not cornered stays a span."""
        ends = np.array(list(product((False, True), repeat=len(cornered))))
        scalars = {scalar: span[:, None, None] for scalar, span in ranges.items()}
        for scalar, upper in zip(cornered, ends.T, strict=True):
            scalars[scalar] = point(np.where(upper[:, None], scalars[scalar].high, scalars[scalar].low))
        changes: dict[int, FloatSpan] = {}

        @cache
        def change(form: Form) -> FloatSpan:
            states, parts = self.coefficients(form)
            return sum((weight * changes[item] for item, weight in parts), times(states, axes))

        for item, part in self.structure.parts.items():
            if isinstance(part, Pair):
                anchored = self.anchored(part.second) * change(part.first)
                changes[item] = scalars[self.structure.scalar_of[item]] * change(part.second) + anchored
            elif part.argument is None:
                changes[item] = FloatSpan.of(0)
            else:
                changes[item] = scalars[self.structure.scalar_of[item]] * change(part.argument)
        shape = (max((len(span.low) for span in ranges.values()), default=1), len(ends), self.n)
        rows = [change(form) for form in self.structure.update]
        return FloatSpan(
            np.stack([np.broadcast_to(row.low, shape) for row in rows], axis=2),
            np.stack([np.broadcast_to(row.high, shape) for row in rows], axis=2),
        )


def times(vector: FloatSpan, matrix: FloatSpan) -> FloatSpan:
    """The matrix product; either side may be a vector."""
    size = abs(matrix.middle) + matrix.radius
    error = (vector.radius + _SUMMING / 64 * abs(vector.middle)) @ size + abs(vector.middle) @ matrix.radius
    error = error * (1 + _SUMMING) + 1e-300
    return point(vector.middle @ matrix.middle) + FloatSpan(-error, error)


def _along(curve: Curve, reach: FloatSpan, anchor: FloatSpan) -> tuple[FloatSpan, FloatSpan]:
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
    over, at_knots, within = (Spans({VARIABLE: span}) for span in (pieces, point(knots), anchor))
    blank = point(np.zeros(pieces.low.shape))
    slopes = over(curve.slope) + blank
    heights = at_knots(curve.term) + point(np.zeros(knots.shape))
    values = over(curve.term) + blank
    defined = point(np.where(values.finite, 0, np.nan))
    values = values.shared(heights[:, :-1] + slopes * (pieces - near)) + defined

    # The mean of a bound that is constant on a piece moves one way along it, so its ends hold it.
    rises = slopes * (far - near)
    error = _SUMMING * np.cumsum(abs(rises.low) + abs(rises.high), axis=1)
    rise = FloatSpan(np.cumsum(rises.low, axis=1) - error, np.cumsum(rises.high, axis=1) + error)
    means = rise * (far - point(starts)).inverse()
    before = FloatSpan(*(np.hstack([end[:, :1], end[:, :-1]]) for end in (means.low, means.high)))
    steepest = FloatSpan(
        np.minimum.accumulate(slopes.low, axis=1), np.maximum.accumulate(slopes.high, axis=1)
    )
    quotients = (values - heights[:, :1]) * (pieces - point(starts)).inverse()
    chords = steepest.shared(means.joined(before)).shared(quotients) + defined
    return (
        values.overall().overall().joined(within(curve.term)),
        chords.overall().overall().joined(within(curve.slope)),
    )
