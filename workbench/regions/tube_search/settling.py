"""Find a tube that settles, on one box or on a cycle of them, whatever the unknowns do."""

from typing import NamedTuple

import numpy as np

from workbench.checker.tubes.argument import Tube, closing
from workbench.checker.tubes.steps import BoxDynamics
from workbench.regions.tube_search.starts import widths
from workbench.regions.tube_search.stepping import SLACK, Stepping, carry, sizes
from workbench.support.arrays import Array

_CLOSE = 1e-3  # of the last box's width
_LONGEST_CYCLE = 24
_STRAYED = 10  # times the reach of a tube's starts, or of a box that has settled


class Settled(NamedTuple):
    """A closed tube, and which of the boxes of starts it is from."""

    start: int
    tube: Tube

    @property
    def last(self) -> Array:
        """(faces, 1): the hull of the boxes that its runs go round for ever."""
        return self.tube.faces[:, closing(self.tube) :].min(1, keepdims=True)

    def time(self, dynamics: BoxDynamics) -> float:
        """From when on the boxes stay close to the last."""
        far = np.flatnonzero(~_near(dynamics, self.tube.faces, self.last, _CLOSE))
        return float(self.tube.lengths[: far[-1] + 1].sum()) if len(far) else 0.0


def settling_tube(
    dynamics: BoxDynamics, starts: Array, stepping: Stepping, most_steps: int
) -> Settled | None:
    """From the first of the boxes (faces, boxes) that ends as tight as the last that settles at all.

    So a plant with a tipping point gets starts above it, and a floor, in place of all starts and no floor.
    """

    def tightest(chosen: list[int]) -> Settled | None:
        tubes = _closed_tubes(dynamics, starts[:, chosen], stepping, most_steps)
        settled = [Settled(start, tube) for start, tube in zip(chosen, tubes, strict=True) if tube]
        return next((s for s in settled if _near(dynamics, s.last, settled[-1].last, 10 * _CLOSE)[0]), None)

    best = tightest(sorted({0, starts.shape[1] - 1}))
    return tightest(list(range(starts.shape[1]))) if best and best.start else best


def _closed_tubes(
    dynamics: BoxDynamics, starts: Array, stepping: Stepping, most_steps: int
) -> list[Tube | None]:
    """A box that comes back to within half its slack is moved onto the earlier one, which closes the tube."""
    marks = starts.copy()
    ends = starts.copy()
    step = 0
    deadline = most_steps
    settled_reach = np.inf

    def judge(tubes: Array, before: Array, after: Array) -> Array:
        nonlocal step, deadline, settled_reach
        step += 1
        room = SLACK / 2 * sizes(dynamics, before)
        done = np.zeros(len(tubes), bool)
        for earlier in [marks[:, tubes], before] if dynamics.dt else [before]:
            # When time is up, a box that still shrinks will do.
            back = (after >= earlier - room if step >= deadline else abs(after - earlier) <= room).all(0)
            ends[:, tubes[back]] = earlier[:, back]
            done |= back
        if step % _LONGEST_CYCLE == 0:
            marks[:, tubes] = after
        if done.any():  # no other box is now followed for much longer, or much farther
            deadline = min(deadline, 300 + 5 * step)
            settled_reach = min(settled_reach, _reach(dynamics, after[:, done]).min())
        allowed = _STRAYED * np.maximum(_reach(dynamics, starts[:, tubes]), settled_reach)
        strayed = _reach(dynamics, after) > allowed
        return np.where(done, 1, np.where(strayed | (step >= deadline), -1, 0))

    tubes = carry(dynamics, starts, stepping, judge, 2 * most_steps)
    for tube, end in zip(tubes, ends.T, strict=True):
        if tube:
            tube.faces[:, -1] = end
    return tubes


def _reach(dynamics: BoxDynamics, faces: Array) -> Array:
    """How far each box reaches from the operating point, in the scale of its states."""
    rest = np.append(dynamics.rest, -dynamics.rest)[:, None]
    return (abs(faces - rest) / np.tile(dynamics.scale, 2)[:, None]).max(0)


def _near(dynamics: BoxDynamics, faces: Array, last: Array, share: float) -> Array:
    """Whether each box reaches out of `last` by no more than this share of its width."""
    room = share * np.tile(widths(last), (2, 1))
    positive = last[: dynamics.positives]  # a floor that is small beside the width is still worth having
    room[: dynamics.positives] = np.where(
        positive > 0, np.minimum(room[: dynamics.positives], 10 * share * positive), np.inf
    )
    return (faces >= last - room - 10 * SLACK * sizes(dynamics, last)).all(0)
