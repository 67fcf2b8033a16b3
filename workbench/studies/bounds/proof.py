"""Find and check the bounds of one loop."""

from decimal import ROUND_CEILING, Context

import numpy as np

from workbench.loop import Loop
from workbench.records import BoundsRecord
from workbench.regions.carried import boxes_shrink
from workbench.regions.checker import Unproved
from workbench.regions.checker.tubes.certificate import MOST_STEPS, BoundsCertificate
from workbench.regions.checker.tubes.motion import Motion
from workbench.regions.tube_search.settling import settling_time, settling_tube
from workbench.regions.tube_search.starts import smaller, widest, with_rest
from workbench.regions.tube_search.stepping import Pace, with_care_if_needed
from workbench.studies.bounds.claim import UnknownFuture
from workbench.studies.bounds.settings import BoundsSettings
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_FEW_STEPS = 250  # where only the input limits could stop a box from growing


@np.errstate(all="ignore")
def find_bounds(loop: Loop, settings: BoundsSettings, box: Array) -> BoundsRecord:
    """The certified bounds, or `none` with the reason. `box` is that of the regions."""
    try:
        return _certified(loop, settings, box)
    except Refused as refusal:
        reason = str(refusal)
    except Unproved as error:
        reason = f"no bounds were proved: {error}"
    except (OverflowError, RecursionError):
        reason = "the loop's numbers or formulas are too extreme to certify; rescale or simplify it"
    return BoundsRecord("none", reason)


def _certified(loop: Loop, settings: BoundsSettings, box: Array) -> BoundsRecord:
    future = UnknownFuture(loop, settings)
    starts = _starts(future.motion, loop.plant.states, settings, box)
    steps = MOST_STEPS if boxes_shrink(loop) else _FEW_STEPS

    def prove(pace: Pace) -> BoundsRecord:
        if (trail := settling_tube(future.motion, starts, pace, steps)) is None:
            if not boxes_shrink(loop):
                raise Unproved("even a small box around the operating point does not shrink under this loop")
            raise Unproved("the boxes do not settle, or a state may run out; narrow the ranges or the starts")
        after = settings.after
        if after is None:
            time = settling_time(future.motion, trail) * (1 if loop.dt % 1 == 0 < loop.dt else 1 + 1e-9)
            after = float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(time))
        return future.proved(BoundsCertificate(format=1, tube=trail.saved(), after=after))

    # A time that is given may lie in the transient, which shorter steps follow more closely.
    time_constants = 0.5 if settings.after is None else 0.1
    return with_care_if_needed(prove, Pace.of(loop, future.motion, time_constants))


def _starts(motion: Motion, states: tuple[str, ...], settings: BoundsSettings, box: Array) -> Array:
    """The boxes to try, largest first. Each has the ranges that the settings give."""
    whole = widest(motion, box)
    given = np.array([settings.starts.get(name, (np.nan, np.nan)) for name in states])
    faces = with_rest(motion, given)
    tried = whole if len(settings.starts) == len(states) else np.hstack([whole, smaller(motion, whole)])
    return np.where(np.isnan(faces), tried, faces)
