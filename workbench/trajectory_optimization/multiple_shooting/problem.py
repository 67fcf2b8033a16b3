"""The optimal control problem of a whole run.

minimize    the integral, or sum, of v'Wv,  with v = (x, u) - the target
subject to  the plant's equations from the start, and the limits on inputs, their rates, states and outputs
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from workbench.support.arrays import Array
from workbench.trajectory_optimization.equations import PlantFunction


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """The data of that problem."""

    function: PlantFunction
    dt: float
    rest: Array  # (x*, u*)
    start: Array
    edges: Array  # the first time, those at which a parameter or the target jumps, and the last
    parameter_table: Array  # a row for each piece between two edges
    targets: Callable[[Array], Array]  # times -> (x, u) along a further last axis
    targets_vary: bool  # between the edges
    weight: Array
    bounds: Array  # (2, inputs)
    rates: Array  # the fastest change of each input
    watched: list[int]  # places among the plant's signals
    limits: Array  # (2, watched)
    escape: float  # a run has diverged once it is so many times as far from x* as its start or its targets
    varying: Callable[[Array], Array] | None = None  # times -> what is added to the parameters between edges

    @property
    def states(self) -> int:
        """How many there are."""
        return len(self.start)

    def parameters(self, times: Array) -> Array:
        """The plant's parameters at these times, along a further last axis."""
        pieces = np.searchsorted(self.edges[:-1], times + 1e-6 * self.dt, side="right") - 1
        return self.parameter_table[pieces] + (self.varying(times) if self.varying else 0)

    def cost_rate(self, deviation: Array) -> Array:
        """v'Wv for each v along the last axis."""
        return ((deviation @ self.weight) * deviation).sum(axis=-1)
