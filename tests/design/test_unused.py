"""Every key of a design changes the result, or gets a note that says it does not."""

import re

import pytest

import workbench as wb
from tests.cases import results_of, shipped
from workbench.design.unused.notes import unused_settings

RUN = {"duration": 5, "initial": [1, 0]}
FUTURES = {"duration": 5, "runs": 10}
LAW = {"family": "expression", "law": "-k*x - g*v", "parameters": {"k": 1, "g": 1}}


def unused(controller=LAW, plant=None, point=None, **tables):
    keys = {"inputs": ["u"], "parameters": {"a": 1}, "outputs": {"y": "x"}} | (plant or {})
    plant = wb.plants.equations({"x": "v", "v": "u - a*x"}, **keys)
    point = wb.operating_point(plant, **{"inputs": {"u": 0}} | (point or {}))
    design = wb.Design(plant, point, {"law": controller}, **tables)
    return [re.match(r"The key (\S+) has no effect", note)[1] for note in unused_settings(design)]


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        ({"uncertainty": FUTURES | {"measurement": 0.1, "implementation": 0.1, "process": 1}}, ""),
        ({"uncertainty": FUTURES | {"measurement": {"x": 0.1, "y": 0.1}}}, "uncertainty.measurement.y"),
        (
            {
                "controller": LAW | {"parameters": {"k": 1, "g": 0}},
                "uncertainty": FUTURES | {"measurement_absolute": {"x": 1, "v": 1}},
            },
            "uncertainty.measurement_absolute.v",
        ),
        (
            {"controller": {"family": "constant", "observer": {"R": 2}}, "bounds": {"measurement": 0.1}},
            "observer bounds.measurement",
        ),
        ({"controller": {"family": "lqr", "observer": {"R": 2}, "loop": {"period": 0.1}, "Q": [1, 2]}}, ""),
        ({"controller": LAW | {"parameters": {"k": 1, "g": 1, "c": 2}}}, "parameters.c"),
        ({"controller": {"family": "lqr", "weights": "relative"}}, "weights"),
        ({"controller": {"family": "lqi", "integrate": "x", "unwind": 2}}, "unwind"),
        ({"controller": {"family": "lqi", "integrate": "x", "unwind": 2, "limits": {"u": [-9e3, 9e3]}}}, ""),
        ({"controller": LAW | {"check": False}}, "controllers.law.check"),
        ({"controller": LAW | {"loop": {"delay": 0}}, "loop": {"delay": 1, "period": 1}}, "loop.delay"),
        (
            {
                "plant": {"parameters": {"a": 1, "b": 2}, "definitions": {"spare": "x^2"}},
                "scenarios": {"run": RUN | {"parameters": {"a": 2, "b": 3}}},
            },
            "plant.parameters.b plant.definitions.spare scenarios.run.parameters.b",
        ),
        ({"point": {"guess": {"u": 1, "x": 0}}}, "operating_point.guess.u"),
        ({"scenarios": {"run": {"duration": 5, "fraction": 0.5}}}, "scenarios.run.fraction"),
        ({"point": {"inputs": {"u": 1}}, "scenarios": {"run": {"duration": 5, "fraction": 0.5}}}, ""),
        ({"regions": {"degree": 4, "samples": 10}}, "regions.degree"),
        ({"regions": {"methods": [], "seed": 1, "slices": [["x", "v"]]}}, "regions.seed regions.slices"),
        ({"cost": {"R": 2}}, "cost"),
        (
            {"uncertainty": FUTURES | {"bias_correction": False, "risk_from": 1}},
            "uncertainty.runs uncertainty.bias_correction uncertainty.risk_from",
        ),
        (
            {
                "scenarios": {"run": RUN | {"parameters": {"a": 2}}},
                "uncertainty": {"parameters": {"a": 0.1}},
            },
            "uncertainty.parameters.a",
        ),
        (
            {
                "scenarios": {"run": RUN | {"disturbances": [{"input": "u", "add": 1, "from": 3}]}},
                "uncertainty": {"scenario": "run", "duration": 2, "process": 1},
            },
            "uncertainty.scenario",
        ),
    ],
)
def test_the_keys_that_get_a_note(design, keys):
    assert unused(**design) == keys.split()


@pytest.mark.parametrize("name", ["motor", "stage-structured"])
def test_a_shipped_design_has_none(name):
    assert unused_settings(shipped(name)) == []


def test_a_sweep_says_when_an_axis_changes_none_of_its_figures():
    plant = wb.plants.equations({"x": "u - a*x"}, inputs=["u"], parameters={"a": 1})
    axes = [{"parameter": "a", "values": [1, 2]}, {"setting": "parameters.c", "values": [1, 2]}]
    law = {"family": "expression", "law": "-x + c*max(x - 5, 0)", "parameters": {"c": 1}}
    sweeps = {"grid": {"axes": axes, "minimize": "slowest_pole"}}
    results = results_of(plant, wb.operating_point(plant, inputs={"u": 0}), {"law": law}, sweeps=sweeps)
    assert results.findings.notes == ["In the sweep “grid”, parameters.c has no effect on slowest_pole"]
