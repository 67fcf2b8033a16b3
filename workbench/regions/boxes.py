"""A box of starts, carried by interval arithmetic into the certified set of `level-set`.

Where plain boxes leave much out, a positive map is also followed in the logarithms of its states. That gives
one box, and is not used for `safe`.
"""

from contextlib import suppress

import numpy as np

from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.terms import Unproved
from workbench.checker.tubes.argument import check_tubes, claim_of_boxes, in_target, within_limits
from workbench.checker.tubes.certificate import TubeCertificate
from workbench.checker.tubes.steps import BoxDynamics
from workbench.records import Region
from workbench.regions.certified import certifying, provable
from workbench.regions.level_set import starting_point
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.regions.tube_search.converging import TubeSearch
from workbench.regions.tube_search.logarithmic import logarithmic_certificate
from workbench.regions.tube_search.starts import widest, widths
from workbench.regions.tube_search.stepping import Stepping, with_care_if_needed
from workbench.regions.tube_search.suitability import boxes_shrink, is_positive_map
from workbench.support.errors import Refused


@certifying
def boxes(request: Request) -> Region:
    """As much of the box as is shown to converge."""
    dynamics = BoxDynamics(provable(request.loop))
    if not is_positive_map(dynamics):
        return carried_region(request, keeps_limits=False)
    target = LevelSetCertificate.model_validate(starting_point(request).proof)
    plain = None
    with suppress(Unproved, Refused):
        plain = carried_region(request, keeps_limits=False)
    share = plain.box_share or 0 if plain else 0
    target_share = starting_point(request).box_share or 0
    try:
        certificate = logarithmic_certificate(dynamics, target, request.box, share, target_share)
    except Unproved:
        if plain is None:
            raise
        return plain
    return region_of(claim_of_boxes(dynamics, certificate), request.box)


def carried_region(request: Request, *, keeps_limits: bool) -> Region:
    """With `keeps_limits`, no run from the region breaks a limit on a state or an output."""
    loop = request.loop
    plant = request.loop.plant
    dynamics = BoxDynamics(provable(request.loop))
    if loop.jacobian is not None and not boxes_shrink(loop):
        raise Refused("even a small box around the operating point does not shrink under this loop")
    target = LevelSetCertificate.model_validate(starting_point(request).proof)
    limits = np.array([plant.limits.get(name, (-np.inf, np.inf)) for name in plant.states])
    whole = widest(dynamics, request.box, limits if keeps_limits else None)
    if (widths(whole)[: len(plant.states)] <= 0).any():
        raise Refused("the box has no room for a start; widen regions.box")
    arrived = in_target(dynamics, target.V, target.level)
    allowed = within_limits(dynamics) if keeps_limits else None

    def prove(stepping: Stepping) -> TubeCertificate:
        tubes = [tube.saved() for tube in TubeSearch(dynamics, stepping, arrived, allowed).tubes(whole)]
        certificate = TubeCertificate(format=1, target=target, tubes=tubes, keeps_limits=keeps_limits)
        check_tubes(dynamics, certificate)
        return certificate

    certificate = with_care_if_needed(prove, Stepping.of(loop, dynamics, time_constants=2))
    return region_of(claim_of_boxes(dynamics, certificate), request.box)
