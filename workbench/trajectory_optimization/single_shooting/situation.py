"""What a plan starts from, as one row of numbers for each run."""

from itertools import accumulate
from typing import NamedTuple

from workbench.plants.plant import Plant


def consecutive(*lengths: int) -> list[slice]:
    """Slices of these lengths, one after the other."""
    return [slice(end - length, end) for length, end in zip(lengths, accumulate(lengths), strict=True)]


class Situation(NamedTuple):
    """The columns of that row."""

    state: slice  # when the plan's first input arrives
    target_state: slice  # the rest point to go to
    target_output: slice
    target_input: slice
    previous: slice  # the last command
    drift: slice  # what is added to the model's update: to the rate, or to the next state
    bias: slice  # what is added to each state and output, likewise

    @classmethod
    def of(cls, plant: Plant) -> "Situation":
        """The columns for this plant."""
        n, m, p = len(plant.states), len(plant.inputs), len(plant.outputs)
        return cls(*consecutive(n, n, p, m, m, n, n + p))

    @property
    def target_signals(self) -> slice:
        """The target's states, and then its outputs."""
        return slice(self.target_state.start, self.target_output.stop)

    @property
    def target(self) -> slice:
        """The target's states, outputs and inputs."""
        return slice(self.target_state.start, self.target_input.stop)

    @property
    def width(self) -> int:
        """How many columns there are."""
        return self.bias.stop
