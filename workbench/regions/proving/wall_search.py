"""Search for flat walls within which a level set keeps its limits. Nothing here proves anything.

Where the loop crosses a wall, or breaks a curved limit, the state that is most to blame gets a wall of its
own, or has its wall moved inward. That wall has to hold in turn, and so on until all do. The set only
shrinks, so a wall that holds need not be looked at again unless it moves.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from workbench.checker.terms import Term, jacobian, linear
from workbench.regions.measure import log_ellipsoid, section
from workbench.regions.proving.budget import ProofBudget
from workbench.regions.proving.floats import at_rest, values
from workbench.regions.proving.shape import Shape, directions
from workbench.support.arrays import Array

_LAYER = 0.2  # the thickness of a wall, as a share of the margin
_SAMPLES = 1024  # in one search for the worst points
_PARENTS = 32
_CHILDREN = 12
_GENERATIONS = 8
_VOLUME_SAMPLES = 2**14
_MOVE_COST = 0.005


class Wall(NamedTuple):
    """The region ends at normal . (x - rest) = outer, and the loop has to leave the layer beyond `inner`."""

    normal: Array
    inner: float
    outer: float


def flat_limit(shape: Shape, slack: Term) -> Wall | None:
    """A wall of no thickness on the limit itself, if that is flat."""
    dynamics = shape.dynamics
    if not all(slope.is_number for slope in jacobian([slack], dynamics.states)[0]):
        return None
    [slopes] = at_rest(dynamics, jacobian([slack], dynamics.states))
    return Wall(-slopes / values(dynamics, [slack], dynamics.rest)[0], 1, 1)


class WallSearch:
    """V <= level, cut down to normals . (x - rest) <= depths. Points are columns of x - rest.

    There is a row for each side of each state, and for each other flat limit. Only those in `built` are
    walls; the rest stand at the edge of the set or of the domain.
    """

    def __init__(self, shape: Shape, level: float, slacks: Sequence[Term], margin: float) -> None:
        self.shape = shape
        self.level = level
        self.margin = margin
        limits = {slack: flat_limit(shape, slack) for slack in slacks}
        flat = [wall for wall in limits.values() if wall]
        self.curved = [s for s in slacks if not limits[s]]
        self.axes = shape.ellipsoid(level)
        dynamics = shape.dynamics
        n = shape.n
        positive = len(shape.dynamics.domain)
        slanted = [wall.normal for wall in flat if np.count_nonzero(wall.normal) > 1]
        self.normals = np.vstack([-np.eye(n), np.eye(n), *slanted])
        reach = np.linalg.norm(self.normals @ self.axes, axis=1)
        self.depths = 1.25 * reach
        self.depths[:positive] = np.minimum(self.depths[:positive], dynamics.rest[:positive])
        self.built: set[int] = set()
        for wall in flat:
            k = int((self.normals @ wall.normal / np.linalg.norm(self.normals, axis=1)).argmax())
            ratio = np.linalg.norm(self.normals[k]) / np.linalg.norm(wall.normal)
            self.depths[k] = min(self.depths[k], wall.outer * ratio * (1 - _LAYER * margin))
            self.built.add(k)
        pushes = self.normals * (self.axes**2).sum(1)
        self.pushes = pushes / (pushes * self.normals).sum(1)[:, None]  # each moves its own row by 1
        self.moves = [linear(zip(row, dynamics.moves, strict=True)) for row in self.normals.tolist()]
        change = at_rest(dynamics, dynamics.jacobian) - dynamics.discrete * np.eye(n)
        self.paces = np.linalg.norm(self.normals @ change @ self.axes, axis=1) / reach
        self._whiten = np.linalg.inv(shape.axes)
        self._at_rest = self._value(shape.V.value, np.zeros(n))
        self._sample_volume()

    @property
    def walls(self) -> list[Wall]:
        """The walls that the search has built so far."""
        return [Wall(self.normals[k], self._inner(k), float(self.depths[k])) for k in sorted(self.built)]

    @property
    def volume(self) -> float:
        """Roughly, with the controller's states at rest."""
        return self._unit * int((self._heights <= self.depths[:, None]).all(0).sum())

    def close(self, least: float, budget: ProofBudget) -> bool:
        """Move walls until none is seen to fail; give up at a volume of `least`, or with no budget left."""
        waiting: list[int | Term] = [*sorted(self.built), *self.curved]
        rng = np.random.default_rng(0)
        failing = np.zeros((self.shape.n, 0))
        while self.volume > least and budget.left > 0:
            while waiting and not (failing := self._failures(waiting[0], failing, rng)).size:
                del waiting[0]
            if not waiting:
                return True
            if (k := self._to_blame(waiting[0], failing)) is None:
                return False
            self.depths[k] = self._depth_that_mends(waiting[0], failing, k)
            self.built.add(k)
            budget.left -= _MOVE_COST
            if k not in waiting:
                waiting.append(k)
        return False

    def _inner(self, k: int) -> float:
        return float(self.depths[k] * (1 - _LAYER * self.margin))

    def _sample_volume(self) -> None:
        m = len(self.shape.dynamics.plant_states)
        axes = section(self.axes, m)
        y = np.eye(self.shape.n, m) @ axes @ _ball(m, _VOLUME_SAMPLES)
        self._heights = self.normals @ y[:, self._under_level(y)]
        self._unit = float(np.exp(log_ellipsoid(axes))) / _VOLUME_SAMPLES

    def _value(self, term: Term, y: Array) -> Array:
        return values(self.shape.dynamics, [term], (y.T + self.shape.dynamics.rest).T)[0]

    def _under_level(self, y: Array) -> Array:
        if self.shape.quadratic:  # far quicker than its terms, one by one
            return self._at_rest + (np.tensordot(self._whiten, y, 1) ** 2).sum(0) <= self.level
        return self._value(self.shape.V.value, y) <= self.level

    def _room(self, duty: int | Term, y: Array) -> Array:
        """By how many margins a wall, given by its row, or a curved limit holds at these points."""
        if isinstance(duty, Term):
            room = self._value(duty, y) / self._value(duty, np.zeros(self.shape.n))
        else:
            room = -self._value(self.moves[duty], y)
            if self.shape.dynamics.discrete:
                room += np.tensordot(self.normals[duty], y, 1).clip(min=self._inner(duty))
            room /= self.paces[duty] * self.depths[duty]
        return np.where(np.isfinite(room), room, -1) / self.margin

    def _confined(self, duty: int | Term, y: Array) -> tuple[Array, Array]:
        """The points pushed within the walls, and for a flow onto the duty's wall; and which are in the set.

        Pushing puts many points on edges and corners, where the worst ones usually are.
        """
        n = self.shape.n
        slanted = range(2 * self.shape.n, len(self.depths))
        face = None if isinstance(duty, Term) or self.shape.dynamics.discrete else duty
        for _ in range(4 if slanted else 1):
            y = y.clip(-self.depths[:n, None], self.depths[n : 2 * n, None])
            for k in [*slanted, *([] if face is None else [face])]:
                excess = self.normals[k] @ y - self.depths[k]
                y -= self.pushes[k][:, None] * (excess if k == face else excess.clip(min=0))
        within = (self.normals @ y <= self.depths[:, None] * (1 + _LAYER * self.margin)).all(0)
        return y, within & self._under_level(y)

    def _failures(self, duty: int | Term, seeds: Array, rng: np.random.Generator) -> Array:
        """Points of the set with less than one margin of room: the worst that evolve, and some samples."""

        def judged(y: Array) -> tuple[Array, Array]:
            y, inside = self._confined(duty, y)
            return y[:, inside], self._room(duty, y[:, inside])

        y, room = judged(np.hstack([self.axes @ _ball(self.shape.n, _SAMPLES), seeds]))
        spread = y[:, room < 1][:, : 2 * _PARENTS]
        for generation in range(_GENERATIONS):
            worst = np.argsort(room, kind="stable")[:_PARENTS]
            y = y[:, worst]
            room = room[worst]
            steps = rng.standard_normal((self.shape.n, len(worst) * _CHILDREN))
            steps *= 0.3 * 0.7**generation * rng.random(steps.shape[1])
            children, found = judged(np.tile(y, _CHILDREN) + self.axes @ steps)
            y = np.hstack([y, children])
            room = np.append(room, found)
        worst = np.argsort(room, kind="stable")[:_PARENTS]
        return np.hstack([y[:, worst[room[worst] < 1]], spread])

    def _pushed(self, y: Array, rows: Array, depths: Array) -> Array:
        """(states, trials, points): the points, if each of these rows in turn stood at its trial depth."""
        excess = (self.normals[rows] @ y - depths[:, None]).clip(min=0)
        return y[:, None] - self.pushes[rows].T[:, :, None] * excess

    def _to_blame(self, duty: int | Term, failing: Array) -> int | None:
        """The side of a state on which a wall, halfway in from the failures, would mend the most."""
        extents = (self.normals[: 2 * self.shape.n] @ failing).max(1)
        rows = np.array([k for k, extent in enumerate(extents) if extent > 0 and k != duty], int)
        if not len(rows):
            return None
        before, after = (
            ((2 - self._room(duty, y)).clip(min=0) ** 2).sum(-1)
            for y in (failing, self._pushed(failing, rows, extents[rows] / 2))
        )
        return int(rows[after.argmin()]) if after.min() < 0.99 * before else None

    def _depth_that_mends(self, duty: int | Term, failing: Array, k: int) -> float:
        """The greatest that leaves two margins of room; but halfway at most, since others may share blame."""
        far = float((self.normals[k] @ failing).max())
        near = far / 2
        for _ in range(4):
            depths = np.linspace(near, far, 9)
            y = self._pushed(failing, np.full(len(depths), k), depths)
            mended = (self._room(duty, y) >= 2) | ~self._under_level(y)
            if not (count := int(np.logical_and.accumulate(mended[:-1].all(1)).sum())):
                break
            near = depths[count - 1]
            far = depths[count]
        return float(near)


@cache
def _ball(n: int, count: int) -> Array:
    """Points spread evenly in the unit ball, always the same ones."""
    return directions(n, count) * np.random.default_rng(1).random(count) ** (1 / n)
