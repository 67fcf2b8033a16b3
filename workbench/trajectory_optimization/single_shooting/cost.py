"""What a plan minimizes. With x and u as deviations from the target, that is

    the integral, or sum, of (x'Qx + u'Ru - reward z)  +  price'x + x'Px at the horizon's end

where z is a signal to maximize. The last two terms stand for all later time, under u = -K x.
"""

from dataclasses import dataclass

import numpy as np

from workbench.support.arrays import Array


@dataclass(frozen=True, eq=False)
class PlanCost:
    """The weights of that cost, and what follows from them near the operating point."""

    Q: Array
    R: Array
    P: Array
    K: Array
    price: Array
    period_weight: Array  # W: near the point, a period costs (x, u)'W(x, u)
    gain: Array | None  # the plan's first input is -gain x near the point; None if no plan is best there
    maximized: int | None = None  # z, among the states and outputs
    reward: float = 0.0


def square_root(weight: Array, sizes: Array) -> Array:
    """L with L'L = weight, but for its negative part, which is dropped."""
    values, vectors = np.linalg.eigh(weight * np.outer(sizes, sizes))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T / sizes
