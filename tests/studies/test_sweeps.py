import math

import numpy as np
import pytest

from tests.cases import BASE, DEPLETED, integrator_plant, results_of, stage, typed
from workbench.studies.sweeps import pareto


def swept(plant, point, controller, initial, **sweep):
    scenarios = {"run": {"initial": initial, "duration": 40}}
    return results_of(plant, point, {"law": controller}, scenarios=scenarios, sweeps={"s": sweep}).findings


def test_two_settings_against_the_closed_form():
    axes = [
        {"setting": "R", "from": 0.25, "to": 4, "points": 3, "log": True},
        {"setting": "Q", "values": [1, 9]},
    ]
    goals = {"minimize": "settling_time", "maximize": "minimum.u"}
    points = swept(*integrator_plant(), {"family": "lqr"}, [1], axes=axes, **goals).sweeps["s"].points
    assert [point.values for point in points] == [[R, Q] for R in (0.25, 1, 4) for Q in (1, 9)]
    for point in points:
        gain = math.sqrt(point.values[1] / point.values[0])
        assert list(point.figures.values()) == pytest.approx([math.log(50) / gain, -gain], rel=2e-3)
        assert point.pareto


def test_the_front_keeps_ties_and_drops_what_is_beaten():
    assert pareto(np.array([[1, 3], [2, 2], [2, 2], [2, 3], [3, 1], [3, 2]])) == [1, 1, 1, 0, 1, 0]


def test_the_operating_effort_and_the_yield_curve():
    axes = [{"input": "E", "values": [7.88613, 10, 25]}]
    findings = swept(*stage(), {"family": "lqr", "Q": 2}, DEPLETED, axes=axes, maximize="operating.Y")
    best, own, outside = findings.sweeps["s"].points
    assert [best.figures["operating.Y"], own.figures["operating.Y"]] == pytest.approx([7.235044, 7.165409])
    assert (best.pareto, own.pareto, outside.status) == (True, False, "refused")
    assert "outside its limits" in outside.reason
    curve = findings.yield_curve
    assert (curve.best_effort, curve.best_catch) == pytest.approx((7.88613, 7.235044), rel=1e-6)


def test_points_where_the_stock_dies_out_are_kept_as_such():
    a, M, q, _, f, ell = (np.array(BASE[name], float) for name in BASE)
    survival = np.cumprod(np.append(1, a / (a + M + 10 * q)[1:]))
    critical = (a + M[0]) / (f * ell @ survival)
    axes = [{"parameter": "fecundity", "relative": True, "values": [0.99 * critical, 1.01 * critical, 1]}]
    points = swept(*stage(), {"family": "constant"}, DEPLETED, axes=axes).sweeps["s"].points
    assert [point.status for point in points] == ["extinct", "ok", "ok"]
    assert [point.figures["settling_time"] for point in points] == [
        None,
        None,
        pytest.approx(13.76, abs=0.02),
    ]


def test_a_point_without_a_controller_is_kept_as_refused():
    plant = typed({"x": "x + b * u"}, inputs=["u"], parameters={"b": 1})
    points = (
        swept(*plant, {"family": "lqr"}, [1], axes=[{"parameter": "b", "values": [0, 1]}]).sweeps["s"].points
    )
    assert [(point.status, point.pareto) for point in points] == [("refused", False), ("ok", True)]
