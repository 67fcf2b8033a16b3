"""The playback of a recorded signal.

In continuous time the block ticks at each row of the recording, and looks up the next straight line. So no
step of a solver crosses a corner, and the cost of a step does not grow with the number of rows.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from workbench.diagram import BlockBuilder, State
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.symbolic import Lookup

_NEVER = 1e300
_EARLY = 1 - 1e-13  # so that a law which ticks at the time of a jump reads the value after it


class Pieces(NamedTuple):
    """Straight lines. The first starts at t = 0, and the last goes on for ever."""

    starts: Array
    values: Array  # at the starts
    slopes: Array


def in_continuous_time(block: BlockBuilder, pieces: Pieces, time: sp.Symbol) -> sp.Expr:
    """The signal at this time."""
    piece, start, value, slope, end = map(block.symbol, ("piece", "start", "value", "slope", "end"))
    ends = np.append(_EARLY * pieces.starts[1:], _NEVER)
    block.discrete_states += [State(piece, piece + 1, 0, 1), State(start, end, 0, 1)]
    for state, column in ((value, pieces.values), (slope, pieces.slopes), (end, ends)):
        block.discrete_states.append(State(state, Lookup.of(column, piece + 1), column[0], 1))
    block.fields |= {"next_tick": end, "ticks": len(ends), "hidden": True}
    return value + slope * (time - start)


def in_steps(block: BlockBuilder, pieces: Pieces, dt: float) -> sp.Expr:
    """The signal at the present step of a discrete plant."""
    times = dt * np.arange(min(pieces.starts[-1] / dt, size_limits.DISCRETE_STEPS) + 2)
    piece = np.searchsorted(_EARLY * pieces.starts, times, side="right") - 1
    step = block.symbol("step")
    block.discrete_states.append(State(step, step + 1, 0, 1))
    block.fields["hidden"] = True
    return Lookup.of(pieces.values[piece] + pieces.slopes[piece] * (times - pieces.starts[piece]), step)
