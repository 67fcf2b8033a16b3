"""A budget that is counted, not timed, so that the same design gives the same certificate on any machine."""

from dataclasses import dataclass

from workbench.checker.level_sets.bisection import MOST_WORK
from workbench.checker.terms import Unproved

INTERVAL_WORK = MOST_WORK // 8  # for one run of branch and bound; the checker allows more, as a margin
INTERVAL_STATES = 6  # past this, branch and bound gets nowhere
INTERVAL_COST = 1.5  # the cost of a run that uses all of that


class Unsuited(Unproved):
    """These means of proof will not do, at this level or any other."""


@dataclass
class ProofBudget:
    """One unit is about a second on a desktop core."""

    left: float

    def spend(self, cost: float) -> None:
        """Take `cost` from what is left, or raise `Unsuited` if that is too little."""
        if cost > self.left:
            raise Unsuited("the proof would take too long")
        self.left -= cost
