"""One yardstick for all controllers: the [cost] table, and the cost of a simulated run."""

import numpy as np
from scipy.linalg import block_diag

from workbench.controllers.weights import InputWeight, StateWeight, Weighting, weight_matrix
from workbench.loop.setpoints import Setpoints
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.simulation.quadrature import quadrature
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


def cost_of_run(cost: Cost, wiring: Wiring, run: Trace, references: dict[str, Array]) -> float | None:
    """The cost of a run that has reached its end. `references` holds each one's value at its times.

    None if the true plant lacks a state that the weights are for.
    """
    plant = wiring.controller.plant
    if len(wiring.plant.states_shared_with(plant)) < len(plant.states):
        return None
    rows = [wiring.signals.index(name) for name in plant.states + plant.inputs]
    point = wiring.controller.point
    setpoints = wiring.input_signals.setpoints
    followed = np.reshape([references[name] for name in references], (-1, len(run.time))).T
    weight = cost.matrix(point)
    deviation = run.signals[rows].T - rest_points(plant, point, setpoints, followed)
    if plant.dt:
        return float(quadratic(deviation[:-1], weight).sum())
    parts = quadrature(wiring.dynamics, run, deviation)
    return float(sum(quadratic(values, weight) @ widths for values, widths in parts))


def quadratic(deviation: Array, weight: Array) -> Array:
    """v'Wv for each v along the last axis."""
    return ((deviation @ weight) * deviation).sum(axis=-1)
