"""One inequality over a bounded set, and the two ways to check it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.checker.arithmetic.matrices import product_norm
from workbench.checker.arithmetic.rounding import padded
from workbench.checker.level_sets.bisection import exhaust
from workbench.checker.level_sets.certificate import Ball, Proof
from workbench.checker.level_sets.pieces import Piece, split
from workbench.checker.level_sets.squares import check_identity
from workbench.checker.loop import Coordinates, ExactLoop
from workbench.checker.terms import Term, Unproved


@dataclass
class Inequality:
    """That goal > 0 wherever each given term is >= 0 in the enclosure, except in the core if any."""

    dynamics: ExactLoop
    goal: Term
    given: list[Term]
    enclosure: Ball
    core: Ball | None = None

    @cached_property
    def excused(self) -> float:
        """Up to this length, a z of the enclosure lies in the core."""
        if self.core is None:
            return 0.0
        inverse = np.array(Coordinates(self.dynamics, self.core.axes).inverse, float)
        return self.core.radius / padded(product_norm(inverse, np.array(self.enclosure.axes)))

    @cached_property
    def pieces(self) -> list[tuple[Piece, float]]:
        """Polynomial claims that imply this one, each with the |z| from which it has to hold."""
        z = Coordinates(self.dynamics, self.enclosure.axes)
        own, denominators = split(self.goal, [z.room(self.enclosure.radius), *self.given], z)
        return [(piece, self.excused) for piece in own] + [(piece, 0.0) for piece in denominators]

    def check(self, proof: Proof, work: int) -> None:
        """Raise `Unproved` unless the proof holds. `work` caps branch and bound."""
        if proof == "intervals":
            shell = [-Coordinates(self.dynamics, self.core.axes).room(self.core.radius)] if self.core else []
            z = Coordinates(self.dynamics, self.enclosure.axes)
            exhaust(self.goal, [*self.given, *shell], z, self.enclosure.radius, work)
        elif len(proof) != len(self.pieces):
            raise Unproved("its proof is for a loop with other saturations or denominators")
        else:
            for (piece, beyond), identity in zip(self.pieces, proof, strict=True):
                check_identity(piece, identity, beyond)
