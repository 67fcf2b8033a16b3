"""Carry many boxes forward at once, each with its own length of step."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from workbench.checker.tubes.argument import LeakingStep, Tube
from workbench.checker.tubes.steps import BoxDynamics, faces_of, travel
from workbench.loop import Loop
from workbench.support.arrays import Array

Result = TypeVar("Result")

SLACK = 1e-6  # of a face's size: left in each step, so that the checker agrees on any machine
_VANISHED = 1e-14  # of a positive state's scale
_ESCAPED = 1e6  # times a state's scale, beyond the starts
_GROWTH = 1.25  # of the length, from step to step


class Stepping(NamedTuple):
    """The first and the longest step in continuous time."""

    first: float
    longest: float
    shortest: float = 1e-6  # of the first; a box that needs shorter steps is given up
    careful: bool = False  # each step is also put to the checker, which doubles the work

    @classmethod
    def of(cls, loop: Loop, dynamics: BoxDynamics, time_constants: float) -> "Stepping":
        """From a fifth of the fastest time constant, to so many of the slowest."""
        if dynamics.dt:
            return cls(dynamics.dt, dynamics.dt)
        rest = faces_of(np.repeat(dynamics.rest[None, :, None], 2, 2))
        rates = abs(dynamics.speeds(rest, rest, rest)[1] if loop.poles is None else loop.poles)
        rates = rates[rates > 1e-100]
        return cls(0.2 / rates.max(), time_constants / rates.min()) if len(rates) else cls(1, 1)


def with_care_if_needed(prove: Callable[[Stepping], Result], stepping: Stepping) -> Result:
    """The checker judges a step on smaller ranges than the search does, which on rare steps is no better."""
    try:
        return prove(stepping)
    except LeakingStep:
        return prove(stepping._replace(careful=True))


def sizes(dynamics: BoxDynamics, faces: Array) -> Array:
    """What a move of each face is measured by: its state's scale, or for a positive state near 0 itself."""
    size = np.tile(dynamics.scale, 2)[:, None] + 1e-5 * abs(faces)
    size[: dynamics.positives] = np.minimum(abs(faces), size)[: dynamics.positives]
    return size


def loosened(dynamics: BoxDynamics, faces: Array) -> Array:
    """With the slack taken off, and at 0 where a positive state has all but vanished."""
    faces = faces - SLACK * sizes(dynamics, faces)
    return np.where(
        faces < dynamics.floor + _VANISHED * np.tile(dynamics.scale, 2)[:, None], dynamics.floor, faces
    )


# (the indices of some tubes, their boxes before a step, and after it) -> 1 if done, -1 if lost, else 0
Judge = Callable[[Array, Array, Array], Array]


def carry(
    dynamics: BoxDynamics, starts: Array, stepping: Stepping, judge: Judge, most_steps: int
) -> list[Tube | None]:
    """The tube from each of the boxes (faces, boxes), up to where it is done; None if it never is."""
    stepper = (_MapStepper if dynamics.dt else _FlowStepper)(dynamics, starts, stepping)
    count = starts.shape[1]
    faces = starts.copy()
    far = starts.min(1, keepdims=True) - _ESCAPED * np.tile(dynamics.scale, 2)[:, None]
    states = np.zeros(count, int)
    history = [(starts, np.zeros(count))]
    while len(history) <= most_steps and len(active := np.flatnonzero(states == 0)):
        after, lengths = stepper.step(active, faces[:, active])
        lost = ~(after > far).all(0)
        if not dynamics.domain:
            lost |= (after[: dynamics.positives] <= 0).any(0)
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
        Tube(boxes[kept[:, i], :, i].T, steps[kept[:, i], i][1:]) if states[i] > 0 else None
        for i in range(count)
    ]


class _MapStepper:
    def __init__(self, dynamics: BoxDynamics, starts: Array, stepping: Stepping) -> None:
        self.dynamics = dynamics

    def step(self, active: Array, faces: Array) -> tuple[Array, Array]:
        """The next boxes, and how long each step took: 0 where it has to be tried again."""
        return loosened(self.dynamics, self.dynamics.image(faces)), np.full(len(active), self.dynamics.dt)


class _FlowStepper(_MapStepper):
    """Each step guesses how far the faces move, and stands if none moves out past the guess."""

    def __init__(self, dynamics: BoxDynamics, starts: Array, stepping: Stepping) -> None:
        super().__init__(dynamics, starts, stepping)
        self.stepping = stepping
        self.lengths = np.full(starts.shape[1], stepping.first)
        self.moves = travel(*dynamics.speeds(starts, starts, starts)[:2], self.lengths)
        self.retried = np.zeros(starts.shape[1], bool)

    def step(self, active: Array, faces: Array) -> tuple[Array, Array]:
        moves = self.moves[:, active]
        lengths = self.lengths[active]
        size = sizes(self.dynamics, faces)
        retreat = (-moves / (size + 1e-300)).max(0).clip(0, 1)  # a retreat of one face spreads to the others
        margin = size * (0.15 * retreat + 10 * SLACK)
        hull = np.maximum(faces + 1.5 * np.minimum(moves, 0) - margin, self.dynamics.floor)
        farthest = faces + 2 * abs(moves) + margin
        speed, least, most = self.dynamics.speeds(faces, hull, farthest)
        moves = travel(speed, np.where(speed > 0, least, most), lengths)
        moves -= 1e-3 * abs(moves)
        after = loosened(self.dynamics, np.minimum(faces + moves, farthest))
        stands = ((after >= hull) | (after <= self.dynamics.floor)).all(0)
        if self.stepping.careful:
            stands &= self.dynamics.steps_hold(faces, after, lengths)
        again = ~stands & self.retried[active]
        factor = np.where(stands, _GROWTH, np.where(again, 0.5, 1))
        self.lengths[active] = np.minimum(lengths * factor, self.stepping.longest)
        self.moves[:, active] = np.where(np.isfinite(moves), moves, self.moves[:, active]) * np.minimum(
            factor, 1
        )
        self.retried[active] = ~stands
        after = np.where(stands, after, faces)
        return np.where(
            lengths > self.stepping.shortest * self.stepping.first, after, np.nan
        ), lengths * stands
