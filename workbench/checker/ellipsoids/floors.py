"""The states that a loop's own equations keep from going negative: positive ones, and those under a root."""

from workbench.checker.arithmetic.signs import ANY, NOT_NEGATIVE, Range, Ranges
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Term, walk


def floors_of(dynamics: ExactLoop) -> list[int]:
    """The indices of states that all stay >= 0 if they all start so."""
    rooted = {part for term in walk(*dynamics.update) if (base := _base(term)) for part in walk(base)}
    floors = [
        index
        for index, state in enumerate(dynamics.plant_states)
        if dynamics.positive or (state in rooted and dynamics.rest[index] > 0)
    ]
    while (kept := [index for index in floors if _kept(dynamics, index, floors)]) != floors:
        floors = kept
    return floors


def _kept(dynamics: ExactLoop, index: int, floors: list[int]) -> bool:
    """A map has to land at or above 0; a flow must not point down from 0."""
    known = {state: NOT_NEGATIVE if i in floors else ANY for i, state in enumerate(dynamics.states)}
    if not dynamics.discrete:
        known[dynamics.states[index]] = (0, 0)
    return _RootRanges(known)(dynamics.update[index])[0] >= 0


def _base(term: Term) -> Term | None:
    """The b of a root exp(p log b), with p > 0, if it is linear in the states.

    A root of |x| or the like is left out: it goes on below 0, and a run may follow it there.
    """
    power = term.arguments[0] if term.operation == "exp" else None
    if power and power.operation == "sum" and len(power.weights) == 1 and power.weights[0] > 0:
        [logarithm] = power.arguments
        if logarithm.operation == "log":
            [base] = logarithm.arguments
            if all(part.operation in ("sum", "state") for part in walk(base)):
                return base
    return None


class _RootRanges(Ranges):
    """Ranges in which a root of 0 is 0."""

    def __call__(self, term: Term) -> Range:
        if (base := _base(term)) and self(base) == (0, 0):
            return 0, 0
        return super().__call__(term)
