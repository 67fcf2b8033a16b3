"""Check that a quadratic V falls on a set, from the loop's matrix at the corners of its nonlinear scalars.

With z = rows (x - centre) and V = |z|^2, let S be V <= 1, less any part where a state with a floor is
negative. Let B be the tiny part of S in which |z| <= inner.

1. The loop cannot cross a floor. No other state of a positive plant reaches 0 in S.
2. For x in S and y in B, f(x) - f(y) = A (x - y), with A in the convex hull of some corners (`sectors`).
3. At each corner, and so for each A, the linear loop shrinks |z| at least at the rate `decay`.
4. The loop moves the centre by less than decay * inner.

With y the centre, V falls outside B, so no run leaves S or B. With x in B too, the loop contracts B, so one
equilibrium lies there. With y that equilibrium, every run from S converges to it.

In a long, thin set, rounding alone can defeat step 4. B is then a tiny box about the centre that is shown to
hold an `equilibrium`, and the loop need only move the centre by less than `decay`, so that no run leaves S.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.arithmetic.matrices import Matrix
from workbench.checker.arithmetic.rounding import SMALLEST, down, padded, up
from workbench.checker.claims import Proved
from workbench.checker.ellipsoids.equilibrium import NOT_AT_REST, box_with_equilibrium
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.ellipsoids.lift import lift
from workbench.checker.ellipsoids.scalars import Scalar, Structure
from workbench.checker.ellipsoids.sectors import Sectors
from workbench.checker.ellipsoids.tick_map import TickMap
from workbench.checker.loop import Coordinates, ExactLoop
from workbench.checker.saved_loop import Data, Real, SavedLoop
from workbench.checker.terms import Unproved
from workbench.support.arrays import Array

MOST_SCALARS = 7  # that are taken at their corners; a loop with more has them all taken as intervals
MOST_ROWS = 64  # states; the rounding of a product of interval matrices allows for nearly twice as many
_NEAR = 1e-6  # of each state's scale: how far the centre may be from the operating point, and B from it
_INNER = 2.0**-7
_Vector = Annotated[list[Real], Field(max_length=MOST_ROWS)]


class EllipsoidCertificate(Data):
    """The claim that runs from |rows (x - centre)| <= 1 stay there and converge. It needs no other proof."""

    format: Literal[1]
    centre: _Vector
    rows: Annotated[list[_Vector], Field(max_length=MOST_ROWS)]


def loop_for_ellipsoids(saved: SavedLoop) -> ExactLoop:
    """This argument takes larger loops than the others, and sampled ones."""
    return (TickMap if saved.sampled else ExactLoop)(saved, MOST_ROWS)


def cornered(structure: Structure) -> list[Scalar]:
    """The scalars that are taken at their corners."""
    return structure.varying if len(structure.varying) <= MOST_SCALARS else []


@np.errstate(all="ignore")
def check_ellipsoid(dynamics: ExactLoop, certificate: EllipsoidCertificate) -> Proved:
    """What the certificate proves of this loop; or raise `Unproved`."""
    floors = floors_of(dynamics)
    structure = Structure(dynamics)
    inverse = Coordinates(dynamics, certificate.rows).inverse
    centre = centre_of(dynamics, certificate)
    rows = np.array(certificate.rows)
    near = np.array(inverse, float)
    axes = Intervals(down(near, underflow=SMALLEST), up(near, underflow=SMALLEST))
    widths = np.array([_length(axes[state]) for state in range(len(centre))])
    if not (centre[floors] >= 0).all():
        raise Unproved("its centre has a negative state")
    if not (widths < centre)[without_a_floor(dynamics, floors)].all():
        raise Unproved("the set reaches 0 in a state that the equations do not keep positive")

    def decay_towards(anchor: Intervals) -> Fraction:
        """Steps 2 and 3."""
        sectors = Sectors(structure, anchor)
        extents = [
            Intervals(-_highest(-gauge, centre, axes, floors), _highest(gauge, centre, axes, floors))
            for gauge in sectors.gauges.values()
        ]
        corners = sectors.matrices(sectors.ranges(extents), cornered(structure), axes)[0]
        if not corners.finite.all():
            raise Unproved("the loop is not defined, or has no bounded slope, on all of the set")
        linear = Matrix(corners.middle[:, None], corners.radius, 0).between(rows, np.eye(len(rows)))
        return _decay(linear.dilated().less_identity() if dynamics.discrete else linear)

    inner = min(_INNER, _NEAR / (widths / dynamics.scale).max())
    decay = decay_towards(point(centre) + point(inner) * Intervals(-widths, widths))
    move = _move(dynamics, centre)
    if not np.isfinite(drift := _length(move @ point(rows.T))):
        raise Unproved(NOT_AT_REST)
    if not Fraction(drift) < decay * Fraction(inner):
        near_rest = box_with_equilibrium(structure, centre, move, _NEAR * dynamics.scale)
        if not Fraction(drift) < decay_towards(near_rest):
            raise Unproved(NOT_AT_REST)
    V = sum_of_squares(certificate, dynamics.names)
    return Proved(dynamics, certificate, _statement(dynamics, floors), V=V, level=1.0)


def centre_of(dynamics: ExactLoop, certificate: EllipsoidCertificate) -> Array:
    """It has to be the operating point, but for rounding. A scale depends on units, and the set does not."""
    centre = np.array(certificate.centre)
    near = len(centre) == len(dynamics.rest) and (abs(centre - dynamics.rest) < _NEAR * dynamics.scale).all()
    if not (near and _length(point(np.array(certificate.rows)) @ (point(dynamics.rest) - point(centre))) < 1):
        raise Unproved("its centre is not the operating point")
    return centre


def _statement(dynamics: ExactLoop, floors: list[int]) -> str:
    floored = ", ".join(dynamics.names[state] for state in floors)
    floored = "state of the plant" if len(floors) == len(dynamics.plant_states) else floored
    where = f" and no negative {floored}" if floors else ""
    stays = "is in that set at every tick" if dynamics.saved.sampled else "stays in that set"
    return (
        f"Every start with V <= 1{where} {stays} and converges "
        "(proved by matrix inequalities over the ranges of the loop's nonlinear terms)."
    )


def sum_of_squares(certificate: EllipsoidCertificate, names: Sequence[str]) -> str:
    """V, as text."""
    shifted = [
        f"({name} {'-' if at > 0 else '+'} {abs(at)!r})" if at else name
        for name, at in zip(names, certificate.centre, strict=True)
    ]
    sums = [
        " + ".join(f"{weight!r}*{x}" for weight, x in zip(row, shifted, strict=True) if weight)
        for row in certificate.rows
    ]
    return " + ".join(f"({text})^2" for text in sums).replace("+ -", "- ")


def _move(dynamics: ExactLoop, centre: Array) -> Intervals:
    """The rate at the centre, or the change in a step."""
    at_centre = IntervalArithmetic(
        {state: point(at) for state, at in zip(dynamics.states, centre, strict=True)}
    )
    following = [at_centre(term) for term in dynamics.update]
    update = Intervals(*np.array([[value.low, value.high] for value in following], float).T)
    return update - point(centre) if dynamics.discrete else update


def without_a_floor(dynamics: ExactLoop, floors: list[int]) -> list[int]:
    """The states that a simulation would stop at 0, where the equations as typed would go on."""
    positive = range(len(dynamics.plant_states) if dynamics.positive else 0)
    return [state for state in positive if state not in floors]


def _highest(gauge: Intervals, centre: Array, axes: Intervals, floors: list[int]) -> Array:
    """A bound on gauge . x over S. Any m >= 0 on the floors may be added, so the hint is not trusted."""
    m = np.zeros(len(centre))
    m[floors] = np.fmax(lift(gauge.middle, centre, axes.middle, floors)[floors], 0)
    lifted = gauge + point(m)
    bound = (lifted @ point(centre) + point(_length(lifted @ axes))).high
    never_positive = (gauge.high <= 0).all() and set(np.flatnonzero(gauge.low)) <= set(floors)
    return np.array([np.minimum(bound, 0) if never_positive else bound])


def _length(vector: Intervals) -> float:
    """A bound on the Euclidean norm."""
    return float(padded(np.sqrt((np.maximum(vector.high, -vector.low) ** 2).sum())))


def _decay(S: Matrix) -> Fraction:
    """A d > 0 with v'Sv <= -d |v|^2 at every corner."""
    rates = []
    for middle, error in zip(S.coefficients, S.error, strict=True):
        rates.append(Matrix(middle[None], error[None], 0).decay())
        if not rates[-1]:
            raise Unproved("V is not shown to fall at every corner of the loop's nonlinear scalars")
    return min(rates)
