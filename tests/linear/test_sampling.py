import control
import numpy as np
import pytest
from scipy import integrate, linalg

from workbench.linear.sampling import held, held_cost


def random_plant(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 5))
    return rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), root @ root.T


@pytest.mark.parametrize("seed", range(5))
def test_a_hold_agrees_with_python_control_in_any_units(seed):
    A, B, _ = random_plant(seed)
    expected = control.c2d(control.ss(A, B, np.eye(3), 0), 0.7)
    units, time = np.array([1e-12, 1, 1e9]), 10.0 ** (4 * seed - 8)
    Phi, Gamma = held(A * units / units[:, None] / time, 1e15 * B / units[:, None] / time, 0, 0.7 * time)
    assert Phi / units * units[:, None] == pytest.approx(expected.A, rel=1e-11)
    assert Gamma * units[:, None] / 1e15 == pytest.approx(expected.B, rel=1e-11)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_nothing_moves_in_no_time(dt):
    Phi, Gamma = held(*random_plant(0)[:2], dt, 0)
    assert (Phi == np.eye(3)).all()
    assert not Gamma.any()


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_is_the_integral(seed):
    A, B, W = random_plant(seed)
    M = np.block([[A, B], [np.zeros((2, 5))]])
    expected = integrate.quad_vec(lambda t: linalg.expm(M.T * t) @ W @ linalg.expm(M * t), 0, 0.8)[0]
    Q, R, N = held_cost(A, B, W[:3, :3], W[3:, 3:], W[:3, 3:], 0, 0.8)
    assert np.block([[Q, N], [N.T, R]]) == pytest.approx(expected, rel=1e-9)


def test_a_discrete_plant_takes_whole_steps():
    A, B, W = random_plant(1)
    powers = [np.linalg.matrix_power(np.block([[A, B], [np.zeros((2, 3)), np.eye(2)]]), k) for k in range(4)]
    assert np.hstack(held(A, B, 0.1, 0.3)) == pytest.approx(powers[3][:3])
    Q, R, N = held_cost(A, B, W[:3, :3], W[3:, 3:], W[:3, 3:], 0.1, 0.3)
    assert np.block([[Q, N], [N.T, R]]) == pytest.approx(sum(F.T @ W @ F for F in powers[:3]))


def test_a_slow_mode_keeps_its_digits_beside_a_stiff_one():
    rates = np.array([1e12, 1e-4])
    A, B = np.diag(-rates), np.ones((2, 1))
    assert held(A, B, 0, 1)[1].ravel() == pytest.approx(-np.expm1(-rates) / rates, rel=1e-13, abs=0)
    Q = held_cost(A, B, np.eye(2), np.eye(1), None, 0, 1)[0]
    assert np.diag(Q) == pytest.approx(-np.expm1(-2 * rates) / (2 * rates), rel=1e-12, abs=0)
