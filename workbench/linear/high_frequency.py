"""The margins that a continuous loop has at infinite frequency, where only the D of T is left.

There the delays take every combination of phases, so each margin is the edge of mu < 1 for some matrix.
"""

import math

import numpy as np
from scipy import optimize

from workbench.linear.structure import dependence
from workbench.linear.structured_gain import ceiling, structured_gain
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array


def gain_limits(T: LinearSystem) -> list[float]:
    """Factors on the gain of one loop at which it stops being stable at infinite frequency."""
    if T.dt or not _passes_straight_through(T):
        return []
    direct, out, into, inner = T.D[0, 0], T.D[:1, 1:], T.D[1:, :1], T.D[1:, 1:]
    limits = [1 - 1 / direct] if direct else []

    if T.delays:  # a factor k takes change * into @ out off `inner`, with 1 / change = 1 / (k - 1) + direct
        changes = [_edge(inner, -into @ out), -_edge(inner, into @ out)]
        limits += [1 + 1 / (1 / change - direct) for change in changes if 1 / change != direct]
    return limits


def bears_a_delay(T: LinearSystem) -> bool:
    """Whether |L| ends below 1, without which the least further delay makes the loop unstable."""
    if T.dt or not _passes_straight_through(T):
        return True
    return T.D[0, 0] != 1 and structured_gain(T.feedback(-1).delayed(1).feedback().D[1:, 1:]) < 1


def disk_peak(T: LinearSystem) -> float:
    """What mu(I/2 - T) comes back to without end."""
    if T.dt:
        return 0.0
    if not _passes_straight_through(T):
        return 0.5
    count = len(T.inputs)
    whole = T.D.copy()
    whole[:count] = np.eye(count, len(whole)) / 2 - whole[:count]

    opened = np.arange(len(whole)) < count
    return 1 / _edge(whole * ~opened, whole * opened)


def _passes_straight_through(T: LinearSystem) -> bool:
    count = len(T.inputs)
    return bool((np.abs(T.D[:count]) @ dependence(T.D)[:, :count]).any())


def _edge(start: Array, direction: Array) -> float:
    """The least positive t with mu(start + t direction) = 1. At t = 0 it is below 1."""

    def excess(t: float) -> float:
        return structured_gain(start + t * direction) - 1

    low = 0.0
    for high in np.geomspace(1e-3, 1e12, 31):
        if ceiling(start + high * direction) >= 1 and excess(high) >= 0:
            return float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-12))
        low = high
    return math.inf
