"""The plant as a block."""

from collections.abc import Sequence

import sympy as sp

from workbench.diagram import Block, PythonModel, State
from workbench.plants.linearization import linear_equations
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array


def plant_block(plant: Plant, point: OperatingPoint, pushes: Sequence[sp.Symbol] = ()) -> Block:
    """The block from the plant's inputs to its outputs. Each of `pushes` is added to one state's update."""
    equations = plant.equations or linear_equations(plant, point)
    definitions = [pair for pair in equations.definitions if pair[0] not in plant.dead_times]
    updates = list(equations.update)
    python = None
    if plant.equations is None:
        updates = [sp.Dummy(f"{name}_update") for name in plant.states]
        definitions += zip(updates, equations.update, strict=True)
        functions = _Functions(plant)
        python = PythonModel(plant.u, point.input, updates, functions.update, functions.output)
    if pushes:
        updates = [update + push for update, push in zip(updates, pushes, strict=True)]
    states = list(map(State, plant.x, updates, point.state, point.scale))
    return Block(
        "plant",
        outputs=dict(zip(plant.y, equations.outputs, strict=True)),
        continuous_states=[] if plant.dt else states,
        discrete_states=states if plant.dt else [],
        definitions=definitions,
        constants=dict(zip(plant.parameter_symbols, plant.pack(), strict=True)),
        slots={f"plant.{name}": sp.flatten([plant.symbol(name)]) for name in plant.parameters},
        parameters=plant.parameters,
        python=python,
    )


class _Functions:
    """A plant's Python functions, with its parameters as one vector."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def update(self, x: Array, u: Array, parameters: Array) -> Array:
        return self.plant.update(x, u, self.plant.unpack(parameters))

    def output(self, x: Array, u: Array, parameters: Array) -> Array:
        return self.plant.measure(x, u, self.plant.unpack(parameters))
