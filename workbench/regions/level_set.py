"""The largest certified level of a given V."""

from contextlib import suppress
from itertools import product

import numpy as np

from workbench.checker.level_sets.argument import claim_of
from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.loop import ExactLoop, Lyapunov
from workbench.checker.terms import Unproved
from workbench.records import Region
from workbench.regions.certified import certifying, dynamics_of
from workbench.regions.proving import candidate
from workbench.regions.proving.estimate import lowest_failure
from workbench.regions.proving.floats import values
from workbench.regions.proving.prover import prove_attraction
from workbench.regions.proving.shape import Shape
from workbench.regions.proving.text import in_numbers
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.symbolic import parse

_FAR = 1e4  # times the level that covers the box


@certifying
def level_set(request: Request) -> Region:
    """V is the candidate of the settings, else the controller's own x'Px, else that of the loop."""
    dynamics = dynamics_of(request.loop)
    if request.settings.candidate is None:
        return _of_default(dynamics, request)
    text = in_numbers(request.settings.candidate, request.loop)
    try:  # this parser explains a fault better than the checker's
        parse(text, dict(zip(request.loop.state_names, request.loop.symbols, strict=True)))
    except DesignError as error:
        raise Refused(f"the candidate does not fit this loop: {error}") from None
    return _of_candidate(dynamics, text, request)


def _of_default(dynamics: ExactLoop, request: Request) -> Region:
    failure = Unproved(
        "no quadratic V falls clearly at the operating point; the loop is marginal, too stiff or on a kink"
    )
    for shape, source in candidate.defaults(request.loop, dynamics):
        try:
            return _largest(shape, request, f"V is x'Px with {source}.")
        except Unproved as error:
            failure = error
    raise failure


def _of_candidate(dynamics: ExactLoop, text: str, request: Request) -> Region:
    shape = candidate.typed(dynamics, text)
    try:
        return _largest(shape, request, "V is the candidate.")
    except Unproved:
        if shape.quadratic:
            raise

    def within_fence(highest: float) -> Region:
        fenced, ceiling = candidate.fenced(shape, highest)
        origin = "V is the candidate, with a fence that cuts off any other part of its level set."
        return _largest(fenced, request, origin, ceiling)

    try:
        return within_fence(np.inf)
    except Unproved:
        if not np.isfinite(covering := _covering_level(shape, request.box)):
            raise
    return within_fence(1.02 * covering)  # where V falls everywhere, the first fence is out of reach


def _largest(shape: Shape, request: Request, origin: str, ceiling: float = np.inf) -> Region:
    estimate = lowest_failure(shape, shape.V.fall, ceiling).level
    covering = 1.01 * _covering_level(shape, request.box)
    if not estimate > _FAR * covering:
        return region_of(claim_of(shape.dynamics, prove_attraction(shape, estimate)), request.box, origin)
    if estimate < np.inf:  # it may be rounding, or out of the reach of any proof
        with suppress(Unproved):
            if (certificate := prove_attraction(shape, estimate)).level > covering:
                return region_of(claim_of(shape.dynamics, certificate), request.box, origin)
    origin += " No point was found near the box at which V fails to fall, so the aim was to cover the box."
    return region_of(claim_of(shape.dynamics, prove_attraction(shape, covering)), request.box, origin)


def _covering_level(shape: Shape, box: Array) -> float:
    """The largest V at a corner of the box; of a large box, at a few thousand of them."""
    m = len(box)
    if m <= 12:
        sides = np.array(list(product((0, 1), repeat=m)))
    else:
        sides = np.random.default_rng(0).integers(2, size=(4096, m))
    corners = np.tile(shape.dynamics.rest[:, None], len(sides))
    corners[:m] = np.take_along_axis(box, sides.T, 1)
    return float(np.fmax.reduce(values(shape.dynamics, [shape.V.value], corners)[0]))


def starting_point(request: Request) -> Region:
    """The result of `level-set`, on which other methods build; it is computed if it was not asked for."""
    if "level-set" not in request.found:
        request.found["level-set"] = level_set(request)
    if (region := request.found["level-set"]).proof is None:
        raise Refused(region.reason)
    return region


def read(dynamics: ExactLoop, region: Region) -> tuple[Shape, LevelSetCertificate]:
    """The V and the certificate of a region that another method has found."""
    certificate = LevelSetCertificate.model_validate(region.proof)
    return Shape(Lyapunov(dynamics, certificate.V)), certificate
