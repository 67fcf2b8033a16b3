"""Boxes whose faces are slanted: each holds a combination z_i = T_i (x - rest) of the states to a range.

An upright box does not shrink under a loop that oscillates or integrates. One that follows the loop's modes
does, and a pair of complex modes gets a polygon of several directions, so that there are more z than x.

Any n independent z give x back exactly. Put that into the equations, with a choice of its own for each z_i,
and the z of every run of the loop is a run of the new equations. So a tube of those holds the loop's runs.
The directions and the choices only decide how tight the tube is.
"""

from dataclasses import replace

import numpy as np

from workbench.checker.arithmetic.interval_program import IntervalProgram
from workbench.checker.loop import exact_inverse
from workbench.checker.terms import Term, Unproved, linear, number
from workbench.checker.tubes.certificate import Slant
from workbench.checker.tubes.steps import BoxDynamics
from workbench.support.arrays import Array


class SlantedDynamics(BoxDynamics):
    """The same loop and unknowns as `upright`, with the z for its states."""

    def __init__(self, upright: BoxDynamics, slant: Slant) -> None:
        n = upright.size
        count = len(slant.directions)
        if (
            {*map(len, slant.directions), *map(len, slant.bases)} != {n}
            or len(slant.bases) != count + len(upright.signals)
            or max(map(max, slant.bases)) >= count
        ):
            raise Unproved("its directions do not fit the states of the loop")
        self.saved = upright.saved
        self.states = [Term("state") for _ in range(count)]
        self.plant_states = self.states
        self.rest = np.zeros(count)
        self.scale = np.ones(count)
        self.positive = False
        self.domain = []
        self.unknowns = upright.unknowns
        self._upright = upright
        self._directions = np.array(slant.directions)

        self._around = IntervalProgram(self._combined(upright.states, upright.rest), upright.states)
        moves = self._combined(upright.update, upright.rest if self.dt else np.zeros(n))
        meanings = {basis: self._read_from(basis) for basis in set(map(tuple, slant.bases))}
        terms = [
            _substituted(term, meanings[tuple(basis)])
            for term, basis in zip([*moves, *upright.signals.values()], slant.bases, strict=True)
        ]
        self.update = terms[:count]
        self.signals = dict(zip(upright.signals, terms[count:], strict=True))

    def around(self, faces: Array) -> Array:
        """Slanted boxes that hold these boxes of the loop's states."""
        low, minus_high = np.split(faces, 2)
        return np.vstack(list(self._around(low, -minus_high).swapaxes(0, 1)))

    def _combined(self, terms: list[Term], origin: Array) -> list[Term]:
        """T (terms - origin)."""
        shifted = [term - number(at) for term, at in zip(terms, origin.tolist(), strict=True)]
        return [linear(zip(row, shifted, strict=True)) for row in self._directions.tolist()]

    def _read_from(self, basis: tuple[int, ...]) -> dict[Term, Term]:
        """Each state of the loop, in these z."""
        z = [self.states[i] for i in basis]
        upright = self._upright
        rows = zip(exact_inverse(self._directions[list(basis)]), upright.rest.tolist(), strict=True)
        values = [linear(zip(row, z, strict=True), at) for row, at in rows]
        return dict(zip(upright.states, values, strict=True))


def _substituted(term: Term, known: dict[Term, Term]) -> Term:
    if term not in known and term.arguments:
        known[term] = replace(term, arguments=tuple(_substituted(part, known) for part in term.arguments))
    return known.get(term, term)
