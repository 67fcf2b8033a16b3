"""The quadratic program of one step.

    minimize  d'Hd / 2 + g'd    subject to    down <= A d <= up

The rows after the first `hard` are limits on states and outputs, which may not be keepable. They then get
slacks, which outweigh the cost so far that the limits are broken least. Each solver returns d, which is NaN
if there is none, and the multipliers where they are known.
"""

import daqp
import numpy as np
from scipy import sparse

from workbench.support.arrays import Array

PENALTY = 1e3  # on each unit of slack in a sparse program
_TOLERANCE = 1e-10
_SOFT = 8  # DAQP's mark of a row with a slack
_GIVES = (1e-4, 1e-2)  # a slack's effect, beside the strongest row's; the second is for when the first fails


def solve_dense(
    H: Array, g: Array, A: Array, down: Array, up: Array, hard: int, scale: float = 1.0
) -> tuple[Array, Array | float]:
    """By DAQP, with squared slacks if need be. H is positive definite and near 1, and d about `scale`."""
    if scale != 1:
        step, multipliers = solve_dense(H, g / scale, A, down / scale, up / scale, hard)
        return step * scale, multipliers * scale
    H, g, A, down, up = map(np.ascontiguousarray, (H, g, A, down, up))  # DAQP does not look at strides
    step, _, flag, details = daqp.solve(H, g, A, up, down, primal_tol=_TOLERANCE)
    if flag > 0:
        return step, details["lam"]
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
            return step.copy(), 0.0
    return np.full(len(g), np.nan), 0.0


def solve_sparse(
    H: sparse.csr_array, g: Array, A: sparse.csr_array, down: Array, up: Array, hard: int
) -> tuple[Array, Array]:
    """By Clarabel, always with slacks, since finding out that they are needed would take as long again."""
    import clarabel  # which reading a design should not load

    equal = np.flatnonzero(down[:hard] == up[:hard])
    above = np.setdiff1d(np.flatnonzero(up < 1e6), equal)  # the others are infinite, or as good as
    below = np.setdiff1d(np.flatnonzero(down > -1e6), equal)
    rows = np.concatenate([equal, above, below])
    signs = np.repeat([1, 1, -1], [len(equal), len(above), len(below)])
    slack = sparse.eye_array(len(rows), format="csc")[:, np.flatnonzero(rows >= hard)]
    count = slack.shape[1]
    signed = sparse.diags_array(signs, dtype=float) @ A[rows]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = 60
    solution = clarabel.DefaultSolver(
        sparse.triu(sparse.block_diag([H, sparse.csr_array((count, count))]), format="csc"),
        np.append(g, np.full(count, PENALTY)),
        sparse.block_array([[signed, -slack], [None, -sparse.eye_array(count)]], format="csc"),
        np.concatenate([up[equal], up[above], -down[below], np.zeros(count)]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(rows) - len(equal) + count)],
        settings,
    ).solve()
    step = np.array(solution.x[: len(g)]) * (np.nan if "Infeasible" in str(solution.status) else 1)
    return step, np.bincount(rows, signs * solution.z[: len(rows)], len(down))


def excess(values: Array | float, lower: Array, upper: Array) -> Array:
    """How far each value lies beyond its bounds; 0 within them."""
    return np.maximum(np.maximum(lower - values, values - upper), 0)
