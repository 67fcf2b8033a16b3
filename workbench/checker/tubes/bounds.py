"""What a tube proves about the range of each signal.

The tube holds, and is closed, for every value of the unknowns. From a given time on, each run is therefore in
a box of that time or later, and each signal is within its range on those boxes.
"""

from fractions import Fraction
from itertools import accumulate
from math import inf

import numpy as np

from workbench.checker.claims import Proved
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Term, Unproved
from workbench.checker.tubes.argument import Tube, batches, check_faces, check_steps, closing, swept
from workbench.checker.tubes.certificate import BoundsCertificate
from workbench.checker.tubes.slanted import SlantedDynamics
from workbench.checker.tubes.steps import BoxDynamics, faces_of
from workbench.support.arrays import Array, Interval

_MOST_STATES = 50


def loop_for_bounds(saved: SavedLoop) -> BoxDynamics:
    """This argument takes larger loops than the others, and ones with unknowns."""
    if len(saved.states) > _MOST_STATES:
        raise Unproved(f"the loop has {len(saved.states)} states; bounds go up to {_MOST_STATES}")
    return BoxDynamics(saved, _MOST_STATES, uncertain=True)


@np.errstate(all="ignore")
def check_bounds(dynamics: BoxDynamics, certificate: BoundsCertificate) -> Proved:
    """The range of each signal from the time `after` on; infinite where the signal may be undefined."""
    followed = dynamics if certificate.slant is None else SlantedDynamics(dynamics, certificate.slant)
    tube = Tube.of(certificate.tube, followed)
    check_steps(followed, [tube])
    _check_starts(dynamics, followed, np.array(certificate.starts), tube)
    passed = sum(time <= certificate.after for time in accumulate(map(Fraction, tube.lengths.tolist())))
    first = min(passed, closing(tube))
    later = Tube(tube.faces[:, first:], tube.lengths[first:])
    bounds = {}
    for name, signal in followed.signals.items():
        low, high = _range(followed, signal, later)
        least, most = dynamics.coarse_range(dynamics.signals[name])
        bounds[name] = (max(low, least), min(high, most)) if np.isfinite([low, high]).all() else (-inf, inf)
    ranges = zip(dynamics.names[: len(dynamics.plant_states)], certificate.starts, strict=False)
    return Proved(
        dynamics,
        certificate,
        f"from its starts, every signal is within its bounds from t = {certificate.after:g} on",
        starts={name: (low, high) for name, (low, high) in ranges},
        after=certificate.after,
        signals=bounds,
    )


def _check_starts(dynamics: BoxDynamics, followed: BoxDynamics, starts: Array, tube: Tube) -> None:
    if starts.shape != (dynamics.size, 2) or (starts[:, 0] > starts[:, 1]).any():
        raise Unproved("its starts do not fit the states of the loop")
    check_faces(dynamics, faces := faces_of(starts[None]))
    if not (followed.around(faces) >= tube.faces[:, :1]).all():
        raise Unproved("the first box does not hold the starts")
    if followed is not dynamics and not dynamics.domain:  # slanted boxes know nothing of 0
        positive = list(followed.signals.values())[: dynamics.positives]
        if not all(_range(followed, state, tube)[0] > 0 for state in positive):
            raise Unproved("a state is not shown to stay positive")


def _range(dynamics: BoxDynamics, signal: Term, tube: Tube) -> Interval:
    """NaN where the signal may be undefined."""
    boxes = [swept(dynamics, before, after) for before, after, _ in batches(dynamics, [tube])]
    if signal in dynamics.states:
        found = np.hstack(boxes)[dynamics.states.index(signal) :: dynamics.size]
    else:
        extremes = dynamics.extremes([signal])
        found = np.hstack([dynamics.least(extremes, faces) for faces in boxes])
    low, minus_high = found.min(1).tolist()
    return low, 0 - minus_high
