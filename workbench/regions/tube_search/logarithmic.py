"""Find a box of starts that a positive map carries into a certified set, in the logarithms of its states."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

import numpy as np

from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Unproved
from workbench.checker.tubes.argument import BoxTest, in_target, logarithmic_boxes
from workbench.checker.tubes.certificate import LogarithmicCertificate
from workbench.checker.tubes.steps import BoxDynamics, box_of
from workbench.regions.tube_search.starts import widest
from workbench.support.arrays import Array, Interval

_MOST_STEPS = 400
# Shares of the way from the operating point to the low and the high side of the box. A failure costs more
# than a success, so the large boxes are tried until one works, and else the small ones until one does not.
_LARGE = ((1, 1), (0.8, 1))
_SMALL = ((0.3, 0.25), (0.45, 0.4), (0.55, 0.55), (0.65, 0.75))
_WORTHWHILE = 1.2  # times the share that is already proved


def logarithmic_certificate(
    dynamics: BoxDynamics,
    target: LevelSetCertificate,
    box: Array,
    proved_share: float,
    target_share: float,
) -> LogarithmicCertificate:
    """For the largest of a few boxes. The iteration that decides is the checker's own."""
    whole = box_of(widest(dynamics, box))[0]
    arrived = in_target(dynamics, target.V, target.level)
    centre = dynamics.rest.clip(*whole.T)[:, None]

    def attempts(choices: Sequence[Interval], known: float) -> Iterator[LogarithmicCertificate | None]:
        for shares in choices:
            starts = whole + np.subtract(1, shares) * (centre - whole)
            if np.prod(np.diff(starts) / np.diff(box)) <= _WORTHWHILE * known:
                continue
            if steps := _steps_to_arrive(dynamics, starts, arrived):
                steps += 10 + steps // 4  # another machine may round differently
                yield LogarithmicCertificate(format=1, target=target, starts=starts.tolist(), steps=steps)
            else:
                yield None

    if found := next(filter(None, attempts(_LARGE, proved_share)), None):
        return found
    if small := list(filter(None, takewhile(bool, attempts(_SMALL, max(proved_share, target_share))))):
        return small[-1]
    raise Unproved("no box of starts shrinks into the set of level-set")


def _steps_to_arrive(dynamics: ExactLoop, starts: Array, arrived: BoxTest) -> int | None:
    """None once the boxes have stopped shrinking. A change may take a step for each state to pass through."""
    n = len(starts)
    spreads = []
    patience = min(15 + 3 * n, 45)
    for step, faces in enumerate(islice(logarithmic_boxes(dynamics, starts), _MOST_STEPS), 1):
        if arrived(faces).all():
            return step
        spreads.append(np.log(-faces[n:] / faces[:n]).sum())
        if (step > patience + n and not spreads[-1] < 0.98 * spreads[-1 - patience]) or spreads[-1] > 40 * n:
            break
    return None
