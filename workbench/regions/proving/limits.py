"""Prove that limits on states and outputs are never broken, given a certificate of attraction for V.

One way is to lower the level until the whole set is inside the limits. That stops at the first touch, even
where the loop points back inside. Another is to keep a higher level, and cut its set off with a wall next
to each flat limit: an affine W that rises from 0 to the level across a thin layer, which the loop leaves.
The third is to add walls on other states, which cut off the points at which those of the limits fail.
"""

from functools import cached_property, partial, reduce

import numpy as np

from workbench.checker.level_sets.argument import check_level, check_safety, safety_claims
from workbench.checker.level_sets.certificate import LevelSetCertificate, Proof, Safety
from workbench.checker.level_sets.inequality import Inequality
from workbench.checker.terms import Term, Unproved, call, dot, jacobian, linear
from workbench.regions.proving.budget import INTERVAL_STATES, INTERVAL_WORK, ProofBudget, Unsuited
from workbench.regions.proving.estimate import lowest_failure
from workbench.regions.proving.floats import values
from workbench.regions.proving.polynomials import Polynomial, monomials
from workbench.regions.proving.prover import SHARES, by_squares, enclose, highest
from workbench.regions.proving.shape import Shape
from workbench.regions.proving.text import polynomial_text
from workbench.regions.proving.wall_search import Wall, WallSearch, flat_limit

_LAYER = (1e-3, 1e-2)  # its two faces, as shares of the way from a limit to the operating point
_WORTHWHILE = 1.05  # the least rise of the level, or of the volume, for which walls are built
_BUDGET = 2.5
_MARGINS = {"squares": 1e-3, "intervals": 1e-2}  # by which further walls hold; boxes need more room
_WALLED_STATES = 12  # past this, a wall on each state is more than the budget can prove
_WALL_LEVELS = 4  # the most that are tried on the way down
_WALL_BUDGET = 0.6  # for the search, over all levels


class Limits:
    """The ways to keep the limits within one certified region of attraction."""

    def __init__(self, shape: Shape, certificate: LevelSetCertificate) -> None:
        self.shape = shape
        self.certificate = certificate
        self.ceiling = 1.001 * certificate.level / SHARES[0]

    @cached_property
    def touches(self) -> dict[Term, float]:
        """The slack of each limit that the region meets, and an estimate of the level at which it does."""
        slacks = self.shape.dynamics.slacks.values()
        levels = {slack: lowest_failure(self.shape, slack, self.ceiling).level for slack in slacks}
        return {slack: level for slack, level in levels.items() if level < self.ceiling}

    def plain(self) -> LevelSetCertificate:
        """The checked certificate with the highest level, with walls at the limits alone."""
        first = min(self.touches.values(), default=self.ceiling)
        if flat := {slack: wall for slack in self.touches if (wall := flat_limit(self.shape, slack))}:
            walls = [Wall(wall.normal, 1 - _LAYER[1], 1 - _LAYER[0]) for wall in flat.values()]
            try:
                breach = min(_breach(self.shape, slack, list(flat), self.ceiling) for slack in self.touches)
                return self._highest(walls, breach, _WORTHWHILE * first)
            except Unproved:
                pass
        return self._highest([], first)

    def with_further_walls(self, plain: LevelSetCertificate, volume: float) -> LevelSetCertificate:
        """A checked certificate with further walls, if that looks set to beat the plain one's volume."""
        by_boxes = not isinstance(self.certificate.attraction.falls, list)
        if self.shape.n > (INTERVAL_STATES if by_boxes else _WALLED_STATES):
            raise Unproved("the loop is too large for further walls")
        margin = _MARGINS["intervals" if by_boxes else "squares"]
        best = self._roomiest(plain.level, _WORTHWHILE * volume, margin)
        # The volume falls at least about as fast as the square root of the level.
        lowest = max(plain.level, best.level * (volume / best.volume) ** 2)
        return self._highest(best.walls, 1.001 * best.level / SHARES[0], lowest)

    def _roomiest(self, lowest: float, least: float, margin: float) -> WallSearch:
        """Step down from the level of attraction until the volume stops rising; then look just above."""
        top = self.certificate.level
        best = None
        budget = ProofBudget(_WALL_BUDGET)

        def gains(level: float) -> bool:
            nonlocal best
            walled = WallSearch(self.shape, level, list(self.touches), margin)
            if walled.close(best.volume if best else least, budget):
                best = walled
            return best is walled

        level = top
        step = min(0.7, (lowest / top) ** (1 / _WALL_LEVELS))
        while level > _WORTHWHILE * lowest and (gains(level) or not best):
            level *= step
        if best is None:
            raise Unproved("further walls leave no more volume")
        for share in (1 / 2, 1 / 4):
            if (level := best.level / step**share) < top:
                gains(level)
        return best

    def _highest(self, walls: list[Wall], estimate: float, above: float = 0.0) -> LevelSetCertificate:
        budget = ProofBudget(_BUDGET)
        return highest(partial(self._prove, walls, budget), budget, estimate, above, _WORTHWHILE)

    def _prove(self, walls: list[Wall], budget: ProofBudget, level: float) -> LevelSetCertificate:
        def proof(claim: Inequality) -> Proof:
            try:
                return by_squares(claim, budget)
            except Unsuited:
                if walls and shape.n > INTERVAL_STATES:
                    raise
                return "intervals"

        shape = self.shape
        level = min(level, self.certificate.level)
        check_level(shape.V, self.certificate.attraction, level)
        enclosure = enclose(shape, level, budget)
        texts = [_text(wall, shape, level) for wall in walls]
        claims = safety_claims(shape.V, level, texts, enclosure)
        safety = Safety(enclosure=enclosure, walls=texts, proofs={n: proof(c) for n, c in claims.items()})
        check_safety(shape.V, safety, level, INTERVAL_WORK)
        return self.certificate.model_copy(update={"level": level, "safety": safety})


def _text(wall: Wall, shape: Shape, level: float) -> str:
    """The W that is 0 on the inner face and `level` on the outer."""
    coefficients = level / (wall.outer - wall.inner) * np.append(-wall.inner, wall.normal)
    W = Polynomial(monomials(shape.n, 0, 1), coefficients)
    return polynomial_text(W, shape.dynamics.names, shape.dynamics.rest)


def _slopes(slack: Term, shape: Shape) -> list[Term]:
    return jacobian([slack], shape.dynamics.states)[0]


def _relative(slack: Term, shape: Shape) -> Term:
    """The slack as a share of that at the operating point."""
    return linear([(1 / values(shape.dynamics, [slack], shape.dynamics.rest)[0], slack)])


def _breach(shape: Shape, slack: Term, walls: list[Term], ceiling: float) -> float:
    """An estimate of the least V, within the walls, at which this limit is broken or its wall fails."""
    dynamics = shape.dynamics
    left = _relative(slack, shape)
    excuses = [-_relative(wall, shape) for wall in walls if wall is not slack or dynamics.discrete]
    if slack in walls:
        move = dot(_slopes(left, shape), dynamics.moves)
        if dynamics.discrete:
            left = linear([(1, move)], 1)
        else:
            [slopes] = jacobian([move], dynamics.states)
            speed = np.linalg.norm(values(dynamics, slopes, dynamics.rest) @ shape.axes)
            reach = np.linalg.norm(values(dynamics, _slopes(left, shape), dynamics.rest) @ shape.axes)
            excuses.append(linear([(float(reach / speed), move)]))
        left = linear([(1, left)], -_LAYER[1])
    return lowest_failure(shape, reduce(partial(call, "maximum"), excuses, left), ceiling).level
