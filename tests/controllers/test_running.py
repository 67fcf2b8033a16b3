"""The families and the observers in loops that run."""

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, response, stage, typed
from tests.controllers.test_pid import MOTOR, plant_of, s


def step_response(plant, law, duration, **scenario):
    return response(*plant, law, {}, duration, reference={"y": 1}, **scenario)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ({"derivative": "error"}, [0.911, 0.1064, 0.2661, 0.062805]),
        ({}, [10.968, 0.2059, 1.3675, 0.203605]),
    ],
)
def test_the_motor_under_pid(law, expected):
    law = {"family": "pid", "kp": 100, "ki": 200, "kd": 10, "filter": 0.01, **law}
    found = step_response(plant_of(MOTOR), law, 10).tracking["y"]
    assert [found.overshoot, found.rise_time, found.settling_time, found.iae] == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize(
    ("family", "settings"), [("pid", {"kp": 1, "ki": 1}), ("linear", {"num": [1, 1], "den": [1, 0]})]
)
def test_a_lag_with_dead_time_under_pi(family, settings):
    plant, settings = plant_of(1 / (s + 1)), settings | {"loop": {"delay": 0.5}}
    assert step_response(plant, {"family": family, **settings}, 15).tracking["y"].overshoot == pytest.approx(
        4.052, abs=0.02
    )
    margins = closed(family, *plant, **settings).margins
    assert (margins.gain_upper, margins.phase, margins.delay) == pytest.approx(
        (np.pi, 61.352, 1.070796), rel=1e-5
    )


@pytest.mark.parametrize(
    ("G", "loop"),
    [
        (1 / s / (s + 1), {"delay": 0.3}),
        (1 / (s - 1), {"period": 0.05, "delay": 0.07}),
        ((s + 3) / (s + 1), {"period": 0.2, "delay": 0.4}),
        ((s + 3) / (s + 1), {"period": 0.2, "delay": 0.1}),
        (control.tf([0.1, 0.1], [1, -0.9], 1), {"delay": 2}),
        (control.tf([0.1, 0.1], [1, -0.9], 1), {"period": 3, "delay": 4}),
        (control.tf([0.1, 0.1], [1, -0.9], 1), {"period": 2, "delay": 2}),
    ],
)
def test_the_loop_has_the_margin_that_tuning_reports(G, loop):
    loop = closed("pid", *plant_of(G), loop=loop)
    assert loop.margins.phase >= 60
    assert f"margin of {loop.margins.phase:.1f} degrees" in loop.controller.notes[0]


@pytest.mark.parametrize("period", [None, 0.05])
@pytest.mark.parametrize(
    "law",
    [
        {"family": "pid", "kp": 2, "ki": 2},
        {"family": "linear", "num": [2, 2], "den": [1, 0]},
        {"family": "lqi", "integrate": "y", "Qi": 10},
    ],
    ids=lambda law: law["family"],
)
def test_a_long_saturation_winds_nothing_up(law, period):
    plant, point = plant_of(1 / (5 * s + 1))
    plant, law = (plant.with_limits(u=[-1.1, 1.1]), point), law | {"loop": {"period": period}}
    guarded, wound = (step_response(plant, law | rate, 100).tracking["y"] for rate in ({}, {"unwind": 1e-9}))
    assert wound.overshoot > 9
    assert guarded.overshoot < 5
    assert abs(guarded.steady_error) < 1e-5


@pytest.mark.parametrize("kind", ["fixed", "ekf"])
@pytest.mark.parametrize(("dt", "delay"), [(0, 0), (0, 0.2), (0, 0.7), (0.25, 0), (0.25, 0.5), (0.25, 0.75)])
def test_a_sampled_observer_adds_its_own_poles_and_moves_no_other(kind, dt, delay):
    equations = {"x": "x + v/4", "v": "0.9*v + u/4"} if dt else {"x": "v", "v": "u - 0.4*v"}
    plant, point = typed(equations, inputs=["u"], outputs={"y": "x + 2*u"}, dt=dt)
    law = wb.controllers.lqr(plant, point, R=30, loop={"period": 0.5, "delay": delay})
    observed = wb.controllers.with_observer(law, kind=kind)
    if dt:
        Phi = np.linalg.matrix_power([[1, 0.25], [0, 0.9]], 2)
    else:
        Phi = control.c2d(control.ss([[0, 1], [0, -0.4]], [[0], [1]], [[1, 0]], 0), 0.5).A
    expected = np.polymul(np.poly(wb.Loop(plant, law).poles), np.poly(Phi - observed.observer.L @ [[1, 0]]))
    found = np.poly(wb.Loop(plant, observed).poles)
    assert np.append(found, np.zeros(3))[: len(expected)] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("kind", ["fixed", "ekf"])
def test_a_stock_is_rebuilt_from_its_sampled_catch(kind):
    law = {"family": "lqr", "observer": {"kind": kind}, "loop": {"period": 0.5, "delay": 0.7}}
    plant, point = stage()
    assert response(plant, point, law, (0.6 * point.state).tolist(), 60).outcome == "converged"
