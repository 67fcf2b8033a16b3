"""A dead zone."""

from typing import Annotated

import sympy as sp

from workbench.blocks.kinds import Formula, NamedBlock, block_kind
from workbench.support.validation import Positive, about
from workbench.symbolic import clip


@block_kind("dead-zone")
def dead_zone(
    block: NamedBlock,
    *,
    input: Annotated[Formula, about("the signal that it reads")],
    width: Annotated[Positive, about("the output is 0 for an input from -width to width")],
) -> sp.Expr:
    """0 for a small input, and beyond that what exceeds the width."""
    value = block.read(input, "input")
    edge = block.constant("width", width)
    block.response = value  # beyond the zone, where a limit can act
    return value - clip(value, -edge, edge)
