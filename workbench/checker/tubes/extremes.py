"""The least and the greatest value of terms on boxes, each taken at its monotone corner.

Plain interval arithmetic lets each occurrence of a variable take its own worst value. Bounds G on the slopes
of f over a box X remove most of that loss. For any box Z in X, the mean value theorem gives

    min of f on X  >=  min of f on Z  -  sum_j [ G_j^+ (Z_j.low - X_j.low) + G_j^- (X_j.high - Z_j.high) ]

where G^+ is the steepest rise and G^- the steepest fall. Where f is monotone in x_j, Z_j is the end at which
f is least, and that costs nothing. The other variables keep their range, or else shrink to a point as well.
"""

from collections.abc import Sequence

import numpy as np

from workbench.checker.arithmetic.interval_program import IntervalProgram
from workbench.checker.arithmetic.rounding import down, padded
from workbench.checker.terms import Term, jacobian, walk
from workbench.checker.tubes.rewriting import Rewriter
from workbench.support.arrays import Array

_MONOTONE = 1e-9  # a fall counts as none beside a rise that is so much steeper


class Extremes:
    """Lower bounds on the k terms and then on their negatives: 2 k goals.

    Boxes are arrays (variables, goals, boxes), with one row of goals if all goals share a box.
    """

    def __init__(self, terms: Sequence[Term], variables: Sequence[Term]) -> None:
        self._count = len(terms)
        self._goals = np.arange(2 * len(terms))
        self._signs, self._terms = np.divmod(self._goals, len(terms))
        rewritten = Rewriter()
        terms = [rewritten(term) for term in terms]
        switches = [term.arguments[0] for term in walk(*terms) if term.operation == "choose"]
        slopes = [rewritten(slope) for row in jacobian(terms, variables) for slope in row]
        self._values = IntervalProgram(rewritten.with_scalar_functions(terms), variables)
        self._slopes = IntervalProgram([*terms, *slopes, *switches], variables)

    def slopes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The least and the greatest slope of each goal; NaN where a term may be undefined or jump."""
        k = self._count
        m, rows, boxes = low.shape
        found = self._slopes(low.reshape(m, -1), high.reshape(m, -1))
        slopes = found[k : k + k * m]
        switches = found[k + k * m :]
        if len(switches):
            slopes[..., (switches.max(1) <= 0).any(0)] = np.nan
        slopes = slopes.reshape(k, m, 2, rows, boxes)
        row = self._goals % rows
        least = slopes[self._terms, :, self._signs, row]
        most = -slopes[self._terms, :, 1 - self._signs, row]
        return least.swapaxes(0, 1), most.swapaxes(0, 1)

    def least(self, low: Array, high: Array, slopes: tuple[Array, Array] | None = None) -> Array:
        """(goals, boxes); NaN where a term may be undefined. Given `slopes` must hold on these boxes."""
        least, most = slopes or self.slopes(low, high)
        rise = np.maximum(most, 0)
        fall = np.maximum(-least, 0)
        rising = fall <= _MONOTONE * rise
        falling = rise <= _MONOTONE * fall
        corner_low = np.where(falling & ~rising, high, low)
        corner_high = np.where(rising, low, high)
        unknown = np.isnan(rise)
        rise[unknown] = fall[unknown] = 0  # such a variable keeps its range
        centre = np.clip(low + (high - low) * (fall / (rise + fall)), low, high)
        centre[unknown] = np.nan

        inner_low = np.stack([corner_low, centre], 1)
        inner_high = np.stack([corner_high, centre], 1)
        loss = rise[:, None] * (inner_low - low[:, None]) + fall[:, None] * (high[:, None] - inner_high)
        values = self._values(inner_low.reshape(len(low), -1), inner_high.reshape(len(low), -1))
        values = values.reshape(self._count, 2, *inner_low.shape[1:])[
            self._terms, self._signs, :, self._goals
        ]
        bounds = values - padded(loss.sum(0).swapaxes(0, 1))
        return down(np.fmax(bounds[:, 0], bounds[:, 1]))
