"""The loop as a python-control system."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import workbench as wb
from tests.cases import DEPLETED, closed, response, shipped, stage, stage_rates, typed


def test_python_control_takes_it_as_it_is():
    loop = shipped("stage-structured").loop("integrator")
    assert isinstance(loop.system, control.InterconnectedSystem)
    assert loop.system.state_labels == ["X0", "X1", "X2", "X3", "X4", "E_state"]
    assert loop.system.input_labels == ["E_disturbance"]
    options = {"rtol": 1e-9, "atol": 1e-9}
    theirs = control.input_output_response(loop.system, [0, 3], 0, [*DEPLETED, 10], solve_ivp_kwargs=options)
    ours = loop.simulate(DEPLETED, 3)
    assert isinstance(ours, control.TimeResponseData)
    assert_allclose(ours.outputs[:, -1], theirs.outputs[:, -1], rtol=1e-6)
    assert_allclose(np.poly(loop.system.linearize(loop.rest, 0).A), np.poly(loop.poles), rtol=1e-4)


def test_a_saturated_run_matches_plain_scipy():
    plant, point = stage(limits=(8, 12))
    loop = closed("lqr", plant, point, Q=2)

    def rates(t, X):
        effort = np.clip(10 - loop.controller.K[0] @ (X[:5] - point.state), 8, 12)
        return [*stage_rates(X[:5], effort), effort * (0.1 * X[3] + 0.15 * X[4]), effort in (8, 12)]

    exact = solve_ivp(rates, (0, 20), [*DEPLETED, 0, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    run = response(plant, point, loop.controller, DEPLETED, 20)
    assert_allclose(run.final_state, exact[:5], rtol=1e-7)
    assert run.total_catch == pytest.approx(exact[5], rel=2e-5)
    assert run.time_saturated == pytest.approx(exact[6], abs=2e-3)
    assert (run.input_min[0], run.peak_deviation) == (8, pytest.approx(9 / point.state[4] - 1))


def test_a_short_pulse_is_not_stepped_over():
    loop = closed("constant", *stage())
    closure = [{"input": "E", "add": -10, "from": 999, "to": 1000}]
    expected = [21.07717, 15.12200, 11.49504, 7.91146, 4.33467]
    assert_allclose(loop.simulate(loop.rest, 1000, disturbances=closure).states[:, -1], expected, atol=6e-6)
    assert_allclose(
        loop.simulate_many([loop.rest], 1000, disturbances=closure).final_state[0], expected, rtol=2e-5
    )


def test_a_disturbance_is_added_before_the_limits():
    run = response(
        *stage(), {"family": "constant"}, {}, 5, disturbances=[{"input": "E", "add": 50, "from": 1, "to": 2}]
    )
    assert (run.input_max[0], run.time_saturated) == (20, pytest.approx(1))


def test_the_controller_does_not_know_of_a_changed_parameter():
    plant, point = stage()
    run = response(plant, point, {"family": "jurdjevic-quinn"}, {}, 80, parameters={"aging": 0.7})
    nominal = wb.controllers.jurdjevic_quinn(plant, point).system.output(0, [], run.final_state)[0]
    assert run.outcome == "stalled"
    assert run.final["E"] == pytest.approx(np.clip(nominal, 0, 20))
    assert_allclose(
        plant.with_parameters(aging=0.7).update(run.final_state, np.array([run.final["E"]])), 0, atol=1e-6
    )


def test_the_plants_params_stay_its_own():
    plant, point = typed({"x": "-K * x + u"}, inputs=["u"], parameters={"K": 2})
    system = closed("expression", plant, point, law="-K * x", parameters={"K": 5}).system
    assert system.dynamics(0, [1], [0]) == pytest.approx([-7])
    assert system.dynamics(0, [1], [0], {"K": 3}) == pytest.approx([-8])


def test_a_misspelt_signal_is_an_error():
    with pytest.raises(wb.DesignError, match="did you mean 'E'"):
        closed("constant", *stage()).simulate(DEPLETED, 5, disturbances=[{"input": "e", "add": 1}])


def test_signals_may_be_named_like_the_loops_own():
    names = {"u_command": "-u_command + u", "u_limited": "u_command - u_limited", "K_1": "-K_1"}
    loop = closed("lqr", *typed(names, inputs=["u"], limits={"u": (-1, 1)}))
    assert np.abs(loop.simulate([5, 5, 5], 30).states[:, -1]).max() < 1e-6
