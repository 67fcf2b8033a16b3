"""Carry many boxes forward at once, each with its own length of step."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from workbench.loop import Loop
from workbench.regions.checker.tubes.argument import LeakingStep, Trail
from workbench.regions.checker.tubes.motion import Motion, faces_of, travel
from workbench.support.arrays import Array

Proved = TypeVar("Proved")

SLACK = 1e-6  # of a face's size: left in each step, so that the checker agrees on any machine
_EXTINCT = 1e-14  # of a stock's scale
_ESCAPED = 1e6  # times a state's scale, beyond the starts
_GROWTH = 1.25  # of the length, from step to step


class Pace(NamedTuple):
    """The first and the longest step in continuous time."""

    first: float
    longest: float
    shortest: float = 1e-6  # of the first; a box that needs shorter steps is given up
    careful: bool = False  # each step is also put to the checker, which doubles the work

    @classmethod
    def of(cls, loop: Loop, motion: Motion, time_constants: float) -> "Pace":
        """From a fifth of the fastest time constant, to so many of the slowest."""
        if motion.dt:
            return cls(motion.dt, motion.dt)
        rest = faces_of(np.repeat(motion.rest[None, :, None], 2, 2))
        rates = abs(motion.speeds(rest, rest, rest)[1] if loop.poles is None else loop.poles)
        rates = rates[rates > 1e-100]
        return cls(0.2 / rates.max(), time_constants / rates.min()) if len(rates) else cls(1, 1)


def with_care_if_needed(prove: Callable[[Pace], Proved], pace: Pace) -> Proved:
    """The checker judges a step on smaller ranges than the search does, which on rare steps is no better."""
    try:
        return prove(pace)
    except LeakingStep:
        return prove(pace._replace(careful=True))


def sizes(motion: Motion, faces: Array) -> Array:
    """What a move of each face is measured by: its state's scale, or for a stock near 0 the face itself."""
    size = np.tile(motion.scale, 2)[:, None] + 1e-5 * abs(faces)
    size[: motion.stocks] = np.minimum(abs(faces), size)[: motion.stocks]
    return size


def loosened(motion: Motion, faces: Array) -> Array:
    """With the slack taken off, and at 0 where a stock has all but died out."""
    faces = faces - SLACK * sizes(motion, faces)
    return np.where(faces < motion.floor + _EXTINCT * np.tile(motion.scale, 2)[:, None], motion.floor, faces)


# (the indices of some tubes, their boxes before a step, and after it) -> 1 if done, -1 if lost, else 0
Judge = Callable[[Array, Array, Array], Array]


def carry(motion: Motion, starts: Array, pace: Pace, judge: Judge, most_steps: int) -> list[Trail | None]:
    """The tube from each of the boxes (faces, boxes), up to where it is done; None if it never is."""
    stepper = (_MapStepper if motion.dt else _FlowStepper)(motion, starts, pace)
    count = starts.shape[1]
    faces = starts.copy()
    far = starts.min(1, keepdims=True) - _ESCAPED * np.tile(motion.scale, 2)[:, None]
    states = np.zeros(count, int)
    history = [(starts, np.zeros(count))]
    while len(history) <= most_steps and len(active := np.flatnonzero(states == 0)):
        after, lengths = stepper.step(active, faces[:, active])
        lost = ~(after > far).all(0)
        if not motion.keeps_positive:
            lost |= (after[: motion.stocks] <= 0).any(0)
        states[active[lost]] = -1
        moved = active[~lost & (lengths > 0)]
        taken = np.zeros(count)
        if len(moved):
            after = after[:, ~lost & (lengths > 0)]
            taken[moved] = lengths[~lost & (lengths > 0)]
            states[moved] = judge(moved, faces[:, moved], after)
            faces[:, moved] = after
        history.append((faces.copy(), taken))
    boxes, steps = map(np.array, zip(*history, strict=True))
    kept = steps > 0
    kept[0] = True
    return [
        Trail(boxes[kept[:, i], :, i].T, steps[kept[:, i], i][1:]) if states[i] > 0 else None
        for i in range(count)
    ]


class _MapStepper:
    def __init__(self, motion: Motion, starts: Array, pace: Pace) -> None:
        self.motion = motion

    def step(self, active: Array, faces: Array) -> tuple[Array, Array]:
        """The next boxes, and how long each step took: 0 where it has to be tried again."""
        return loosened(self.motion, self.motion.image(faces)), np.full(len(active), self.motion.dt)


class _FlowStepper(_MapStepper):
    """Each step guesses how far the faces move, and stands if none moves out past the guess."""

    def __init__(self, motion: Motion, starts: Array, pace: Pace) -> None:
        super().__init__(motion, starts, pace)
        self.pace = pace
        self.lengths = np.full(starts.shape[1], pace.first)
        self.moves = travel(*motion.speeds(starts, starts, starts)[:2], self.lengths)
        self.retried = np.zeros(starts.shape[1], bool)

    def step(self, active: Array, faces: Array) -> tuple[Array, Array]:
        moves = self.moves[:, active]
        lengths = self.lengths[active]
        size = sizes(self.motion, faces)
        retreat = (-moves / (size + 1e-300)).max(0).clip(0, 1)  # a retreat of one face spreads to the others
        margin = size * (0.15 * retreat + 10 * SLACK)
        hull = np.maximum(faces + 1.5 * np.minimum(moves, 0) - margin, self.motion.floor)
        farthest = faces + 2 * abs(moves) + margin
        speed, least, most = self.motion.speeds(faces, hull, farthest)
        moves = travel(speed, np.where(speed > 0, least, most), lengths)
        moves -= 1e-3 * abs(moves)
        after = loosened(self.motion, np.minimum(faces + moves, farthest))
        stands = ((after >= hull) | (after <= self.motion.floor)).all(0)
        if self.pace.careful:
            stands &= self.motion.steps_hold(faces, after, lengths)
        again = ~stands & self.retried[active]
        factor = np.where(stands, _GROWTH, np.where(again, 0.5, 1))
        self.lengths[active] = np.minimum(lengths * factor, self.pace.longest)
        self.moves[:, active] = np.where(np.isfinite(moves), moves, self.moves[:, active]) * np.minimum(
            factor, 1
        )
        self.retried[active] = ~stands
        after = np.where(stands, after, faces)
        return np.where(lengths > self.pace.shortest * self.pace.first, after, np.nan), lengths * stands
