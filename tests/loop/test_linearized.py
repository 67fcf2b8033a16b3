"""Loops that rest on a limit, and loops that a delay alone keeps from being algebraic."""

import math

import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, report_of, typed

MARGINS = ("gain_lower", "gain_upper", "phase", "delay", "disk", "disk_all")
PI = {"kp": 2, "ki": 0.2}


def heater(limits):
    plant = wb.plants.transfer_function([2], [10, 11, 1]).with_limits(u=limits)
    return plant, wb.operating_point(plant, inputs={"u": 0})


def assert_same_linearization(found, expected):
    assert found.stable
    assert found.poles == pytest.approx(expected.poles)
    for name in MARGINS:
        assert getattr(found.margins, name) == pytest.approx(getattr(expected.margins, name)), name


def test_a_heater_that_is_off_has_the_margins_inside_its_limits():
    report = report_of(*heater((0, 1)), {"family": "pid", **PI})
    assert report.margins.phase == pytest.approx(69.465, abs=1e-3)
    assert any("lies on a limit of u" in note for note in report.notes)


@pytest.mark.parametrize(
    ("limits", "loop"),
    [
        ((-1, 0), {}),
        ((0, 1), {"delay": 0.3, "rate": {"u": 1}}),
        ((0, math.inf), {"period": 0.2, "delay": 0.3}),
        ((-1, 0), {"period": 0.2, "rate": {"u": 1}}),
    ],
)
def test_on_either_limit_and_with_any_timing(limits, loop):
    found, expected = (closed("pid", *heater(given), **PI, loop=loop) for given in (limits, (-1, 1)))
    assert_same_linearization(found, expected)
    assert found.jacobian is None


def test_several_inputs_on_limits_under_an_observer():
    def loop(**limits):
        plant, point = typed({"x": "a - x + y", "y": "b + a/2 - 2*y"}, inputs=["a", "b"], limits=limits)
        return wb.Loop(plant, wb.controllers.with_observer(wb.controllers.lqr(plant, point), measure="x"))

    assert_same_linearization(loop(a=(0, 1), b=(-1, 0)), loop())


def test_an_unstable_plant_cannot_be_held_from_one_side():
    loop = closed("lqr", *typed({"x": "x + u"}, inputs=["u"], limits={"u": (0, 1)}))
    assert not loop.stable
    assert loop.poles[0] == pytest.approx(1)
    assert "unstable while u is held at its limit" in loop.margins.reason


@pytest.mark.parametrize("timing", [{}, {"period": 0.1}])
def test_a_tank_that_can_only_be_filled_has_margins_but_is_not_stable(timing):
    loop = closed("pid", *typed({"x": "u"}, inputs=["u"], limits={"u": (0, 1)}), kp=1, loop=timing)
    assert (loop.stable, loop.poles[0]) == (False, 1 if timing else 0)
    assert loop.margins.phase > 80
    assert "does not return" in loop.linearized.notes[-1]


def test_a_loop_that_a_lower_gain_makes_unstable_is_not_called_stable_on_a_limit():
    plant = wb.plants.transfer_function([1], np.poly([-0.01] * 3).tolist()).with_limits(u=(0, 1))
    point = wb.operating_point(plant, inputs={"u": 0})
    loop = closed("linear", plant, point, num=[4, 8, 4], den=[1e-4, 0.02, 1])
    assert loop.margins.gain_lower > 0
    assert not loop.stable


def test_a_law_that_pushes_beyond_the_limit_and_a_kink_of_the_plant_give_no_margins():
    lag = typed({"x": "u - x"}, inputs=["u"], limits={"u": (0, 1)})
    for timing in ({}, {"period": 0.1}):
        assert closed("expression", *lag, law="-0.5 - x", loop=timing).margins.phase is None
    cornered = typed({"x": "u - x + abs(x)/2"}, inputs=["u"], limits={"u": (0, 1)})
    assert "kink" in closed("expression", *cornered, law="-x").margins.reason


@pytest.mark.parametrize(("loop", "slowest"), [({"delay": 1}, math.log(0.5)), ({"period": 1}, -0.5)])
def test_a_typed_law_may_read_an_output_that_follows_the_input_at_once(loop, slowest):
    plant = typed({"x": "-9*x"}, inputs=["u"], outputs={"y": "u + x"})
    assert closed("expression", *plant, law="-y/2", loop=loop).poles[0].real == pytest.approx(slowest)


@pytest.mark.parametrize(("kp", "stable"), [(0.5, True), (2.5, False), (2.6, False)])
def test_a_delay_in_a_loop_with_feedthrough(kp, stable):
    plant = wb.plants.transfer_function([2, 1], [5, 1])
    loop = closed("pid", plant, wb.operating_point(plant, inputs={"u": 0}), kp=kp, ki=0.2, loop={"delay": 1})
    assert loop.stable == stable == (loop.poles[0].real < 0)
    if stable:
        s = 1j * np.linspace(2, 4, 200001)
        L = (kp + 0.2 / s) * (2 * s + 1) / (5 * s + 1) * np.exp(-s)
        assert loop.margins.gain_upper == pytest.approx(1 / abs(L[np.abs(L.imag).argmin()]), rel=1e-4)
