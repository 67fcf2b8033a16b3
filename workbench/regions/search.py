"""Search for a V whose certified set is larger, one even degree after another, within a time budget.

It raises the product of the set's volume and its volume in the box. A loop that is not rational is searched
at sample points. The last V of each degree is proved as in `level-set`.
"""

from contextlib import suppress
from dataclasses import replace
from time import monotonic

import numpy as np

from workbench.checker.level_sets.argument import claim_of
from workbench.checker.terms import Unproved
from workbench.records import Region
from workbench.regions.certified import certifying, dynamics_of
from workbench.regions.level_set import read, starting_point
from workbench.regions.lyapunov_search.alternation import alternate
from workbench.regions.lyapunov_search.trial import TrialFunction
from workbench.regions.proving.estimate import lowest_failure
from workbench.regions.proving.identities import solving_cost
from workbench.regions.proving.prover import prove_attraction
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.support.progress import announce

_TURNS = 30  # a degree is taken up only if the budget pays for about this many solves
_OUT_OF_TIME = "The time budget cut the search short."
_TOO_COSTLY = "The degree asked for is too costly for this loop within the time budget."


@certifying
def search(request: Request) -> Region:
    """The best certificate at the end of any degree; that of `level-set` if none is better."""
    settings = request.settings
    began = monotonic()
    dynamics = dynamics_of(request.loop)
    start = starting_point(request)
    shape, certificate = read(dynamics, start)
    origin = "The search found no better V than that of level-set."
    best = region_of(claim_of(dynamics, certificate), request.box, origin)
    trial = TrialFunction.starting(dynamics, request.box, shape.axes * np.sqrt(certificate.level))
    affordable = max(1.0, settings.time_budget / _TURNS)
    degrees = [d for d in range(2, settings.degree + 1, 2) if solving_cost(shape.n, d + 2, 1) <= affordable]
    ending = "" if settings.degree - 1 <= max(degrees, default=0) else _TOO_COSTLY
    for degree in degrees:
        # Each degree gets its share of the time that is left, and a fifth is kept for the proofs.
        left = began + 0.8 * settings.time_budget - monotonic()
        deadline = monotonic() + left * degree**2 / sum(d * d for d in degrees if d >= degree)
        if left <= 0:
            ending = _OUT_OF_TIME
            break
        try:
            for turn, grown in enumerate(alternate(trial.raised(degree, 0.02 * (degree > 2)), affordable), 1):
                trial = grown
                announce(f"search: degree {degree}, turn {turn}; certified volume so far {best.volume:.4g}")
                if monotonic() > deadline:
                    ending = ending or _OUT_OF_TIME
                    break
        except Unproved:
            ending = _TOO_COSTLY
            break
        with suppress(Unproved):
            best = max(best, _certified(trial, request), key=lambda region: region.volume or 0)
    return replace(best, statement=f"{best.statement} {ending}".strip())


def _certified(trial: TrialFunction, request: Request) -> Region:
    shape = trial.shape()
    certificate = prove_attraction(shape, lowest_failure(shape, shape.V.fall, ceiling=1.002).level)
    origin = f"V is the search's polynomial of degree {trial.V.degree}."
    return region_of(claim_of(trial.dynamics, certificate), request.box, origin)
