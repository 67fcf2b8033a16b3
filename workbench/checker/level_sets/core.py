"""The ball around the operating point, where the equilibrium is known only to rounding.

In coordinates with V / level close to |z|^2, write the loop as g(z) = g(0) + J z, with J the mean of its
Jacobian from 0 to z, and the gradient of V / (2 level) as b + H z in the same way. Bounds on J and H over
nested balls show that

1. V falls at every z with inner <= |z| <= radius, and
2. the loop keeps the ball |z| <= inner and contracts it, so one equilibrium lies there and attracts it all.

That equilibrium is also shown to be the operating point, to within `_NEAR`.
"""

from fractions import Fraction

import numpy as np

from workbench.checker.arithmetic.matrices import Matrix, product_norm
from workbench.checker.arithmetic.rounding import padded
from workbench.checker.arithmetic.taylor import TaylorModels
from workbench.checker.loop import Coordinates, Lyapunov
from workbench.checker.terms import Term, Unproved, linear, walk

_RINGS = 16
_INNER = 2.0**-14
_NEAR = 1e-5  # of each state's scale
_NO_FALL = "V is not shown to fall next to the operating point"


def check_core(V: Lyapunov, level: float, coordinates: Coordinates, radius: float) -> None:
    """Step 2: raise `Unproved` unless both claims above hold in the ball |z| <= radius."""
    dynamics = V.dynamics
    T = coordinates.axes
    U = np.array(coordinates.inverse, float)
    rings = _balls(coordinates, [padded(radius * k / _RINGS) for k in range(1, _RINGS + 1)])
    _check_continuous([*dynamics.update, V.value, *V.gradient], rings)

    J = Matrix.of(dynamics.jacobian, rings).between(U, T)
    decay = (J.dilated().less_identity() if dynamics.discrete else J).decay()
    if not decay:
        raise Unproved(_NO_FALL)
    scaled = 1 / (2 * Fraction(level))
    H = Matrix.of([[linear([(scaled, entry)]) for entry in row] for row in V.hessian], rings).between(T.T, T)
    warp = Fraction(H.less_identity().norm())
    speed = Fraction(J.norm())

    centre = _balls(coordinates, [0.0])
    one = np.eye(1)
    inner = Fraction(_inner(radius))
    moves = [[move] for move in dynamics.moves]
    slopes = [[linear([(scaled, slope)])] for slope in V.gradient]
    drift = Fraction(Matrix.of(moves, centre).between(U, one).norm()) / inner
    tilt = Fraction(Matrix.of(slopes, centre).between(T.T, one).norm()) / inner

    if dynamics.discrete:  # |g(z)| <= (1 - decay + drift) |z|
        falls = (1 + warp) * (1 - decay + drift) ** 2 + 4 * tilt < 1 - warp
    else:  # z.g(z) <= (drift - decay) |z|^2, and the gradient is within (warp + tilt) |z| of z
        falls = drift - decay + (warp + tilt) * (speed + drift) < 0
    if not falls:
        raise Unproved(_NO_FALL)
    # At the equilibrium 0 = g(0) + J z, or z = g(0) + J z, so decay |z| <= |g(0)|.
    if not drift * inner / decay * Fraction(product_norm(np.diag(1 / dynamics.scale), T)) < _NEAR:
        raise Unproved("the loop is not proved to rest at the operating point")


def check_inner_ball(V: Lyapunov, level: float, coordinates: Coordinates, radius: float) -> None:
    """The inner ball must lie in V < level, or a trajectory could leave the set through it."""
    ball = _balls(coordinates, [_inner(radius)])
    if not ball.bounds(ball(V.value))[1][0] < level:
        raise Unproved("the set does not hold the operating point")


def _check_continuous(terms: list[Term], rings: TaylorModels) -> None:
    """A Jacobian says nothing across a jump, so no switch in the largest ring may change its value."""

    def selected(term: Term) -> Term:
        if term.operation != "choose":
            return term
        test, above, below = term.arguments
        low, high = rings.bounds(rings(test))
        if low[-1] > 0 or high[-1] < 0:
            return selected(above if low[-1] > 0 else below)
        if selected(above) is not selected(below):
            raise Unproved("the loop, or the slope of V, jumps at the operating point")
        return selected(above)

    for term in walk(*terms):
        if not np.isfinite(rings(selected(term)).size).all():
            raise Unproved("the loop or V is not smooth at the operating point")


def _inner(radius: float) -> float:
    return min(radius / _RINGS, _INNER)


def _balls(coordinates: Coordinates, radii: list[float]) -> TaylorModels:
    return coordinates.models(np.zeros((len(coordinates.axes), len(radii))), np.array(radii), balls=True)
