import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.cases import closed, shipped, stage, typed


def margins_of(equations, law, **options):
    return closed("expression", *typed(equations, inputs=["u"], **options), law=law).margins


def test_an_integrator():
    margins = margins_of({"x": "u"}, "-2*x")
    assert (margins.gain_lower, margins.gain_upper) == (0, math.inf)
    assert (margins.phase, margins.delay, margins.disk) == pytest.approx((90, math.pi / 4, 2))


def test_an_unstable_plant_has_a_lower_gain_limit():
    margins = margins_of({"x": "x + u"}, "-2*x")  # L = 2 / (s - 1)
    assert (margins.gain_lower, margins.phase) == pytest.approx((0.5, 60))
    assert (margins.delay, margins.disk) == pytest.approx((math.pi / 3 / math.sqrt(3), 2 / 3))


def test_three_lags():
    margins = margins_of({"x": "y - x", "y": "z - y", "z": "u - z"}, "-4*x")
    crossover, L = math.sqrt(4 ** (2 / 3) - 1), control.tf(4, [1, 3, 3, 1])
    assert (margins.gain_upper, margins.phase) == pytest.approx(
        (2, 180 - 3 * math.degrees(math.atan(crossover)))
    )
    assert margins.disk == pytest.approx(control.disk_margins(L, np.geomspace(0.1, 10, 4000))[0], rel=1e-4)
    assert margins.responses["u"] == pytest.approx(L(1j * margins.frequency))


def test_the_crossing_at_the_nyquist_frequency_is_found():
    margins = margins_of({"x": "x + u"}, "-0.5*x", dt=0.1)  # L = 0.5 / (z - 1)
    angle = 2 * math.asin(0.25)
    assert (margins.gain_upper, margins.phase) == pytest.approx((4, 90 - math.degrees(angle) / 2))
    assert margins.delay == pytest.approx((math.pi - angle) / 2 / (angle / 0.1))


def test_the_discrete_regulators_gain_limit():
    assert shipped("beverton-holt").loop("regulator").margins.gain_upper == pytest.approx(2.85985, abs=1e-5)


def test_unstable_and_discontinuous_loops_show_none():
    for margins in (margins_of({"x": "x + u"}, "-0.5*x"), margins_of({"x": "u"}, "-sign(x)")):
        assert margins.reason
        assert (margins.gain_lower, margins.gain_upper, margins.phase, margins.delay, margins.disk) == (
            None,
        ) * 5


def test_a_regulator_has_kalmans_margins():
    margins = closed("lqr", *stage(), Q=50).margins
    assert margins.gain_lower <= 0.5
    assert margins.gain_upper == math.inf
    assert 60 <= margins.phase < 180


@given(seed=st.integers(0, 10_000), dt=st.sampled_from([0, 1]))
def test_gain_limits_are_where_a_pole_crosses(seed, dt):
    random = np.random.default_rng(seed)
    A, B = random.normal(size=(3, 3)).round(2), random.normal(size=(3, 1)).round(2)
    rows = {name: "{} * x + {} * y + {} * z + {} * u".format(*A[i], *B[i]) for i, name in enumerate("xyz")}
    loop = closed("lqr", *typed(rows, inputs=["u"], dt=dt))

    def stable(gain):
        poles = np.linalg.eigvals(A - gain * B @ loop.controller.K)
        return np.abs(poles).max() < 1 if dt else poles.real.max() < 0

    lower, upper = loop.margins.gain_lower, loop.margins.gain_upper
    assert all(map(stable, np.linspace(lower * 1.0001 + 1e-6, min(upper * 0.9999, 50), 30)))
    assert lower == 0 or not stable(lower * 0.9999)
    assert upper == math.inf or not stable(upper * 1.0001)
