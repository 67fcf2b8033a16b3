"""The loop that a [bounds] table describes, and the record of what is proved of it."""

import math
from decimal import ROUND_FLOOR, Decimal

from workbench.checker.claims import Proved
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved
from workbench.loop import Loop
from workbench.records import BoundsRecord
from workbench.regions.exact import exact_loop
from workbench.studies.bounds.settings import BoundsSettings, parameter_of, range_around
from workbench.support.arrays import Interval

_DIGITS = 7


def uncertain_loop(loop: Loop, settings: BoundsSettings) -> SavedLoop:
    """The loop with the unknowns of a [bounds] table. Raises `Unproved` for one that can have no bounds."""
    if loop.why_no_equations:
        raise Unproved(loop.why_no_equations)
    factors = {
        f"factors.{name}": (parameter_of(loop.plant, name), range_around(1, size))
        for name, size in settings.factors.items()
    }
    return exact_loop(loop, factors, settings.errors(loop.plant))


def bounds_record(proved: Proved) -> BoundsRecord:
    """The record of a certificate that has passed the checker."""
    saved = proved.dynamics.saved
    return BoundsRecord(
        "certified",
        unknowns={name: (low, high) for name, (low, high) in saved.unknowns.items()},
        starts=proved.starts,
        after=proved.after,
        signals={name: _rounded_outward(*bounds) for name, bounds in proved.signals.items()},
        proof=proved.certificate.model_dump(),
        saved_loop=saved.model_dump(),
    )


def _rounded_outward(low: float, high: float) -> Interval:
    """With a little room, since the last digits of a bound differ between machines. A round one is exact."""

    def floor(value: float) -> float:
        if not 0 < (size := min(abs(value), high - low)) < math.inf:
            return value
        step = Decimal(10) ** (Decimal(size).adjusted() + 1 - _DIGITS)
        steps = Decimal(repr(value)) / step
        if steps == steps.to_integral_value():
            return value
        return min(value, float((steps - Decimal("0.1")).to_integral_value(ROUND_FLOOR) * step))

    return floor(low), 0 - floor(-high)
