"""Memory of a sampled signal: a line of its past values, and the hold that keeps it between ticks."""

import sympy as sp

from workbench.diagram import BlockBuilder, Signal, State
from workbench.symbolic import Choose


def delay_line(
    block: BlockBuilder, signal: Signal, length: int, start: sp.Expr | None = None
) -> list[sp.Expr]:
    """The signal, and then states that hold it as it was 1, 2, ... `length` ticks ago.

    Between ticks the first state is the zero-order hold of the signal.
    """
    line = [signal.value]
    for age in range(1, length + 1):
        line.append(block.symbol(f"sent_{age}"))
        block.discrete_states.append(State(line[-1], line[-2], signal.rest, signal.scale, start))
    return line


def hold(block: BlockBuilder, signal: Signal, start: sp.Expr | None = None) -> sp.Symbol:
    """A state that takes the signal's value at each of the block's ticks, and keeps it."""
    held = block.symbol("held")
    block.discrete_states.append(State(held, signal.value, signal.rest, signal.scale, start))
    return held


def latest(block: BlockBuilder, value: sp.Expr, held: sp.Expr) -> sp.Symbol:
    """What a block with another period reads: the new value at a tick of both, and else the held one."""
    return block.output("latest", Choose(block.between_ticks(), held, value))


def late_hold(block: BlockBuilder, signal: Signal, dt: float) -> sp.Expr:
    """The held signal, which takes over only at the block's `offset` after each tick: a part of a delay."""
    block.fields["hidden"] = not dt  # at each tick it is just a copy
    held = hold(block, signal, start=signal.value)
    return latest(block, signal.value, held) if dt else held
