"""A tiny box that holds an equilibrium, by Krawczyk's test.

Let F be the rate, or the change in a step, so that F(x) = F(c) + A (x - c) on the box |x - c| <= r. If

    |Y F(c)| + |I - Y A| r < r

for some Y and every such A, then Y is invertible, and x - Y F(x) maps the box into itself. By Brouwer's
theorem it has a fixed point there, at which F = 0.
"""

import numpy as np

from workbench.checker.arithmetic.intervals import Intervals, point
from workbench.checker.ellipsoids.scalars import Structure
from workbench.checker.ellipsoids.sectors import Sectors
from workbench.checker.terms import Unproved
from workbench.support.arrays import Array

NOT_AT_REST = "the loop is not proved to rest at the operating point"


def box_with_equilibrium(structure: Structure, centre: Array, move: Intervals, within: Array) -> Intervals:
    """`move` holds F(centre). No side of the box is farther from the centre than `within`."""
    slopes = _slopes(structure, point(centre)).middle
    try:
        Y = np.linalg.inv(slopes * within / within[:, None]) * within[:, None] / within
    except np.linalg.LinAlgError:
        raise Unproved(NOT_AT_REST) from None
    step = move @ point(Y.T)
    share = 8 * (np.maximum(step.high, -step.low) / within).max()
    if not share < 1:
        raise Unproved(NOT_AT_REST)
    reach = Intervals(-share * within, share * within)
    box = point(centre) + reach
    left = point(np.eye(len(centre))) - point(Y) @ _slopes(structure, box)
    image = reach @ Intervals(left.low.T, left.high.T) - step
    if not ((image.low > reach.low) & (image.high < reach.high)).all():
        raise Unproved(NOT_AT_REST)
    return box


def _slopes(structure: Structure, box: Intervals) -> Intervals:
    """Every A between two points of the box."""
    sectors = Sectors(structure, box)
    identity = point(np.eye(structure.n))
    ranges = sectors.ranges([gauge @ box[:, None] for gauge in sectors.gauges.values()])
    A = sectors.matrices(ranges, [], identity)[0, 0]
    return A - identity if structure.dynamics.discrete else A
