"""The error of a sensor or an actuator. A Monte Carlo study draws it, and a proof ranges over it."""

import sympy as sp

from workbench.diagram import BlockBuilder


def with_error(block: BlockBuilder, value: sp.Expr, kind: str, signal: str) -> sp.Expr:
    """value (1 + relative) + absolute, where both errors come from outside the diagram."""
    relative = block.from_outside(f"{kind}_relative", signal)
    absolute = block.from_outside(f"{kind}_absolute", signal)
    return value * (1 + relative) + absolute
