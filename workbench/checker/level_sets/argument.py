"""The argument that a certificate makes, step by step.

Let S be the whole of V <= level in the plant's domain, in however many parts it comes.

1. S lies in the enclosure, so it is compact.
2. In the core V falls, except in a tiny inner ball, which the loop keeps and contracts to an equilibrium.
3. V falls on the rest of S, where the loop is defined.
4. The inner ball lies in V < level.

So no trajectory leaves S, by a flow or by a jump; each one reaches the inner ball, and converges.
A claim of safety may cut S down by walls, to where each W <= level as well.

5. Each W falls where it is positive, and no jump makes it positive. So no trajectory crosses a wall.
6. Every limit holds on what is left of S.
"""

import numpy as np

from workbench.checker.claims import Proved
from workbench.checker.level_sets.bisection import MOST_WORK
from workbench.checker.level_sets.certificate import Attraction, Enclosure, LevelSetCertificate, Safety
from workbench.checker.level_sets.core import check_core, check_inner_ball
from workbench.checker.level_sets.inequality import Inequality
from workbench.checker.level_sets.pieces import Piece, split
from workbench.checker.level_sets.squares import check_identity
from workbench.checker.loop import Coordinates, ExactLoop, Lyapunov
from workbench.checker.terms import Unproved, number


@np.errstate(all="ignore")
def check_level_set(dynamics: ExactLoop, certificate: LevelSetCertificate) -> Proved:
    """What the certificate proves of this loop; or raise `Unproved`."""
    V = Lyapunov(dynamics, certificate.V)
    check_attraction(V, certificate.attraction)
    check_level(V, certificate.attraction, certificate.level)
    if certificate.safety is not None:
        check_safety(V, certificate.safety, certificate.level)
    return claim_of(dynamics, certificate)


def claim_of(dynamics: ExactLoop, certificate: LevelSetCertificate) -> Proved:
    """For a certificate that has passed each step."""
    falls = certificate.attraction.falls
    means = "sums of squares" if falls else "a bound on the Jacobian"
    means = "interval arithmetic" if falls == "intervals" else means
    where = " and no negative state of the plant" if dynamics.domain else ""
    kept = f", keeping {', '.join(dynamics.slacks)} at all times" if certificate.safety else ""
    return Proved(
        dynamics,
        certificate,
        f"Every start with V <= {certificate.level:g}{where} stays in that set and converges{kept} "
        f"(proved by {means}).",
        keeps_limits=certificate.safety is not None,
        V=certificate.function,
        level=certificate.level,
        any_V=True,
    )


def check_attraction(V: Lyapunov, attraction: Attraction, work: int = MOST_WORK) -> None:
    """Steps 1 to 3, for the level `reach` and so for every lower one."""
    reach = attraction.reach
    core = attraction.core
    enclosure = attraction.enclosure
    check_core(V, reach, Coordinates(V.dynamics, core.axes), core.radius)
    _check_enclosure(V, reach, enclosure)
    rest = Inequality(V.dynamics, V.fall, V.region(reach), enclosure, core)
    if attraction.falls is not None:
        rest.check(attraction.falls, work)
    elif not rest.excused >= enclosure.radius:
        raise Unproved("nothing shows that V falls outside the core")


def check_level(V: Lyapunov, attraction: Attraction, level: float) -> None:
    """Step 4."""
    if level > attraction.reach:
        raise Unproved(f"it claims the level {level:g}, but its proof reaches only {attraction.reach:g}")
    check_inner_ball(V, level, Coordinates(V.dynamics, attraction.core.axes), attraction.core.radius)


def check_safety(V: Lyapunov, safety: Safety, level: float, work: int = MOST_WORK) -> None:
    """Steps 5 and 6."""
    _check_enclosure(V, level, safety.enclosure)
    for name, claim in safety_claims(V, level, safety.walls, safety.enclosure).items():
        if name not in safety.proofs:
            raise Unproved(f"it has no proof that {name}")
        claim.check(safety.proofs[name], work)


def safety_claims(V: Lyapunov, level: float, walls: list[str], enclosure: Enclosure) -> dict[str, Inequality]:
    """The inequalities of steps 5 and 6, by the names under which a certificate holds their proofs."""
    dynamics = V.dynamics
    cuts = [Lyapunov(V.dynamics, text) for text in walls]
    region = [*V.region(level), *(number(level) - W.value for W in cuts)]
    claims = {}
    for k, W in enumerate(cuts, 1):
        claims[f"wall {k} falls"] = Inequality(dynamics, W.fall, [*region, W.value], enclosure)
        if dynamics.discrete:
            claims[f"wall {k} stays negative"] = Inequality(
                dynamics, -W.following, [*region, -W.value], enclosure
            )
    return claims | {
        limit: Inequality(dynamics, slack, region, enclosure) for limit, slack in dynamics.slacks.items()
    }


def outside(V: Lyapunov, level: float, coordinates: Coordinates, radius: float) -> Piece:
    """The claim that V > level outside the ball."""
    pieces, denominators = split(V.arms[-1] - number(level), [-coordinates.room(radius)], coordinates)
    if len(pieces) > 1 or denominators:
        raise Unproved("V is not a polynomial")
    return pieces[0]


def _check_enclosure(V: Lyapunov, level: float, enclosure: Enclosure) -> None:
    piece = outside(V, level, Coordinates(V.dynamics, enclosure.axes), enclosure.radius)
    check_identity(piece, enclosure.growth, enclosure.radius)
