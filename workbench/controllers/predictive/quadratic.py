"""The quadratic program of one plan, solved by DAQP.

    minimize  d'Hd / 2 + g'd    subject to    down <= A d <= up

If there is no such d, each row after the first `hard` gets a slack. The sum of their squares then outweighs
the cost so far that the limits are broken least, and the cost only chooses among the ways to do that.
"""

from typing import NamedTuple

import daqp
import numpy as np

from workbench.support.arrays import Array

_TOLERANCE = 1e-10
_SOFT = 8  # DAQP's mark of a row with a slack
_GIVES = (1e-4, 1e-2)  # a slack's effect, beside the strongest row's; the second is for when the first fails


class QuadraticStep(NamedTuple):
    """The solution d, which is NaN if there is none; and the multipliers, which are 0 if rows gave."""

    step: Array
    multipliers: Array | float


def solve_quadratic(
    H: Array, g: Array, A: Array, down: Array, up: Array, hard: int, scale: float = 1.0
) -> QuadraticStep:
    """Solve the program. H must be positive definite, with entries near 1; d is about as large as `scale`."""
    if scale != 1:
        step, multipliers = solve_quadratic(H, g / scale, A, down / scale, up / scale, hard)
        return QuadraticStep(step * scale, multipliers * scale)
    H, g, A, down, up = map(np.ascontiguousarray, (H, g, A, down, up))  # DAQP does not look at strides
    step, _, flag, details = daqp.solve(H, g, A, up, down, primal_tol=_TOLERANCE)
    if flag > 0:
        return QuadraticStep(step, details["lam"])
    for give in _GIVES if len(A) > hard else ():
        solver = daqp.Model()
        kinds = np.where(np.arange(len(A)) < hard, 0, _SOFT).astype(np.intc)
        solver.settings = {"primal_tol": _TOLERANCE}
        if solver.setup(H, g, A, up, down, kinds)[0] < 0:
            break
        softness = np.full(len(A), (give * (np.abs(A[hard:]).max() or 1.0)) ** 2)  # 1 / the slack's weight
        solver.soft_weights(rho_l=softness, rho_u=softness)
        step, _, flag, _ = solver.solve()
        if flag > 0:
            return QuadraticStep(step.copy(), 0.0)
    return QuadraticStep(np.full(len(g), np.nan), 0.0)


def excess(change: Array | float, down: Array, up: Array) -> Array:
    """How far each row lies beyond its bounds after this change; 0 within them."""
    return np.maximum(np.maximum(down - change, change - up), 0)
