"""How far a linear function rises on an ellipsoid that is cut off where some states reach 0."""

import numpy as np
from scipy.optimize import nnls

from workbench.support.arrays import Array


def lift(gauge: Array, centre: Array, axes: Array, floors: list[int]) -> Array:
    """The m >= 0, on the floors, for which the ellipsoid's largest (gauge + m) . x is about the least.

    It is only a hint: any such m gives a bound, since m . x >= 0 above the floors.
    """
    best = np.zeros(len(centre))
    top = gauge @ axes
    length = np.linalg.norm(top)
    if not floors or not 0 < length < np.inf or ((centre + axes @ top / length)[floors] >= 0).all():
        return best
    towards = np.linalg.solve(axes, centre)
    for _ in range(12):  # |v| <= (|v|^2 / length + length) / 2, which least squares can minimize
        try:
            best[floors] = nnls(axes[floors].T, -top - length * towards)[0]
        except (RuntimeError, ValueError):
            break
        before = length
        length = np.linalg.norm((gauge + best) @ axes)
        if abs(length - before) < 1e-4 * before:
            break
    return best
