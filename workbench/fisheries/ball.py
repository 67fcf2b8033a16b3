"""El Mazoudi's ball, and the region of attraction that follows from it."""

import numpy as np

from workbench.controllers.controller import Controller
from workbench.fisheries.models.stage_structured import StageStructured
from workbench.records import Region
from workbench.regions.measure import measure
from workbench.regions.proving.shape import whitening
from workbench.regions.proving.text import quadratic_text
from workbench.regions.request import Request
from workbench.support.arrays import Array
from workbench.support.errors import Refused


def ball(request: Request) -> Region:
    """The region method `ball`: the largest level set of V = x'Px in El Mazoudi's ball.

    dV/dt < 0 in the ball while no input saturates, but only a level set of V is invariant.
    """
    loop = request.loop
    radius = ball_radius(loop.controller)
    K = loop.controller.K
    P = loop.controller.P
    if loop.controller.observer is not None:
        raise Refused("the ball is for feedback of the true state, and this law runs on an estimate")
    if loop.plant.pack() != loop.controller.plant.pack():
        raise Refused("the ball is for the plant that the law was designed for, and this one differs")
    if radius is None or K is None or P is None:
        raise Refused("El Mazoudi's ball is for the lyapunov and lqr laws on the stage-structured model")
    try:
        axes = whitening(P)
    except np.linalg.LinAlgError:
        raise Refused("the law's P is not positive definite") from None
    limits = np.array([loop.plant.limits[name] for name in loop.plant.inputs])
    room = abs(limits - loop.point.input[:, None]).min(1)
    inside = float(radius / np.linalg.norm(axes, 2)) ** 2
    with np.errstate(all="ignore"):
        level = float(np.nanmin((room / np.linalg.norm(K @ axes, axis=1)) ** 2, initial=inside))
    if not level > 0:
        raise Refused("the input is at its limit at the operating point, so it saturates in every ball")

    def gauge(points: Array) -> Array:
        x = points - loop.rest
        return ((x @ P) * x).sum(-1) / level

    volume, share = measure(gauge, loop.rest, axes * np.sqrt(level), request.box, loop.plant.positive)
    return Region(
        "theorem",
        statement=f"By El Mazoudi's bound, V = x'Px falls within {radius:.4g} of the operating point while "
        "no input saturates. Every start converges from the largest level set of V in which both hold.",
        volume=volume,
        box_share=share,
        radius=radius,
        V=quadratic_text(P, loop.state_names, loop.rest),
        level=level,
        gauge=gauge,
    )


def ball_radius(controller: Controller) -> float | None:
    """The radius within which V = x'Px falls, or None if the law and the plant have no such ball.

    It follows from dV/dt <= -x' decay x + 2 |P| (|K| |q| + |p|) |x|^3.
    """
    plant = controller.plant
    K = controller.K
    P = controller.P
    decay = controller.decay
    if not isinstance(plant, StageStructured) or K is None or P is None or decay is None:
        return None
    if (least := np.linalg.eigvalsh(decay).min()) <= 1e-14 * np.abs(decay).max():
        return None
    p, q = plant.quadratic_bound
    return float(least / (2 * np.linalg.norm(P, 2) * (np.linalg.norm(K, 2) * q + p)))
