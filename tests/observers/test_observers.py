import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import DEPLETED, report_of, response, shipped, stage, typed


def observed(name, **settings):
    design = shipped(name)
    return wb.Loop(design.plant, wb.controllers.with_observer(design.controllers["regulator"], **settings))


@pytest.mark.parametrize("kind", ["fixed", "ekf"])
@pytest.mark.parametrize("name", ["stage-structured", "beverton-holt"])
def test_the_gain_is_kalmans_and_the_poles_separate(name, kind):
    design, loop = shipped(name), observed(name, kind=kind, Q=2, R=3, weights="absolute")
    A, size = design.linearization.A, len(design.plant.states)
    C = design.linearization.C[[design.linearization.output_index["Y"]]]
    L, _, poles = (control.dlqe if loop.dt else control.lqe)(A, np.eye(size), C, 2 * np.eye(size), 3)
    assert_allclose(loop.controller.observer.L, L, rtol=1e-6)
    assert_allclose(
        np.poly(loop.poles), np.poly([*poles, *design.loop("regulator").poles]), rtol=1e-6, atol=1e-12
    )


@pytest.mark.parametrize("kind", ["fixed", "ekf"])
def test_the_estimate_finds_the_stock_from_the_catch(kind):
    law = {"family": "lqr", "Q": 2, "observer": {"kind": kind}}
    run = response(*stage(), law, DEPLETED, 40, disturbances=[{"input": "E", "add": -99, "from": 2, "to": 4}])
    assert run.outcome == "converged"
    assert run.minimum["E"] == 0  # blind for a while
    assert run.signals["X0_hat"][0] == pytest.approx(17.60209)
    assert abs(np.interp(20, run.time, run.signals["X0_hat"] - run.signals["X0"])) < 0.02


def test_the_discrete_filter_is_the_textbooks():
    plant, point = typed({"x": "0.9 * sin(x) + u"}, inputs=["u"], outputs={"y": "x + x^3"}, dt=1)
    law = wb.controllers.with_observer(wb.controllers.constant(plant, point), Q=0.1, R=0.2)
    x, estimate, variance = wb.Loop(plant, law).simulate([1], 4).states
    slope = 1 + 3 * estimate**2
    gain = variance * slope / (slope**2 * variance + 0.2)
    corrected = estimate + gain * (x + x**3 - estimate - estimate**3)
    assert_allclose(estimate[1:], 0.9 * np.sin(corrected[:-1]))
    assert_allclose(variance[1:], ((0.9 * np.cos(corrected)) ** 2 * variance * (1 - gain * slope) + 0.1)[:-1])


def test_blind_and_undetectable_observers_are_refused():
    assert "blind" in report_of(*stage(0), {"family": "constant", "observer": {}}).reason
    plant, point = typed({"x": "x + u", "y": "-y + u"}, inputs=["u"])
    assert "not detectable" in report_of(plant, point, {"family": "lqr", "observer": {"measure": "y"}}).reason


@pytest.mark.parametrize("family", ["jurdjevic-quinn", "lqr", "integrator"])
def test_no_guarantee_is_carried_over(family):
    record = report_of(*stage(), {"family": family, "observer": {}}, regions={"methods": ["theorem", "ball"]})
    assert {region.guarantee for region in record.regions.values()} == {"none"}


def test_a_certificate_is_about_the_whole_loop_with_its_estimate():
    plant, point = typed({"x": "x^3 + u"}, inputs=["u"], outputs={"y": "x"})
    law = {"family": "lqr", "observer": {"kind": "fixed"}}
    region = report_of(plant, point, law, regions={"methods": ["level-set"]}).regions["level-set"]
    assert region.guarantee == "certified"
    assert "x_hat" in region.V


def test_integral_action_holds_a_measured_state_and_not_its_estimate():
    plant, point = stage()
    law = {
        "family": "lqi",
        "integrate": "X4",
        "weights": "relative",
        "observer": {"kind": "fixed", "measure": "X4"},
    }
    run = response(plant, point, law, point.state, 300, parameters={"aging": 0.75})
    assert run.final["X4"] == pytest.approx(point.state[4], rel=1e-5)
