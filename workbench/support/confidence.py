"""Confidence intervals, at 95%."""

import math

from workbench.support.arrays import Interval

Z = 1.959963984540054


def share_interval(hits: int, trials: int) -> Interval:
    """Wilson's score interval, which keeps its width at a share of 0 or 1."""
    centre = (hits + Z**2 / 2) / (trials + Z**2)
    half = Z * math.sqrt(hits * (trials - hits) / trials + Z**2 / 4) / (trials + Z**2)
    return (centre - half if hits else 0.0, centre + half if hits < trials else 1.0)
