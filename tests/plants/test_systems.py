"""A python-control system keeps its meaning, whatever its names; and its own errors say where they arose."""

import math

import control
import pytest

import workbench as wb
from tests.cases import closed

LAG = {"inputs": ["u"], "states": ["y"], "outputs": ["y"]}


def lag(t, x, u, params):
    return u - x


@pytest.mark.parametrize(
    "system",
    [
        control.ss(-1, 1, -3, 0, **LAG),
        control.nlsys(lag, lambda t, x, u, p: -3 * x, **LAG),
        control.nlsys(
            lambda t, x, u, p: [u[0] - x[0], -3 * u[0] - x[1]],
            inputs=["u"],
            states=["y", "v"],
            outputs=["v", "y"],
        ),
    ],
)
def test_an_output_that_only_has_the_name_of_a_state_is_kept(system):
    plant = wb.plants.from_system(system)
    assert plant.states[0] == "y_state"
    assert any("y_state" in note for note in plant.notes)
    assert not closed(
        "pid", plant, wb.operating_point(plant, inputs={"u": 0}), measure="y", kp=1, ki=1
    ).stable


@pytest.mark.parametrize(
    ("output", "outputs"),
    [(lambda x, p: x, ()), (lambda x, p: p["gain"] * x, ("y",)), (lambda x, p: [min(x[0], 500)], ("y",))],
)
def test_only_the_state_itself_is_left_out(output, outputs):
    system = control.nlsys(lag, lambda t, x, u, p: output(x, p), params={"gain": 1}, **LAG)
    assert wb.plants.from_system(system).outputs == outputs


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ({"states": ["x"], "inputs": ["x"]}, "'x' is both an input and a state"),
        ({"states": ["x"], "inputs": ["u"], "outputs": ["u"]}, "'u' is both an input and an output"),
        ({"states": ["x[0]", "x_0"], "inputs": ["u"]}, "two states of the system share x_0"),
        ({"states": ["t"], "inputs": ["u"]}, "'t' is the time"),
    ],
)
def test_other_clashes_are_named(names, words):
    with pytest.raises(wb.DesignError, match=words):
        wb.plants.from_system(control.nlsys(lag, None, **names))


def test_a_parameter_may_have_the_name_of_a_signal():
    update = lambda t, x, u, p: p["y"] * x + p["u"][1] * u  # noqa: E731
    plant = wb.plants.from_system(control.nlsys(update, None, params={"y": 2, "u": [0, 5]}, **LAG))
    loop = closed("pid", plant, wb.operating_point(plant, inputs={"u": 0}), kp=1)
    assert loop.poles == pytest.approx([-3])


def gearbox(t, x, u, params):
    return [40, 25][int(u[1]) - 1] * u[0] - [1, 1, 1][int(x[0] / 10)] * x


def car():
    return wb.plants.from_system(control.nlsys(gearbox, None, inputs=["throttle", "gear"], states=["v"]))


@pytest.mark.parametrize("fixed", [{}, {"states": {"v": 20}}])
def test_an_error_in_the_search_for_rest_names_the_function_and_the_point(fixed):
    words = r"gearbox \(test_systems.py, line \d+\) raised IndexError.*v = 20, throttle = 0.5, gear = 7"
    with pytest.raises(wb.DesignError, match=words) as raised:
        wb.operating_point(car(), inputs={"throttle": 0.5, "gear": 7}, guess=[20], **fixed)
    assert isinstance(raised.value.__cause__, IndexError)


@pytest.mark.parametrize("timing", [{}, {"period": 0.5}])
def test_so_does_an_error_during_a_run(timing):
    plant = car()
    point = wb.operating_point(plant, inputs={"throttle": 0.5, "gear": 2}, guess=[12])
    loop = wb.Design(plant, point, {"law": {"family": "constant"}}, loop=timing).loop("law")
    push = [{"input": "throttle", "add": 5}]
    with pytest.raises(wb.DesignError, match=r"update function gearbox.*throttle = 5.5"):
        loop.simulate([12], 5, disturbances=push)
    with pytest.raises(wb.DesignError, match="gearbox"), pytest.warns(UserWarning, match="slowly"):
        loop.simulate_many([[12]], 5, disturbances=push)


@pytest.mark.parametrize(
    ("update", "output", "words"),
    [
        (lambda t, x, u, p: [1, 2], None, "returned 2 values.*return 1"),
        (lambda t, x, u, p: None, None, "returned None"),
        (lambda t, x, u, p: math.log(-(x[0] ** 2)), None, "raised ValueError.*x = 1"),
        (lag, lambda t, x, u, p: p["missing"], "output function <lambda>.*KeyError"),
    ],
)
def test_other_faults_of_a_function(update, output, words):
    system = control.nlsys(update, output, inputs=["u"], states=["x"], outputs=["y"])
    with pytest.raises(wb.DesignError, match=words):
        wb.operating_point(wb.plants.from_system(system), inputs={"u": 1}, guess=[1])
