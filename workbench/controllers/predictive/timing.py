"""The period, the delay and the rate limits that a plan allows for. They are read here and nowhere else."""

from dataclasses import dataclass

import numpy as np

from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import DesignError


@dataclass(frozen=True, eq=False)
class PlanTiming:
    """The delay is `whole` periods and the time `fraction`. An input changes by `most_change` in a period."""

    period: float
    whole: int
    fraction: float
    most_change: Array

    @classmethod
    def of(cls, plant: Plant, timing: Timing) -> "PlanTiming":
        """The timing of the loop that the law is designed for."""
        if not timing.step:
            raise DesignError(
                "mpc plans in steps, and this plant is continuous; give it a period, as period = ... under "
                "[loop], or loop = { period = ... } in the controller"
            )
        rates = np.array([timing.rate.get(name, np.inf) for name in plant.inputs])
        return cls(timing.step, *timing.delay_parts, rates * timing.step)

    @property
    def delay(self) -> float:
        """From a command to the plant's input."""
        return self.whole * self.period + self.fraction

    def commands_remembered(self, offset_free: bool) -> int:
        """How many past commands the law reads: those under way, and those that it checks its model by."""
        if offset_free:
            return self.whole + 2
        return max(self.whole + bool(self.fraction), bool(np.isfinite(self.most_change).any()))
