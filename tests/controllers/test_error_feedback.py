import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, typed
from tests.controllers.test_pid import MOTOR, linearized, plant_of, s
from workbench.linear.anti_windup import unwinding_gain

CONTROLLERS = [
    50 * (s + 2) / s,
    300 * (s + 1) * (s + 5) / s / (s + 30),
    20 / (s + 1),
    7 + 0 * s,
    (s + 1) ** 2 / (s**2 + 4),
]


def coefficients(C):
    return {"num": C.num[0][0], "den": C.den[0][0]}


@pytest.mark.parametrize("C", CONTROLLERS)
def test_the_loop_has_the_poles_that_python_control_finds(C):
    expected = np.poly(control.feedback(C * MOTOR).poles())
    assert np.poly(closed("linear", *plant_of(MOTOR), **coefficients(C)).poles) == pytest.approx(expected)


@pytest.mark.parametrize("C", CONTROLLERS)
def test_a_period_gives_tustins_rule(C):
    law, z = wb.controllers.linear(*plant_of(MOTOR), **coefficients(C), loop={"period": 0.1}), np.exp(0.4j)
    assert -linearized(law, "y")(z) == pytest.approx(C(20 * (z - 1) / (z + 1)))


def test_on_a_discrete_plant_the_controller_is_in_z():
    G, C = control.tf(0.5, [1, -0.9], 2), control.tf([0.6, -0.5], [1, -1], 2)
    loop = closed("linear", *plant_of(G), **coefficients(C))
    assert np.poly(loop.poles) == pytest.approx(np.poly(control.feedback(C * G).poles()))


def test_a_gain_alone_has_no_state():
    for settings in ({"D": 2}, {"A": [], "B": [], "C": [], "D": [[2]]}, {"num": 4, "den": 2}):
        law = wb.controllers.linear(*plant_of(MOTOR), **settings)
        assert (law.states, law.constants["D_1_1"]) == ((), 2)


def test_matrices_for_several_inputs():
    plant, point = typed({"a": "v", "b": "w"}, inputs=["v", "w"])
    loop = closed("linear", plant, point, measure=["a", "b"], A=0, B=[1, 0], C=[2, 0], D=[[3, 0], [0, 7]])
    assert loop.poles == pytest.approx([-1, -2, -7])


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(6))
def test_unwinding_mirrors_the_slow_poles_in_any_units(seed, dt):
    rng = np.random.default_rng(seed)
    basis, units = rng.normal(size=(4, 4)), 10.0 ** rng.uniform(-6, 6, 4)
    A = (
        basis
        @ np.array([[0, 0, 0, 0], [0, 0.2, 3, 0], [0, -3, 0.2, 0], [0, 0, 0, -9]])
        @ np.linalg.inv(basis)
    )
    C, expected = rng.normal(size=(1 + seed % 2, 4)), np.array([-2, -2.2 + 3j, -2.2 - 3j, -9])
    if dt:
        A, expected = control.c2d(control.ss(A, np.ones((4, 1)), C, 0), dt).A, np.exp(expected * dt)
    W = units[:, None] * unwinding_gain(A * units / units[:, None], C * units, dt, 2)
    assert np.poly(A - W @ C) == pytest.approx(np.poly(expected), rel=1e-6)


@pytest.mark.parametrize("period", [None, 0.1])
def test_the_limits_unwind_an_integrator(period):
    law = wb.controllers.linear(
        *plant_of(MOTOR), num=[50, 100], den=[1, 0], unwind=3, loop={"period": period}
    )
    limited = control.feedback(-linearized(law, "u_excess"))  # the excess is the command less a constant
    assert limited.poles() == pytest.approx([np.exp(-3 * period) if period else -3])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"num": [1, 2, 3], "den": [0, 1, 0]}, "improper: num has degree 2 and den only 1"),
        ({"num": [1], "den": [0]}, "denominator is 0"),
        ({"num": [1]}, "needs num and den"),
        ({}, "give the controller"),
        ({"num": 1, "den": 1, "D": 1}, "not both"),
        ({"A": 0, "B": 1}, "needs A, B and C"),
        ({"A": [[0, 1], [0]], "B": [0, 1], "C": [1, 0]}, "2 by 2"),
        ({"A": 0, "B": [1, 1], "C": 1}, "1 by 1"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.controllers.linear(*plant_of(MOTOR), **settings)


def test_an_algebraic_loop_is_named():
    plant = plant_of((s + 2) / (s + 1))
    with pytest.raises(wb.DesignError, match="algebraic loop"):
        wb.controllers.linear(*plant, D=1)
    assert np.poly(closed("linear", *plant, num=1, den=[1, 0]).poles) == pytest.approx([1, 2, 2])


def test_prewarping_keeps_a_notch_where_it_is():
    notch = 5 * (s**2 + 0.2 * s + 400) / (s**2 + 20 * s + 400)
    settings = {**coefficients(notch), "prewarp": 20}
    law = wb.controllers.linear(*plant_of(MOTOR), **settings, loop={"period": 0.1})
    z = np.exp(0.1j * np.array([1, 20, 30]))
    found = -linearized(law, "y")(z)
    assert found == pytest.approx(notch.sample(0.1, "tustin", prewarp_frequency=20)(z))
    assert found[1] == pytest.approx(notch(20j))
    assert "prewarp has no effect" in wb.controllers.linear(*plant_of(MOTOR), **settings).notes[0]
    with pytest.raises(wb.DesignError, match=r"prewarp: give less than pi / 0.2"):
        wb.controllers.linear(*plant_of(MOTOR), **settings, loop={"period": 0.2})
