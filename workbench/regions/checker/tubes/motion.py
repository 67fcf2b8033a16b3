"""How far a loop can move the faces of a box.

A box of n states is kept as its 2 n faces, (low, -high). A face that moves inward rises, a box lies in
another if each of its faces is at least as high, and the hull of two boxes is their minimum.

In discrete time the next box holds the image of this one. In continuous time, take a step of length h in
which a face moves by d, and let H be the hull of the boxes before and after. With the other states anywhere
in H, let g be the least inward speed of the loop on the face where it starts, and D a bound on how that
speed changes as the face moves: the least slope if d > 0, else the greatest. Move the face along the
solution of d' = g' + D d that ends at d. If

    d < g (exp(D h) - 1) / D

then g' < g, so the loop points strictly inward across the face all the way, and no run gets out.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from workbench.regions.checker.claims import NEEDS_EQUATIONS
from workbench.regions.checker.lowering import constant, lower
from workbench.regions.checker.ranges import ANY, NOT_NEGATIVE, Range, Ranges
from workbench.regions.checker.terms import Term, Unproved
from workbench.regions.checker.tubes.extremes import Extremes
from workbench.regions.checker.tubes.intervals import down
from workbench.support.arrays import Array, Interval

if TYPE_CHECKING:
    import sympy as sp

    from workbench.loop.wiring import Wiring

_FLOW_ERROR = 2.0**-36  # of g (exp(D h) - 1) / D, with D h up to the 710 at which exp overflows


def faces_of(box: Array) -> Array:
    """(..., states, 2) as (2 states, ...)."""
    return np.moveaxis(np.concatenate([box[..., 0], -box[..., 1]], -1), -1, 0)


def box_of(faces: Array) -> Array:
    """The inverse of `faces_of`."""
    low, minus_high = np.split(np.moveaxis(faces, 0, -1), 2, -1)
    return np.stack([low, 0 - minus_high], -1)


def travel(speed: Array, slope: Array, length: Array) -> Array:
    """A lower bound on d after this length of time, if d' = speed + slope d from d = 0."""
    z = slope * length
    return down(speed * (length * np.where(abs(z) < 1e-20, 1, np.expm1(z) / z)), _FLOW_ERROR)


class Motion:
    """A loop in which some constants may take any value in a range, at any time.

    Each of `factors` is a range with the constants that it multiplies. Each of `errors` is the range of an
    incoming signal.
    """

    def __init__(
        self,
        wiring: "Wiring",
        factors: Sequence[tuple[Interval, Sequence["sp.Symbol"]]] = (),
        errors: Mapping["sp.Symbol", Interval] | None = None,
    ) -> None:
        plant = wiring.plant
        update, definitions = wiring.equations
        if plant.equations is None:
            raise Unproved(NEEDS_EQUATIONS)
        self.states = [Term("state") for _ in wiring.states]
        self.rest = np.array(wiring.rest, float)
        self.scale = np.array(wiring.scale, float)
        self.dt = float(plant.dt)
        self.size = len(self.states)
        self.plant_size = len(plant.states)
        meaning = {symbol: constant(value) for symbol, value in wiring.constants.items()}
        meaning |= dict(zip(wiring.states, self.states, strict=True))
        self._unknowns: dict[Term, Interval] = {}
        for bounds, symbols in factors:
            self._unknowns[factor := Term("state")] = bounds
            meaning |= {symbol: meaning[symbol] * factor for symbol in symbols}
        for symbol, bounds in (errors or {}).items():
            meaning[symbol] = Term("state")
            self._unknowns[meaning[symbol]] = bounds
        self._ranges = np.array(list(self._unknowns.values()), float).reshape(-1, 2)
        terms = lower([*update, *plant.x, *plant.u, *plant.y], meaning, definitions)
        self.update = terms[: self.size]
        self.signals = dict(zip(plant.signals, terms[self.size :], strict=True))
        self.stocks = len(plant.states) if plant.positive else 0  # how many states cannot be negative

    def around(self, faces: Array) -> Array:
        """Boxes of this motion that hold these boxes of the loop's states."""
        return faces

    def extremes(self, terms: Sequence[Term]) -> Extremes:
        """For `least`."""
        return Extremes(terms, [*self.states, *self._unknowns])

    def least(self, extremes: Extremes, faces: Array) -> Array:
        """Lower bounds on some terms and on their negatives, on each of the boxes (faces, boxes)."""
        return extremes.least(*self._variables(faces[:, None]))

    @cached_property
    def _update(self) -> Extremes:
        return self.extremes(self.update)

    @cached_property
    def _domain(self) -> dict[Term, Range]:
        known = dict.fromkeys(self.states, ANY) | dict.fromkeys(self.states[: self.stocks], NOT_NEGATIVE)
        return known | {term: (Fraction(low), Fraction(high)) for term, (low, high) in self._unknowns.items()}

    def coarse_range(self, term: Term) -> Interval:
        """What a term keeps to wherever no stock is negative, such as the limits of an input."""
        low, high = Ranges(self._domain)(term)
        return (
            float(low) if float(low) <= low else math.nextafter(low, -math.inf),
            float(high) if float(high) >= high else math.nextafter(high, math.inf),
        )

    @cached_property
    def keeps_positive(self) -> bool:
        """Whether the equations themselves keep the stocks from going negative, whatever the unknowns do."""
        stocks = self.states[: self.stocks]
        known = self._domain
        return bool(stocks) and all(
            Ranges(known if self.dt else known | {stock: (0, 0)})(update)[0] >= 0
            for stock, update in zip(stocks, self.update, strict=False)
        )

    @cached_property
    def floor(self) -> Array:
        """(faces, 1): where each face may stay with no further proof; -inf if nowhere."""
        held = np.arange(2 * self.size) < self.stocks * self.keeps_positive
        return np.where(held, 0, -np.inf)[:, None]

    def _variables(self, faces: Array) -> tuple[Array, Array]:
        low, high = np.empty((2, self.size + len(self._ranges), *faces.shape[1:]))
        low[: self.size] = faces[: self.size]
        high[: self.size] = -faces[self.size :]
        low[self.size :], high[self.size :] = self._ranges.T[..., None, None]
        return low, high

    def image(self, faces: Array) -> Array:
        """In discrete time: boxes that hold the next states."""
        return self.least(self._update, faces)

    def speeds(self, faces: Array, hull: Array, farthest: Array) -> tuple[Array, Array, Array]:
        """In continuous time: g, and the least and greatest D, as each face moves in hull .. farthest."""
        each = np.arange(2 * self.size)
        opposite = (each + self.size) % (2 * self.size)
        own = each % self.size
        swept = np.repeat(hull[:, None], len(each), 1)
        swept[opposite, each] = -farthest
        least, most = self._update.slopes(*self._variables(swept))
        swept[each, each] = faces
        swept[opposite, each] = -faces
        speed = self._update.least(*self._variables(swept), (least, most))
        least = least[own, each]
        most = most[own, each]
        upper = (each >= self.size)[:, None]
        return speed, np.where(upper, -most, least), np.where(upper, -least, most)

    def steps_hold(self, before: Array, after: Array, lengths: Array) -> Array:
        """Whether every run from each box `before` is shown to be in the box `after`, that much later."""
        if self.dt:
            reached = self.image(before)
            held = reached >= after
        else:
            speed, least, most = self.speeds(before, np.minimum(before, after), np.maximum(before, after))
            reached = travel(speed, np.where(after > before, least, most), lengths)
            held = reached > -down(before - after)
        return np.all(np.isfinite(reached) & (held | (after <= self.floor)), axis=0)
