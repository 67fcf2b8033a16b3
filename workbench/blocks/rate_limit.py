"""A rate limit: the output follows the input, but changes by at most `rate` in each unit of time."""

import sympy as sp

from workbench.diagram import BlockBuilder, Signal, State
from workbench.symbolic import clip

LAG = 1e-4  # of a continuous rate limit that is not reached, as a share of the loop's fastest time constant


def stepped_rate_limit(block: BlockBuilder, value: sp.Expr, previous: sp.Symbol, most: float) -> sp.Expr:
    """In steps: the value, within `most` of the `previous` output."""
    change = block.constant("most_change", most)
    return clip(value, previous - change, previous + change)


def continuous_rate_limit(block: BlockBuilder, signal: Signal, rate: float, lag: float) -> Signal:
    """dy/dt = clip((input - y) / lag, -rate, rate). The lag is the simulator's, so poles leave it out."""
    actuator = block.symbol("actuator")
    most = block.constant("most_rate", rate)
    pull = block.constant("pull", 1 / lag) * (signal.value - actuator)
    block.continuous_states.append(State(actuator, clip(pull, -most, most), signal.rest, signal.scale))
    output = block.output("following", actuator)
    block.fields |= {"tangent": {output: signal.value}, "idle": [actuator]}
    return signal.like(output)
