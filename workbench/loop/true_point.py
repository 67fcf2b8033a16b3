"""The operating point as it stands for a true plant, which may have other states than the law's model."""

from dataclasses import replace

import numpy as np

from workbench.controllers.controller import Controller
from workbench.plants.operating_point import OperatingPoint, magnitude
from workbench.plants.plant import Plant
from workbench.support.arrays import Array

_NEWTON_STEPS = 20
_SHARED_WEIGHT = 1e-4  # of the equation of a shared state, which a mismatch keeps from resting


def true_point(plant: Plant, controller: Controller) -> OperatingPoint:
    """The states that the two plants share keep their values, and the others come to rest beside them."""
    model = controller.plant
    point = controller.point
    shared = plant.states_shared_with(model)
    if plant.signals == model.signals and len(shared) == len(plant.states):
        return point
    is_own = ~np.isin(plant.states, shared)
    state = carried(point.state, model, plant, np.full(len(plant.states), float(plant.positive)))
    weights = np.where(is_own, 1, _SHARED_WEIGHT)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS if is_own.any() else 0):
            change = plant.update(state, point.input) - (state if plant.dt else 0)
            slopes = plant.jacobian(state, point.input)[: len(state), : len(state)]
            slopes = slopes - bool(plant.dt) * np.eye(len(state))
            if not (change.any() and np.isfinite(change).all() and np.isfinite(slopes).all()):
                break
            state[is_own] -= np.linalg.lstsq(weights[:, None] * slopes[:, is_own], weights * change)[0]
    output = plant.measure(state, point.input)
    known = dict(zip(model.outputs, point.output_scale, strict=True))
    output_scale = np.array(
        [known.get(y, size) for y, size in zip(plant.outputs, magnitude(output), strict=True)]
    )
    scale = carried(point.scale, model, plant, magnitude(plant.state_sizes(state, output_scale)))
    given = dict(
        zip(model.outputs, np.broadcast_to(point.given_output_scale, len(model.outputs)), strict=True)
    )
    given_scale = np.array([given.get(name, 0.0) for name in plant.outputs])
    return replace(point, state=state, output=output, scale=scale, given_output_scale=given_scale)


def carried(values: Array, source: Plant, target: Plant, default: Array) -> Array:
    """A value for each state of `target`: that of `source` where they share it, and else the default."""
    shared = target.states_shared_with(source)
    if source.states == target.states == tuple(shared):
        return values
    return target.state_vector({name: values[source.states.index(name)] for name in shared}, default)
