"""Branch and bound: show that goal > 0 wherever every given term is >= 0, by halving boxes."""

from collections.abc import Sequence

import numpy as np

from workbench.checker.loop import Coordinates
from workbench.checker.terms import Term, Unproved, walk
from workbench.support.arrays import Array

MOST_WORK = 4_000_000_000  # boxes x terms x coefficients
_DEEPEST = 40  # halvings of each side; the centres stay exact
_BATCH = 2048


class OutOfWork(Unproved):
    """The boxes ran out, which says nothing about the claim."""


class Refuted(Unproved):
    """The claim is false at each column of `states`."""

    def __init__(self, states: Array) -> None:
        super().__init__("there is a point of the set at which the claim is false")
        self.states = states


def exhaust(goal: Term, given: Sequence[Term], frame: Coordinates, radius: float, work: int) -> None:
    """Cover the ball |z| <= radius with boxes on each of which the goal is > 0 or a given term is < 0."""
    n = len(frame.axes)
    boxes = work // (sum(1 for _ in walk(goal, *given)) * (n + 2) * (n + 3) // 2)
    centres = np.zeros((n, 1))
    half = np.full((n, 1), np.ceil(radius * 64) / 64)
    for depth in range(_DEEPEST * n):
        boxes -= centres.shape[1]
        left = []
        for start in range(0, centres.shape[1], _BATCH):
            batch = centres[:, start : start + _BATCH]
            batch = batch[:, (np.maximum(abs(batch) - half, 0) ** 2).sum(0) <= radius * radius * 1.001]
            left.append(_unsettled(goal, given, frame, batch, half))
        centres = np.hstack(left)
        if not centres.size:
            return
        if 2 * centres.shape[1] > boxes:
            break
        half[depth % n] /= 2
        step = half * (np.arange(n) == depth % n)[:, None]
        centres = np.hstack([centres - step, centres + step])
    raise OutOfWork("interval arithmetic leaves part of the set in doubt")


def _unsettled(goal: Term, given: Sequence[Term], frame: Coordinates, centres: Array, half: Array) -> Array:
    models = frame.models(centres, half, balls=False)
    bound = models(goal)
    settled = models.least(bound) > 0
    refuted = bound.coefficients[0] + bound.error < 0
    slopes = slice(1, models.n + 1)
    for constraint in map(models, given):
        settled |= models.least(models.sum(0, [-1], [constraint])) > 0
        refuted &= constraint.coefficients[0] > constraint.error
        # Where h >= 0, goal >= goal - m h for any m >= 0. This m cancels the goal's slope across h = 0.
        normal = constraint.coefficients[slopes]
        multiplier = (bound.coefficients[slopes] * normal).sum(0) / (normal * normal).sum(0)
        crossed = (models.bounds(constraint)[0] < 0) & (multiplier > 0)
        bound = models.sum(0, [1, -np.where(crossed, multiplier, 0)], [bound, constraint])
        settled |= models.least(bound) > 0
    if refuted.any():
        raise Refuted(frame.dynamics.rest[:, None] + frame.axes @ centres[:, refuted])
    return centres[:, ~settled]
