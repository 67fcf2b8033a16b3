"""One yardstick for all controllers: the [cost] table, and the cost of a simulated run."""

import numpy as np
from scipy.linalg import block_diag

from workbench.controllers.weights import InputWeight, StateWeight, Weighting, weight_matrix
from workbench.loop.setpoints import Setpoints
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.simulation.trace import Trace
from workbench.support.arrays import Array
from workbench.support.errors import Problems
from workbench.support.validation import Settings


class Cost(Settings):
    """The integral, or the sum, of x'Qx + u'Ru about the operating point or a reference's rest point."""

    Q: StateWeight = 1.0
    R: InputWeight = 1.0
    weights: Weighting = "absolute"

    def matrix(self, point: OperatingPoint) -> Array:
        """The weight on the states and then the inputs. Raises a DesignError if Q or R does not fit."""
        problems = Problems()
        blocks = []
        for key, value, scale in (("Q", self.Q, point.scale), ("R", self.R, point.input_scale)):
            with problems.at():
                blocks.append(weight_matrix(key, value, scale, self.weights, definite=key == "R"))
        problems.check()
        return block_diag(*blocks)


def rest_points(plant: Plant, point: OperatingPoint, setpoints: Setpoints | None, references: Array) -> Array:
    """The rest points, as (times, states + inputs), of references that are (times, signals)."""
    rest = np.concatenate([point.state, point.input, point.output])
    size = len(plant.x) + len(plant.u)
    if setpoints is None:
        return np.tile(rest[:size], (len(references), 1))
    moves = references - rest[[plant.signals.index(name) for name in setpoints.followed]]
    terms = np.prod((moves / setpoints.sizes)[:, None] ** np.array(setpoints.powers), axis=2)
    return rest[:size] + terms @ setpoints.coefficients[:size].T


def cost_of_run(cost: Cost, wiring: Wiring, run: Trace, references: dict[str, Array]) -> float:
    """The cost of a run that has reached its end. `references` holds each one's value at its times."""
    plant = wiring.plant
    point = wiring.controller.point
    setpoints = wiring.input_signals.setpoints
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
    total = 0.0
    for node, share in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        s = (node + 1) / 2
        between = (1 - s) * values[:-1] + s * values[1:] - s * (1 - s) * bulge
        total += share / 2 * float(quadratic(between, weight) @ width[:, 0])
    return float(total)
