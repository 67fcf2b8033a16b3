"""The sensitivity functions, against python-control."""

import control
import numpy as np
import pytest

import workbench as wb
from workbench.loop.sensitivity import sensitivities

G = control.tf([2], [1, 3, 2])


def found_for(system, family, signals, **settings):
    plant = wb.plants.from_system(system)
    point = wb.operating_point(plant, inputs=dict.fromkeys(plant.inputs, 0))
    return sensitivities(wb.Loop(plant, getattr(wb.controllers, family)(plant, point, **settings)), signals)


def assert_gang_of_four(found, g, k):
    """g and k are the values of the plant and the controller at each frequency."""
    S = 1 / (1 + g * k)
    for name, values in {"S": S, "T": g * k * S, "KS": k * S, "GS": g * S}.items():
        assert found.gains[name] == pytest.approx(np.abs(values), rel=1e-6), name


@pytest.mark.parametrize("delay", [0, 0.4])
def test_a_continuous_loop_has_its_exact_delay(delay):
    found = found_for(control.ss(G, outputs="y"), "pid", ["y"], kp=1, ki=0.8, loop={"delay": delay})
    s = 1j * found.frequency
    assert_gang_of_four(found, G(s), (1 + 0.8 / s) * np.exp(-s * delay))
    assert found.gains["S"][0] < 0.1 > found.gains["T"][-1]


@pytest.mark.parametrize("steps", [0, 2])
@pytest.mark.parametrize("through", [0, 0.3])
def test_a_sampled_loop_goes_up_to_the_nyquist_frequency(steps, through):
    loop = {"period": 0.1, "delay": 0.1 * steps}
    found = found_for(control.ss(G + through, outputs="y"), "pid", ["y"], kp=1, ki=0.8, loop=loop)
    z = np.exp(0.1j * found.frequency)
    assert_gang_of_four(found, control.c2d(G, 0.1)(z) + through / z, (1 + 0.08 / (z - 1)) / z**steps)
    assert 0.99 < found.frequency[-1] * 0.1 / np.pi <= 1


def test_a_delay_that_ends_between_ticks():
    lag = control.ss(-1, 1, 1, 0, outputs="y")
    found = found_for(lag, "pid", ["y"], kp=1.5, loop={"period": 0.5, "delay": 0.2})
    z, late = np.exp(0.5j * found.frequency), np.exp(-0.3)
    assert_gang_of_four(found, (1 - late + (late - np.exp(-0.5)) / z) / (z - np.exp(-0.5)), 1.5)


def test_a_discrete_plant_with_a_longer_period():
    lag = control.ss(0.9, 0.1, 1, 0, dt=1, outputs="y")
    found = found_for(lag, "pid", ["y"], kp=2, loop={"period": 2})
    assert_gang_of_four(found, 0.19 / (np.exp(2j * found.frequency) - 0.81), 2)


def test_several_inputs_give_the_largest_singular_values():
    A, B, K = [[-1, 2], [0, -3]], [[1, 0], [0.5, 2]], np.array([[2, 0.3], [-0.4, 1]])
    system = control.ss(A, B, np.eye(2), 0, outputs=["p", "q"], inputs=["a", "b"])
    found = found_for(system, "linear", ["p", "q"], measure=["p", "q"], D=K.tolist())
    S = control.feedback(control.ss([], [], [], np.eye(2)), K * system)
    for name, expected in {"S": S, "T": K * system * S, "KS": S * K, "GS": system * S}.items():
        largest = control.singular_values_response(expected, found.frequency).magnitude[0, 0]
        assert found.gains[name] == pytest.approx(largest, rel=1e-6), name


def test_an_undamped_plant_under_state_feedback():
    swing = control.ss([[0, 1], [-1, 0]], [[0], [1]], [[1, 0]], 0, outputs="y")
    found = found_for(swing, "place", ["y"], poles=[[-0.6, 0.8], [-0.6, -0.8]])
    s = 1j * found.frequency
    assert_gang_of_four(found, 1 / (s**2 + 1), 1.2 * s)


def test_an_unstable_loop_and_an_open_one_have_none():
    assert found_for(control.ss(G, outputs="y"), "pid", ["y"], kp=20, loop={"delay": 1}) is None
    assert found_for(control.ss(G, outputs="y"), "constant", ["y"]) is None
    late = {"period": 0.1, "delay": 0.2}
    assert found_for(control.ss(G, outputs="y"), "constant", ["y"], loop=late) is None
