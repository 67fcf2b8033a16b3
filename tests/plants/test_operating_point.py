import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import shipped, stage, typed


def logistic(**options):
    equations = {"x": "x * (1 - x / 1000) - E * x"}
    return wb.plants.equations(equations, inputs=["E"], outputs={"Y": "E * x"}, **options)


def test_a_fishery_never_gets_extinction_as_its_point():
    assert wb.operating_point(logistic(positive=True), inputs={"E": 0.25}, guess=[1]).state == pytest.approx(
        [750]
    )
    with pytest.raises(wb.DesignError, match="positive orthant"):
        wb.operating_point(logistic(positive=True), inputs={"E": 2}, guess=[100])


@pytest.mark.parametrize("equation", ["x^2 + 1", "x^2 + 1e-9", "exp(-x)", "1 / (1 + x^2)", "1"])
def test_a_least_squares_minimum_or_a_fading_rate_is_no_equilibrium(equation):
    with pytest.raises(wb.DesignError, match="no equilibrium"):
        typed({"x": equation}, guess=[1])


def test_targets_and_maxima_of_typed_equations():
    plant = logistic(positive=True).with_limits(E=(0, 1))
    assert wb.operating_point(plant, states={"x": 200}).input == pytest.approx([0.8])
    best = wb.operating_point(plant, maximize="Y", guess=[300])
    assert_allclose([*best.state, *best.input, *best.output], [500, 0.5, 250], rtol=1e-6)


def test_the_root_nearest_the_guess_is_taken():
    assert typed({"x": "sin(x)"}, guess=[3])[1].state == pytest.approx([np.pi])
    assert typed({"x": "sin(x)"}, guess=[0.3])[1].state[0] == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"inputs": {"E": 30}}, "outside its limits"),
        ({"states": {"X4": 1e4}}, "at rest it ranges from"),
        ({"inputs": {"e": 1}}, "did you mean 'E'"),
        ({"inputs": {"E": 1}, "maximize": "Y"}, "no input is left"),
        ({}, "give inputs"),
    ],
)
def test_an_impossible_point_is_explained(settings, words):
    with pytest.raises(wb.DesignError, match=words):
        wb.operating_point(stage()[0], **settings)


def test_the_linearization_is_exact_at_an_input_limit():
    plant, point = stage(20)
    B = wb.Design(plant, point, {"none": {"family": "constant"}}).linearization.B[:, 0]
    assert_allclose(B, -np.array([0, 0, 0, 0.1, 0.15]) * point.state, rtol=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guess", [0.3, 1.4, 1.5, -1.5])
def test_the_search_does_not_jump_over_the_nearest_root(guess):
    plant = wb.plants.equations({"x": "y", "y": "-sin(x) - y"})
    assert not wb.operating_point(plant, guess=[guess, 0.02]).state.any()


def test_maximize_looks_past_the_first_peak():
    plant = wb.plants.equations({"x": "u - x"}, inputs=["u"], outputs={"y": "x * sin(x)"}).with_limits(
        u=(0, 10)
    )
    point = wb.operating_point(plant, maximize="y", guess={"x": 1, "u": 1})
    assert point.input[0] == pytest.approx(7.978666, rel=1e-5)  # tan u = -u


@pytest.mark.parametrize("form", ["aggregated", "full"])
def test_a_fleet_has_no_operating_point_by_target(form):
    plant = wb.plants.two_zone(**shipped("two-zone").plant.arguments | {"form": form})
    with pytest.raises(wb.DesignError, match="alpha does not move"):
        wb.operating_point(plant, maximize="Y")


def test_a_point_of_another_plant_is_refused_unless_this_one_rests_there_too():
    plant, point = stage()
    other, law = plant.with_parameters(aging=0.5), wb.controllers.lqr(plant, point)
    with pytest.raises(wb.DesignError, match="no equilibrium of this plant"):
        wb.Design(other, point, {"law": {"family": "constant"}})
    with pytest.raises(wb.DesignError, match="no equilibrium of this plant"):
        wb.controllers.lqr(other, point)
    assert wb.Loop(other, law).poles is None
    plant, point = typed({"x": "a * x + u"}, inputs=["u"], parameters={"a": 1})
    law = wb.controllers.place(plant, point, poles=[-2])
    assert wb.Loop(plant.with_parameters(a=2), law).poles == pytest.approx([-1])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_output_that_is_zero_but_for_rounding_is_zero(unit):
    outputs = {"e": f"h - 3*{unit}", "small": f"h - 2.9999*{unit}"}
    plant = wb.plants.equations({"h": "u - 0.1*h"}, inputs=["u"], outputs=outputs)
    point = wb.operating_point(plant, inputs={"u": 0.3 * unit}, guess=[unit])
    assert point.output_scale == pytest.approx([1, 1e-4 * unit], rel=1e-6)


def test_gains_on_an_output_that_rests_at_zero():
    plant = wb.plants.equations({"h": "u - 0.1*h"}, inputs=["u"], outputs={"e": "h - 3"})
    point = wb.operating_point(plant, inputs={"u": 0.3}, guess=[1])
    observed = wb.controllers.with_observer(wb.controllers.lqr(plant, point), kind="fixed", measure="e")
    assert observed.observer.L.item() == pytest.approx(2.901666)
    gain = wb.controllers.lqi(plant, point, integrate="e", weights="relative").K
    assert gain[0] == pytest.approx([0.687401, 0.3], rel=1e-6)


def test_a_pendulum_at_pi_rests_with_exact_zeros():
    equations = {"theta": "omega", "omega": "u - 9.81*sin(theta)"}
    plant = wb.plants.equations(equations, inputs=["u"], outputs={"y": "sin(theta)"})
    point = wb.operating_point(plant, states={"theta": np.pi})
    assert (point.input[0], point.output[0]) == (0, 0)
    law = wb.controllers.with_observer(wb.controllers.lqr(plant, point), measure="y")
    assert wb.Loop(plant, law).stable


def test_a_state_that_is_a_difference_of_large_terms_rests_at_zero():
    plant = wb.plants.equations({"h": "u - 0.1*h", "e": "h - 3e12 - e"}, inputs=["u"])
    assert wb.operating_point(plant, inputs={"u": 3e11 * (1 + 2e-16)}, guess=[1e12, 0]).scale[1] == 1
