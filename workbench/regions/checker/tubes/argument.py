"""What tubes prove.

1. Each box of a tube holds all the runs from the one before it, and no stock in it is negative. So a plant
   that is simulated with a stop at 0 never meets that stop.
2. A tube is closed if its last box lies in an earlier one. Its runs then go round those boxes for ever.

For a region, the first tube is closed and ends in a set that a certificate of its own shows to converge.
Every other tube ends in a box of the first. So all their runs converge, and never leave the tubes; a limit
that holds on every box is never broken.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from workbench.regions.checker.claims import ExactLoop, Lyapunov
from workbench.regions.checker.terms import Unproved
from workbench.regions.checker.tubes.certificate import LogarithmicCertificate, Tube, TubeCertificate
from workbench.regions.checker.tubes.extremes import Extremes
from workbench.regions.checker.tubes.intervals import IntervalProgram
from workbench.regions.checker.tubes.logarithms import LogarithmicMap
from workbench.regions.checker.tubes.motion import Motion, box_of, faces_of
from workbench.support.arrays import Array

BoxTest = Callable[[Array], Array]  # (faces, boxes) -> whether each box passes


class LeakingStep(Unproved):
    """A step from one box to the next is not proved."""


class Trail(NamedTuple):
    """A tube in arrays: its boxes as (faces, boxes), and the length of each step between them."""

    faces: Array
    lengths: Array

    @classmethod
    def of(cls, tube: Tube, motion: Motion) -> "Trail":
        """Raise `Unproved` unless the tube has the shape that this loop needs."""
        if {len(box) for box in tube.boxes} != {motion.size} or len(tube.lengths) != len(tube.boxes) - 1:
            raise Unproved("its boxes do not fit the states of the loop, or its steps")
        boxes = np.array(tube.boxes)
        if (boxes[..., 0] > boxes[..., 1]).any():
            raise Unproved("a box is empty")
        if motion.dt and set(tube.lengths) != {motion.dt}:
            raise Unproved("its steps are not those of the loop")
        return cls(faces_of(boxes), np.array(tube.lengths))

    def saved(self) -> Tube:
        """As it stands in a certificate."""
        try:
            return Tube(boxes=box_of(self.faces).tolist(), lengths=self.lengths.tolist())
        except ValueError:
            raise Unproved("the boxes are too large for floating point; rescale the states") from None


def swept(motion: Motion, before: Array, after: Array) -> Array:
    """Boxes that hold the runs from the start of each step until the next step starts."""
    return before if motion.dt else np.minimum(before, after)


def in_target(dynamics: ExactLoop, V: str, level: float) -> BoxTest:
    """Whether V <= level on a box."""
    program = IntervalProgram([Lyapunov(dynamics, V).value], dynamics.states)
    n = len(dynamics.states)
    return lambda faces: -program(faces[:n], -faces[n:])[0, 1] <= level


def within_limits(dynamics: ExactLoop) -> BoxTest:
    """Whether every limit on a state or an output holds on a box."""
    slacks = list(dynamics.slacks.values())
    n = len(dynamics.states)
    if not slacks:
        raise Unproved("no state or output has a limit that could be broken")
    extremes = Extremes(slacks, dynamics.states)
    return lambda faces: extremes.least(faces[:n, None], -faces[n:, None])[: len(slacks)].min(0) >= 0


def holders(boxes: Array, faces: Array) -> Array:
    """Whether each of `boxes` (rows) holds each of `faces` (columns)."""
    return np.all(faces[:, None] >= boxes[:, :, None], axis=0)


@np.errstate(all="ignore")
def check_tubes(dynamics: ExactLoop, motion: Motion, certificate: TubeCertificate) -> None:
    """Return if the tubes prove their claim, given that `certificate.target` has passed its own check."""
    trails = [Trail.of(tube, motion) for tube in certificate.tubes]
    main = trails[0]
    target = certificate.target
    check_trails(motion, trails)
    closing(main)
    if not in_target(dynamics, target.V, target.level)(main.faces[:, -1:]).all():
        raise Unproved("its first tube does not end in the certified set")
    if not all(holders(main.faces, trail.faces[:, -1:]).any() for trail in trails):
        raise Unproved("a tube does not end in the first one")
    if certificate.keeps_limits:
        test = within_limits(dynamics)
        if not all(test(swept(motion, before, after)).all() for before, after, _ in batches(motion, trails)):
            raise Unproved("a limit is not shown to hold on every box")
    starts = box_of(np.transpose([trail.faces[:, 0] for trail in trails]))[:, : len(dynamics.plant_states)]
    for index, start in enumerate(starts):  # or their volumes would not add up
        earlier = starts[:index]
        if ((earlier[..., 0] < start[:, 1]) & (start[:, 0] < earlier[..., 1])).all(1).any():
            raise Unproved("its boxes of starts overlap")


def logarithmic_boxes(dynamics: ExactLoop, starts: Array) -> Iterator[Array]:
    """The boxes (faces, 1) that hold the runs of a positive map from `starts` (states, 2), step by step."""
    if not dynamics.discrete or len(dynamics.domain) != len(dynamics.states):
        raise Unproved("the loop is not a map that keeps all its states positive")
    if starts.shape != (len(dynamics.states), 2) or (starts[:, 0] >= starts[:, 1]).any():
        raise Unproved("its starts do not fit the states of the loop")
    return (
        faces[:, None] for faces in LogarithmicMap(dynamics.update, dynamics.states).boxes(faces_of(starts))
    )


@np.errstate(all="ignore")
def check_logarithmic(dynamics: ExactLoop, certificate: LogarithmicCertificate) -> None:
    """Return if the runs reach `certificate.target`, which has to pass its own check."""
    arrived = in_target(dynamics, certificate.target.V, certificate.target.level)
    boxes = islice(logarithmic_boxes(dynamics, np.array(certificate.starts)), certificate.steps)
    if not any(arrived(faces).all() for faces in boxes):
        raise Unproved("its starts are not shown to reach the certified set")


def check_boxes(motion: Motion, faces: Array) -> None:
    """The first box has to hold the controller's states at rest, and none may let a stock run out."""
    rest = faces_of(np.column_stack([motion.rest, motion.rest]))
    own = np.tile(np.arange(motion.size) >= motion.plant_size, 2)
    if (faces[own, 0] > rest[own]).any():
        raise Unproved("a tube does not start with the controller's states at rest")
    stocks = faces[: motion.stocks]
    if not (stocks >= 0 if motion.keeps_positive else stocks > 0).all():
        raise Unproved("a state is not shown to stay positive")


def check_trails(motion: Motion, trails: Sequence[Trail]) -> None:
    """Point 1 above."""
    for trail in trails:
        check_boxes(motion, trail.faces)
    if not all(motion.steps_hold(*batch).all() for batch in batches(motion, trails)):
        raise LeakingStep("a box does not hold all the runs from the one before it")


def closing(trail: Trail) -> int:
    """The latest earlier box that holds the last one."""
    holding = np.flatnonzero(holders(trail.faces[:, :-1], trail.faces[:, -1:]))
    if not len(holding):
        raise Unproved("the last box of its tube lies in no earlier one")
    return int(holding[-1])


def batches(motion: Motion, trails: Sequence[Trail]) -> Iterator[tuple[Array, Array, Array]]:
    """The boxes before and after each step, and its length, in batches that fit the processor's cache."""
    before = np.hstack([trail.faces[:, :-1] for trail in trails])
    after = np.hstack([trail.faces[:, 1:] for trail in trails])
    lengths = np.concatenate([trail.lengths for trail in trails])
    size = 1 + 4000 // motion.size**2
    for start in range(0, len(lengths), size):
        part = slice(start, start + size)
        yield before[:, part], after[:, part], lengths[part]
