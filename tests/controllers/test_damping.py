import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import DEPLETED, closed, response, shipped, stage, typed


def test_constant_effort():
    run = response(*stage(), {"family": "constant"}, DEPLETED, 40)
    at_5 = [np.interp(5, run.time, run.signals[f"X{i}"]) for i in range(5)]
    assert_allclose(at_5, [16.16682, 12.55147, 9.65038, 3.96516, 1.31984], atol=6e-6)
    assert run.settling_time == pytest.approx(13.76, abs=0.01)


@pytest.mark.parametrize(("name", "time"), [("baseline", 17.51), ("rational", 14.67), ("clipped", 9.78)])
def test_bounded_feedback_at_effort_1(name, time):
    design = shipped("stage-bounded")
    run = response(design.plant, design.point, design.controllers[name], [100, 80, 15, 20, 9], 40)
    assert run.settling_time == pytest.approx(time, abs=0.01)
    assert 0 <= run.input_min[0] <= run.input_max[0] <= 2


@pytest.mark.parametrize(("effort", "least", "most"), [(8, -3.14069, 24.8907), (20, 3.5, 49.978)])
def test_the_integrator_without_limits(effort, least, most):
    run = response(
        *stage(effort, (-np.inf, np.inf)),
        {"family": "integrator"},
        DEPLETED,
        40,
        controller_initial={"E_state": 3.5},
    )
    assert (run.input_min[0], run.input_max[0]) == pytest.approx((least, most), rel=1e-5)


def test_the_integrator_does_not_wind_up():
    run = response(*stage(8, (6, 10)), {"family": "integrator"}, DEPLETED, 40)
    assert run.time_saturated > 1
    assert (run.signals["E_state"].min(), run.signals["E_state"].max()) == pytest.approx((6, 10), abs=1e-5)
    assert run.outcome == "converged"


@given(seed=st.integers(0, 10_000), bound=st.floats(0.1, 8))
def test_the_bounded_discrete_law_never_does_worse_than_constant_effort(seed, bound):
    design = shipped("beverton-holt")
    plant, point = design.plant, design.point
    law = wb.controllers.jurdjevic_quinn(plant, point, bound=bound).system

    def V(X, effort):
        return [1, 9.673651, 101.631651] @ (plant.update(X, effort) - point.state) ** 2

    for X in point.state * np.random.default_rng(seed).lognormal(0, 2, (20, 3)):
        effort = law.output(0, [], X)
        assert 0 < abs(effort[0] - 8) <= bound
        assert V(X, effort) <= V(X, point.input)


def test_sontag_is_the_regulator_near_the_point_and_optimal_for_one_state():
    plant, point = typed({"x": "x^3 + u"}, inputs=["u"])
    loop = closed("sontag", plant, point)
    assert_allclose(loop.poles, closed("lqr", plant, point).poles)
    for x in (-3.0, 0.0, 0.01, 2.0):  # the Hamilton-Jacobi-Bellman equation gives this
        assert loop.controller.system.output(0, [], [x])[0] == pytest.approx(-(x**3) - x * np.sqrt(x**4 + 1))


def test_damping_on_the_users_energy():
    plant, point = typed({"x": "y", "y": "-sin(x) + u"}, inputs=["u"])
    loop = closed("jurdjevic_quinn", plant, point, V="1 - cos(x) + y^2 / 2", gain=3)
    assert loop.controller.system.output(0, [], [1, 0.5]) == pytest.approx([-1.5])
    assert loop.controller.theorem is None
    with pytest.raises(wb.DesignError, match="no minimum"):
        wb.controllers.jurdjevic_quinn(plant, point, V="(x - 1)^2 + y^2")


@pytest.mark.parametrize("family", ["sontag", "jurdjevic_quinn"])
def test_a_plant_that_is_not_affine_is_refused(family):
    with pytest.raises(wb.Refused, match="affine"):
        closed(family, *typed({"x": "-x + sin(u)"}, inputs=["u"]))


@pytest.mark.parametrize("offset", [0, 3])
def test_on_an_unstable_plant_a_gain_of_one_is_the_regulator(offset):
    plant = wb.plants.equations({"a": "b", "b": f"sin(a) - 0.2 * b + u - {offset}"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": offset})
    assert closed("jurdjevic_quinn", plant, point).poles == pytest.approx(closed("lqr", plant, point).poles)
