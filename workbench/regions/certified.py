"""What the certified methods share: which loops they take, and how a certificate becomes a region."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from workbench.linear.stability import clearly_unstable
from workbench.loop import Loop
from workbench.loop.linearized import holds_the_point
from workbench.records import Region
from workbench.regions.checker import Certificate, ExactLoop, Lyapunov, Unproved
from workbench.regions.checker.corners import MOST_ROWS
from workbench.regions.checker.ticks import TickMap
from workbench.regions.measure import measure, section
from workbench.regions.proving.floats import values
from workbench.regions.request import Request
from workbench.support.arrays import Array
from workbench.support.errors import Refused

Method = Callable[[Request], Region]
_SECTION = "The volume and the outlines are of the section in which the controller's states start at rest."
_EXCEPTION = "; only the region method quadratic takes such a loop, if its plant is linear"
_AS_TYPED = "The proof is of the equations as typed, and does not cover a run in which a state runs out."


def certifying(method: Method) -> Method:
    """A proof that does not go through is a refusal, with the reason."""

    @wraps(method)
    def guarded(request: Request) -> Region:
        try:
            with np.errstate(all="ignore"):
                return method(request)
        except Unproved as error:
            raise Refused(f"no certificate was found: {error}") from None
        except (OverflowError, RecursionError, np.linalg.LinAlgError):
            raise Refused(
                "the loop's numbers or formulas are too extreme to certify; rescale or simplify it"
            ) from None

    return guarded


def dynamics_of(loop: Loop, *, for_corners: bool = False) -> ExactLoop:
    """The loop for the checker, or a refusal if no certificate can exist.

    The check of `quadratic` takes more: larger loops, and a continuous plant under a period.
    """
    ticks = bool(loop.timing.period) and not (loop.dt or loop.why_no_formulas)
    if loop.why_no_equations and not (ticks and for_corners):
        raise Refused(loop.why_no_equations + (_EXCEPTION if ticks and not loop.plant.positive else ""))
    if loop.discontinuous:
        raise Refused("the loop is discontinuous, and certificates need a continuous one")
    if not holds_the_point(loop.wiring):
        raise Refused("the law does not hold the operating point, so no start converges to it")
    if loop.jacobian is not None and not loop.stable:
        kind = "unstable" if clearly_unstable(loop.jacobian, loop.law_dt) else "marginal"
        raise Refused(
            f"the loop is {kind} at the operating point, and certificates need its poles strictly stable"
        )
    return (TickMap if ticks else ExactLoop)(loop, MOST_ROWS) if for_corners else ExactLoop(loop)


def region_of(dynamics: ExactLoop, certificate: Certificate, box: Array, origin: str = "") -> Region:
    """The region that a checked certificate proves, with its measured size. `origin` says where V is from."""
    m = len(box)
    level = certificate.level
    V = Lyapunov(dynamics, certificate.function).value

    def gauge(points: Array) -> Array:
        x = np.empty((len(dynamics.rest), *np.shape(points)[:-1]))
        x.T[...] = dynamics.rest
        x[:m] = np.moveaxis(points, -1, 0)
        return values(dynamics, [V], x)[0] / level

    enclosure = (certificate.safety or certificate.attraction).enclosure
    axes = enclosure.radius * section(np.array(enclosure.axes), m)
    bounds = _between_walls(dynamics, certificate)[:m]
    volume, share = measure(gauge, dynamics.rest[:m], axes, box, dynamics.positive, bounds)
    widths = np.linalg.norm(enclosure.radius * np.array(enclosure.axes), axis=1)
    reaches_zero = (widths > dynamics.rest)[:m].any()
    if origin and dynamics.positive and not dynamics.domain and reaches_zero:
        origin += f" {_AS_TYPED}"
    remarks = [_claim(dynamics, certificate), origin, _SECTION if len(dynamics.rest) > m else ""]
    return Region(
        "certified",
        statement=" ".join(filter(None, remarks)),
        volume=volume,
        box_share=share,
        V=certificate.function,
        level=level,
        proof=certificate.model_dump(),
        gauge=gauge,
    )


def _between_walls(dynamics: ExactLoop, certificate: Certificate) -> Array:
    """The range of each state that its own flat walls leave, so that few points are drawn in vain."""
    bounds = np.tile([-np.inf, np.inf], (len(dynamics.rest), 1))
    for text in certificate.safety.walls if certificate.safety else []:
        W = Lyapunov(dynamics, text)
        height, *slopes = values(dynamics, [W.value, *W.gradient], dynamics.rest)
        if all(slope.is_number for slope in W.gradient) and np.count_nonzero(slopes) == 1:
            [i] = np.flatnonzero(slopes)
            bounds[i, int(slopes[i] > 0)] = dynamics.rest[i] + (certificate.level - height) / slopes[i]
    return bounds


def _claim(dynamics: ExactLoop, certificate: Certificate) -> str:
    falls = certificate.attraction.falls
    means = "sums of squares" if falls else "a bound on the Jacobian"
    means = "interval arithmetic" if falls == "intervals" else means
    where = " and no negative state of the plant" if dynamics.domain else ""
    kept = f", keeping {', '.join(dynamics.slacks)} at all times" if certificate.safety else ""
    return (
        f"Every start with V <= {certificate.level:g}{where} stays in that set and converges{kept} "
        f"(proved by {means})."
    )
