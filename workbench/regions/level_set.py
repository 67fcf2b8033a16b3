"""The largest certified level of a given V."""

from itertools import product

import numpy as np

from workbench.arrays import Array
from workbench.errors import DesignError, Refused
from workbench.records import Region
from workbench.regions.certified import certifying, dynamics_of, region_of
from workbench.regions.checker import Unproved
from workbench.regions.proving import candidate
from workbench.regions.proving.estimate import lowest_failure
from workbench.regions.proving.floats import values
from workbench.regions.proving.prover import prove_attraction
from workbench.regions.proving.shape import Shape
from workbench.regions.request import Request


@certifying
def level_set(request: Request) -> Region:
    """V is the candidate of the settings, else the controller's own x'Px, else that of the loop."""
    dynamics = dynamics_of(request.loop)
    if request.settings.candidate is None:
        shape, source = candidate.default(request.loop, dynamics)
        return _largest(shape, request, f"V is x'Px with {source}.")
    try:
        shape = candidate.typed(dynamics, request.settings.candidate)
        try:
            return _largest(shape, request, "V is the candidate.")
        except Unproved:
            if shape.quadratic:
                raise
        origin = "V is the candidate, with a fence that cuts off any other part of its level set."
        shape, ceiling = candidate.fenced(shape)
        return _largest(shape, request, origin, ceiling)
    except DesignError as error:
        raise Refused(f"the candidate does not fit this loop: {error}") from None


def _largest(shape: Shape, request: Request, origin: str, ceiling: float = np.inf) -> Region:
    estimate = lowest_failure(shape, shape.V.fall, ceiling).level
    if estimate == np.inf:
        estimate = 1.01 * _covering_level(shape, request.box)
        origin += " No point was found at which V fails to fall, so the aim was to cover the box."
    return region_of(shape, prove_attraction(shape, estimate), request.box, origin)


def _covering_level(shape: Shape, box: Array) -> float:
    """The largest V at a corner of the box; of a large box, at a few thousand of them."""
    m = len(box)
    sides = (
        np.array(list(product((0, 1), repeat=m)))
        if m <= 12
        else np.random.default_rng(0).integers(2, size=(4096, m))
    )
    corners = np.tile(shape.dynamics.rest[:, None], len(sides))
    corners[:m] = np.take_along_axis(box, sides.T, 1)
    return float(np.nanmax(values(shape.dynamics, [shape.V.value], corners)))


def starting_point(request: Request) -> Region:
    """The result of `level-set`, on which the other methods build; it is computed if it was not asked for."""
    region = request.found.get("level-set") or level_set(request)
    if region.proof is None:
        raise Refused(region.reason)
    return region
