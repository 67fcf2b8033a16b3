"""Which V to certify: a typed one, the controller's own, or one from the loop's Lyapunov equation."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import matrix_balance

from workbench.checker.loop import ExactLoop, Lyapunov
from workbench.checker.terms import Unproved
from workbench.linear.lyapunov import lyapunov_matrix
from workbench.loop import Loop
from workbench.regions.exact import feeds_back, formula
from workbench.regions.proving.estimate import resolution
from workbench.regions.proving.floats import at_rest, values
from workbench.regions.proving.shape import Shape, around, directions, last_inside
from workbench.regions.proving.text import quadratic_text
from workbench.support.arrays import Array
from workbench.support.errors import Refused


def typed(dynamics: ExactLoop, text: str) -> Shape:
    """The shape of a V given as text, which must have its minimum at the operating point."""
    shape = Shape(Lyapunov(dynamics, text))
    tilt = values(dynamics, shape.V.gradient, dynamics.rest) @ shape.axes
    if not abs(shape.axes @ tilt / dynamics.scale).max() < 1e-4:
        raise Unproved(
            "the candidate has no minimum at the operating point; write it in deviations from there"
        )
    rise = np.linalg.norm(np.linalg.inv(shape.axes) * dynamics.scale) ** 2  # over one scale of the states
    if values(dynamics, [shape.V.value], dynamics.rest)[0] < -1e-9 * rise:
        raise Unproved(
            "the candidate is negative at the operating point; add a constant so that it is 0 there"
        )
    if not shape.falls_at_rest:
        raise Unproved(
            "the candidate does not fall strictly next to the operating point; try another, or none"
        )
    return shape


def fenced(shape: Shape, ceiling: float) -> tuple[Shape, float]:
    """max(V, a steep quadratic fence), for a V whose level sets are unbounded, in parts, or not polynomial.

    The fence stands just outside the part around the operating point, so on that part this is still V,
    up to the level that comes with it, which is under `ceiling`.
    """
    V = shape.V
    rays = directions(shape.n, 200 * shape.n)
    radii = resolution(shape) * np.exp2(np.arange(0, 64, 1 / 4))[:, None]

    def edge(level: float) -> Array:
        """How far along each ray V keeps rising, stays under the level, and falls along the loop."""

        def inside(r: Array) -> Array:
            value, fall, *gradient = shape.along([V.value, V.fall, *V.gradient], rays, r)
            rising = (np.array(gradient) * (shape.axes @ rays)[:, None]).sum(0) > 0
            return rising & (value <= level) & (fall > 0)

        return last_inside(inside, radii)

    level = 0.995 * np.nanmin(shape.along([V.value], rays, edge(ceiling)[None]))
    for _ in range(40):
        axes = 1.04 * around(shape.axes @ (rays * edge(level)))
        if np.isfinite(values(V.dynamics, [V.value], V.dynamics.rest[:, None] + 1.02 * axes @ rays)).all():
            P = 16 * level * np.linalg.inv(axes @ axes.T)
            fence = quadratic_text(P, V.dynamics.names, V.dynamics.rest)
            return Shape(Lyapunov(V.dynamics, f"max({V.text}, {fence} - {float(15 * level)!r})")), float(
                level
            )
        level *= 0.8
    raise Unproved("the candidate is not positive around the operating point")


def defaults(loop: Loop, dynamics: ExactLoop) -> Iterator[tuple[Shape, str]]:
    """Quadratics that fall strictly next to the operating point, best first, with their sources."""
    scale = dynamics.scale
    A = at_rest(dynamics, dynamics.jacobian) * scale / scale[:, None]
    if not np.isfinite(A).all():
        raise Unproved(
            "the loop's formulas have no derivative at the operating point, "
            "as happens where one of them is 0/0 or a root of 0"
        )

    # Balanced, since the states of a typed plant may be in units that are far apart.
    balanced, (stretch, _) = matrix_balance(A, permute=False, separate=True)

    def solved(units: Array) -> Array | None:
        Q = np.diag((scale * stretch / units) ** 2)
        try:
            P = lyapunov_matrix(balanced, Q, float(dynamics.discrete))
        except Refused:
            return None
        return P / np.outer(scale * stretch, scale * stretch)

    def choices() -> Iterator[tuple[str, Array | None]]:
        yield "the controller's own P", loop.controller.P
        if loop.controller.lyapunov is not None and feeds_back(loop):  # else the V is only the model's
            yield "the P of the controller's own V", _curvature(loop, dynamics)
        equation = "A'PA - P = -I" if dynamics.discrete else "A'P + PA = -I"
        yield f"the P of {equation} for the loop", solved(np.ones(len(A)))
        yield f"the P of {equation} in states relative to the operating point", solved(scale)
        yield f"the P of {equation} in balanced states", solved(scale * stretch)

    tried = set()
    for origin, P in choices():
        if P is not None and P.shape == A.shape and np.isfinite(P).all() and P.tobytes() not in tried:
            tried.add(P.tobytes())
            with suppress(Unproved):
                yield typed(dynamics, quadratic_text(P, loop.state_names, dynamics.rest)), origin


def _curvature(loop: Loop, dynamics: ExactLoop) -> Array | None:
    try:
        V = Lyapunov(
            dynamics, formula(loop.controller.lyapunov, dict(zip(loop.symbols, dynamics.names, strict=True)))
        )
    except Unproved:
        return None
    return at_rest(dynamics, V.hessian) / 2
