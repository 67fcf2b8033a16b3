"""What a tube proves about the range of each signal.

The tube holds, and is closed, for every value of the unknowns. From a given time on, each run is therefore in
a box of that time or later, and each signal is within its range on those boxes.
"""

from fractions import Fraction
from itertools import accumulate
from math import inf

import numpy as np

from workbench.regions.checker.terms import Term, Unproved
from workbench.regions.checker.tubes.argument import Trail, batches, check_boxes, check_trails, closing, swept
from workbench.regions.checker.tubes.certificate import BoundsCertificate
from workbench.regions.checker.tubes.motion import Motion, faces_of
from workbench.regions.checker.tubes.slanted import SlantedMotion
from workbench.support.arrays import Array, Interval


@np.errstate(all="ignore")
def check_bounds(motion: Motion, certificate: BoundsCertificate) -> dict[str, Interval]:
    """The range of each signal from the time `after` on; infinite where the signal may be undefined."""
    followed = motion if certificate.slant is None else SlantedMotion(motion, certificate.slant)
    trail = Trail.of(certificate.tube, followed)
    check_trails(followed, [trail])
    _check_starts(motion, followed, np.array(certificate.starts), trail)
    passed = sum(time <= certificate.after for time in accumulate(map(Fraction, trail.lengths.tolist())))
    first = min(passed, closing(trail))
    later = Trail(trail.faces[:, first:], trail.lengths[first:])
    bounds = {}
    for name, signal in followed.signals.items():
        low, high = _range(followed, signal, later)
        least, most = motion.coarse_range(motion.signals[name])
        bounds[name] = (max(low, least), min(high, most)) if np.isfinite([low, high]).all() else (-inf, inf)
    return bounds


def _check_starts(motion: Motion, followed: Motion, starts: Array, trail: Trail) -> None:
    if starts.shape != (motion.size, 2) or (starts[:, 0] > starts[:, 1]).any():
        raise Unproved("its starts do not fit the states of the loop")
    check_boxes(motion, faces := faces_of(starts[None]))
    if not (followed.around(faces) >= trail.faces[:, :1]).all():
        raise Unproved("the first box does not hold the starts")
    if followed is not motion and not motion.keeps_positive:  # slanted boxes know nothing of stocks
        stocks = list(followed.signals.values())[: motion.stocks]
        if not all(_range(followed, stock, trail)[0] > 0 for stock in stocks):
            raise Unproved("a state is not shown to stay positive")


def _range(motion: Motion, signal: Term, trail: Trail) -> Interval:
    """NaN where the signal may be undefined."""
    boxes = [swept(motion, before, after) for before, after, _ in batches(motion, [trail])]
    if signal in motion.states:
        found = np.hstack(boxes)[motion.states.index(signal) :: motion.size]
    else:
        extremes = motion.extremes([signal])
        found = np.hstack([motion.least(extremes, faces) for faces in boxes])
    low, minus_high = found.min(1).tolist()
    return low, 0 - minus_high
