import math

import control
import numpy as np
import pytest
from scipy import linalg, special

from workbench.linear.delay import delay_margins, delay_poles
from workbench.linear.margins import margins


def margins_of(L, delay):
    system = control.ss(L)
    return delay_margins(system.A, 0 * system.A, system.B, system.C, delay, ["u"])


@pytest.mark.parametrize(
    ("a", "b", "delay"), [(0, -1, 1), (-1, 0.5, 3), (1, -2, 0.2), (0, -100, 1), (-1, -1, 1e-3)]
)
@pytest.mark.parametrize("time", [1e-6, 1, 1e6])
def test_the_poles_of_one_state_are_lamberts(a, b, delay, time):
    exact = a + special.lambertw(b * delay * math.exp(-a * delay), np.arange(-40, 40)) / delay
    found = time * delay_poles(np.array([[a / time]]), np.array([[b / time]]), delay * time)
    assert len(found) >= max(5, (exact.real > 0).sum())
    assert found.real == pytest.approx(np.sort(exact.real)[::-1][: len(found)], rel=1e-9)
    assert np.abs(found[:, None] - exact).min(axis=1).max() < 1e-9 * np.abs(found).max()


@pytest.mark.parametrize("seed", range(12))
def test_the_unstable_poles_are_as_many_as_the_argument_principle_counts(seed):
    rng = np.random.default_rng(seed)
    A, late, delay = (
        rng.normal(size=(3, 3)) - 2 * np.eye(3),
        rng.normal(size=(3, 3)),
        10 ** rng.uniform(-1, 1.5),
    )
    s = 1j * np.append(np.linspace(0, 30, 20000), np.geomspace(30, 1e5, 2000))[:, None, None]
    turned = np.unwrap(np.angle(np.linalg.det(s * np.eye(3) - A - late * np.exp(-s * delay))))
    assert (delay_poles(A, late, delay).real > 0).sum() == round(1.5 - (turned[-1] - turned[0]) / math.pi)


def test_a_resonance_far_above_the_delay_is_not_missed():
    resonance = control.tf(5000**2, [1, 0.2, 5000**2])  # its peak is 25000, and narrower than a turn
    found = margins_of(resonance * 1e-5, 1)
    frequency = np.linspace(4990, 5010, 400001)
    L = 1e-5 * resonance(1j * frequency) * np.exp(-1j * frequency)
    crossing = (L.imag[1:] * L.imag[:-1] < 0) & (L.real[1:] < 0)
    assert found.gain_upper == pytest.approx(1 / np.abs(L[1:][crossing]).max(), rel=1e-3)
    assert margins_of(resonance * 1e-5 * found.gain_upper * 0.99, 1).reason is None
    assert "not stable" in margins_of(resonance * 1e-5 * found.gain_upper * 1.01, 1).reason


def test_a_tiny_delay_leaves_the_poles_where_they_were():
    found = delay_poles(np.array([[0, 1.0], [0, 0]]), np.array([[0, 0], [-2.0, -3]]), 1e-12)
    assert found[:2] == pytest.approx([-1, -2], rel=1e-9)


def test_repeated_poles_and_a_pole_at_zero():
    assert delay_poles(-np.eye(2), -np.eye(2), 0.1)[:2] == pytest.approx(
        [-1 + 10 * special.lambertw(-0.1 * math.exp(0.1))] * 2
    )
    assert delay_poles(np.array([[-0.3, 0.1], [0.7, -0.7]]), np.array([[0, 0.2], [0, 0]]), 1)[0] == 0


def test_the_margins_of_a_lag_under_pi():
    A, B, C = np.array([[-1.0, 0], [-1, 0]]), np.array([[1.0], [0]]), np.array([[1.0, -1]])
    found = delay_margins(A, 0 * A, B, C, 0.5, ["u"])
    assert (found.gain_lower, found.gain_upper, found.delay) == pytest.approx((0, math.pi, 1.070796))
    assert found.phase == pytest.approx(61.352, abs=1e-3)
    assert found.responses["u"] == pytest.approx(np.exp(-0.5j * found.frequency) / (1j * found.frequency))


def test_the_margins_of_an_unstable_plant_agree_with_a_pade_approximation():
    L = control.tf(2, [1, -1])
    found, peer = margins_of(L, 0.2), control.ss(L * control.tf(*control.pade(0.2, 8)))
    expected = margins(peer.A, peer.B, peer.C, 0, ["u"])
    for name in ("gain_lower", "gain_upper", "phase", "delay", "disk"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-6)


def test_the_other_input_stays_closed_through_its_delay():
    A, C = np.zeros((2, 2)), np.array([[1.0, 0.5], [-0.4, 2]])
    found = delay_margins(A, A, np.eye(2), C, 0.3, ["a", "b"])
    g = np.exp(-0.3j * found.frequency) / (1j * found.frequency)
    assert found.responses["a"] == pytest.approx(g + 0.2 * g**2 / (1 + 2 * g), rel=1e-6)


@pytest.mark.parametrize("steps", [10, 30, 200])
def test_a_discrete_loop_with_many_steps_of_delay(steps):
    A = linalg.block_diag(1, np.zeros((steps, steps))) + np.eye(steps + 1, k=1)
    gain = 0.5 / steps  # L = gain / (z - 1) / z^steps
    found = margins(A, np.eye(steps + 1)[:, -1:], gain * np.eye(steps + 1)[:1], 0.1, ["u"])
    assert found.gain_upper == pytest.approx(2 * math.sin(math.pi / (4 * steps + 2)) / gain)
    assert found.phase == pytest.approx(90 - math.degrees((2 * steps + 1) * math.asin(gain / 2)))
