"""A proof as a region of the report: its claim, its measured size, and a gauge to draw it by."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from workbench.checker.as_run.argument import AsRunCertificate, boxes_of, halves
from workbench.checker.cells import GridCertificate
from workbench.checker.claims import Proved
from workbench.checker.ellipsoids.argument import EllipsoidCertificate
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.loop import ExactLoop, Lyapunov
from workbench.checker.tubes.argument import starting_boxes
from workbench.checker.tubes.certificate import LogarithmicCertificate, TubeCertificate
from workbench.records import Region
from workbench.regions.measure import Gauge, measure, section
from workbench.regions.proving.floats import values
from workbench.support.arrays import Array

_NEARLY_ALL = 0.9999
_AS_TYPED = "The proof is of the equations as typed, and does not cover a run in which a state runs out."


class _Size(NamedTuple):
    volume: float
    box_share: float
    gauge: Gauge


def region_of(proved: Proved, box: Array, origin: str = "") -> Region:
    """The region of a checked certificate. For a level set, `origin` says where its V is from."""
    certificate = proved.certificate
    size = _MEASURES[type(certificate)](proved, certificate, box)
    if isinstance(certificate, LevelSetCertificate) and _may_run_out(proved.dynamics, certificate):
        origin = f"{origin} {_AS_TYPED}".strip()
    return Region(
        "certified",
        statement=proved.in_words(origin),
        volume=size.volume,
        box_share=size.box_share,
        V=proved.V,
        level=proved.level,
        starts=proved.starts,
        proof=certificate.model_dump(),
        saved_loop=proved.dynamics.saved.model_dump(),
        gauge=size.gauge,
    )


def _enclosing_axes(certificate: LevelSetCertificate) -> Array:
    enclosure = (certificate.safety or certificate.attraction).enclosure
    return enclosure.radius * np.array(enclosure.axes)


def _may_run_out(dynamics: ExactLoop, certificate: LevelSetCertificate) -> bool:
    """Whether the set may reach 0 in a state that only the simulator keeps from going negative."""
    reaches_zero = np.linalg.norm(_enclosing_axes(certificate), axis=1) > dynamics.rest
    return (
        dynamics.positive and not dynamics.domain and bool(reaches_zero[: len(dynamics.plant_states)].any())
    )


def _level_set(proved: Proved, certificate: LevelSetCertificate, box: Array) -> _Size:
    dynamics = proved.dynamics
    m = len(box)
    V = Lyapunov(dynamics, certificate.function).value

    def gauge(points: Array) -> Array:
        x = np.empty((len(dynamics.rest), *np.shape(points)[:-1]))
        x.T[...] = dynamics.rest
        x[:m] = np.moveaxis(points, -1, 0)
        return values(dynamics, [V], x)[0] / certificate.level

    axes = section(_enclosing_axes(certificate), m)
    bounds = _between_walls(dynamics, certificate)[:m]
    return _Size(*measure(gauge, dynamics.rest[:m], axes, box, dynamics.positive, bounds), gauge)


def _between_walls(dynamics: ExactLoop, certificate: LevelSetCertificate) -> Array:
    """The range of each state that its own flat walls leave, so that few points are drawn in vain."""
    bounds = np.tile([-np.inf, np.inf], (len(dynamics.rest), 1))
    for text in certificate.safety.walls if certificate.safety else []:
        W = Lyapunov(dynamics, text)
        height, *slopes = values(dynamics, [W.value, *W.gradient], dynamics.rest)
        if all(slope.is_number for slope in W.gradient) and np.count_nonzero(slopes) == 1:
            [i] = np.flatnonzero(slopes)
            bounds[i, int(slopes[i] > 0)] = dynamics.rest[i] + (certificate.level - height) / slopes[i]
    return bounds


def _ellipsoid(proved: Proved, certificate: EllipsoidCertificate, box: Array) -> _Size:
    """Its part above the floors."""
    m = len(box)
    floors = floors_of(proved.dynamics)
    rows = np.array(certificate.rows)
    centre = np.array(certificate.centre)
    at_rest = rows[:, m:] @ (proved.dynamics.rest - centre)[m:]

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
    return _Size(max(whole, boxed), share, gauge)


def _holds_the_box(gauge: Gauge, rows: Array, box: Array) -> bool:
    """The set is convex, so its corners decide. In many states they are bounded all at once."""
    if len(box) <= 14:
        return bool(gauge(np.array(list(product(*box)))).max() <= 1)
    spread = np.linalg.norm(abs(rows) @ np.ptp(box, axis=1)) / 2
    return bool(np.isfinite(gauge(box[:, 0])) and np.sqrt(gauge(box.mean(1))) + spread <= 1)


def _cells(proved: Proved, certificate: GridCertificate, box: Array) -> _Size:
    lines = list(map(np.array, certificate.lines))
    converging = np.asarray(proved.cells)
    padded = np.pad(converging, 1)

    def gauge(points: Array) -> Array:
        return np.where(padded[tuple(map(np.searchsorted, lines, np.moveaxis(points, -1, 0)))], 0.0, np.inf)

    def volume(cuts: Sequence[Array]) -> float:
        return float(reduce(np.multiply.outer, map(np.diff, cuts))[converging].sum())

    in_box = volume([cuts.clip(*bounds) for cuts, bounds in zip(lines, box, strict=True)])
    return _Size(volume(lines), min(1.0, in_box / float(np.ptp(box, axis=1).prod())), gauge)


def _boxes(proved: Proved, certificate: TubeCertificate | LogarithmicCertificate, box: Array) -> _Size:
    return _union(starting_boxes(proved.dynamics, certificate), box)


def _as_run(proved: Proved, certificate: AsRunCertificate, box: Array) -> _Size:
    """Its boxes; or its core, if that has more starts."""
    boxes = _union(np.reshape(list(boxes_of(certificate)), (-1, *box.shape)), box)
    core = _ellipsoid(proved, certificate.core, box)
    if proved.dynamics.saved.starts:  # the runs do not start in the core's section
        core = _Size(0.0, 0.0, lambda points: np.full(np.shape(points)[:-1], np.inf))

    def gauge(points: Array) -> Array:
        listed = np.reshape(points, (-1, len(box)))
        inside = _in_tree(certificate, listed).reshape(np.shape(points)[:-1])
        return np.where(inside, 0.0, core.gauge(points))

    return _Size(max(boxes.volume, core.volume), max(boxes.box_share, core.box_share), gauge)


def _in_tree(certificate: AsRunCertificate, points: Array) -> Array:
    """Whether each point is in one of its boxes. A point goes down the cuts, and meets few of the boxes."""
    whole = np.array(certificate.box)
    inside = np.zeros(len(points), bool)
    waiting = [(whole, np.flatnonzero(((points >= whole[:, 0]) & (points <= whole[:, 1])).all(1)))]
    for node in certificate.tree:
        box, among = waiting.pop()
        if isinstance(node, str):
            inside[among] |= node == "in"
        else:
            lower, upper = halves(box, node)
            cut = points[among, node]
            waiting += [(upper, among[cut >= upper[node, 0]]), (lower, among[cut <= upper[node, 0]])]
    return inside


def _union(boxes: Array, box: Array) -> _Size:
    """They do not overlap, so the volume is exact, but for rounding."""
    low, high = np.moveaxis(boxes, -1, 0)
    inside = (np.minimum(high, box[:, 1]) - np.maximum(low, box[:, 0])).clip(min=0)

    def gauge(points: Array) -> Array:
        least = np.full(np.shape(points)[:-1], np.inf)
        for a, b in zip(low, high, strict=True):
            least = np.minimum(least, 1 + (np.maximum(a - points, points - b) / (b - a)).max(-1))
        return least

    share = float((inside / (box[:, 1] - box[:, 0])).prod(1).sum())
    return _Size(float((high - low).prod(1).sum()), min(1.0, share), gauge)


_MEASURES: Mapping[type, Callable[[Proved, Any, Array], _Size]] = {
    LevelSetCertificate: _level_set,
    EllipsoidCertificate: _ellipsoid,
    GridCertificate: _cells,
    AsRunCertificate: _as_run,
    TubeCertificate: _boxes,
    LogarithmicCertificate: _boxes,
}
