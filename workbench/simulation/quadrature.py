"""Integrals over a run, of any function of its signals."""

from collections.abc import Iterator

import numpy as np

from workbench.simulation.dynamics import Dynamics
from workbench.simulation.trace import Trace
from workbench.support.arrays import Array


def quadrature(dynamics: Dynamics, run: Trace, values: Array) -> Iterator[tuple[Array, Array]]:
    """Pairs (v, w) for which the sum of w @ f(v) is the integral of f(values), which are (times, signals).

    A discrete run holds each value for its step. In a continuous one, the values are a parabola between two
    times, bent as its neighbours show; no bend is read across a jump. A trace holds the ends and the middle
    of each solver step, so the error is of fourth order in the step.
    """
    if dynamics.dt:
        yield values[:-1], np.full(len(values) - 1, dynamics.dt)
        return
    time = run.time
    jumps = np.diff(run.segment) != 0
    if dynamics.held:  # the last state is the time of the next jump
        jumps |= np.abs(np.diff(run.states[-1])) > 1e-11 * time[1:]
    piece = np.append(0, np.cumsum(jumps))
    distinct = np.append(True, jumps | (np.diff(time) > 1e-11 * time[1:]))  # else the slope is rounding
    time = time[distinct]
    values = values[distinct]
    piece = piece[distinct]
    width = np.diff(time)[:, None]
    smooth = np.diff(piece)[:, None] == 0
    with np.errstate(all="ignore"):
        slopes = np.where(smooth, np.diff(values, axis=0) / width, np.nan)
        bends = np.diff(slopes, axis=0) / (width[1:] + width[:-1])
        bends = np.pad(bends, ((1, 1), (0, 0)), constant_values=np.nan)
        left, right = bends[:-1], bends[1:]
        left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
        # The harmonic mean follows the gentler side, so a kink next door does no harm.
        bulge = np.where(left * right > 0, 2 / (1 / left + 1 / right), 0) * width**2
    for node, share in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        s = (node + 1) / 2
        yield (1 - s) * values[:-1] + s * values[1:] - s * (1 - s) * bulge, share / 2 * width[:, 0]
