"""Find a box of starts that a positive map carries into a certified set, in the logarithms of its states."""

from itertools import islice

import numpy as np

from workbench.regions.checker import Certificate, ExactLoop, Unproved
from workbench.regions.checker.tubes.argument import BoxTest, in_target, logarithmic_boxes
from workbench.regions.checker.tubes.certificate import LogarithmicCertificate
from workbench.regions.checker.tubes.motion import Motion, box_of
from workbench.regions.tube_search.starts import widest
from workbench.support.arrays import Array

_MOST_STEPS = 400
_SHARES = (1, 0.8)  # of the way from the operating point to the low side of the box
_WORTHWHILE = 1.2  # times the share that is already proved


def logarithmic_certificate(
    dynamics: ExactLoop, motion: Motion, target: Certificate, box: Array, proved_share: float
) -> LogarithmicCertificate:
    """For the largest of a few boxes. The iteration that decides is the checker's own."""
    whole, arrived = box_of(widest(motion, box))[0], in_target(dynamics, target.V, target.level)
    for share in _SHARES:
        starts = whole.copy()
        starts[:, 0] += (1 - share) * (dynamics.rest.clip(*whole.T) - whole[:, 0])
        if np.prod(np.diff(starts) / np.diff(box)) <= _WORTHWHILE * proved_share:
            break
        if steps := _steps_to_arrive(dynamics, starts, arrived):
            spare = 10 + steps // 4  # another machine may round differently
            return LogarithmicCertificate(
                format=1, target=target, starts=starts.tolist(), steps=steps + spare
            )
    raise Unproved("no box of starts shrinks into the set of level-set")


def _steps_to_arrive(dynamics: ExactLoop, starts: Array, arrived: BoxTest) -> int | None:
    """None once the boxes have stopped shrinking. A cohort takes a step for each state to pass through."""
    n, spreads = len(starts), []
    patience = min(15 + 3 * n, 45)
    for step, faces in enumerate(islice(logarithmic_boxes(dynamics, starts), _MOST_STEPS), 1):
        if arrived(faces).all():
            return step
        spreads.append(np.log(-faces[n:] / faces[:n]).sum())
        if (step > patience + n and not spreads[-1] < 0.98 * spreads[-1 - patience]) or spreads[-1] > 40 * n:
            break
    return None
