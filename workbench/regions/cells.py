"""The cells of a grid from which the flow is sure to reach the ellipsoid of `quadratic`."""

import numpy as np

from workbench.checker.cells import GridCertificate, check_cells, require_planar_flow
from workbench.checker.ellipsoids.argument import EllipsoidCertificate, without_a_floor
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.terms import Unproved
from workbench.records import Region
from workbench.regions.certified import certifying, dynamics_of
from workbench.regions.quadratic import quadratic
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_LINES = 129  # across each state
_MARGIN = 0.5  # of the box, on each side: runs may leave the box on their way


@certifying
def cells(request: Request) -> Region:
    """The grid is finest next to the operating point, where it has to resolve the ellipsoid."""
    dynamics = dynamics_of(request.loop)
    require_planar_flow(dynamics)
    if "quadratic" not in request.found:
        request.found["quadratic"] = quadratic(request)
    if (start := request.found["quadratic"]).proof is None:
        raise Refused(start.reason)
    target = EllipsoidCertificate.model_validate(start.proof)
    floors = floors_of(dynamics)
    around = np.column_stack([request.box, dynamics.rest])
    margin = _MARGIN * np.ptp(around, axis=1)
    low, high = around.min(1) - margin, around.max(1) + margin
    positive = [*floors, *without_a_floor(dynamics, floors)]
    low[positive] = low[positive].clip(min=0)
    chords = 1 / np.linalg.norm(target.rows, axis=0)
    lines = [_lines(*ends).tolist() for ends in zip(low, dynamics.rest, high, chords, strict=True)]
    certificate = GridCertificate(format=1, target=target, lines=lines)
    region = region_of(check_cells(dynamics, certificate), request.box)
    if not region.volume:
        raise Unproved("the ellipsoid is too thin to hold a cell of the grid")
    return region


def _lines(low: float, rest: float, high: float, chord: float) -> Array:
    """Evenly spaced within about `chord` of rest, and in even ratios beyond."""
    first, last = np.arcsinh((np.array([low, high]) - rest) / chord)
    inner = rest + chord * np.sinh(np.linspace(first, last, _LINES)[1:-1])
    return np.unique([low, *inner.clip(low, high), high])
