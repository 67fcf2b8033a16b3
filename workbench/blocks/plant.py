"""The plant as a block."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from workbench.diagram import Block, PythonModel, State
from workbench.plants.linearization import linear_equations
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array


def plant_block(
    plant: Plant,
    point: OperatingPoint,
    pushes: Sequence[sp.Symbol] = (),
    loaded: Mapping[sp.Symbol, sp.Symbol] = {},
) -> Block:
    """The block from the plant's inputs and disturbances to its outputs.

    Each of `pushes` is added to one state's update. For an input with a load, it reads `loaded[input]`.
    """
    equations = plant.equations or linear_equations(plant, point)
    definitions = [pair for pair in equations.definitions if pair[0] not in plant.dead_times]
    updates = list(equations.update)
    python = None
    if plant.equations is None:
        updates = [sp.Dummy(f"{name}_update") for name in plant.states]
        definitions += zip(updates, equations.update, strict=True)
        functions = _Functions(plant)
        inputs = [*(loaded.get(u, u) for u in plant.u), *plant.d]
        at_rest = np.append(point.input, list(plant.disturbances.values()))
        python = PythonModel(inputs, at_rest, updates, functions.update, functions.output)
    if pushes:
        updates = [update + push for update, push in zip(updates, pushes, strict=True)]
    states = list(map(State, plant.x, updates, point.state, point.scale))
    parameters = plant.without_disturbances(plant.parameters)
    constants = zip(plant.parameter_symbols, plant.pack(), strict=True)
    return Block(
        "plant",
        outputs=dict(zip(plant.y, equations.outputs, strict=True)),
        continuous_states=[] if plant.dt else states,
        discrete_states=states if plant.dt else [],
        definitions=definitions,
        constants={symbol: value for symbol, value in constants if symbol not in plant.d},
        slots={f"plant.{name}": sp.flatten([plant.symbol(name)]) for name in parameters},
        parameters=parameters,
        python=python,
    ).rewired(loaded)


class _Functions:
    """A plant's Python functions, of its inputs and disturbances as one vector, and its parameters as one."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def update(self, x: Array, u: Array, parameters: Array) -> Array:
        return self.plant.update(x, *self._arguments(u, parameters))

    def output(self, x: Array, u: Array, parameters: Array) -> Array:
        return self.plant.measure(x, *self._arguments(u, parameters))

    def _arguments(self, u: Array, parameters: Array) -> tuple[Array, dict[str, Any]]:
        count = len(self.plant.u)
        return u[:count], self.plant.unpack(np.append(parameters, u[count:]))
