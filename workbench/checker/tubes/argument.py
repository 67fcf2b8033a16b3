"""What tubes prove.

1. Each box of a tube holds all the runs from the one before it, and no state of a positive plant is negative
   in it. So a plant that is simulated with a stop at 0 never meets that stop.
2. A tube is closed if its last box lies in an earlier one. Its runs then go round those boxes for ever.

For a region, the first tube is closed and ends in a set that a certificate of its own shows to converge.
Every other tube ends in a box of the first. So all their runs converge, and never leave the tubes; a limit
that holds on every box is never broken.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from workbench.checker.arithmetic.interval_program import IntervalProgram
from workbench.checker.claims import Proved
from workbench.checker.level_sets.argument import check_level_set
from workbench.checker.loop import ExactLoop, Lyapunov
from workbench.checker.terms import Unproved
from workbench.checker.tubes.certificate import (
    BoxesCertificate,
    LogarithmicCertificate,
    SavedTube,
    TubeCertificate,
)
from workbench.checker.tubes.extremes import Extremes
from workbench.checker.tubes.logarithms import LogarithmicMap
from workbench.checker.tubes.steps import BoxDynamics, box_of, faces_of
from workbench.support.arrays import Array

BoxTest = Callable[[Array], Array]  # (faces, boxes) -> whether each box passes


class LeakingStep(Unproved):
    """A step from one box to the next is not proved."""


class Tube(NamedTuple):
    """A tube in arrays: its boxes as (faces, boxes), and the length of each step between them."""

    faces: Array
    lengths: Array

    @classmethod
    def of(cls, saved: SavedTube, dynamics: BoxDynamics) -> "Tube":
        """Raise `Unproved` unless the tube has the shape that this loop needs."""
        if {len(box) for box in saved.boxes} != {dynamics.size} or len(saved.lengths) != len(saved.boxes) - 1:
            raise Unproved("its boxes do not fit the states of the loop, or its steps")
        boxes = np.array(saved.boxes)
        if (boxes[..., 0] > boxes[..., 1]).any():
            raise Unproved("a box is empty")
        if dynamics.dt and set(saved.lengths) != {dynamics.dt}:
            raise Unproved("its steps are not those of the loop")
        return cls(faces_of(boxes), np.array(saved.lengths))

    def saved(self) -> SavedTube:
        """As it stands in a certificate."""
        try:
            return SavedTube(boxes=box_of(self.faces).tolist(), lengths=self.lengths.tolist())
        except ValueError:
            raise Unproved("the boxes are too large for floating point; rescale the states") from None


def swept(dynamics: BoxDynamics, before: Array, after: Array) -> Array:
    """Boxes that hold the runs from the start of each step until the next step starts."""
    return before if dynamics.dt else np.minimum(before, after)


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


def check_boxes(dynamics: BoxDynamics, saved: BoxesCertificate) -> Proved:
    """What a region's certificate proves of this loop; or raise `Unproved`."""
    certificate = saved.root
    check_level_set(dynamics, certificate.target)
    if isinstance(certificate, TubeCertificate):
        check_tubes(dynamics, certificate)
    else:
        check_logarithmic(dynamics, certificate)
    return claim_of_boxes(dynamics, certificate)


def starting_boxes(dynamics: ExactLoop, certificate: TubeCertificate | LogarithmicCertificate) -> Array:
    """(boxes, states of the plant, 2): the region."""
    if isinstance(certificate, LogarithmicCertificate):
        return np.array([certificate.starts])
    return np.array([saved.boxes[0] for saved in certificate.tubes])[:, : len(dynamics.plant_states)]


def claim_of_boxes(dynamics: ExactLoop, certificate: TubeCertificate | LogarithmicCertificate) -> Proved:
    """For a certificate that has passed its checks."""
    first, *others = starting_boxes(dynamics, certificate).tolist()
    keeps_limits = isinstance(certificate, TubeCertificate) and certificate.keeps_limits
    further = " or in a further box of its certificate" if others else ""
    own = ", with the controller's states at rest," if len(dynamics.states) > len(first) else ""
    kept = f", keeping {', '.join(dynamics.slacks)} at all times" if keeps_limits else ""
    return Proved(
        dynamics,
        certificate,
        f"Every start in the box of starts{further}{own} converges{kept} "
        "(proved by carrying boxes into a level set). A run may leave the region on the way.",
        keeps_limits=keeps_limits,
        starts={name: (low, high) for name, (low, high) in zip(dynamics.names, first, strict=False)},
    )


@np.errstate(all="ignore")
def check_tubes(dynamics: BoxDynamics, certificate: TubeCertificate) -> None:
    """Return if the tubes prove their claim, given that `certificate.target` has passed its own check."""
    tubes = [Tube.of(saved, dynamics) for saved in certificate.tubes]
    main = tubes[0]
    target = certificate.target
    check_steps(dynamics, tubes)
    closing(main)
    if not in_target(dynamics, target.V, target.level)(main.faces[:, -1:]).all():
        raise Unproved("its first tube does not end in the certified set")
    if not all(holders(main.faces, tube.faces[:, -1:]).any() for tube in tubes):
        raise Unproved("a tube does not end in the first one")
    if certificate.keeps_limits:
        test = within_limits(dynamics)
        if not all(
            test(swept(dynamics, before, after)).all() for before, after, _ in batches(dynamics, tubes)
        ):
            raise Unproved("a limit is not shown to hold on every box")
    starts = starting_boxes(dynamics, certificate)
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


def check_faces(dynamics: BoxDynamics, faces: Array) -> None:
    """The first box has to hold the controller's states at rest, and no positive state may run out."""
    rest = faces_of(np.column_stack([dynamics.rest, dynamics.rest]))
    own = np.tile(np.arange(dynamics.size) >= len(dynamics.plant_states), 2)
    if dynamics.saved.starts or (faces[own, 0] > rest[own]).any():
        raise Unproved("a tube does not start with the controller's states at rest")
    positive = faces[: dynamics.positives]
    if not (positive >= 0 if dynamics.domain else positive > 0).all():
        raise Unproved("a state is not shown to stay positive")


def check_steps(dynamics: BoxDynamics, tubes: Sequence[Tube]) -> None:
    """Point 1 above."""
    for tube in tubes:
        check_faces(dynamics, tube.faces)
    if not all(dynamics.steps_hold(*batch).all() for batch in batches(dynamics, tubes)):
        raise LeakingStep("a box does not hold all the runs from the one before it")


def closing(tube: Tube) -> int:
    """The latest earlier box that holds the last one."""
    holding = np.flatnonzero(holders(tube.faces[:, :-1], tube.faces[:, -1:]))
    if not len(holding):
        raise Unproved("the last box of its tube lies in no earlier one")
    return int(holding[-1])


def batches(dynamics: BoxDynamics, tubes: Sequence[Tube]) -> Iterator[tuple[Array, Array, Array]]:
    """The boxes before and after each step, and its length, in batches that fit the processor's cache."""
    before = np.hstack([tube.faces[:, :-1] for tube in tubes])
    after = np.hstack([tube.faces[:, 1:] for tube in tubes])
    lengths = np.concatenate([tube.lengths for tube in tubes])
    size = 1 + 4000 // dynamics.size**2
    for start in range(0, len(lengths), size):
        part = slice(start, start + size)
        yield before[:, part], after[:, part], lengths[part]
