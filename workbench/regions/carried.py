"""Regions of starts that boxes carry into a certified set: where that can work, and what it proves."""

import numpy as np

from workbench.loop import Loop
from workbench.records import Region
from workbench.regions.certified import dynamics_of
from workbench.regions.checker import ExactLoop, Unproved, check
from workbench.regions.checker.tubes.argument import check_logarithmic, check_tubes
from workbench.regions.checker.tubes.certificate import LogarithmicCertificate, TubeCertificate
from workbench.regions.checker.tubes.motion import Motion
from workbench.regions.request import Request
from workbench.support.arrays import Array
from workbench.support.errors import Refused

CarriedProof = TubeCertificate | LogarithmicCertificate

_SLOWEST_MAP = 0.995  # the factor by which a box has to shrink in a step


def boxes_shrink(loop: Loop, slowest_map: float = _SLOWEST_MAP) -> bool:
    """Whether a small box around the operating point shrinks.

    Its widths follow the Jacobian with every coupling made positive, so that matrix has to be stable.
    """
    if loop.jacobian is None:
        return False
    coupled = abs(loop.jacobian)
    if not loop.dt:
        np.fill_diagonal(coupled, np.diag(loop.jacobian))
    return bool(np.linalg.eigvals(coupled).real.max() < (slowest_map if loop.dt else 0))


def is_positive_map(dynamics: ExactLoop) -> bool:
    """Whether the loop can be followed in the logarithms of its states."""
    return (
        dynamics.discrete and len(dynamics.domain) == len(dynamics.states) and bool(dynamics.rest.min() > 0)
    )


def suits_boxes(loop: Loop) -> bool:
    """Whether the method `boxes` runs by default."""
    try:
        dynamics = dynamics_of(loop)
    except (Refused, Unproved, OverflowError, RecursionError):
        return False
    return boxes_shrink(loop) or is_positive_map(dynamics)


def checked_boxes(request: Request, certificate: CarriedProof, *, safe: bool) -> Region:
    """The region that a saved certificate proves; with `safe`, it has to keep the limits too."""
    if safe and not _keeps_limits(certificate):
        raise Unproved("its certificate says nothing about the limits")
    dynamics = dynamics_of(request.loop)
    check(dynamics, certificate.target)
    if isinstance(certificate, TubeCertificate):
        check_tubes(dynamics, Motion(request.loop.wiring), certificate)
    else:
        check_logarithmic(dynamics, certificate)
    return region_of_boxes(dynamics, certificate, request.box)


def _keeps_limits(certificate: CarriedProof) -> bool:
    return isinstance(certificate, TubeCertificate) and certificate.keeps_limits


def region_of_boxes(dynamics: ExactLoop, certificate: CarriedProof, box: Array) -> Region:
    """The region that a checked certificate proves. Its volume is exact, but for rounding."""
    if isinstance(certificate, TubeCertificate):
        starts = np.array([tube.boxes[0] for tube in certificate.tubes])[:, : len(box)]
    else:
        starts = np.array([certificate.starts])
    low, high = starts[..., 0], starts[..., 1]
    inside = (np.minimum(high, box[:, 1]) - np.maximum(low, box[:, 0])).clip(min=0)

    def gauge(points: Array) -> Array:
        least = np.full(np.shape(points)[:-1], np.inf)
        for a, b in zip(low, high, strict=True):
            least = np.minimum(least, 1 + (np.maximum(a - points, points - b) / (b - a)).max(-1))
        return least

    where = (
        "the box of starts"
        if len(starts) == 1
        else "the box of starts or in a further box of its certificate"
    )
    own = ", with the controller's states at rest," if len(dynamics.rest) > len(box) else ""
    kept = f", keeping {', '.join(dynamics.slacks)} at all times" if _keeps_limits(certificate) else ""
    return Region(
        "certified",
        statement=f"Every start in {where}{own} converges{kept} (proved by carrying boxes into a level set). "
        "A run may leave the region on the way.",
        volume=float((high - low).prod(1).sum()),
        box_share=min(1.0, float((inside / (box[:, 1] - box[:, 0])).prod(1).sum())),
        starts={name: (a, b) for name, (a, b) in zip(dynamics.names, starts[0].tolist(), strict=False)},
        proof=certificate.model_dump(),
        gauge=gauge,
    )
