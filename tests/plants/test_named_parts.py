"""Definitions and outputs, used by name in equations and laws."""

import math

import numpy as np
import pytest

import workbench as wb

PARTS = {"net": "growth - Y", "growth": "r*N*room", "room": "1 - N/K", "stock": "2*N", "idle": "sqrt(1 - N)"}


def fishery():
    return wb.plants.equations(
        {"N": "net"},
        inputs=["E"],
        outputs={"Y": "E*half", "half": "stock/2"},
        definitions=PARTS,
        parameters={"r": 1, "K": 10},
        positive=True,
        catch="Y",
        biomass="stock",
    )


def test_parts_stand_in_any_order_and_are_shown_by_name():
    plant = fishery()
    assert plant.update(np.array([2.0]), np.array([0.5])) == pytest.approx([2 * 0.8 - 1])
    shown = {formula.name: str(formula.value) for formula in plant.formulas()}
    assert (shown["net"], shown["N"], shown["Y"]) == ("-Y + growth", "net", "E*half")
    assert list(shown).index("room") < list(shown).index("growth") < list(shown).index("net")


def test_laws_read_definitions_and_outputs(tmp_path):
    plant = fishery()
    point = wb.operating_point(plant, inputs={"E": 0.5}, guess=[4])
    laws = {
        "typed": {"family": "expression", "law": "1 - room"},
        "stick": {"family": "hockey-stick", "limit": 2, "trigger": 6},
        "damped": {"family": "jurdjevic-quinn", "V": "(room - 0.5)^2 + (half - 5)^2"},
    }
    scenarios = {"low": {"initial": [2], "duration": 60}}
    design = wb.Design(plant, point, laws, scenarios=scenarios, regions={"methods": []})
    found = wb.run(design).findings
    runs = {name: found.controllers[name].scenarios["low"].signals for name in laws}
    assert (runs["typed"]["E"][0], runs["stick"]["E"][0]) == pytest.approx((0.2, 0.25))
    assert [signals["N"][-1] for signals in runs.values()] == pytest.approx([5, 5, 5], rel=1e-4)
    (tmp_path / "saved.toml").write_text(design.text)
    assert wb.load(tmp_path / "saved.toml").plant.equations == plant.equations
    with pytest.raises(wb.DesignError, match="net depends directly on the input"):
        wb.controllers.expression(plant, point, law="net")
    with pytest.raises(wb.DesignError, match="Y depends directly on the input"):
        wb.controllers.jurdjevic_quinn(plant, point, V="Y^2")


def test_a_part_is_certified_as_if_written_out():
    levels = []
    for rate, parts in (("-x + x^3", {}), ("-x*slack", {"slack": "1 - square", "square": "x^2"})):
        plant = wb.plants.equations({"x": rate}, definitions=parts)
        regions = {"methods": ["level-set"]}
        design = wb.Design(plant, wb.operating_point(plant), {"c": {"family": "constant"}}, regions=regions)
        region = wb.run(design).findings.controllers["c"].regions["level-set"]
        assert region.guarantee == "certified"
        levels.append(region.level)
    assert math.isclose(*levels, rel_tol=0.02)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"a": "b + 1", "b": "y"}, r"defined by itself \(. uses . uses . uses .\)"),
        ({"a": "2*a"}, r"definitions.a: a is defined by itself"),
        ({"a": "1", "x": "2"}, "already a name"),
        ({"a": "c"}, "definitions.a: "),
        ({"a": "x/b", "b": "0"}, "division by zero"),
        ({"a": "b^b^b", "b": "9"}, "too large"),
        ({"a": "p40", "p0": "x"} | {f"p{i + 1}": f"p{i} + sin(p{i})" for i in range(40)}, "too large"),
        ({"a": "p190", "p0": "x"} | {f"p{i + 1}": f"sin(p{i})" for i in range(190)}, "too deep"),
    ],
)
def test_a_fault_in_a_part_is_named(parts, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.plants.equations({"x": "-y"}, outputs={"y": "a"}, definitions=parts)
