"""The volume of a set, and its share of the box, by scrambled Sobol points.

Points are drawn until plain random sampling would have a standard error under 0.6%; Sobol points do better,
and far better in few states. An ellipsoid that nothing cuts comes out exact.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, ndtri
from scipy.stats import qmc

from workbench.support.arrays import Array

Gauge = Callable[[Array], Array]
_BATCH = 2**14
_MOST_NUMBERS = 2**23
_ENOUGH = 2**15  # hits
_FEW = 1000  # hits; fewer may be luck, so three standard errors are taken off


@np.errstate(all="ignore")
def measure(
    gauge: Gauge, centre: Array, axes: Array, box: Array, positive: bool, bounds: Array | None = None
) -> tuple[float, float]:
    """The volume of gauge <= 1 in the domain, and the share of the box that it fills.

    The set must lie in the ellipsoid centre + axes z, |z| <= 1, and in the box `bounds` if there is one.
    """
    widths = np.linalg.norm(axes, axis=1)
    low, high = np.maximum(centre - widths, 0 if positive else -np.inf), centre + widths
    if bounds is not None:
        low, high = np.maximum(low, bounds[:, 0]), np.minimum(high, bounds[:, 1])
    within = whole = _log_volume(gauge, centre, axes, low, high)
    if (box[:, 0] > low).any() or (box[:, 1] < high).any():
        low, high = np.maximum(low, box[:, 0]), np.minimum(high, box[:, 1])
        within = min(whole, _log_volume(gauge, centre, axes, low, high))
    share = np.exp(within - np.log(box[:, 1] - box[:, 0]).sum())
    return float(np.exp(whole)), float(min(1.0, share))


def section(axes: Array, m: int) -> Array:
    """The axes of the section of an ellipsoid in which only the first m states leave its centre."""
    return np.linalg.inv(np.linalg.qr(np.linalg.inv(axes)[:, :m])[1])


def log_ellipsoid(axes: Array) -> float:
    """The logarithm of its volume."""
    return float(len(axes) / 2 * np.log(np.pi) - gammaln(len(axes) / 2 + 1) + np.linalg.slogdet(axes)[1])


def _log_volume(gauge: Gauge, centre: Array, axes: Array, low: Array, high: Array) -> float:
    """Of the part between `low` and `high`, sampled from the smaller of that box and the ellipsoid."""
    if (low >= high).any():
        return -np.inf
    n = len(centre)
    ellipsoid = log_ellipsoid(axes)
    cuboid = np.log(high - low).sum()
    hits = 0
    drawn = 0
    cubes = _cubes(n)
    while drawn * n < _MOST_NUMBERS and hits < _ENOUGH:
        if ellipsoid <= cuboid:
            x = centre + _in_ball(n, drawn // _BATCH) @ axes.T
            x = x[((x >= low) & (x <= high)).all(1)]
        else:
            x = low + next(cubes)[:, :n] * (high - low)
        hits += int((gauge(x) <= 1).sum())
        drawn += _BATCH
    counted = hits if hits >= _FEW else max(0, hits - 3 * hits**0.5)
    return float(min(ellipsoid, cuboid) + np.log(counted / drawn))


def _cubes(n: int, skipped: int = 0) -> Iterator[Array]:
    """Batches of one sequence in the unit cube, with a coordinate to spare."""
    sequence = qmc.Sobol(n + 1, rng=0)
    if skipped:
        sequence.fast_forward(skipped * _BATCH)
    while True:
        yield sequence.random(_BATCH) + 2.0**-31  # off the faces


@lru_cache(maxsize=32)
def _in_ball(n: int, batch: int) -> Array:
    cube = next(_cubes(n, batch))
    normal = ndtri(cube[:, 1:])
    return normal * (cube[:, :1] ** (1 / n) / np.linalg.norm(normal, axis=1, keepdims=True))
