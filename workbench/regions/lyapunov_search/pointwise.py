"""The alternation for any other loop: the same condition, asked at points, with one multiplier to a ray."""

import numpy as np

from workbench.checker.level_sets.bisection import Refuted
from workbench.checker.terms import Unproved
from workbench.regions.lyapunov_search.trial import TrialFunction
from workbench.regions.proving.budget import ProofBudget
from workbench.regions.proving.conic import ConicProgram
from workbench.regions.proving.estimate import lowest_failure
from workbench.regions.proving.floats import values
from workbench.regions.proving.polynomials import table
from workbench.regions.proving.prover import prove_level
from workbench.support.arrays import Array

_RINGS = np.array([0.02, 0.25, 0.5, 0.65, 0.8, 0.9])  # shares of the way to the edge
_MARGIN = 5e-3  # of the typical fall; branch and bound needs some room
_ROOM = 0.998
_REMEMBERED = 1000


class Pointwise:
    """Asks that V falls at sample points, among them those where earlier trials failed."""

    def __init__(self, n: int) -> None:
        self.troubles = np.zeros((n, 0))  # states at which earlier trials failed

    def _falls(self, trial: TrialFunction, z: Array) -> Array:
        """(points, monomials): the fall of each monomial."""
        powers = trial.V.powers
        move = np.linalg.solve(trial.axes, values(trial.dynamics, trial.dynamics.moves, trial.states(z)))
        if trial.dynamics.discrete:
            return table(powers, z) - table(powers, move)
        return -table(powers, z + 1e-30j * move).imag * 1e30  # the complex-step derivative

    def admit(self, trial: TrialFunction) -> TrialFunction | None:
        """The trial, shrunk a little if need be, if intervals prove it. Later steps heed where it failed."""
        try:
            shape = trial.shape()
            if not shape.falls_at_rest:
                return None
            level, states = lowest_failure(shape, shape.V.fall, ceiling=1 / _ROOM)
            self._remember(states)
            if level < 0.5:
                return None
            prove_level(shape, "intervals", ProofBudget(1.0), _ROOM * level)
        except Unproved as error:
            if isinstance(error, Refuted):
                self._remember(error.states[:, :20])
            return None
        return trial.with_coefficients(trial.V.coefficients / (_ROOM * level))

    def _remember(self, states: Array) -> None:
        self.troubles = np.hstack([self.troubles, states])[:, -_REMEMBERED:]

    def constrain(self, program: ConicProgram, V: Array, trial: TrialFunction, margin: float) -> None:
        """On the edge, s is the rate at which the fall is lost as V rises, so the edge is free to move."""
        c = trial.V.coefficients
        powers = trial.V.powers
        troubles = np.linalg.solve(trial.axes, self.troubles - trial.dynamics.rest[:, None])
        outer = table(powers, troubles) @ c > 0.8
        edge = trial.within_domain(np.hstack([trial.edge, troubles[:, outer]]))
        falls = self._falls(trial, edge)
        terms = table(powers, edge)
        lost = (self._falls(trial, 0.99 * edge) - falls) @ c / ((terms - table(powers, 0.99 * edge)) @ c)
        s = np.where(terms @ c > 0.8, lost.clip(min=0), 0)
        inner = np.hstack([*(share * trial.edge for share in _RINGS), troubles[:, ~outer]])
        inner = trial.within_domain(inner)
        inner = inner[:, table(powers, inner) @ c < 1]
        rows = np.vstack([falls + s[:, None] * terms, self._falls(trial, inner)])
        lengths = np.append((edge**2).sum(0), (inner**2).sum(0))
        rows = rows / lengths[:, None]
        s = np.pad(s, (0, inner.shape[1])) / lengths
        unit = np.nanmedian(abs(rows @ c - s))
        defined = np.isfinite(rows).all(1) & np.isfinite(s)
        program.at_most(-rows[defined] / unit, V, -s[defined] / unit - margin - _MARGIN)
