"""What the certified methods share: which loops they take, and how a certificate becomes a region."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import Array
from workbench.errors import Refused
from workbench.records import Region
from workbench.regions.checker import Certificate, Dynamics, Lyapunov, Unproved
from workbench.regions.measure import measure
from workbench.regions.proving.floats import values
from workbench.regions.proving.shape import Shape
from workbench.regions.request import Request

if TYPE_CHECKING:
    from workbench.loop import Loop

Method = Callable[[Request], Region]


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


def dynamics_of(loop: "Loop") -> Dynamics:
    """The loop for the checker, or a refusal if no certificate can exist."""
    if loop.discontinuous:
        raise Refused("the loop is discontinuous, and certificates need a continuous one")
    if loop.poles is not None and not loop.stable:
        growth = (
            abs(loop.poles).max() - 1
            if loop.plant.dt
            else loop.poles.real.max() / (abs(loop.poles).max() or 1)
        )
        kind = "unstable" if growth > 1e-8 else "marginal"
        raise Refused(
            f"the loop is {kind} at the operating point, and certificates need its poles strictly stable"
        )
    return Dynamics(loop)


def read(dynamics: Dynamics, region: Region) -> tuple[Shape, Certificate]:
    """The V and the certificate of a region that another method has found."""
    certificate = Certificate.model_validate(region.proof)
    return Shape(Lyapunov(dynamics, certificate.V)), certificate


def region_of(shape: Shape, certificate: Certificate, box: Array, origin: str = "") -> Region:
    dynamics, m, level = shape.dynamics, len(box), certificate.level
    V = Lyapunov(dynamics, certificate.function).value

    def gauge(points: Array) -> Array:
        x = np.empty((shape.n, *np.shape(points)[:-1]))
        x.T[...] = dynamics.rest
        x[:m] = np.moveaxis(points, -1, 0)
        return values(dynamics, [V], x)[0] / level

    inverse = np.linalg.inv(shape.ellipsoid(level) * (1 if shape.quadratic else 1.1))[:, :m]
    section = np.linalg.inv(np.linalg.qr(inverse)[1])
    volume, share = measure(gauge, dynamics.rest[:m], section, box, dynamics.positive)
    return Region(
        "certified",
        statement=" ".join(filter(None, [_claim(dynamics, certificate), origin, _SECTION * (shape.n > m)])),
        volume=volume,
        box_share=share,
        V=certificate.function,
        level=level,
        proof=certificate.model_dump(),
        gauge=gauge,
    )


_SECTION = "The volume and the outlines are of the section in which the controller's states start at rest."


def _claim(dynamics: Dynamics, certificate: Certificate) -> str:
    falls = certificate.attraction.falls
    means = (
        "a bound on the Jacobian"
        if falls is None
        else "interval arithmetic"
        if falls == "intervals"
        else "sums of squares"
    )
    where = " and no negative state of the plant" if dynamics.domain else ""
    kept = "" if certificate.safety is None else f", keeping {', '.join(dynamics.slacks)} at all times"
    return f"Every start with V <= {certificate.level:g}{where} stays in that set and converges{kept} (proved by {means})."
