"""The slopes of a function that can only be called, on either side of a point.

Nothing says how large a step should be: a value of 0 has no scale, and an end stop may lie very near. So
where the usual step is in doubt, steps of every size are tried, and the smallest that rounding does not
spoil is believed.
"""

from collections.abc import Callable

import numpy as np

from workbench.support.arrays import Array

RELATIVE_STEP = 6e-6  # the cube root of the rounding error, which is best for central differences
_LADDER = 10.0 ** np.arange(-9, 10)  # times that step
_SHORTER = 0.618  # each step is paired with one of this share, a ratio that rounding does not keep

Rise = Callable[[float], Array]  # a step in one argument -> the change of each of the function's values


def slopes_on_both_sides(rise: Rise, step: float) -> Array:
    """The slopes to the left and to the right, as (2, values).

    One is NaN where the function is undefined on that side, and infinite where it jumps or is vertical.
    """
    if (slope := _central(rise, step)) is not None:
        return np.array([slope, slope])
    return np.array([_one_sided(rise, -step), _one_sided(rise, step)])


def differ(left: Array, right: Array) -> Array:
    """Where these slopes make a kink. A side on which the function is undefined makes none."""
    apart = np.abs(left - right) > 1e-4 * (np.abs(left) + np.abs(right))
    return apart | np.isinf(left) | np.isinf(right)


def _central(rise: Rise, step: float) -> Array | None:
    """The central difference, if the function is plainly smooth at this step."""
    steps = np.array([[step], [step / 3]])
    up, down = (np.array([rise(sign * step), rise(sign * step / 3)]) for sign in (1, -1))
    slope, finer = (up - down) / (2 * steps)
    bend, finer_bend = np.abs(up + down) / steps  # of a kink it stays, and otherwise it shrinks with the step
    change = np.abs(slope - finer)
    steady = change.max() < 1e-8 * np.abs(slope).max() and (change <= 1e-6 * np.abs(slope)).all()
    smooth = (finer_bend <= np.maximum(bend / 2, 1e-6 * np.abs(slope))).all()
    return slope if steady and smooth else None


def _one_sided(rise: Rise, step: float) -> Array:
    steps = step * _LADDER
    far, near = (np.array([rise(share * one) for one in steps]).T for share in (1, _SHORTER))
    slopes = [_from_ladder(steps, *rises) for rises in zip(far, near, strict=True)]
    for row, rises in enumerate(far):
        (moved,) = np.nonzero(np.nan_to_num(rises))
        if len(moved) and moved[0] > 0 and slopes[row]:
            # It is flat at first. Beyond a dead zone it then moves smoothly, and under rounding in stairs.
            beyond = 2 * steps[moved[0]]
            first, second, third = (rise(beyond * (1 + share))[row] for share in (0, 1e-6, 2e-6))
            if first != second != third or (np.isinf(slopes[row]) and moved[0] > 2):
                slopes[row] = 0.0
    return np.array(slopes)


def _from_ladder(steps: Array, far: Array, near: Array) -> float:
    """The slope of one value, from its rises at these steps and at the shorter ones."""
    if not np.isfinite(far[:3]).all():
        return np.nan
    powers = np.log(near / far) / np.log(_SHORTER)  # the rise grows as the step to this power
    (clean,) = np.nonzero(np.abs(np.diff(powers)) < 1e-3)
    if not len(clean):
        return float(np.nan_to_num(far / steps)[len(steps) // 2])
    first = clean[0]
    if powers[first] > 1.1:
        return 0.0
    if powers[first] < 0.9:
        return float(np.copysign(np.inf, far[first] / steps[first]))
    slopes = ((near / _SHORTER - _SHORTER * far) / (1 - _SHORTER) / steps)[first:]  # Richardson's, of order 2
    alike = np.logical_and.accumulate(np.abs(slopes - slopes[0]) <= 0.01 * abs(slopes[0]))
    changes = np.abs(np.diff(slopes[alike]))
    return float(slopes[changes.argmin() if len(changes) else 0])
