"""Both simulators judge a run alike."""

import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, response, results_of, shipped, typed

CASES = {
    "converged": ({"x": "-x"}, [1], 10, 0),
    "converged, in steps": ({"x": "x / 2"}, [1], 20, 1),
    "undecided, still on its way": ({"x": "-x / 100"}, [1], 10, 0),
    "undecided, leaving the band": ({"x": "x"}, [1e-4], 4, 0),
    "undecided, passing through the band": ({"x": "y", "y": "0"}, [-1, 0.01], 100, 0),
    "undecided, a slow spiral": ({"x": "y", "y": "-x - 0.02*y"}, [1, 0], 60, 0),
    "stalled": ({"x": "-x * (x - 1) * (x - 2)"}, [1.5], 30, 0),
    "oscillating": ({"x": "y", "y": "(1 - x^2) * y - x"}, [0.1, 0], 100, 0),
    "oscillating, with period 2": ({"x": "-x"}, [1], 40, 1),
    "diverged": ({"x": "x"}, [1], 100, 0),
    "diverged, in finite time": ({"x": "x^3 - x"}, [2], 10, 0),
    "diverged, in steps": ({"x": "x^3"}, [2], 50, 1),
    "failed, at the edge of the domain": ({"x": "x * sqrt(2 - x) + x"}, [1], 10, 0),
    "failed, outside the domain": ({"x": "-x * sqrt(1 - x)"}, [2], 10, 0),
    "failed, with NaN in steps": ({"x": "log(1 + x) * 3"}, [-0.5], 10, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_the_outcome(case):
    equations, start, duration, dt = CASES[case]
    plant, point = typed(equations, dt=dt)
    run = response(plant, point, {"family": "constant"}, start, duration)
    batch = closed("constant", plant, point).simulate_many([start], duration)
    assert run.outcome == batch.outcome[0] == case.partition(",")[0]
    assert (
        (run.settling_time is not None) == np.isfinite(batch.settling_time[0]) == (run.outcome == "converged")
    )
    assert np.isfinite(run.final_state).all()


def test_settling_is_measured_from_the_operating_point_and_not_from_zero():
    plant, point = typed({"x": "50 - x"}, guess=[40])
    assert response(plant, point, {"family": "constant"}, [150], 20).settling_time == pytest.approx(
        np.log(100), rel=1e-5
    )
    settled = closed("constant", plant, point).simulate_many([[150], [50.5]], 20).settling_time
    assert settled[0] == pytest.approx(np.log(100), rel=3e-3)
    assert settled[1] == pytest.approx(np.log(50), rel=1e-2)  # a small transient has its own band


def test_a_stock_below_its_threshold_collapses():
    plant, point = typed({"x": "x * (x - 1) * (3 - x)"}, guess=[3], positive=True, limits={"x": (0.7, 9)})
    batch = closed("constant", plant, point).simulate_many([[0.9], [1.1]], 30)
    assert list(batch.outcome) == ["collapsed", "converged"]
    assert batch.broken[:, 0].tolist() == [True, False]
    assert response(plant, point, {"family": "constant"}, [0.9], 30).limits_broken == ["x"]


@pytest.mark.parametrize(("start", "outcome"), [([1, 0.001], "undecided"), ([1, 0], "converged")])
def test_a_slowly_unstable_loop_does_not_converge_for_being_in_the_band(start, outcome):
    plant, point = typed({"x": "-x", "y": "0.001 * y"})
    assert response(plant, point, {"family": "constant"}, start, 14).outcome == outcome
    assert closed("constant", plant, point).simulate_many([start], 14).outcome[0] == outcome


def test_a_stock_recovers_from_next_to_nothing():
    loop = closed("constant", *typed({"x": "x * (1 - x)"}, guess=[1], positive=True))
    assert loop.simulate_many([[1e-15]], 60).settling_time[0] == pytest.approx(np.log(49e15), rel=1e-3)
    assert loop.simulate_many([[1e-15]], 10).outcome[0] == "undecided"


def test_a_start_inside_the_band_is_pointed_out():
    scenarios = {"tiny": {"initial": [1e-6], "duration": 1}, "far": {"initial": [1], "duration": 1}}
    plant, _ = typed({"x": "-x"})
    point = wb.operating_point(plant, guess=[0], scale={"x": 1})
    (note,) = results_of(plant, point, {"law": {"family": "constant"}}, scenarios=scenarios).findings.notes
    assert "“tiny”" in note
    assert "operating_point.scale" in note


@pytest.mark.parametrize("years", range(3, 16))
def test_one_poor_year_class_is_no_oscillation(years):
    design, poor = shipped("north-sea-plaice"), [{"parameter": "egg_survival", "factor": 0.2, "to": 1}]
    run = response(design.plant, design.point, {"family": "constant"}, {}, years, changes=poor)
    batch = closed("constant", design.plant, design.point).simulate_many(
        [design.point.state], years, changes=poor
    )
    assert run.outcome == batch.outcome[0] == "undecided"


def test_one_overshoot_is_no_oscillation():
    loop = closed("constant", *typed({"x": "y", "y": "-x - 0.02*y"}))
    assert not any(
        loop.simulate_many([[0, 1]], duration).had("oscillating")[0] for duration in np.arange(1, 9, 0.05)
    )


@pytest.mark.parametrize("steps", range(8, 40))
def test_a_cycle_of_two_steps_is_seen_whatever_the_duration(steps):
    assert (
        closed("constant", *typed({"x": "-x"}, dt=1)).simulate_many([[1]], steps).outcome[0] == "oscillating"
    )
