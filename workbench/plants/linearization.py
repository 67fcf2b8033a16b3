"""The linearization of a plant at its operating point."""

import copy
import warnings

import control
import numpy as np
import sympy as sp

from workbench.plants.kinks import kink_notes
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Equations, Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError


def matrices(plant: Plant, point: OperatingPoint) -> tuple[Array, Array, Array, Array]:
    """A, B, and the C, D of the plant's outputs."""
    size = len(plant.states)
    jacobian = plant.jacobian(point.state, point.input)
    if not np.isfinite(jacobian[:size]).all():
        raise DesignError("the equations have no finite derivative at this point; move the point")
    A, B = jacobian[:size, :size], jacobian[:size, size:]
    B = np.where(_without_effect(plant, point, B), 0.0, B)
    return A, B, jacobian[size:, :size], jacobian[size:, size:]


def _without_effect(plant: Plant, point: OperatingPoint, B: Array) -> Array:
    """Which inputs have a column of B that is only the rounding of the point or the parameters.

    At a zero of an input's effect, rounding leaves a B of 1e-17, which would pass for a real one. It is told
    by how it grows: a relative step of 1e-9 in them, either way, makes it over 1e4 times as large.
    """
    with np.errstate(all="ignore"):
        sides = [_jacobian_nearby(plant, point, step) for step in (1e-9, -1e-9)]
    nearby = np.fmin(*np.abs(sides))[: len(B), len(B) :]
    return ((B == 0) | (np.abs(B) < 1e-4 * nearby)).all(axis=0)


def _jacobian_nearby(plant: Plant, point: OperatingPoint, step: float) -> Array:
    size = len(point.state)
    place = np.append(point.state, point.input)
    parameters = np.array(plant.pack())
    steps = step * np.sin(np.arange(1.0, len(place) + len(parameters) + 1))  # along no likely zero
    place = place + steps[: len(place)] * np.append(point.scale, point.input_scale)
    if plant.equations is not None:
        plant = copy.copy(plant)  # `with_parameters` would derive the equations again
        plant.parameters = plant.unpack(parameters * (1 + steps[len(place) :]))
    return plant.jacobian(place[:size], place[size:])


def disturbance_slopes(plant: Plant, point: OperatingPoint) -> Array:
    """The slopes of the updates and then the outputs by each disturbance, by central differences."""

    def values(name: str, value: float) -> Array:
        arguments = (point.state, point.input, plant.parameters | {name: value})
        return np.append(plant.update(*arguments), plant.measure(*arguments))

    slopes = np.zeros((len(plant.x) + len(plant.y), len(plant.d)))
    for column, (name, rest) in enumerate(plant.disturbances.items()):
        step = 1e-6 * (abs(rest) or 1)
        slopes[:, column] = (values(name, rest + step) - values(name, rest - step)) / (2 * step)
    return np.nan_to_num(slopes)


def disturbance_scales(plant: Plant, point: OperatingPoint) -> Array:
    """The typical size of each disturbance: its value at rest, or what acts as strongly as the inputs."""
    if not plant.disturbances:
        return np.zeros(0)
    sizes = np.append(point.scale, point.output_scale)[:, None]
    _, B, _, D = matrices(plant, point)
    of_inputs = (np.abs(np.vstack([B, D])) * point.input_scale / sizes).max(initial=0) or 1.0
    of_each = (np.abs(disturbance_slopes(plant, point)) / sizes).max(axis=0)
    rests = np.abs(list(plant.disturbances.values()))
    return np.where(rests > 0, rests, of_inputs / np.where(of_each > 0, of_each, of_inputs))


def linearize(plant: Plant, point: OperatingPoint) -> control.StateSpace:
    """The plant's exact linearization, in deviations from the point. Outputs are as `plant.system`'s."""
    if plant.dead_times:  # only a linear plant has any
        return control.ss(plant.system, name="linearization")
    for note in kink_notes(plant, point):
        warnings.warn(note, stacklevel=2)
    A, B, C, D = matrices(plant, point)
    C = np.vstack([np.eye(len(A)), C])
    D = np.vstack([np.zeros_like(B), D])
    names = {"states": list(plant.states), "outputs": [*plant.states, *plant.outputs]}
    if plant.inputs:
        return control.ss(A, B, C, D, plant.dt, inputs=list(plant.inputs), name="linearization", **names)
    # python-control reads a matrix of shape (1, 0) as (0, 0), so the system is made with an input to remove.
    system = control.ss(A, np.zeros((len(A), 1)), C, 0, plant.dt, name="linearization", **names)
    system.B = B
    system.D = D
    system.set_inputs(0)
    return system


def linear_equations(plant: Plant, point: OperatingPoint) -> Equations:
    """The linearization as equations, to stand in for those of a plant that has none."""
    A, B, C, D = matrices(plant, point)
    slopes = np.hstack([np.block([[A, B], [C, D]]), disturbance_slopes(plant, point)])
    rest = [*point.state, *point.input, *plant.disturbances.values()]
    offsets = sp.Matrix([*plant.x, *plant.u, *plant.d]) - sp.Matrix(rest)
    at_rest = np.append(point.state if plant.dt else np.zeros(len(A)), point.output)
    values = list(sp.Matrix(at_rest) + sp.Matrix(slopes) * offsets)
    return Equations(values[: len(A)], values[len(A) :])
