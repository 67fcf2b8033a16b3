"""A problem of unit size, whose answer SciPy knows, is posed again in other units and at other periods."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from workbench.linear.controllability import stuck_pole
from workbench.linear.lyapunov import lyapunov_matrix
from workbench.linear.margins import margins
from workbench.linear.placement import places, placing_gain
from workbench.linear.riccati import riccati
from workbench.linear.stability import clearly_unstable, is_stable
from workbench.linear.system import LinearSystem
from workbench.support.errors import Refused

SEEDS = st.integers(0, 10**6)
PERIODS = st.sampled_from([0, 0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1])


class Case:
    """(x+ - x) / dt = a x + b u, or its limit. A and B are the same in random units from 1e-8 to 1e8."""

    def __init__(self, seed, dt):
        self.random = random = np.random.default_rng(seed)
        self.n, self.m, self.dt = int(random.integers(2, 6)), int(random.integers(1, 3)), dt
        self.a, self.b = random.normal(size=(self.n, self.n)) / 2, random.normal(size=(self.n, self.m))
        if seed % 2:  # a chain of integrators
            self.a, self.b = np.eye(self.n, k=1), np.eye(self.n)[:, ::-1][:, : self.m]
        self.x, self.u = 10 ** random.uniform(-8, 8, self.n), 10 ** random.uniform(-8, 8, self.m)
        self.step = dt or 10 ** random.uniform(-8, 8)

    @property
    def A(self):
        return np.eye(self.n) * bool(self.dt) + self.step * self.a * self.x[:, None] / self.x

    @property
    def B(self):
        return self.step * self.b * self.x[:, None] / self.u

    def plain(self, K):
        return K * self.x / self.u[:, None]

    def mix(self):
        turn = linalg.qr(self.random.normal(size=(self.n, self.n)))[0]
        self.a, self.b = turn @ self.a @ turn.T, turn @ self.b


@given(SEEDS, PERIODS, st.booleans())
def test_placement(seed, dt, repeated):
    case = Case(seed, dt)
    roots = -np.ones(case.n, complex) if repeated else -np.linspace(0.3, 0.9, case.n) + 0j
    if seed % 3 == 0:
        roots[:2] = -0.5 + 0.5j, -0.5 - 0.5j
    K = placing_gain(case.A, case.B, bool(dt) + case.step * roots, dt)
    assert_allclose(np.poly(case.a - case.b @ case.plain(K)), np.poly(roots), rtol=1e-5)


@given(SEEDS, PERIODS, st.sampled_from([0, 0.5, -0.5]))
def test_stabilizability(seed, dt, pole):
    case = Case(seed, dt)
    assert stuck_pole(case.A, case.B, dt) is None
    case.a[-1], case.b = np.eye(case.n)[-1] * pole, np.eye(case.n)[:, [-2] * case.m]
    case.mix()  # no zero entry gives the stuck pole away
    found = stuck_pole(case.A, case.B, dt)
    if pole < 0:
        assert found is None
    else:
        assert (found - bool(dt)) / case.step == pytest.approx(pole, abs=0.02)


@given(SEEDS, PERIODS, st.booleans())
def test_riccati_solutions(seed, dt, crossed):
    case = Case(seed, dt)
    a, b, x, u, step = case.a, case.b, case.x, case.u, case.step
    q, r, n = np.eye(case.n), np.eye(case.m), crossed * case.random.uniform(-0.3, 0.3, b.shape)
    Q, R, N = step * q / np.outer(x, x), step * r / np.outer(u, u), step * n / np.outer(x, u)
    K, P = riccati(case.A, case.B, Q, R, dt, N=N)
    k, p = case.plain(K), P * np.outer(x, x)
    if dt >= 1e-3:
        expected = linalg.solve_discrete_are(q + dt * a, dt * b, dt * q, dt * r, s=dt * n)
    else:
        expected = linalg.solve_continuous_are(a, b, q, r, s=n)
    assert_allclose(p, expected, atol=(1e-6 + 30 * dt * (dt < 1e-3)) * abs(p).max())
    weight = r + dt * b.T @ p @ b
    assert_allclose(weight @ k, b.T @ p @ (q + dt * a) + n.T, atol=1e-7 * abs(weight @ k).max())
    assert_allclose(a.T @ p + p @ a + dt * a.T @ p @ a + q, k.T @ weight @ k, atol=1e-7 * abs(p).max())


@given(SEEDS, PERIODS)
def test_lyapunov_solutions(seed, dt):
    case = Case(seed, dt)
    case.a = a = case.a / 2 / linalg.norm(case.a, 2) - np.eye(case.n)
    p = lyapunov_matrix(case.A, case.step * np.diag(case.x**-2), dt) * np.outer(case.x, case.x)
    assert_allclose(a.T @ p + p @ a + dt * a.T @ p @ a, -np.eye(case.n), atol=1e-8)


@given(SEEDS, PERIODS, st.sampled_from([-1e-6, 0, 1e-6]))
def test_a_slow_pole_decides_stability(seed, dt, pole):
    case = Case(seed, dt)
    case.a = np.diag([pole, *-np.linspace(0.3, 1, case.n - 1)])
    case.mix()
    assert (is_stable(case.A, dt), clearly_unstable(case.A, dt)) == (pole < 0, pole > 0)


@given(SEEDS, PERIODS)
def test_integrators_that_rounding_splits_are_marginal(seed, dt):
    case = Case(2 * seed + 1, dt)
    case.mix()
    assert not is_stable(case.A, dt)
    assert not clearly_unstable(case.A, dt)


@pytest.mark.parametrize("price", [1e-16, 1e-8, 1e8, 1e16])
def test_a_cheap_or_dear_input(price):
    K, _ = riccati(np.eye(2, k=1), np.eye(2)[:, 1:], np.eye(2), np.array([[price]]), 0)
    assert_allclose(K, [[price**-0.5, np.sqrt(1 / price + 2 * price**-0.5)]], rtol=1e-6)


def test_a_cost_that_can_be_negative_is_refused():
    with pytest.raises(Refused, match="cross term"):
        riccati(*[np.eye(1)] * 4, 0, N=2 * np.eye(1))


def test_the_check_of_placement_tells_gains_apart_at_fast_sampling():
    dt = 5e-4
    A, B, wanted = np.eye(5) + dt * np.eye(5, k=1), dt * np.eye(5)[:, -1:], np.full(5, 1 - dt)
    verdicts = [places(A, B, np.array([[first, 5, 10, 10, 5]]), wanted, dt) for first in (1.0, 1.001, 28.42)]
    assert verdicts == [True, False, False]


@pytest.mark.parametrize(("dt", "rate", "fast"), [(0, 1e-8, 1e12), (0, 1e8, 1e12), (1e-6, 1, 1e6)])
def test_margins_of_three_lags_behind_a_fast_actuator(dt, rate, fast):
    units, step = np.array([1e8, 1e-8, 1, 1e4]), dt or rate
    a = np.eye(4, k=1) - np.diag([1, 1, 1, fast])
    A = np.eye(4) * bool(dt) + step * a * units[:, None] / units
    found = margins(
        LinearSystem(A, step * fast * np.diag(units)[:, 3:], 4 * np.eye(4)[:1] / units, np.zeros((1, 1)), dt)
    )
    phase = 180 - 3 * np.degrees(np.arctan(np.sqrt(4 ** (2 / 3) - 1)))
    assert (found.gain_lower, found.gain_upper, found.phase) == pytest.approx((0, 2, phase), rel=1e-4)
    L = 4 / (1 + 1j * np.geomspace(0.1, 10, 5000)) ** 3
    assert found.disk == pytest.approx(1 / abs(1 / (1 + L) - 0.5).max(), rel=1e-4)
