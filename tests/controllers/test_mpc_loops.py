"""`mpc` with the rest of the workbench: delay, observers, references, quotas, studies and reports."""

import json
import pickle

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, results_of, shipped, typed
from tests.controllers.test_mpc import BOTH, HALF, cart, harvested


def tank():
    plant = wb.plants.equations({"h": "u - sqrt(h)", "w": "h - w"}, inputs=["u"], outputs={"y": "w**2"})
    plant = plant.with_limits(u=(0, 3))
    return plant, wb.operating_point(plant, inputs={"u": 1}, guess=[1, 1])


@BOTH
@pytest.mark.parametrize("delay", [0.2, 1, 1.3])
def test_a_delay_only_postpones_the_response(prediction, delay):
    plant, point = cart(u=(-1, 1), v=(-0.5, 0.5))
    timing, times = {"period": 0.5, "rate": {"u": 0.6}}, np.arange(0.1, 12, 0.5)
    prompt, late = (
        closed("mpc", plant, point, prediction=prediction, loop=timing | {"delay": d}) for d in (0, delay)
    )
    expected = prompt.simulate_many([[4, 0]], 15, times=times).trajectory
    assert late.simulate_many([[4, 0]], 15, times=times + delay).trajectory == pytest.approx(
        expected, abs=1e-5
    )
    assert np.abs(np.diff(expected[0, :, 2], prepend=0)).max() == pytest.approx(0.3)


def test_a_discrete_plant_may_have_a_period_and_a_delay_within_it():
    plant, point = typed({"x": "0.9*x + u"}, limits={"u": (-0.2, 0.2)}, inputs=["u"], dt=1)
    linear, nonlinear = (
        closed("mpc", plant, point, prediction=prediction, loop={"period": 3, "delay": 4}).simulate_many(
            [[3]], 30, times=range(31)
        )
        for prediction in ("linear", "nonlinear")
    )
    prompt = closed("mpc", plant, point, loop={"period": 3}).simulate_many(
        [[3 * 0.9**4]], 26, times=range(27)
    )
    assert linear.trajectory[:, 4:] == pytest.approx(prompt.trajectory)
    assert nonlinear.trajectory == pytest.approx(linear.trajectory, abs=1e-4)


@BOTH
@pytest.mark.parametrize(("measure", "delay"), [(None, 0), ("y", 0.7)])
def test_offset_free_meets_a_reference_under_a_load(prediction, measure, delay):
    def final(**settings):
        law = wb.controllers.mpc(
            *tank(), prediction=prediction, horizon=8, loop=HALF | {"delay": delay}, **settings
        )
        law = wb.controllers.with_observer(law, measure=measure, kind="fixed") if measure else law
        events = {"reference": {"y": 2}, "disturbances": [{"input": "u", "add": -0.2}]}
        return wb.Loop(law.plant, law).simulate_many([[1, 1]], 60, **events).final[0, -1]

    assert final(offset_free="y") == pytest.approx(2, abs=1e-4)
    assert abs(final() - 2) > 0.1


def test_offset_free_changes_nothing_while_the_model_is_right():
    plain, free = (
        closed("mpc", *cart(u=(-1, 1)), loop=HALF | {"delay": 0.2}, **more).simulate_many(
            [[6, 1]], 12, times=range(12), rtol=1e-10
        )
        for more in ({}, {"offset_free": "x"})
    )
    assert free.trajectory == pytest.approx(plain.trajectory, abs=1e-7)


@pytest.mark.parametrize(
    "settings", [{}, {"offset_free": "y"}, {"offset_free": "w", "prediction": "nonlinear"}]
)
def test_the_poles_are_those_of_the_loop_that_runs(settings):
    law = wb.controllers.mpc(*tank(), horizon=5, loop=HALF | {"delay": 0.7}, **settings)
    loop = wb.Loop(law.plant, wb.controllers.with_observer(law, measure=["y", "w"], kind="fixed"))
    rest = loop.rest
    assert loop.system.dynamics(0, rest, [0]) == pytest.approx(rest, abs=1e-12)
    steps = 1e-4 * np.eye(len(rest))
    slopes = [
        (loop.system.dynamics(0, rest + step, [0]) - loop.system.dynamics(0, rest - step, [0])) / 2e-4
        for step in steps
    ]
    found = np.linalg.eigvals(slopes)
    assert np.poly(loop.poles)[:7] == pytest.approx(np.poly(found)[:7], abs=2e-3)


@BOTH
@pytest.mark.parametrize("limits", [{"y": (0, 1)}, {"h": (1, 2), "u": (1, 3)}])
def test_the_loop_rests_at_an_operating_point_that_lies_on_a_limit(prediction, limits):
    plant, point = tank()
    loop = closed(
        "mpc", plant.with_limits(**limits), point, prediction=prediction, offset_free="y", loop=HALF
    )
    assert loop.system.dynamics(0, loop.rest, 0 * np.ones(loop.system.ninputs)) == pytest.approx(
        loop.rest, abs=1e-12
    )
    runs = loop.simulate_many([[0.6, 0.6] if "y" in limits else [1.5, 1.5]], 30)
    assert runs.had("converged").all() and not runs.solves[:, 2:].any()


@pytest.mark.parametrize(
    ("limits", "settings", "note"),
    [
        ({}, {"horizon": 5}, "the horizon has no effect"),
        ({"u": (-1, 1)}, {"prediction": "nonlinear"}, "nonlinear prediction has no effect"),
        ({"u": (-1, 1)}, {"weights": "relative"}, "no effect on x, v, u"),
        ({"u": (-1, 1)}, {"weights": "relative", "maximize": "x"}, "With no Q and no R"),
    ],
)
def test_a_setting_without_effect_has_a_note(limits, settings, note):
    plant = wb.plants.state_space([[0, 1], [0, 0]], [[0], [1]], states=["x", "v"]).with_limits(**limits)
    assert note in " ".join(wb.controllers.mpc(plant, wb.operating_point(plant), loop=HALF, **settings).notes)
    assert "no effect" not in " ".join(wb.controllers.mpc(*cart(u=(-1, 1)), loop=HALF).notes)


@BOTH
def test_a_run_is_the_same_alone_in_a_batch_in_scipy_and_after_pickling(prediction):
    loop = closed("mpc", *cart(u=(-1, 1), v=(-0.5, 0.5)), prediction=prediction, loop=HALF)
    starts, times = np.random.default_rng(0).uniform(-1, 1, (6, 2)) * [5, 1], np.arange(0.25, 6, 0.5)
    together = pickle.loads(pickle.dumps(loop)).simulate_many(starts, 6, times=times).trajectory
    for start, expected in zip(starts, together, strict=True):
        assert loop.simulate_many([start], 6, times=times).trajectory[0] == pytest.approx(expected, abs=1e-6)
    assert pytest.approx(together[0], abs=1e-5) == loop.simulate(starts[0], 6, times=times).outputs.T
    stepped = control.input_output_response(
        loop.system, np.arange(0, 6.1, 0.5), 0, [*starts[0], *loop.rest[2:]]
    )
    assert stepped.outputs[2, :-1] == pytest.approx(together[0, :, 2], abs=1e-3)


def test_a_plant_that_is_a_python_function_has_linear_prediction_only():
    system = control.nlsys(lambda t, x, u, params: u - x**3, states=["x"], inputs=["u"], outputs=["x"])
    plant = wb.plants.from_system(system, trace=False).with_limits(u=(0.9, 1.1))
    point = wb.operating_point(plant, inputs={"u": 1}, guess=[1])
    run = closed("mpc", plant, point, Q=100, loop=HALF).simulate([2], 6)
    assert (run.outputs[1].min(), run.states[0, -1]) == pytest.approx((0.9, 1), abs=1e-5)
    with pytest.raises(wb.Refused, match="needs the plant's equations"):
        wb.controllers.mpc(plant, point, prediction="nonlinear", loop=HALF)


def test_a_failed_solve_falls_back_on_the_regulator_and_is_reported(tmp_path):
    """In the law's model no input stops an escape from x = 3. The true plant has no x^2, and returns."""
    plant, point = typed(
        {"x": "a*x**2 - x + u"}, limits={"u": (-0.5, 0.5)}, inputs=["u"], parameters={"a": 1}
    )
    scenarios = {"far": {"initial": [3], "duration": 10, "changes": [{"parameter": "a", "value": 0}]}}
    controllers = {"plan": {"family": "mpc", "prediction": "nonlinear"}, "lqr": {"family": "lqr"}}
    requirements = {"sound": {"metric": "solves.failed", "max": 0}}
    results = results_of(plant, point, controllers, loop=HALF, scenarios=scenarios, requirements=requirements)
    planned, regulated = (law.scenarios["far"] for law in results.findings.controllers.values())
    assert (planned.outcome, planned.solves.count, regulated.solves) == ("converged", 21, None)
    assert 0 < planned.solves.failed < 4
    assert planned.signals["u"][0] == regulated.signals["u"][0] == -0.5
    assert results.failures == [("plan", "sound")]
    page = results.write(tmp_path).read_text("utf-8")
    assert f"{planned.solves.failed} of the 21 solves of “plan” failed" in page
    saved = json.loads((tmp_path / "results.json").read_text("utf-8"))["controllers"]["plan"]
    solves = saved["scenarios"]["far"]["solves"]
    assert 0 < solves["mean_seconds"] <= solves["slowest_seconds"]
    assert saved["c"] is None and "has no formula" in saved["no_c"]


def test_a_search_that_is_cut_short_is_counted(monkeypatch):
    monkeypatch.setattr("workbench.controllers.predictive.nonlinear_plan.MOST_ITERATIONS", 1)
    runs = closed("mpc", *harvested(), maximize="Y", horizon=6).simulate_many([[1.5]], 2)
    assert runs.solves[0, 2] > 0 == runs.solves[0, 3]


def test_it_is_swept_tuned_sampled_and_run_under_noise():
    weight = {"setting": "R", "from": 1, "to": 1000, "log": True}
    results = results_of(
        *cart(u=(-1, 1), v=(-0.5, 0.5)),
        {"plan": {"family": "mpc", "horizon": 10}, "lqr": {"family": "lqr", "loop": {"period": 0.5}}},
        loop=HALF,
        scenarios={"far": {"initial": [4, 0], "duration": 30}},
        regions={"box": {"x": [-4, 4], "v": [-0.5, 0.5]}, "duration": 40},
        sweeps={"weight": {"controllers": "plan", "axes": [weight | {"points": 2}], "maximize": "minimum.v"}},
        tuning={"controller": "plan", "free": [weight], "minimize": "settling_time", "evaluations": 20},
        uncertainty={"runs": 50, "scenario": "far", "measurement_absolute": {"v": 0.01}},
    )
    planned, regulated = (law.regions for law in results.findings.controllers.values())
    assert (planned["sampled"].samples, planned["sampled"].safe_share) == (512, 1)
    assert regulated["sampled"].safe_share < 0.5
    assert planned["sampled"].solves.count == 512 * 81
    assert {region.guarantee for name, region in planned.items() if name != "sampled"} <= {"none"}
    noisy = results.findings.uncertainty.controllers["plan"]
    assert noisy.solves.count == 50 * 61 and noisy.risk["v"].probability > 0.5  # it rides the limit
    lowest = [point.figures["minimum.v"] for point in results.findings.sweeps["weight"].points]
    assert lowest[0] == pytest.approx(-0.5, abs=1e-5) and lowest[1] > -0.45
    assert results.findings.tuning.met


def test_a_region_whose_runs_are_costly_has_fewer_starts():
    plant, point = typed({"x": "1.05*x + u"}, limits={"u": (-0.05, 0.05), "x": (-1, 1)}, inputs=["u"], dt=1)
    controllers = {"plan": {"family": "mpc", "horizon": 3}}
    findings = results_of(plant, point, controllers, regions={"methods": ["sampled"]}).findings
    region = findings.controllers["plan"].regions["sampled"]
    assert 32 <= region.samples <= 64
    assert region.interval[0] < 1 / 3 < region.interval[1]  # no input brings back a start beyond 1


def test_the_horizon_is_swept_and_tuned_in_whole_numbers():
    findings = results_of(
        *cart(u=(-0.2, 0.2), x=(-0.1, np.inf)),
        {"plan": {"family": "mpc", "horizon": 1}},
        loop=HALF,
        scenarios={"far": {"initial": [4, 0], "duration": 30}},
        sweeps={"h": {"axes": [{"setting": "horizon", "values": [1, 2.5, 20]}], "maximize": "minimum.x"}},
        tuning={
            "controller": "plan",
            "free": [{"setting": "horizon", "from": 1, "to": 20}],
            "maximize": "minimum.x",
            "evaluations": 20,
        },
    ).findings
    short, broken, long = findings.sweeps["h"].points
    assert short.figures["minimum.x"] < -0.5 < -0.1 <= long.figures["minimum.x"]  # it brakes in time
    assert "whole number" in broken.reason
    assert findings.tuning.value >= -0.1 and type(findings.tuning.settings["horizon"]) is int


def test_it_runs_under_a_quota_on_old_advice():
    design = shipped("plaice-mpc")
    settings = dict(design.controllers["economic"].settings, loop={"quota": {"change": 0.2}, "delay": 1})
    loop = closed("mpc", design.plant, design.point, **settings)
    runs = loop.simulate_many([0.8 * design.point.state], 80, times=range(80))
    catch = runs.trajectory[0, :, -1]
    assert loop.stable and runs.had("converged").all()
    assert (np.abs(catch[2:] / catch[1:-1] - 1) <= 0.2 + 1e-6).all()


def test_the_shipped_design_shows_what_its_comments_say(shipped_results):
    *sticks, economic = shipped_results("plaice-mpc").findings.uncertainty.controllers.values()
    assert (economic.solves.count, economic.solves.failed) == (51_000, 0)
    assert economic.risk["S"].interval[1] < 0.05 < sticks[0].risk["S"].interval[0]
    for stick in sticks:
        assert economic.risk["S"].probability <= stick.risk["S"].probability
        assert economic.mean_catch > stick.mean_catch
        assert economic.catch_variation > stick.catch_variation
