"""The share of the drawn plants on which a loop is unstable, against closed forms on the same draws."""

import math

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import results_of, typed
from workbench.studies.assessment import Assessment
from workbench.studies.monte_carlo.draws import Draws


def judged(plant, point, controller, spread, runs=400, **tables):
    """The record, and the draws of the parameter `a`."""
    study = {"runs": runs, "duration": 4, "parameters": {"a": spread}}
    design = wb.Design(plant, point, {"law": controller}, uncertainty=study, **tables)
    chunks = Draws.chunks(design.uncertainty, design.uncertainty.scenario_of({}), plant)
    record = Assessment(design, design.loop("law")).stability
    return record, np.concatenate([chunk.parameters()["a"][0] for chunk in chunks])[: record.draws]


def law(text):
    return {"family": "expression", "law": text}


def test_the_share_is_a_metric_and_is_reported_though_no_run_fails(tmp_path):
    results = results_of(
        *typed({"x": "a*x + u"}, inputs=["u"], parameters={"a": 1}),
        {"gain": law("-1.1*x")},
        scenarios={"off": {"initial": [0.1], "duration": 10}},
        uncertainty={"runs": 2000, "parameters": {"a": [0.5, 1.5]}},
        requirements={"robust": {"metric": "risk.unstable", "max": 0.05}},
    )
    futures = results.to_dict()["uncertainty"]["controllers"]["gain"]
    assert (futures["failed"], futures["unstable"]["probability"]) == (0, pytest.approx(0.4, abs=0.02))
    assert results.failures == [("gain", "robust")]
    assert any("drawn plants" in note and "unstable" in note for note in results.findings.notes)
    assert "Plants unstable" in results.write(tmp_path / "report", static=True).read_text("utf-8")


@pytest.mark.parametrize(
    ("dt", "loop", "limit"),
    [
        (0, {"period": 0.5}, 4),  # z = 1 - a h
        (0, {"period": 0.5, "rate": {"u": 0.01}}, 4),
        (0, {"period": 0.5, "delay": 0.5}, 2),  # z^2 - z + a h = 0
        (0, {"period": 0.5, "delay": 0.2}, 5),  # z^2 + (0.3 a - 1) z + 0.2 a = 0
        (0, {"delay": 0.5}, math.pi),  # s + a exp(-s / 2) = 0
        (0.25, {"period": 0.5}, 4),
        (0.25, {"period": 0.5, "delay": 0.5}, 2),
    ],
)
def test_an_integrator_of_uncertain_gain_under_each_timing(dt, loop, limit):
    rate = "a*u + a - 1"  # so each draw rests at another point
    plant = typed({"x": f"x + {dt}*({rate})" if dt else rate}, inputs=["u"], parameters={"a": 1}, dt=dt)
    record, a = judged(*plant, law("-x"), [0.5, 6], loop=loop)
    assert (record.probability, record.without_rest) == (np.mean(a > limit), 0)


def test_a_continuous_rate_limit_counts_as_the_short_lag_that_simulates_it():
    plant = typed({"x": "a*u"}, inputs=["u"], parameters={"a": 1})
    record, a = judged(*plant, law("-x"), [0.5, 6], loop={"delay": 0.5, "rate": {"u": 0.01}})
    assert np.mean(a > math.pi) <= record.probability <= np.mean(a > 0.98 * math.pi)


def test_each_draw_is_judged_at_its_own_rest_point():
    """The logistic map rests at 1 - 1 / a, stably for 1 < a < 3. Below that it dies out."""
    options = {"inputs": ["u"], "parameters": {"a": 2}, "dt": 1, "positive": True}
    record, a = judged(*typed({"x": "a*x*(1 - x) + u"}, [0.5], **options), {"family": "constant"}, [0.5, 3.8])
    assert record.without_rest == np.sum(a < 1.0005)
    assert record.probability == np.mean((a < 1.0005) | (a > 3))


def test_a_load_beyond_the_input_limit_leaves_no_rest_point():
    plant = typed({"x": "u + a"}, limits={"u": [-1, 1]}, inputs=["u"], parameters={"a": 0})
    record, a = judged(*plant, {"family": "pid", "measure": "x", "kp": 2, "ki": 1}, [-2, 2])
    assert record.probability == record.without_rest / len(a) == np.mean(np.abs(a) > 1)


def test_neither_a_marginal_pole_nor_a_fast_one_hides_or_makes_an_instability():
    equations = {"x": "a*x", "y": "u - 1e6*y", "z": "y"}
    record, a = judged(
        *typed(equations, inputs=["u"], parameters={"a": -1e-4}), law("-y"), [-1e-4, 1e-4], 100
    )
    assert record.probability == np.mean(a > 0)


def test_a_python_function_and_a_planner():
    system = control.nlsys(
        lambda t, x, u, p: p["a"] * x + u, states=["x"], inputs=["u"], params={"a": 1.0}, dt=1
    )
    for plant, controller in (
        (wb.plants.from_system(system, trace=False), {"family": "lqr"}),
        (wb.plants.equations({"x": "a*x + u"}, inputs=["u"], parameters={"a": 1}, dt=1), {"family": "mpc"}),
    ):
        point = wb.operating_point(plant, inputs={"u": 0}, guess=[0])
        (pole,) = wb.Design(plant, point, {"law": controller}).loop("law").poles[:1].real
        record, a = judged(plant, point, controller, [0.5, 2.5], 40)
        assert 0 < record.probability == np.mean(a - 1 + pole > 1)


def test_a_stock_under_a_delayed_quota_whose_change_is_limited():
    options = {"inputs": ["u"], "outputs": {"Y": "u*x"}, "parameters": {"a": 1.5}, "dt": 1, "catch": "Y"}
    plant = wb.plants.equations({"x": "x + a*x*(1 - x) - Y"}, **options)
    point = wb.operating_point(plant, inputs={"u": 0.3}, guess=[0.8])
    loop = {"delay": 1, "quota": {"change": 0.1}}
    record, a = judged(plant, point, {"family": "constant"}, [1, 3.5], 30, loop=loop)
    x = 1 - 0.3 / a  # and x+ = x + a x (1 - x) - 0.3 x(k - 1)
    largest = [
        np.abs(np.roots([1, -(1 + r * (1 - 2 * rest)), 0.3])).max() for r, rest in zip(a, x, strict=True)
    ]
    assert 0 < record.probability == np.mean(np.array(largest) > 1)


def test_a_law_with_a_switch_has_no_share_and_so_fails_the_requirement():
    results = results_of(
        *typed({"x": "a*x + u"}, inputs=["u"], parameters={"a": 1}),
        {"relay": law("-sign(x)")},
        uncertainty={"runs": 2, "duration": 1, "parameters": {"a": 0.1}},
        requirements={"robust": {"metric": "risk.unstable", "max": 1}},
    )
    assert results.failures == [("relay", "robust")]
