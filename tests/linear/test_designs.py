"""Designs that are hard on tolerances, through the public interface."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import workbench as wb
from tests.cases import closed, typed
from workbench.regions.certified import dynamics_of


def linearization(plant, point):
    return wb.Design(plant, point, {"none": {"family": "constant"}}).linearization


def linear_plant(A, B, dt=0):
    states, inputs = [f"x{i}" for i in range(len(A))], [f"u{j}" for j in range(len(B[0]))]
    rows = [" + ".join(map("{}*{}".format, row, states + inputs)) for row in np.hstack([A, B]).tolist()]
    return typed(dict(zip(states, rows, strict=True)), inputs=inputs, dt=dt)


@pytest.mark.parametrize("dt", [5e-4, 1e-6])
def test_placement_at_fast_sampling(dt):
    plant, point = linear_plant(np.eye(5) + dt * np.eye(5, k=1), dt * np.eye(5)[:, -1:], dt)
    loop = closed("place", plant, point, poles=[1 - dt] * 5)
    assert_allclose(loop.controller.K, [[1, 5, 10, 10, 5]], rtol=1e-6)
    assert loop.stable


TWO_MASSES = np.kron(np.eye(2), np.eye(2, k=1)), np.kron(np.eye(2), [[0], [1]])


@pytest.mark.parametrize(
    ("A", "B", "dt", "poles"),
    [
        (*TWO_MASSES, 0, [-2] * 4),
        (np.eye(4) + 0.1 * TWO_MASSES[0], 0.1 * TWO_MASSES[1], 0.1, [0] * 4),
        (np.eye(2, k=1), [[0, 0], [2, -1]], 0, [-1, -2]),
        (np.eye(2, k=1), [[0, 0], [2, -1]], 0, [-1, -1]),
    ],
)
def test_poles_that_repeat_and_inputs_that_push_alike(A, B, dt, poles):
    K = wb.controllers.place(*linear_plant(A, B, dt), poles=poles).K
    assert_allclose(np.poly(A - B @ K), np.poly(poles), rtol=1e-7, atol=1e-9)


def test_poles_may_be_placed_far_apart():
    law = wb.controllers.place(*linear_plant(np.eye(2, k=1), [[0], [1]]), poles=[-1e6, -1e-6])
    assert_allclose(law.K, [[1, 1e6]], rtol=1e-6)


def test_a_cart_and_pole_at_40_kilohertz():
    a, b = np.array([[0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1], [0, 0, 22, 0]]), np.c_[[0, 1, 0, -2]]
    sampled = control.ss(a, b, np.eye(4), 0).sample(25e-6)
    plant, point = linear_plant(sampled.A, sampled.B, 25e-6)
    loop = closed("lqr", plant, point)
    assert_allclose(loop.controller.K, b.T @ linalg.solve_continuous_are(a, b, np.eye(4), 1), rtol=1e-3)
    assert loop.margins.phase == pytest.approx(closed("lqr", *linear_plant(a, b)).margins.phase, rel=1e-3)
    assert closed("lqi", plant, point, integrate="x0").stable
    watched = wb.controllers.with_observer(loop.controller, kind="fixed", measure="x0")
    assert wb.Loop(plant, watched).stable


def test_poles_far_apart_are_stable():
    loop = closed("lyapunov", *linear_plant([[-1e5, 0], [0.01, -1e-4]], [[1e4], [0]]))
    assert loop.stable
    assert loop.controller.P[1, 1] == pytest.approx(1e4)


def test_slow_growth_beside_a_fast_pole_is_unstable_and_not_marginal():
    with pytest.raises(wb.Refused, match="is unstable"):
        dynamics_of(closed("constant", *typed({"x": "-1e5*x", "y": "x + 1e-4*y"})))


def test_an_input_in_small_units_has_an_effect():
    law = wb.controllers.place(*typed({"x": "x + 1e-16*u"}, inputs=["u"]), poles=[-1])
    assert_allclose(law.K, [[2e16]])


@pytest.mark.parametrize("effect", ["x^2 - 2", "a - 3*b"])
def test_an_effect_that_is_only_rounding_is_none(effect):
    equations, parameters = {"x": f"2 - x^2 + ({effect})*u + (a + b)*(2 - x^2)"}, {"a": 0.3, "b": 0.1}
    plant, point = typed(equations, guess=[1], inputs=["u"], parameters=parameters)
    assert plant.jacobian(point.state, point.input)[0, 1] != 0
    assert not linearization(plant, point).B.any()


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("equations", [{"x": "-x/2"}, {"x": "-x/2", "y": "x - y/2"}])
def test_the_linearization_of_a_plant_without_inputs(equations, dt):
    system, size = linearization(*typed(equations, dt=dt)), len(equations)
    assert (system.ninputs, system.B.shape, system.D.shape, system.dt) == (0, (size, 0), (size, 0), dt)
    assert_allclose(system.poles(), [-0.5] * size)
    assert system.output_labels == list(equations)
    assert "Inputs (0)" in str(system)
