"""The regions that the certificates of `quadratic` and `cells` prove. Each is checked here, then measured."""

from collections.abc import Sequence
from functools import reduce
from itertools import product

import numpy as np

from workbench.records import Region
from workbench.regions.checker import ExactLoop
from workbench.regions.checker.corners import CornerCertificate, check_corners
from workbench.regions.checker.floors import floors_of
from workbench.regions.checker.grid import GridCertificate, converging_cells
from workbench.regions.checker.ticks import TickMap
from workbench.regions.measure import Gauge, measure, section
from workbench.support.arrays import Array

_NEARLY_ALL = 0.9999


def ellipsoid_region(dynamics: ExactLoop, certificate: CornerCertificate, box: Array) -> Region:
    """The ellipsoid above the floors; or raise `Unproved`."""
    check_corners(dynamics, certificate)
    m = len(box)
    floors = floors_of(dynamics)
    names = list(dynamics.names)
    rows = np.array(certificate.rows)
    centre = np.array(certificate.centre)
    at_rest = rows[:, m:] @ (dynamics.rest - centre)[m:]

    def gauge(points: Array) -> Array:
        V = (((points - centre[:m]) @ rows[:, :m].T + at_rest) ** 2).sum(-1)
        return np.where((points[..., floors] >= 0).all(-1), V, np.inf)

    axes = section(np.linalg.inv(rows), m)
    bounds = np.tile([-np.inf, np.inf], (m, 1))
    bounds[floors, 0] = 0
    # In many states little of a large ellipsoid is above the floors, so the part in the box is drawn apart.
    whole, _ = measure(gauge, centre[:m], axes, bounds, False, bounds)
    boxed, share = measure(gauge, centre[:m], axes, box, False, np.maximum(box, bounds[:, :1]))
    if not _holds_the_box(gauge, rows[:, :m], box):
        share = min(share, _NEARLY_ALL)  # the points that were drawn may all have missed a corner
    where = f" and no negative {', '.join(names[state] for state in floors)}" if floors else ""
    where = " and no negative state of the plant" if len(floors) == m else where
    stays = "is in that set at every tick" if isinstance(dynamics, TickMap) else "stays in that set"
    statement = (
        f"Every start with V <= 1{where} {stays} and converges "
        "(proved by matrix inequalities over the ranges of the loop's nonlinear terms)."
    )
    if len(centre) > m:
        statement += (
            " The volume and the outlines are of the section in which the controller's states start at rest."
        )
    return Region(
        "certified",
        statement=statement,
        volume=max(whole, boxed),
        box_share=share,
        V=_sum_of_squares(certificate, names),
        level=1.0,
        proof=certificate.model_dump(),
        gauge=gauge,
    )


def _holds_the_box(gauge: Gauge, rows: Array, box: Array) -> bool:
    """The set is convex, so its corners decide. In many states they are bounded all at once."""
    if len(box) <= 14:
        return bool(gauge(np.array(list(product(*box)))).max() <= 1)
    spread = np.linalg.norm(abs(rows) @ np.ptp(box, axis=1)) / 2
    return bool(np.isfinite(gauge(box[:, 0])) and np.sqrt(gauge(box.mean(1))) + spread <= 1)


def _sum_of_squares(certificate: CornerCertificate, names: Sequence[str]) -> str:
    shifted = [
        f"({name} {'-' if at > 0 else '+'} {abs(at)!r})" if at else name
        for name, at in zip(names, certificate.centre, strict=True)
    ]
    sums = [
        " + ".join(f"{weight!r}*{x}" for weight, x in zip(row, shifted, strict=True) if weight)
        for row in certificate.rows
    ]
    return " + ".join(f"({text})^2" for text in sums).replace("+ -", "- ")


def grid_region(dynamics: ExactLoop, certificate: GridCertificate, box: Array) -> Region:
    """The cells that are proved to converge; or raise `Unproved`."""
    proved = converging_cells(dynamics, certificate)
    lines = list(map(np.array, certificate.lines))
    padded = np.pad(proved, 1)

    def gauge(points: Array) -> Array:
        return np.where(padded[tuple(map(np.searchsorted, lines, np.moveaxis(points, -1, 0)))], 0.0, np.inf)

    def volume(cuts: Sequence[Array]) -> float:
        return float(reduce(np.multiply.outer, map(np.diff, cuts))[proved].sum())

    in_box = volume([cuts.clip(*bounds) for cuts, bounds in zip(lines, box, strict=True)])
    return Region(
        "certified",
        statement=(
            f"Every start in {proved.sum():,} of the {proved.size:,} cells of a grid converges "
            "(proved by interval arithmetic on the sides of the cells, which lead into a certified "
            "ellipse). A run may pass outside those cells on the way."
        ),
        volume=volume(lines),
        box_share=min(1.0, in_box / float(np.ptp(box, axis=1).prod())),
        proof=certificate.model_dump(),
        gauge=gauge,
    )
