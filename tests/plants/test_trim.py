"""Operating points with any mix of fixed and free signals."""

import math

import pytest
from scipy.optimize import brentq

import workbench as wb

AIRCRAFT = wb.plants.equations(
    {
        "V": "(T*cos(alpha) - drag)/m - g*sin(gamma)",
        "alpha": "q - (T*sin(alpha) + lift)/(m*V) + g*cos(gamma)/V",
        "q": "pressure*1.5*(0.04 - 0.6*alpha - 1.1*elevator - 9*q/V)/1800",
        "theta": "q",
        "h": "V*sin(gamma)",
    },
    inputs=["T", "elevator"],
    outputs={"gamma": "theta - alpha"},
    definitions={
        "drag": "pressure*(0.03 + 0.05*CL^2)",
        "lift": "pressure*CL",
        "CL": "0.25 + 4.6*alpha",
        "pressure": "0.5*1.2*exp(-h/9000)*V^2*16",
    },
    parameters={"m": 1100, "g": 9.81},
)
CART = wb.plants.equations(
    {"x": "v", "v": "a", "theta": "omega", "omega": "9.81*sin(theta) - a*cos(theta)"},
    inputs=["F"],
    definitions={"a": "(F + 0.1*sin(theta)*(omega^2 - 9.81*cos(theta)))/(1 + 0.1*sin(theta)^2)"},
)


def level_flight(V, h):
    pressure = 9.6 * math.exp(-h / 9000) * V**2

    def thrust(alpha):
        return pressure * (0.03 + 0.05 * (0.25 + 4.6 * alpha) ** 2) / math.cos(alpha)

    alpha = brentq(lambda a: thrust(a) * math.sin(a) + pressure * (0.25 + 4.6 * a) - 1100 * 9.81, -0.3, 0.5)
    return [V, alpha, 0, alpha, h, thrust(alpha), (0.04 - 0.6 * alpha) / 1.1]


@pytest.mark.parametrize(
    ("asked", "kept"),
    [
        ({"states": {"V": 50, "h": 2000}}, []),
        ({"states": {"V": 50, "h": 2000, "q": 0}, "outputs": {"gamma": 0}}, []),
        ({"states": {"V": 50}, "guess": {"h": 2000}}, ["h"]),
        ({"states": {"h": 2000}, "guess": {"V": 50}}, ["V"]),
        ({"guess": {"V": 50, "h": 2000}}, ["V", "h"]),
    ],
)
def test_an_aircraft_is_trimmed(asked, kept):
    point = wb.operating_point(AIRCRAFT, **asked)
    assert [*point.state, *point.input] == pytest.approx(level_flight(50, 2000), rel=1e-8)
    assert list(point.kept) == kept
    assert ("kept at the guess" in point.method) == bool(kept)


@pytest.mark.parametrize("more", [{}, {"theta": math.pi}, {"theta": math.pi, "v": 0, "omega": 0}])
def test_a_position_is_fixed_together_with_its_input(more):
    point = wb.operating_point(CART, inputs={"F": 0}, states={"x": 2, **more}, guess={"theta": 3})
    assert point.state == pytest.approx([2, 0, math.pi, 0])


def test_the_method_says_what_is_not_determined():
    assert wb.operating_point(CART, inputs={"F": 0}).method.endswith("do not determine x")
    assert "determine" not in wb.operating_point(CART, states={"x": 1}).method


def test_a_conflict_names_the_value_to_leave_out():
    with pytest.raises(wb.DesignError, match=r"conflict, so leave out theta \(it is then 0\)$"):
        wb.operating_point(CART, inputs={"F": 0}, states={"x": 2, "theta": 0.1})
    with pytest.raises(wb.DesignError, match=r"conflict.* theta \(it is then 0\.06"):
        wb.operating_point(AIRCRAFT, states={"V": 50, "h": 2000, "theta": 0.2})


def test_an_input_that_is_left_open_stays_at_its_guess_in_a_sweep():
    plant = wb.plants.equations({"x": "u + w - a*x"}, inputs=["u", "w"], parameters={"a": 2})
    point = wb.operating_point(plant, states={"x": 3}, guess={"w": 1})
    assert point.input == pytest.approx([5, 1])
    assert point.method.endswith("kept at the guess: w = 1")
    sweep = {"axes": [{"parameter": "a", "values": [3]}]}
    limited = {"c": {"family": "constant", "limits": {"w": [0.5, 1.5]}}}
    design = wb.Design(
        plant, point, limited, sweeps={"s": sweep}, scenarios={"s": {"duration": 1}}, regions={"methods": []}
    )
    assert wb.run(design).findings.sweeps["s"].points[0].status == "ok"
