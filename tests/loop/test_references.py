"""References and disturbances that are functions of time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import closed, integrator_plant, report_of, response, results_of, stage, typed
from tests.loop.test_timing import every_path

PLACED = {"family": "place", "poles": [-2]}


@pytest.mark.parametrize("size", [1e-7, -1, 1e7])
def test_the_figures_of_a_first_order_step(size):
    run = response(*integrator_plant(), PLACED, [0], 8, reference={"x": size})
    figures = run.tracking["x"]
    assert (run.outcome, figures.overshoot) == ("converged", 0)
    assert [
        figures.rise_time,
        figures.settling_time,
        run.settling_time,
        figures.iae / abs(size),
    ] == pytest.approx([np.log(9) / 2, np.log(50) / 2, np.log(50) / 2, 0.5], rel=1e-4)
    assert figures.steady_error == pytest.approx(abs(size) * np.exp(-16), rel=1e-2)
    batch = closed("place", *integrator_plant(), poles=[-2]).simulate_many([0], 8, reference={"x": size})
    assert batch.settling_time == pytest.approx([np.log(50) / 2], rel=2e-3)


def test_a_later_step_is_timed_from_when_it_comes():
    law = {"family": "place", "poles": [[-1, 2], [-1, -2]]}
    run = response(*typed({"x": "v", "v": "u"}, inputs=["u"]), law, {}, 12, reference={"x": "3*step(t - 2)"})
    assert run.tracking["x"].overshoot == pytest.approx(100 * np.exp(-np.pi / 2), rel=1e-5)
    assert run.tracking["x"].settling_time == pytest.approx(run.settling_time)
    assert_allclose(run.references["x"], 3 * (run.time >= 2), atol=1e-12)


@pytest.mark.parametrize(
    ("reference", "outcome"),
    [("sin(t)", "forced"), ("t", "following"), ("step(t - 1) - step(t - 4)", "converged")],
)
def test_other_references_have_no_figures_of_a_step(reference, outcome):
    run = response(*integrator_plant(), PLACED, [0], 60, reference={"x": reference})
    figures = run.tracking["x"]
    assert (run.outcome, figures.overshoot, figures.rise_time, figures.settling_time) == (
        outcome,
        None,
        None,
        None,
    )
    assert (
        closed("place", *integrator_plant(), poles=[-2])
        .simulate_many([0], 60, reference={"x": reference})
        .outcome[0]
        == outcome
    )


def test_a_moving_reference_and_a_moving_disturbance():
    loop, t = closed("place", *integrator_plant(), poles=[-1]), np.linspace(0, 6, 25)
    expected = (np.sin(t) - np.cos(t) + np.exp(-t)) / 2
    for events in ({"reference": {"x": "sin(t)"}}, {"disturbances": [{"input": "u", "add": "sin(t)"}]}):
        for x, _ in every_path(loop, [0], 6, t, **events):
            assert_allclose(x, expected, atol=1e-7)


def test_no_pulse_is_stepped_over():
    loop = closed("constant", *integrator_plant())
    pulses = [
        {"input": "u", "add": text, "to": 90}
        for text in ("exp(-(t - 50)^2)", "1e3*(step(t - 7) - step(t - 7.001))")
    ]
    for x, _ in every_path(loop, [0], 100, [100], disturbances=pulses):
        assert x == pytest.approx([np.pi**0.5 + 1], rel=1e-6)


def test_a_discrete_reference_steps_on_its_own_step():
    loop = closed("place", *typed({"x": "x + u"}, inputs=["u"], dt=0.1), poles=[0])
    for x, _ in every_path(loop, [0], 0.6, np.arange(7) / 10, reference={"x": "step(t - 0.3) + t"}):
        assert x == pytest.approx([0, 0, 0.1, 0.2, 1.3, 1.4, 1.5])


@pytest.mark.parametrize("timing", [{}, {"period": 0.5, "delay": 0.5}])
def test_state_feedback_moves_to_the_rest_point_of_a_nonlinear_plant(timing):
    plant, point = stage()
    run = response(plant, point, {"family": "lqr", "loop": timing}, {}, 80, reference={"X4": 3})
    assert run.outcome == "converged"
    assert run.final_state == pytest.approx(wb.operating_point(plant, states={"X4": 3}).state, rel=1e-6)


def test_an_integral_follows_its_reference_under_a_load():
    load = [{"input": "u", "add": 1}]
    outcomes = [
        response(*integrator_plant(), law, [0], 40, reference={"x": 2}, disturbances=load)
        for law in ({"family": "lqi", "integrate": "x"}, PLACED)
    ]
    assert [run.outcome for run in outcomes] == ["converged", "stalled"]
    assert [run.tracking["x"].steady_error for run in outcomes] == pytest.approx([0, 0.5], abs=1e-8)


def test_tracking_figures_are_metrics():
    scenarios = {"step": {"duration": 9, "reference": {"x": 1}}, "rest": {"duration": 1, "initial": [1]}}
    tuning = {
        "controller": "law",
        "free": [{"setting": "R", "from": 0.01, "to": 10, "log": True}],
        "minimize": "maximum.u",
        "evaluations": 60,
    }
    requirements = {"quick": {"metric": "tracking.x.rise_time", "max": 1}}
    found = results_of(
        *integrator_plant(),
        {"law": {"family": "lqr"}},
        scenarios=scenarios,
        requirements=requirements,
        tuning=tuning,
    ).findings
    assert found.requirements["quick"].verdicts["law"].value == pytest.approx(np.log(9), rel=1e-4)
    assert 0.8 < found.tuning.settings["R"] * np.log(9) ** 2 <= 1


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (
            {"X4": 0.1},
            r"scenarios.run.reference: at rest with X4 = 0.1, E would be .* outside its limits \[0, 20\]",
        ),
        ({"Y": 8}, "no rest point with Y = 8"),
        ({"X3": 4, "X4": 4}, "no more signals than it has inputs"),
        ({"E": 4}, "reference.E: unknown state or output"),
        ({"X4": "2 + X3"}, "reference.X4: unknown name"),
        ({"X4": "sqrt(1 - t)"}, "reference.X4: .*no finite value"),
    ],
)
def test_a_reference_that_cannot_be_followed(reference, message):
    with pytest.raises(wb.DesignError, match=message):
        response(*stage(), {"family": "lqr"}, {}, 10, reference=reference)


def test_a_delayed_pi_loop_against_the_method_of_steps():
    plant = wb.plants.transfer_function(num=[1], den=[1, 1])
    law = {"family": "pid", "kp": 1, "ki": 1, "loop": {"delay": 0.5}}
    record = report_of(
        plant, wb.operating_point(plant), law, scenarios={"run": {"duration": 10, "reference": {"y": 1}}}
    )
    run = record.scenarios["run"]
    assert np.interp([1, 1.5, 2], run.time, run.signals["y"]) == pytest.approx(
        [0.5, 0.875, 1.020833], abs=1e-5
    )
    assert [record.constants[name] for name in ("kp", "ki", "kd")] == [1, 1, 0]


def test_a_delay_and_a_rate_limit_together():
    plant = wb.plants.transfer_function(num=[1], den=[1, 3, 3, 1]).with_limits(u=(-2, 2))
    law = {"family": "pid", "loop": {"delay": 0.37, "rate": {"u": 1}}}
    run = response(plant, wb.operating_point(plant), law, {}, 60, reference={"y": "step(t - 1.3)"})
    assert (run.outcome, run.input_rate[0]) == ("converged", pytest.approx(1))
    assert np.abs(run.signals["u"][run.time < 1.66]).max() < 1e-9
