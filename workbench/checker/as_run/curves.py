"""Functions of one variable on fine grids, from which a line and a gap are found for any range of them."""

from collections.abc import Sequence

import numpy as np

from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.arithmetic.rounding import LONG_SUM, SMALLEST, padded
from workbench.checker.ellipsoids.scalars import VARIABLE, Curve
from workbench.checker.terms import walk
from workbench.support.arrays import Array

_SPACING = 0.008  # of the knots, as a share of their distance from the centre
_KNOTS = 6001
_SHARES = np.linspace(0, 1, 7)[:, None, None]  # of a range, at which it is cut


class CurveTable:
    """Each curve's grid is finest about its centre. Off the grid, and where it is undefined, all is NaN."""

    def __init__(self, curves: Sequence[Curve], centres: Array, widths: Array) -> None:
        self.centres = centres
        self.units = widths / 256
        self.grids = centres[:, None] + np.outer(
            self.units, np.sinh(_SPACING * (np.arange(_KNOTS) - _KNOTS // 2))
        )
        self.grids[range(len(curves)), abs(self.grids).argmin(1)] = 0  # a root ends there
        self.heights, self.slopes, level = map(
            np.concatenate, zip(*map(_pieces, curves, self.grids), strict=True)
        )
        levels = [level]  # entry i of level k is the largest over the 2^k pieces from i on
        while (shift := 2 ** (len(levels) - 1)) < _KNOTS / 2:
            levels.append(np.maximum(levels[-1], np.roll(levels[-1], -shift, axis=0)))
        self.largest = np.vstack(levels)

    def _knots_around(self, reach: Intervals) -> tuple[Array, Array]:
        """Their places in all the grids, one after another."""
        first = np.transpose([*map(np.searchsorted, self.grids, np.nextafter(reach.low.T, np.inf))]) - 1
        first = np.minimum(np.maximum(first, 0), _KNOTS - 2)
        last = np.transpose([*map(np.searchsorted, self.grids, reach.high.T)])
        before = _KNOTS * np.arange(len(self.grids))
        return before + first, before + np.minimum(np.maximum(last, first + 1), _KNOTS - 1)

    def slopes_over(self, reach: Intervals) -> Intervals:
        """The derivative of each curve over one range, which is on its grid."""
        ranges = [self.slopes[i:j] for i, j in zip(*np.vstack(self._knots_around(reach)), strict=True)]
        return Intervals(np.array([part.min() for part in ranges]), np.array([part.max() for part in ranges]))

    def lines(self, reach: Intervals) -> tuple[Array, Intervals, Intervals]:
        """For ranges of t, as (sets, curves): a slope s, the range of g(t) - s t, and that of g(t).

        On a part of length w, a polygon that rises by at most p and falls by at most q in each unit of t
        is within w p q / (p + q) of the range between its two ends.
        """
        first, last = self._knots_around(reach)
        start, end = self.grids.take([first, last])
        even = np.arcsinh((start + (end - start) * _SHARES - self.centres) / self.units) / _SPACING
        cuts = first + (even - even[0] + 0.5).astype(int)  # any cuts are sound, if they are in order
        cuts = np.minimum(np.maximum.accumulate(np.maximum(cuts, first)), last)
        cuts[0], cuts[-1] = first, last
        knots = self.grids.take(cuts)
        heights = self.heights.take(cuts)
        slope = (heights[-1] - heights[0]) / (end - start)
        starts = np.minimum(cuts[:-1], last - 1)
        level = np.frexp(np.maximum(cuts[1:] - starts, 1))[1] - 1
        blocks = level * self.grids.size + np.array([starts, np.maximum(cuts[1:] - (1 << level), starts)])
        falls, rises, sag, *values = (
            np.maximum(*self.largest.take(blocks, axis=0)).transpose(3, 0, 1, 2).copy()
        )
        p = np.maximum(rises - slope, SMALLEST)
        q = np.maximum(falls + slope, SMALLEST)
        steepest = (abs(rises) + abs(falls)).max(0) + abs(slope)
        rounding = LONG_SUM * (abs(heights).max(0) + steepest * (abs(start) + abs(end)))
        bulge = padded((knots[1:] - knots[:-1]) / (1 / p + 1 / q) + sag + rounding, SMALLEST)
        gaps = heights - slope * knots
        low = (np.minimum(gaps[:-1], gaps[1:]) - bulge).min(0)
        high = (np.maximum(gaps[:-1], gaps[1:]) + bulge).max(0)
        return slope, Intervals(low, high), Intervals(-values[0].max(0), values[1].max(0))


def _pieces(curve: Curve, knots: Array) -> tuple[Array, Array, Array]:
    """The height at each knot; and on the piece that follows it, the slopes and the table's entries."""
    zero = point(np.zeros(_KNOTS))
    following = np.append(knots[1:], np.nan)
    over = IntervalArithmetic({VARIABLE: Intervals(knots, following)})
    values = over(curve.term) + zero
    slopes = over(curve.slope) + zero
    for test in (over(term.arguments[0]) for term in walk(curve.term) if term.operation == "choose"):
        slopes += point(np.where((test.low > 0) | (test.high < 0), 0, np.nan))  # it may jump
    heights = IntervalArithmetic({VARIABLE: point(knots)})(curve.term) + zero
    chords = np.diff(heights.middle, append=np.nan) / (following - knots)
    # The curve is within `sag` of the polygon through the heights. At a root of 0 it has no slope.
    sag = np.fmin((following - knots) * slopes.radius / 2, 2 * values.radius) + 0 * values.radius
    sag = padded(sag + heights.radius + np.roll(heights.radius, -1), SMALLEST)
    entries = np.column_stack([-chords, chords, sag, -values.low, values.high])
    entries[[0, -2]] = np.nan
    return heights.middle, np.column_stack([slopes.low, slopes.high]), entries
