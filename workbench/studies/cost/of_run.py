"""The cost of one simulated run."""

import numpy as np

from workbench.loop.wiring import Wiring
from workbench.simulation.trace import Trace
from workbench.studies.cost.settings import Cost, rest_points
from workbench.support.arrays import Array


def cost_of_run(cost: Cost, wiring: Wiring, run: Trace, references: dict[str, Array]) -> float:
    """The cost of a run that has reached its end. `references` holds each one's value at its times."""
    plant, point, setpoints = wiring.plant, wiring.controller.point, wiring.drive.setpoints
    followed = np.reshape([references[name] for name in references], (-1, len(run.time))).T
    weight = cost.matrix(point)
    deviation = run.signals[: len(weight)].T - rest_points(plant, point, setpoints, followed)
    if plant.dt:
        return float(quadratic(deviation[:-1], weight).sum())
    jumps = np.diff(run.segment) != 0
    if wiring.dynamics.held:  # the last state is the time of the next jump
        jumps |= np.abs(np.diff(run.states[-1])) > 1e-11 * run.time[1:]
    return _integral(run.time, deviation, jumps, weight)


def quadratic(deviation: Array, weight: Array) -> Array:
    """v'Wv for each v along the last axis."""
    return ((deviation @ weight) * deviation).sum(axis=-1)


def _integral(time: Array, values: Array, jumps: Array, weight: Array) -> float:
    """The integral of v'Wv, where v is a parabola between two times, bent as its neighbours show.

    A trace holds the ends and the middle of each solver step, so the error is of fourth order in the step.
    `jumps` says for each interval whether v may jump in it; no bend is read across such a one.
    """
    piece = np.append(0, np.cumsum(jumps))
    distinct = np.append(True, jumps | (np.diff(time) > 1e-11 * time[1:]))  # else the slope is rounding
    time, values, piece = time[distinct], values[distinct], piece[distinct]
    width, smooth = np.diff(time)[:, None], np.diff(piece)[:, None] == 0
    with np.errstate(all="ignore"):
        slopes = np.where(smooth, np.diff(values, axis=0) / width, np.nan)
        bends = np.diff(slopes, axis=0) / (width[1:] + width[:-1])
        bends = np.pad(bends, ((1, 1), (0, 0)), constant_values=np.nan)
        left, right = bends[:-1], bends[1:]
        left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
        # The harmonic mean follows the gentler side, so a kink next door does no harm.
        bulge = np.where(left * right > 0, 2 / (1 / left + 1 / right), 0) * width**2
    total = 0.0
    for node, share in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        s = (node + 1) / 2
        between = (1 - s) * values[:-1] + s * values[1:] - s * (1 - s) * bulge
        total += share / 2 * float(quadratic(between, weight) @ width[:, 0])
    return total
