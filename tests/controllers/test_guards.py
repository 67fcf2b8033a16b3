"""The floor that keeps 0 / 0 at 0 is simulated, and is not printed."""

import json

import numpy as np
import pytest
import sympy as sp

import workbench as wb
from tests.cases import shipped
from workbench.records import to_json
from workbench.report.formulas import typeset
from workbench.results.description import describe
from workbench.symbolic import Program

GUARDED = [
    ("beverton-holt", "bounded"),
    ("pendulum", "sontag"),
    ("two-zone", "switching"),
    ("two-zone", "disinvesting"),
    ("two-zone-cycle", "switching"),
]


def values(formulas, known):
    """Of each formula in turn, from the `known` values by name."""
    known = dict(known)
    for formula in formulas:
        arguments = list(formula.value.free_symbols)
        [known[formula.name]] = Program(arguments, [formula.value])([known[a.name] for a in arguments])
    return [known[formula.name] for formula in formulas]


@pytest.mark.parametrize(("example", "name"), GUARDED)
def test_the_printed_law_has_no_guard_and_the_same_value(example, name):
    design = shipped(example)
    printed, block = describe(design).controllers[name].law, design.controllers[name].block
    assert "e-300" not in json.dumps(to_json(printed))
    assert "300" not in repr(typeset(printed, design.plant.states))  # what the page and the PDF are set from

    simulated = block.formulas(guards=True)
    assert "1e-300" in json.dumps(to_json(simulated))
    constants = {symbol.name: value for symbol, value in block.constants.items()}
    for offset in np.random.default_rng(0).uniform(-0.5, 0.5, (8, len(design.plant.states))):
        state = design.point.state + offset * design.point.scale
        known = constants | dict(zip(design.plant.states, state.tolist(), strict=True))
        assert values(printed, known) == pytest.approx(values(simulated, known), rel=1e-12)


def test_the_simulated_law_is_defined_where_the_printed_one_is_zero_over_zero():
    response = shipped("pendulum").loop("sontag").simulate([0, 0], 1)
    assert response.time[-1] == 1 and not response.outputs.any()


@pytest.mark.parametrize("law", ["-max(x, 1e-300)", "-x / max(x, 1e-9)"])
def test_another_floor_is_printed(law):
    plant = wb.plants.equations({"x": "u - x"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0])
    [formula] = wb.controllers.expression(plant, point, law=law).block.formulas()
    assert formula.value.atoms(sp.Float)
