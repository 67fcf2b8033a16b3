"""A function of one variable on a fine grid, from which a line and a gap are found for any range of it."""

import numpy as np

from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.arithmetic.rounding import LONG_SUM, SMALLEST, padded
from workbench.checker.ellipsoids.scalars import VARIABLE, Curve
from workbench.support.arrays import Array

_SPACING = 0.006  # of the knots, as a share of their distance from the centre
_KNOTS = 4000  # on each side
_SHARES = np.linspace(0, 1, 7)  # of a range, at which it is cut


class CurveTable:
    """The grid is finest within `width` of `centre`. Off it, and where the curve is undefined, all is NaN."""

    def __init__(self, curve: Curve, centre: float, width: float) -> None:
        self.centre = centre
        self.unit = width / 256
        grid = centre + self.unit * np.sinh(_SPACING * np.arange(-_KNOTS, _KNOTS))
        self.knots = np.union1d(grid, [0.0])  # a root ends at 0
        pieces = Intervals(self.knots[:-1], self.knots[1:])
        zero = point(np.zeros(len(pieces.low)))
        over = IntervalArithmetic({VARIABLE: pieces})
        values = over(curve.term) + zero
        self.slopes = over(curve.slope) + zero
        heights = IntervalArithmetic({VARIABLE: point(self.knots)})(curve.term) + point(0 * self.knots)
        self.heights = heights.middle
        run = np.diff(self.knots)
        chords = np.diff(self.heights) / run
        # The curve is within `sag` of the polygon through the heights. At a root of 0 it has no slope.
        sag = np.fmin(run * self.slopes.radius / 2, 2 * values.radius) + 0 * values.radius
        sag = padded(sag + heights.radius[:-1] + heights.radius[1:], SMALLEST)
        level = np.column_stack([-chords, chords, sag, -values.low, values.high])
        level[[0, -1]] = np.nan
        levels = [level]  # entry i of level k is the largest over the 2^k pieces from i on
        while (shift := 2 ** (len(levels) - 1)) < len(level):
            levels.append(np.maximum(levels[-1], np.roll(levels[-1], -shift, axis=0)))
        self.largest = np.vstack(levels)

    def _knots_around(self, reach: Intervals) -> tuple[Array, Array]:
        first = (np.searchsorted(self.knots, reach.low, "right") - 1).clip(0, len(self.knots) - 2)
        return first, np.searchsorted(self.knots, reach.high).clip(first + 1, len(self.knots) - 1)

    def slopes_over(self, reach: Intervals) -> Intervals:
        """The derivative over one range, which is on the grid."""
        return self.slopes[slice(*self._knots_around(reach))].overall()

    def line(self, reach: Intervals) -> tuple[Array, Intervals, Intervals]:
        """For each range: a slope s, the range of g(t) - s t, and that of g(t).

        On a part of length w, a polygon that rises by at most p and falls by at most q in each unit of t
        is within w p q / (p + q) of the range between its two ends.
        """
        first, last = self._knots_around(reach)
        run = self.knots[last] - self.knots[first]
        slope = (self.heights[last] - self.heights[first]) / run
        even = np.arcsinh((self.knots[first] + run * _SHARES[:, None] - self.centre) / self.unit) / _SPACING
        cuts = np.maximum.accumulate((even + _KNOTS + 0.7).astype(int).clip(first, last))
        cuts[0], cuts[-1] = first, last
        starts = np.minimum(cuts[:-1], last - 1)
        level = np.frexp(np.maximum(cuts[1:] - starts, 1))[1] - 1
        ends = np.maximum(cuts[1:] - 2**level, starts)
        entries = self.largest.take(level * (len(self.knots) - 1) + np.array([starts, ends]), axis=0).max(0)
        falls, rises, sag, below, above = np.moveaxis(entries, 2, 0).copy()
        p = np.maximum(rises - slope, SMALLEST)
        q = np.maximum(falls + slope, SMALLEST)
        knots = self.knots[cuts]
        heights = self.heights[cuts]
        steepest = (abs(rises) + abs(falls)).max(0) + abs(slope)
        rounding = LONG_SUM * (abs(heights).max(0) + steepest * abs(knots).max(0))
        bulge = padded((knots[1:] - knots[:-1]) / (1 / p + 1 / q) + sag + rounding, SMALLEST)
        gaps = heights - slope * knots
        low = (np.minimum(gaps[:-1], gaps[1:]) - bulge).min(0)
        high = (np.maximum(gaps[:-1], gaps[1:]) + bulge).max(0)
        return slope, Intervals(low, high), Intervals(-below.max(0), above.max(0))
