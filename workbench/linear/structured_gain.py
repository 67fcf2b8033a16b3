"""The structured singular value mu of a matrix, for one complex gain on each of its signals.

mu is at most the largest singular value in any units of the signals, and for up to three signals equals the
least of those. So with more it is overstated, which is the safe side. SLICOT's AB13MD finds the units for a
few signals. For more it is too slow, and a gradient search is used, which may stop a little short.
"""

import math
from contextlib import suppress

import numpy as np
import slycot
from scipy import optimize
from scipy.sparse import csgraph

from workbench.linear.structure import balancing
from workbench.support.arrays import Array

_MOST_FOR_SLICOT = 8  # signals
_NEGLIGIBLE = 1e-6  # of the largest entry, once the signals' units are balanced


def structured_gain(matrix: Array) -> float:
    """mu: the largest spectral radius that turning the phase of each signal can give the matrix.

    Examples
    --------
    >>> round(structured_gain(np.array([[1.0, 1], [-1, -1]])), 9)  # its eigenvalues are 0
    2.0
    """
    if not matrix.any():
        return 0.0
    bound = float(ceiling(matrix))
    return (
        min(bound, float(gain_in_units(matrix, best_units(matrix)))) if bound and len(matrix) > 1 else bound
    )


def ceiling(matrices: Array) -> Array:
    """The spectral radius of |M|: a cheap bound on mu(M), which is exact if the coupling is one-way."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1)


def gain_in_units(matrices: Array, units: Array) -> Array:
    """The largest singular value of each matrix, in these units of the signals."""
    return np.linalg.norm(matrices * units / units[:, None], 2, axis=(-2, -1))


def _is_coupled_both_ways(matrix: Array) -> bool:
    """Whether each signal acts on each other one, at some remove. If not, no finite units are the best.

    AB13MD may then never return.
    """
    acts = np.abs(matrix) > _NEGLIGIBLE * np.abs(matrix).max()
    return csgraph.connected_components(acts, connection="strong")[0] == 1 and acts.any()


def best_units(matrix: Array) -> Array:
    """The units in which the largest singular value is least. That is convex in their logarithms."""
    if len(matrix) == 2 and matrix[0, 1] and matrix[1, 0]:  # they make both couplings equally large
        return np.sqrt(np.abs([matrix[0, 1], matrix[1, 0]]))
    first = balancing(np.abs(matrix))
    balanced = matrix * first / first[:, None]
    if len(matrix) <= _MOST_FOR_SLICOT and np.isfinite(balanced).all() and _is_coupled_both_ways(balanced):
        blocks = np.ones(len(matrix), int)
        with suppress(slycot.exceptions.SlycotError):
            scaling = slycot.ab13md(balanced / np.abs(balanced).max(), blocks, 2 * blocks)[1]
            if (scaling > 0).all():
                return first / scaling

    def gain_and_slope(logarithms: Array) -> tuple[float, Array]:
        units = first * np.exp(logarithms)
        left, sizes, right = np.linalg.svd(matrix * units / units[:, None])
        return math.log(sizes[0] or 1), np.abs(right[0]) ** 2 - np.abs(left[:, 0]) ** 2

    start = np.zeros(len(matrix))
    bounds = [(-30, 30)] * len(matrix)
    found = optimize.minimize(gain_and_slope, start, jac=True, bounds=bounds, options={"maxfun": 100})
    return first * np.exp(found.x)
