"""The volume of a set, and its share of the box, by scrambled Sobol points.

Points are drawn until plain random sampling would have a standard error under 0.6%; Sobol points do better,
and far better in few states. An ellipsoid that nothing cuts comes out exact.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, ndtri
from scipy.stats import qmc

from workbench.arrays import Array

Gauge = Callable[[Array], Array]
_BATCH = 2**14
_MOST_NUMBERS = 2**23
_ENOUGH = 2**15  # hits
_FEW = 1000  # hits; fewer may be luck, so three standard errors are taken off


@np.errstate(all="ignore")
def measure(gauge: Gauge, centre: Array, axes: Array, box: Array, positive: bool) -> tuple[float, float]:
    """The volume of gauge <= 1 in the domain, and the share of the box that it fills.

    The set must lie in the ellipsoid centre + axes z, |z| <= 1.
    """
    widths = np.linalg.norm(axes, axis=1)
    low, high = np.maximum(centre - widths, 0 if positive else -np.inf), centre + widths
    whole = _log_volume(gauge, centre, axes, low, high)
    if (box[:, 0] > low).any() or (box[:, 1] < high).any():
        within = min(
            whole, _log_volume(gauge, centre, axes, np.maximum(low, box[:, 0]), np.minimum(high, box[:, 1]))
        )
    else:
        within = whole
    return float(np.exp(whole)), float(min(1.0, np.exp(within - np.log(box[:, 1] - box[:, 0]).sum())))


def _log_volume(gauge: Gauge, centre: Array, axes: Array, low: Array, high: Array) -> float:
    """Of the part between `low` and `high`, sampled from the smaller of that box and the ellipsoid."""
    if (low >= high).any():
        return -np.inf
    n = len(centre)
    ellipsoid = n / 2 * np.log(np.pi) - gammaln(n / 2 + 1) + np.linalg.slogdet(axes)[1]
    cuboid = np.log(high - low).sum()
    hits = drawn = 0
    while drawn * n < _MOST_NUMBERS and hits < _ENOUGH:
        cube, ball = _points(n, drawn // _BATCH)
        x = centre + ball @ axes.T if ellipsoid <= cuboid else low + cube * (high - low)
        hits += int((gauge(x[((x >= low) & (x <= high)).all(1)]) <= 1).sum())
        drawn += _BATCH
    counted = hits if hits >= _FEW else max(0, hits - 3 * hits**0.5)
    return float(min(ellipsoid, cuboid) + np.log(counted / drawn))


@lru_cache(maxsize=16)
def _points(n: int, batch: int) -> tuple[Array, Array]:
    """The next points of one sequence: in the unit cube, and in the unit ball."""
    sequence = qmc.Sobol(n + 1, rng=0)
    if batch:
        sequence.fast_forward(batch * _BATCH)
    cube = sequence.random(_BATCH) + 2.0**-31  # off the faces
    normal = ndtri(cube[:, 1:])
    return cube[:, :n], normal * (cube[:, :1] ** (1 / n) / np.linalg.norm(normal, axis=1, keepdims=True))
