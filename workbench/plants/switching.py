"""A plant's jumps as they are simulated: each as a steep ramp, so that a run can slide along it."""

import numpy as np
import sympy as sp

from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.symbolic import Choose, Jump, Program
from workbench.symbolic.choices import as_ramp


def with_ramps(plant: Plant, point: OperatingPoint) -> Plant:
    """With each jump spread over a millionth of its test's typical size. In steps a jump stays exact."""
    if plant.dt or not (plant.equations and plant.equations.has(Jump)):
        return plant
    definitions = plant.equations.definitions
    scale = np.append(point.scale, point.input_scale)
    near = [*(np.append(point.state, point.input) + 0.1 * scale), *plant.pack()]

    def ramp(choice: sp.Expr) -> sp.Expr:
        jump, above, otherwise = choice.args
        test = jump.args[0]
        program = Program([*plant.x, *plant.u, *plant.parameter_symbols], [test], definitions)
        size = float(np.abs(np.nan_to_num(program.jacobian(near, len(scale))[0], posinf=0, neginf=0)) @ scale)
        if test.free_symbols <= set(plant.parameter_symbols):  # no run crosses it
            return choice
        return as_ramp(test / 2.0 ** round(np.log2(size or 1)), above, otherwise)  # like loops compile alike

    def rewrite(value: sp.Expr) -> sp.Expr:
        return value.replace(lambda node: node.func is Choose and node.args[0].func is Jump, ramp)

    return plant.with_equations(plant.equations.rewritten(rewrite))
