"""The loop near its operating point, broken at the plant input."""

from dataclasses import dataclass

import numpy as np

from workbench.loop.wiring import Wiring
from workbench.plants.operating_point import rests_at
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program


@dataclass(frozen=True)
class OpenLoop:
    """dz = A z + B u, and the limited command is -C z. Closing the loop gives A - BC."""

    A: Array
    B: Array
    C: Array


def holds_the_point(wiring: Wiring) -> bool:
    """Whether the loop applies the operating input at the operating point."""
    dynamics, point = wiring.dynamics, wiring.controller.point
    results = dynamics.program([*dynamics.rest.tolist(), *dynamics.constants.tolist()])
    applied = np.array(results[len(dynamics.rest) :][: dynamics.inputs])
    return bool((np.abs(applied - point.input) < 1e-7 * point.input_scale).all())


def break_loop(wiring: Wiring) -> OpenLoop:
    """Linearize the loop, open at the plant input. Raises Refused where it has no linearization."""
    dynamics, controller, plant = wiring.dynamics, wiring.controller, wiring.plant
    if dynamics.discontinuous:
        raise Refused("the loop is discontinuous, so it has no linearization")
    if plant is not controller.plant and not rests_at(plant, controller.point):
        raise Refused("this plant does not rest at the law's operating point, so it is not linearized there")
    if not holds_the_point(wiring):
        raise Refused("the law does not hold the operating point, so the loop is not linearized there")
    update, definitions = wiring.equations
    constants, defined = dict(wiring.constants), dict(definitions)
    if controller.tangent is not None:
        estimates = controller.observer.estimates if controller.observer else {}
        tangent = [value.xreplace(estimates) for value in controller.tangent]
        defined |= dict(zip(controller.block.outputs, tangent, strict=True))
    constants |= controller.block.constants
    program = Program(
        [*wiring.states, *plant.u, *constants], [*update, *wiring.limited], list(defined.items())
    )
    point = np.append(dynamics.rest, controller.point.input)
    scale = np.append(dynamics.scale, dynamics.input_scale)

    def jacobian(offset: float) -> Array:
        direction = np.sin(np.arange(1.0, len(point) + 1))  # along no kink that a model is likely to have
        return program.jacobian([*(point + offset * direction * scale), *constants.values()], len(point))

    # Across a kink the two sides differ however near they are; elsewhere they draw together.
    whole, relative = jacobian(0), scale / scale[:, None]
    near, far = (np.abs((jacobian(step) - jacobian(-step)) * relative) for step in (1e-10, 1e-7))
    smooth = (near <= far / 2) | (near <= 1e-7 * np.abs(whole * relative).max())
    if not (np.isfinite(whole).all() and smooth.all()):
        raise Refused(
            "the loop has a kink at the operating point (is an input at a limit?), so no linearization"
        )
    # A Kalman filter's covariance does not act on the rest of the loop while the innovation is 0.
    count = len(plant.states) * (2 if controller.observer else 1) + len(controller.own_states)
    total = len(wiring.states)
    return OpenLoop(whole[:count, :count], whole[:count, total:], -whole[total:, :count])
