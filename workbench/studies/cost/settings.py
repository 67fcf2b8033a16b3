"""The [cost] table, and the rest point that deviations are measured from."""

import numpy as np
from scipy.linalg import block_diag

from workbench.controllers.weights import InputWeight, StateWeight, Weighting, weight_matrix
from workbench.loop.setpoints import Setpoints
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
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
        problems, blocks = Problems(), []
        for key, value, scale in (("Q", self.Q, point.scale), ("R", self.R, point.input_scale)):
            with problems.at():
                blocks.append(weight_matrix(key, value, scale, self.weights, definite=key == "R"))
        problems.check()
        return block_diag(*blocks)


def rest_points(plant: Plant, point: OperatingPoint, setpoints: Setpoints | None, references: Array) -> Array:
    """The rest points, as (times, states + inputs), of references that are (times, signals)."""
    rest, size = np.concatenate([point.state, point.input, point.output]), len(plant.x) + len(plant.u)
    if setpoints is None:
        return np.tile(rest[:size], (len(references), 1))
    moves = references - rest[[plant.signals.index(name) for name in setpoints.followed]]
    terms = np.prod((moves / setpoints.sizes)[:, None] ** np.array(setpoints.powers), axis=2)
    return rest[:size] + terms @ setpoints.coefficients[:size].T
