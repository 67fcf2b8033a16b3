"""Find a tube that settles on one box, whatever the unknowns do."""

import numpy as np

from workbench.regions.checker.tubes.argument import Trail
from workbench.regions.checker.tubes.motion import Motion
from workbench.regions.tube_search.starts import widths
from workbench.regions.tube_search.stepping import SLACK, Pace, carry, sizes
from workbench.support.arrays import Array

_CLOSE = 1e-3  # of the last box's width


def settling_tube(motion: Motion, starts: Array, pace: Pace, most_steps: int) -> Trail | None:
    """From the first of the boxes (faces, boxes) that ends as tight as the last that settles at all.

    So a stock with a tipping point gets starts above it, and a floor, in place of all starts and no floor.
    """

    def judge(_: Array, before: Array, after: Array) -> Array:
        return (abs(after - before) <= SLACK / 2 * sizes(motion, before)).all(0).astype(int)

    def tightest(boxes: Array) -> tuple[Trail | None, bool]:
        trails = carry(motion, boxes, pace, judge, most_steps)
        if not (settled := [trail for trail in trails if trail]):
            return None, False
        last = settled[-1].faces[:, -1:]
        best = next(trail for trail in settled if _near(motion, trail.faces[:, -1:], last, 10 * _CLOSE)[0])
        return best, best is trails[0]

    trail, is_first = tightest(starts[:, sorted({0, starts.shape[1] - 1})])
    if trail and not is_first:
        trail, _ = tightest(starts)
    if trail:  # the last step moved by less than its slack, so the box before it holds its own runs
        trail.faces[:, -1] = trail.faces[:, -2]
    return trail


def settling_time(motion: Motion, trail: Trail) -> float:
    """From when on the boxes stay close to the last."""
    far = np.flatnonzero(~_near(motion, trail.faces, trail.faces[:, -1:], _CLOSE))
    return float(trail.lengths[: far[-1] + 1].sum()) if len(far) else 0.0


def _near(motion: Motion, faces: Array, last: Array, share: float) -> Array:
    """Whether each box reaches out of `last` by no more than this share of its width."""
    room = share * np.tile(widths(last), (2, 1))
    stocks = last[: motion.stocks]  # a floor that is small beside the width is still worth having
    room[: motion.stocks] = np.where(
        stocks > 0, np.minimum(room[: motion.stocks], 10 * share * stocks), np.inf
    )
    return (faces >= last - room - 10 * SLACK * sizes(motion, last)).all(0)
