"""A saturation: the signal, cut off at a lower and an upper limit."""

import sympy as sp

from workbench.diagram import BlockBuilder
from workbench.symbolic import clip


class Saturation:
    """A pair of limits. All the blocks that apply it share its two constants."""

    def __init__(self, block: BlockBuilder, lower: float, upper: float) -> None:
        self.constants = {block.symbol("lower"): float(lower), block.symbol("upper"): float(upper)}

    def of(self, block: BlockBuilder, value: sp.Expr) -> sp.Expr:
        """min(max(value, lower), upper), as an expression of this block."""
        block.constants |= self.constants
        return clip(value, *self.constants)
