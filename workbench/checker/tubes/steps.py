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

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from workbench.checker.arithmetic.rounding import down, floats_around
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Term
from workbench.checker.tubes.extremes import Extremes
from workbench.support.arrays import Array, Interval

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


class BoxDynamics(ExactLoop):
    """A loop that acts on boxes. What it says of them holds whatever the loop's unknowns do."""

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def dt(self) -> float:
        """The length of a step in discrete time; else 0."""
        return self.saved.period

    @property
    def positives(self) -> int:
        """How many states a simulation stops at 0. They come first."""
        return len(self.plant_states) if self.positive else 0

    def around(self, faces: Array) -> Array:
        """Boxes in its own coordinates that hold these boxes of the loop's states."""
        return faces

    def extremes(self, terms: Sequence[Term]) -> Extremes:
        """For `least`."""
        return Extremes(terms, [*self.states, *self.unknowns])

    def least(self, extremes: Extremes, faces: Array) -> Array:
        """Lower bounds on some terms and on their negatives, on each of the boxes (faces, boxes)."""
        return extremes.least(*self._variables(faces[:, None]))

    @cached_property
    def _update(self) -> Extremes:
        return self.extremes(self.update)

    def coarse_range(self, term: Term) -> Interval:
        """What a term keeps to in any simulation, such as the limits of an input."""
        low, high = self.ranges(self.states[: self.positives])(term)
        return floats_around(low)[0], floats_around(high)[1]

    @cached_property
    def _unknown_ranges(self) -> Array:
        return np.array(list(self.unknowns.values()), float).reshape(-1, 2)

    @cached_property
    def floor(self) -> Array:
        """(faces, 1): where each face may stay with no further proof; -inf if nowhere."""
        held = np.arange(2 * self.size) < len(self.domain)
        return np.where(held, 0, -np.inf)[:, None]

    def _variables(self, faces: Array) -> tuple[Array, Array]:
        low, high = np.empty((2, self.size + len(self._unknown_ranges), *faces.shape[1:]))
        low[: self.size] = faces[: self.size]
        high[: self.size] = -faces[self.size :]
        low[self.size :], high[self.size :] = self._unknown_ranges.T[..., None, None]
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
