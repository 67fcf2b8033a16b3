"""Find and check the bounds of one loop."""

from decimal import ROUND_CEILING, Context

import numpy as np

from workbench.checker.terms import Unproved
from workbench.checker.tubes.bounds import check_bounds, loop_for_bounds
from workbench.checker.tubes.certificate import MOST_STEPS, BoundsCertificate, Slant
from workbench.checker.tubes.slanted import SlantedDynamics
from workbench.checker.tubes.steps import BoxDynamics, box_of
from workbench.loop import Loop
from workbench.records import BoundsRecord
from workbench.regions.exact import exact_loop
from workbench.regions.tube_search.directions import slants
from workbench.regions.tube_search.settling import settling_tube
from workbench.regions.tube_search.starts import shrunk, smaller, widest, with_rest
from workbench.regions.tube_search.stepping import Stepping, loosened, with_care_if_needed
from workbench.regions.tube_search.suitability import boxes_shrink
from workbench.studies.bounds.claim import bounds_record, uncertain_loop
from workbench.studies.bounds.settings import BoundsSettings
from workbench.support.arrays import Array

_FEW_STEPS = 250  # where only the input limits could stop a box from growing
_SLANTED_STEPS = 1500
_CRAWLING = 0.03  # of the first step: a slanted box that needs shorter ones is on its way to infinity
_TINY = (0.01, 0.001)  # shares of the box: starts that are no use as a region still give bounds


@np.errstate(all="ignore")
def find_bounds(loop: Loop, settings: BoundsSettings, box: Array) -> BoundsRecord:
    """The certified bounds, or `none` with the reason. `box` is that of the regions."""
    try:
        return _BoundsSearch(loop, settings, box).best()
    except Unproved as error:
        reason = str(error)
    except (OverflowError, RecursionError, np.linalg.LinAlgError):
        reason = "the loop's numbers or formulas are too extreme to certify; rescale or simplify it"
    return BoundsRecord("none", reason)


class _BoundsSearch:
    """Upright boxes suit positive plants. Where they cannot shrink, slanted ones are tried first."""

    def __init__(self, loop: Loop, settings: BoundsSettings, box: Array) -> None:
        self.loop = loop
        self.after = settings.after
        self.dynamics = loop_for_bounds(uncertain_loop(loop, settings))
        self.starts = _starts(self.dynamics, loop.plant.states, settings, box)
        self.failure = "the boxes do not settle, or a state may run out; narrow the ranges or the starts"

    def best(self) -> BoundsRecord:
        if self.loop.jacobian is None or boxes_shrink(self.loop, slowest_map=1):
            found = self._by_boxes(None, MOST_STEPS) or self._slanted()
        else:
            found = self._slanted() or self._by_boxes(None, _FEW_STEPS)
        if not found:
            raise Unproved(self.failure)
        return min(found, key=_spread)

    def _slanted(self) -> list[BoundsRecord]:
        if self.loop.jacobian is None:
            return []
        if not self.loop.stable:
            self.failure = "the loop is not stable at the operating point, and no limit holds its boxes"
            return []
        if not (tried := list(slants(loop_for_bounds(exact_loop(self.loop))))) and not boxes_shrink(
            self.loop, 1
        ):
            self.failure = (
                "boxes cannot follow a loop that is so lightly damped or so large, or that switches"
            )
        return [record for slant in tried for record in self._by_boxes(slant, _SLANTED_STEPS)]

    def _by_boxes(self, slant: Slant | None, steps: int) -> list[BoundsRecord]:
        """One record, or none."""
        dynamics = self.dynamics
        boxes = self.starts
        if slant:
            dynamics = SlantedDynamics(dynamics, slant)
            boxes = loosened(dynamics, dynamics.around(boxes))

        def prove(stepping: Stepping) -> list[BoundsRecord]:
            if (settled := settling_tube(dynamics, boxes, stepping, steps)) is None:
                return []
            certificate = BoundsCertificate(
                format=1,
                starts=box_of(self.starts[:, settled.start]).tolist(),
                slant=slant,
                tube=settled.tube.saved(),
                after=_rounded_up(settled.time(dynamics), dynamics.dt) if self.after is None else self.after,
            )
            return [bounds_record(check_bounds(self.dynamics, certificate))]

        # A time that is given may lie in the transient, which shorter steps follow more closely.
        stepping = Stepping.of(self.loop, dynamics, time_constants=0.5 if self.after is None else 0.1)
        stepping = stepping._replace(shortest=_CRAWLING) if slant else stepping
        try:
            return with_care_if_needed(prove, stepping)
        except Unproved as error:
            self.failure = str(error)
            return []


def _rounded_up(time: float, dt: float) -> float:
    """To three digits. A sum of whole steps is exact."""
    return float(Context(3, ROUND_CEILING).create_decimal(time if dt and dt % 1 == 0 else time * (1 + 1e-9)))


def _spread(record: BoundsRecord) -> float:
    return sum(np.log(high - low) for low, high in (record.signals or {}).values() if high > low)


def _starts(dynamics: BoxDynamics, states: tuple[str, ...], settings: BoundsSettings, box: Array) -> Array:
    """The boxes to try, largest first. Each has the ranges that the settings give."""
    whole = widest(dynamics, box)
    given = np.array([settings.starts.get(name, (np.nan, np.nan)) for name in states])
    faces = with_rest(dynamics, given)
    tried = whole
    if len(settings.starts) < len(states):
        tried = np.hstack([whole, smaller(dynamics, whole), shrunk(dynamics, whole, np.array(_TINY))])
    return np.where(np.isnan(faces), tried, faces)
