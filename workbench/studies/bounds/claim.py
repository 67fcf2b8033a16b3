"""The loop that a [bounds] table describes, and the bounds that a certificate proves for it."""

import math
from collections.abc import Mapping
from decimal import ROUND_FLOOR, Decimal
from typing import Any

import sympy as sp

from workbench.loop import Loop
from workbench.loop.wiring import Wiring
from workbench.records import BoundsRecord, to_json
from workbench.regions.checker import Unproved
from workbench.regions.checker.tubes.bounds import check_bounds
from workbench.regions.checker.tubes.certificate import BoundsCertificate
from workbench.regions.checker.tubes.motion import Motion
from workbench.studies.bounds.settings import BoundsSettings, parameter_of, range_around
from workbench.support.arrays import Interval

_DIGITS = 7
_MOST_STATES = 50


class UnknownFuture:
    """A loop with the unknowns of a [bounds] table. Raises `Unproved` for one that can have no bounds."""

    def __init__(self, loop: Loop, settings: BoundsSettings) -> None:
        if loop.why_no_equations:
            raise Unproved(loop.why_no_equations)
        if loop.discontinuous:
            raise Unproved("the loop is discontinuous, and certificates need a continuous one")
        if len(loop.symbols) > _MOST_STATES:
            raise Unproved(f"the loop has {len(loop.symbols)} states; bounds go up to {_MOST_STATES}")
        self.plant = plant = loop.plant
        given = settings.errors(plant)
        wiring = Wiring(plant, loop.controller, noisy=True) if given else loop.wiring
        self.unknowns: dict[str, Interval] = {}
        factors = []
        errors = {}
        for name, size in settings.factors.items():
            self.unknowns[f"factors.{name}"] = bounds = range_around(1, size)
            factors.append((bounds, sp.flatten([plant.symbol(parameter_of(plant, name))])))
        for (key, name), (low, high) in given.items():
            absolute = key.endswith("absolute")
            if symbol := wiring.incoming.get(f"{key}.{name}" if absolute else f"{key}_relative.{name}"):
                self.unknowns[f"{key}.{name}"] = (low, high)
                relative = math.nextafter(low - 1, -math.inf), math.nextafter(high - 1, math.inf)
                errors[symbol] = (low, high) if absolute else relative
        self.motion = Motion(wiring, factors, errors)

    def proved(self, certificate: BoundsCertificate) -> BoundsRecord:
        """What the certificate proves, once it has passed the checker."""
        signals = check_bounds(self.motion, certificate)
        return BoundsRecord(
            "certified",
            unknowns=self.unknowns,
            starts=self._starts(certificate),
            after=certificate.after,
            signals={name: _rounded_outward(*bounds) for name, bounds in signals.items()},
            proof=certificate.model_dump(),
        )

    def confirm(self, certificate: BoundsCertificate, claim: Mapping[str, Any]) -> str:
        """What holds. Raises `Unproved` if the `claim` of results.json says more than is proved."""
        signals = check_bounds(self.motion, certificate)
        same = {"unknowns": self.unknowns, "starts": self._starts(certificate), "after": certificate.after}
        for key, value in same.items():
            if claim[key] != to_json(value):
                raise Unproved(f"results.json and the proof disagree on its {key}")
        if set(claim["signals"] or ()) != set(signals):
            raise Unproved("its signals in results.json are not those of the plant")
        for name, (least, most) in signals.items():
            low, high = claim["signals"][name]  # None stands for infinity
            if (low is not None and low > least) or (high is not None and high < most):
                raise Unproved(
                    f"results.json claims more for {name} than the proved {least:.9g} to {most:.9g}"
                )
        return f"from its starts, every signal is within its bounds from t = {certificate.after:g} on"

    def _starts(self, certificate: BoundsCertificate) -> dict[str, Interval]:
        ranges = zip(self.plant.states, certificate.starts, strict=False)
        return {name: (low, high) for name, (low, high) in ranges}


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
