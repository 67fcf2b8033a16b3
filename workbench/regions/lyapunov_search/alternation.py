"""Grow V <= 1 at one degree, by turns: multipliers for a fixed V, then the V that gains the most volume.

The step in V is trusted only so far; the trust widens after a step that holds, and narrows after one that
does not.
"""

from collections.abc import Iterator

import numpy as np

from workbench.checker.terms import Unproved
from workbench.regions.lyapunov_search.multipliers import Multipliers
from workbench.regions.lyapunov_search.pointwise import Pointwise
from workbench.regions.lyapunov_search.trial import TrialFunction
from workbench.regions.proving.conic import ConicEquation, ConicProgram
from workbench.regions.proving.identities import Ansatz
from workbench.regions.proving.polynomials import Polynomial, table
from workbench.support.arrays import Array

Condition = Multipliers | Pointwise
_GROWTH = 1e-3  # V is at least this share of the squares and top powers of z, so its sets stay bounded


def alternate(trial: TrialFunction, affordable: float) -> Iterator[TrialFunction]:
    """The best trial after each turn, until no more is gained. `affordable` is the budget of one solve."""
    condition: Condition | None = None
    trust = 0.2
    while trust > 2e-3:
        if condition is None or np.linalg.norm(trial.edge, axis=0).max() > 1.2:
            trial = trial.refitted()
            condition = condition if isinstance(condition, Pointwise) else _condition(trial, affordable)
            shrunk = (trial.with_coefficients(trial.V.coefficients * by) for by in (1, 1.01, 1.1, 1.5, 4))
            if not (admitted := next(filter(None, map(condition.admit, shrunk)), None)):
                return
            trial = admitted
        step = _step(trial, condition, trust)
        change = 0.5
        for share, widening in ((1, 1.4), (0.5, 0.8)):
            moved = trial.with_coefficients(trial.V.coefficients + share * step)
            if (
                moved.size > trial.size
                and (admitted := condition.admit(moved))
                and admitted.size > trial.size
            ):
                change = widening if admitted.size > trial.size * (1 + 1e-4) else 0.7
                trial = admitted
                break
        trust = min(0.3, trust * change)
        yield trial


def _condition(trial: TrialFunction, affordable: float) -> Condition:
    try:
        return Multipliers(trial, affordable)
    except Unproved:
        if trial.n > 4:  # too many states for branch and bound at every turn
            raise
        return Pointwise(trial.n)


def _step(trial: TrialFunction, condition: Condition, trust: float) -> Array:
    program = ConicProgram()
    growth = ConicEquation()
    V = program.free(len(trial.V.powers))
    condition.constrain(program, V, trial, margin=max(1e-6, 0.01 * trust**2))

    plain = Ansatz({}, np.full(trial.n, trial.V.degree), pinned=True)
    growth.add_each(Polynomial.one(trial.n), trial.V.powers, V, np.ones(len(V)))
    growth.add(plain.margin.scaled(-_GROWTH))
    plain.multipliers(program, growth)
    program.vanishes(growth)

    terms = table(trial.V.powers, np.hstack([trial.edge[:, ::4] * share for share in (1, 0.8, 0.5)]))
    relative = terms / (terms @ trial.V.coefficients)[:, None]
    program.at_most(np.vstack([relative, -relative]), V, np.repeat([1 + trust, trust - 1], len(terms)))
    solution = program.minimize(V, -trial.gain)
    return np.zeros(len(V)) if solution is None else solution[V] - trial.V.coefficients
