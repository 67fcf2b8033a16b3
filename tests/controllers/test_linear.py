import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import workbench as wb
from tests.cases import DEPLETED, closed, fleet, response, shipped, stage, typed
from workbench.fisheries.ball import ball_radius

LINEAR = [("lqr", {}), ("lyapunov", {}), ("place", {"poles": [-1, -2]}), ("lqi", {"integrate": "x"})]


def test_lyapunov_gains():
    law = wb.controllers.lyapunov(*stage(), Q=1, gamma=1)
    assert_allclose(law.K, [[-0.08757, -0.53889, -0.64096, -0.75178, -0.36961]], atol=6e-6)
    assert ball_radius(law) == pytest.approx(0.437794, abs=1e-6)
    A = shipped("stage-structured").linearization.A
    assert_allclose(A.T @ law.P + law.P @ A, -2 * np.eye(5), atol=1e-11)


def test_regulator_gains_and_response():
    loop = shipped("stage-structured").loop("regulator")
    assert_allclose(loop.controller.K, [[-0.07188, -0.36057, -0.44226, -0.60154, -0.30515]], atol=6e-6)
    assert ball_radius(loop.controller) == pytest.approx(0.661615, abs=1e-6)
    assert loop.poles[0].real == pytest.approx(-0.41026, abs=1e-5)
    state = loop.simulate(DEPLETED, 5).states[:, -1]
    assert_allclose(state, [17.09058, 13.39466, 10.36110, 4.50716, 1.61969], atol=6e-6)


def test_discrete_gains():
    design = shipped("beverton-holt")
    assert_allclose(design.controllers["regulator"].K, [[-0.00059609, -0.00575436, -0.00576793]], atol=6e-9)
    A, B = design.linearization.A, design.linearization.B
    P = linalg.solve_discrete_lyapunov(A.T, 2 * np.eye(3))
    law = wb.controllers.lyapunov(design.plant, design.point, gamma=0.5)
    assert_allclose(law.K, 0.5 * B.T @ P @ A / (1 + 0.5 * B.T @ P @ B))


@pytest.mark.parametrize(("family", "settings"), LINEAR)
def test_a_pair_that_is_not_stabilizable_is_refused(family, settings):
    with pytest.raises(wb.Refused, match="not stabilizable"):
        closed(family, *typed({"x": "x + u", "y": "y + u"}, inputs=["u"]), **settings)


@pytest.mark.parametrize(("family", "settings"), LINEAR)
def test_an_input_without_effect_is_refused(family, settings):
    cycle = shipped("two-zone-cycle")
    for plant, point in (fleet(), (cycle.plant, cycle.point)):
        with pytest.raises(wb.Refused, match="B = 0"):
            closed(family, plant, point, **settings)


def test_an_unstable_plant_has_no_lyapunov_law_and_an_unweighted_mode_no_regulator():
    plant, point = typed({"x": "y", "y": "u"}, inputs=["u"])
    with pytest.raises(wb.Refused, match="no positive solution"):
        wb.controllers.lyapunov(plant, point)
    with pytest.raises(wb.Refused, match="not detectable"):
        wb.controllers.lqr(plant, point, Q=[0, 1])


@pytest.mark.parametrize(
    "weights", [{"Q": -1}, {"R": 0}, {"Q": [1, 1, -1, 1, 1]}, {"Q": [1, 2]}, {"R": np.nan}]
)
def test_weights_must_be_positive(weights):
    with pytest.raises(wb.DesignError, match=f"^{next(iter(weights))}: "):
        wb.controllers.lqr(*stage(), **weights)


def test_a_weight_that_rounding_made_asymmetric_is_taken():
    Q = np.eye(5) + 0.1
    Q[0, 1] += 1e-15
    assert_allclose(wb.controllers.lyapunov(*stage(), Q=Q).K, wb.controllers.lyapunov(*stage(), Q=Q.T).K)


@pytest.mark.parametrize("poles", [[-1 + 2j, -1 - 2j], [-3, -3], [-1, -5]])
def test_poles_go_where_they_are_placed(poles):
    loop = closed("place", *typed({"x": "y", "y": "sin(x) + u"}, inputs=["u"]), poles=poles)
    assert_allclose(np.poly(loop.poles), np.poly(poles), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "signal", "mismatch"),
    [("stage-structured", "X4", {"aging": 0.7}), ("beverton-holt", "S", {"egg_survival": 0.5})],
)
def test_integral_action_leaves_no_steady_error(name, signal, mismatch):
    design, runs = shipped(name), {}
    for law in ({"family": "lqr"}, {"family": "lqi", "integrate": signal, "Qi": 10}):
        law["weights"] = "relative"
        runs[law["family"]] = response(design.plant, design.point, law, {}, 300, parameters=mismatch)
    wanted = np.append(design.point.state, design.point.output)[
        (design.plant.states + design.plant.outputs).index(signal)
    ]
    assert runs["lqi"].final[signal] == pytest.approx(wanted, rel=1e-6)
    assert runs["lqr"].final[signal] != pytest.approx(wanted, rel=1e-2)


def test_the_integral_does_not_wind_up():
    plant, point = typed({"x": "-x + u"}, inputs=["u"], limits={"u": (-1, 1)})
    push = [{"input": "u", "add": 0.1, "from": 0, "to": 1}]
    law = {"family": "lqi", "integrate": "x", "Qi": 100}
    with_it, without = (
        response(plant, point, law | more, [50], 200, disturbances=push) for more in ({}, {"unwind": 1e-6})
    )
    assert with_it.settling_time < without.settling_time / 5
    assert with_it.minimum["x"] > -0.3 > -0.99 > without.minimum["x"]


def test_a_root_that_the_controller_shares_stays_in_it():
    plant = wb.plants.transfer_function([1], [1, 1])
    law = wb.controllers.linear(plant, wb.operating_point(plant), num=[2, 0], den=[1, 0])
    assert wb.Loop(plant, law).poles == pytest.approx([0, -3])
