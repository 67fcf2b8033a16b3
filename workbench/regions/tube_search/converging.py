"""Find tubes that end in a certified set: one from as large a box as can be, then others around it.

The first box is all of `regions.box`, or else the largest of some 20 smaller ones about the operating point.
"""

import numpy as np

from workbench.checker.terms import Unproved
from workbench.checker.tubes.argument import BoxTest, Tube, holders, swept
from workbench.checker.tubes.steps import BoxDynamics
from workbench.regions.tube_search.starts import log_volumes, smaller, widths
from workbench.regions.tube_search.stepping import SLACK, Stepping, carry, sizes
from workbench.support.arrays import Array

MOST_STEPS = 1500
_PIECE_STATES = 6  # in more, halving gains too little
_PIECE_STEPS = 60
_ROUNDS = 5
_PIECES = 56  # in each round
_ENOUGH = 0.95  # of the whole box


class TubeSearch:
    """The runs have to reach a box that passes `arrived`, through boxes that pass `allowed`."""

    def __init__(
        self, dynamics: BoxDynamics, stepping: Stepping, arrived: BoxTest, allowed: BoxTest | None
    ) -> None:
        self.dynamics = dynamics
        self.stepping = stepping
        self.arrived = arrived
        self.allowed = allowed

    def tubes(self, whole: Array) -> list[Tube]:
        """Tubes whose starts do not overlap, and fill what they can of the box `whole`."""
        if main := self._largest(whole):
            return [main]
        if not (main := self._largest(smaller(self.dynamics, whole))):
            kept = " within the limits" if self.allowed else ""
            raise Unproved(f"no box of starts shrinks into the set of level-set{kept}")
        return [main, *(self._around(main, whole) if self.dynamics.size <= _PIECE_STATES else [])]

    def _lost(self, before: Array, after: Array) -> Array:
        stuck = np.all(abs(after - before) <= 10 * SLACK * sizes(self.dynamics, before), axis=0)
        return stuck | ~self.allowed(swept(self.dynamics, before, after)) if self.allowed else stuck

    def _largest(self, starts: Array) -> Tube | None:
        """The closed tube from the first of these boxes that has one."""
        seen = np.full((MOST_STEPS + 1, *starts.shape), np.inf)  # the boxes of each tube so far
        steps = np.zeros(starts.shape[1], int)
        best = starts.shape[1]

        def judge(tubes: Array, before: Array, after: Array) -> Array:
            nonlocal best
            seen[steps[tubes], :, tubes] = before.T
            steps[tubes] += 1
            closed = (after >= seen[: steps.max(), :, tubes]).all(1).any(0)
            lost = self._lost(before, after) | (tubes > best)
            done = ~lost & closed & (self.arrived(after) if closed.any() else False)
            best = tubes[done].min(initial=best)
            return done.astype(int) - lost

        return next(filter(None, carry(self.dynamics, starts, self.stepping, judge, MOST_STEPS)), None)

    def _around(self, main: Tube, whole: Array) -> list[Tube]:
        """Cut the rest of the box into slabs, and halve those whose runs are not shown to join `main`."""

        def judge(_: Array, before: Array, after: Array) -> Array:
            return np.where(self._lost(before, after), -1, holders(main.faces, after).any(0))

        found: list[Tube] = []
        left = _slabs(main.faces[:, 0], whole[:, 0])
        for _ in range(_ROUNDS):
            if (
                np.exp(log_volumes(self.dynamics, left) - log_volumes(self.dynamics, whole)).sum()
                < 1 - _ENOUGH
            ):
                break
            pieces = self._halved(left, whole)
            tubes = carry(self.dynamics, pieces, self.stepping, judge, _PIECE_STEPS)
            found += filter(None, tubes)
            left = pieces[:, [tube is None for tube in tubes]]
        return found

    def _halved(self, boxes: Array, whole: Array) -> Array:
        """The largest pieces, after the largest has been halved again and again across its longest side."""
        n = self.dynamics.size
        m = len(self.dynamics.plant_states)
        pieces = list(boxes.T)
        volumes = log_volumes(self.dynamics, boxes).tolist()
        for _ in range(max(_PIECES - len(pieces), _PIECES // 2)):
            index = int(np.argmax(volumes))
            piece = pieces[index]
            other = pieces[index].copy()
            side = np.argmax(widths(piece)[:m] / widths(whole)[:m, 0])
            middle = (piece[side] - piece[side + n]) / 2
            piece[side] = middle
            other[side + n] = -middle
            volumes[index] -= np.log(2)
            pieces.append(other)
            volumes.append(volumes[index])
        return np.transpose(pieces)[:, np.argsort(volumes, kind="stable")[-_PIECES:]]


def _slabs(inner: Array, whole: Array) -> Array:
    """Boxes that do not overlap, and fill `whole` around `inner`."""
    slabs = []
    left = whole.copy()
    for face in np.flatnonzero(inner > whole):
        slabs.append(left.copy())
        slabs[-1][(face + len(whole) // 2) % len(whole)] = -inner[face]
        left[face] = inner[face]
    return np.reshape(slabs, (-1, len(whole))).T
