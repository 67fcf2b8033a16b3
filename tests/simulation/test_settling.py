"""Settling counts from the disturbance, whatever its size and units; a moving reference can be followed."""

import numpy as np
import pytest
from scipy import optimize

import workbench as wb
from workbench.studies.responses import respond, respond_quickly
from workbench.studies.scenario import Scenario

PI = {"family": "pid", "kp": 1, "ki": 1}
TIGHT = {"family": "pid", "kp": 10, "ki": 10}
RECOVERY = 6.83392  # t exp(-t) falls to 2% of its peak


def loop_of(law, plant=None, timing=None, **point):
    plant = plant or wb.plants.transfer_function([1], [1, 1])
    return wb.Design(plant, wb.operating_point(plant, **point), {"law": law}, loop=timing or {}).loop("law")


def run(loop, **scenario):
    """The single run, which the batch and the quick run of a sweep must agree with."""
    single = respond(loop, Scenario(**scenario))
    quick = respond_quickly(loop, Scenario(**scenario))
    batch = loop.simulate_many([scenario.pop("initial", loop.point.state)], **scenario)
    assert single.outcome == quick.outcome == batch.outcome[0]
    if single.outcome == "converged":
        assert [quick.settling_time, *batch.settling_time] == pytest.approx([single.settling_time] * 2, 1e-2)
    return single


def load(size, start=0, **more):
    return {"input": "u", "add": size, "from": start, **more}


@pytest.mark.parametrize("level", [0, 300])
@pytest.mark.parametrize(("size", "start"), [(1, 0), (1, 3), (0.01, 0), (-1e4, 7), (1e-6, 2)])
def test_settling_counts_from_a_load_of_any_size(size, start, level):
    loop = loop_of(PI, outputs={"y": level})
    size *= level or 1
    found = run(loop, duration=20 + start, disturbances=[load(size, start)])
    assert found.settling_time == pytest.approx(RECOVERY, rel=5e-4)


def test_a_run_that_ends_near_its_operating_value_is_prolonged_to_find_its_settling_time():
    found = run(loop_of(PI, outputs={"y": 300}), duration=4, disturbances=[load(1)])
    assert (found.time[-1], found.settling_time) == pytest.approx((4, RECOVERY), rel=1e-4)
    assert run(loop_of(PI), duration=4, disturbances=[load(1e-3)]).outcome == "undecided"


def test_each_state_settles_in_its_own_units():
    def settling(unit):
        plant = wb.plants.state_space([[0, unit], [-1 / unit, -1]], [0, 1], [1 / unit, 0])
        return run(loop_of(PI | {"ki": 0.5}, plant), duration=90, disturbances=[load(1, 1)]).settling_time

    assert [settling(1e-8), settling(1e4)] == pytest.approx([settling(1)] * 2, rel=1e-3)


@pytest.mark.parametrize("start", [1, 0.05, 1e-9])
def test_a_small_start_takes_as_long_as_a_large_one(start):
    found = run(loop_of({"family": "constant"}), duration=10, initial=[start])
    assert found.settling_time == pytest.approx(np.log(50), rel=1e-4)


@pytest.mark.parametrize("signal", ["x1", "y"])
def test_a_given_scale_sets_the_band(signal):
    loop = loop_of(PI, scale={signal: 1})
    expected = optimize.brentq(lambda t: t * np.exp(-t) - 0.02, 1, 20)
    assert run(loop, duration=23, disturbances=[load(1, 3)]).settling_time == pytest.approx(expected, 1e-4)
    assert run(loop, duration=23, disturbances=[load(0.01, 3)]).settling_time == 0


@pytest.mark.parametrize("size", [1, 1e-3])
def test_an_offset_is_no_convergence_however_small(size):
    assert (
        run(loop_of({"family": "pid", "kp": 1}), duration=20, disturbances=[load(size)]).outcome == "stalled"
    )


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ({"disturbances": [load(1, 3), load(-1, 30)]}, RECOVERY),
        ({"disturbances": [load(1, 3, to=30)]}, RECOVERY),
        ({"disturbances": [load("1e-3*step(t - 9)")]}, RECOVERY),
        ({"disturbances": [load(1, 9)], "changes": [{"parameter": "num", "factor": 1}]}, RECOVERY),
        ({"disturbances": [load(1e-3, 9)], "reference": {"y": 0}}, RECOVERY),
        ({"reference": {"y": "1e-3*step(t - 9)"}}, np.log(50)),
        ({"reference": {"y": "step(t - 9) - step(t - 30)"}}, np.log(50)),
    ],
)
def test_no_wait_for_an_event_is_counted(scenario, expected):
    assert run(loop_of(PI), duration=60, **scenario).settling_time == pytest.approx(expected, rel=1e-4)


def test_a_pulse_counts_from_its_beginning():
    time = np.linspace(0, 20, 200_001)
    late = np.maximum(time - 0.5, 0)
    y = np.abs(time * np.exp(-time) - late * np.exp(-late))
    found = run(loop_of(PI), duration=24, disturbances=[load(1, 4, to=4.5)])
    assert found.settling_time == pytest.approx(time[y > 0.02 * y.max()][-1], rel=1e-4)


def test_a_change_of_a_parameter_is_a_disturbance():
    plant = wb.plants.equations({"x": "-x + u + d"}, inputs=["u"], parameters={"d": 0})
    loop = loop_of(PI | {"measure": "x"}, plant, states={"x": 5})
    found = run(loop, duration=30, changes=[{"parameter": "d", "value": 0.01, "from": 10}])
    assert found.settling_time == pytest.approx(RECOVERY, rel=1e-4)
    many = loop.simulate_many([[5]] * 3, 20, parameters={"d": [1e-6, 0, 50]})
    assert many.settling_time == pytest.approx([RECOVERY, 0, RECOVERY], rel=5e-3)


@pytest.mark.parametrize("dt", [0, 0.25])
def test_a_loop_in_steps_settles_alike_after_any_load(dt):
    plant = wb.plants.transfer_function([0.25], [1, -0.75], dt=dt) if dt else None
    loop = loop_of(PI, plant, None if dt else {"period": 0.25})
    runs = [run(loop, duration=30, disturbances=[load(*one)]) for one in [(1, 0), (1e-3, 3), (70, 5)]]
    assert [one.settling_time for one in runs] == pytest.approx([runs[0].settling_time] * 3, rel=1e-4)
    assert 5 < runs[0].settling_time < 9


@pytest.mark.parametrize("duration", [15, 22.2, 62.83, 66.07])
def test_a_sine_is_followed_whatever_the_duration(duration):
    found = run(loop_of(TIGHT), duration=duration, reference={"y": "sin(0.5*t)"})
    assert found.outcome == "following"
    assert found.tracking["y"].steady_error == pytest.approx(abs(0.5j / (0.5j + 10)), rel=1e-3)


@pytest.mark.parametrize(
    ("law", "scenario", "outcome", "error"),
    [
        (TIGHT, {"reference": {"y": "1e-6*sin(0.5*t)"}}, "following", 0.04994e-6),
        (TIGHT, {"reference": {"y": "t"}}, "following", 0.1),
        (PI, {"reference": {"y": "sin(3*t)"}}, "forced", abs(3j / (3j + 1))),
        (PI, {"reference": {"y": "50 + 0.1*sin(3*t)"}}, "forced", 0.1 * abs(3j / (3j + 1))),
        (PI, {"reference": {"y": 1}, "disturbances": [load("sin(t)")]}, "forced", 0.5),
        (PI, {"reference": {"y": 1}, "disturbances": [load("0.01*sin(t)")]}, "converged", 0.005),
        (PI, {"disturbances": [load("1e-3*sin(t)")]}, "forced", None),
        ({"family": "pid", "kp": 9}, {"reference": {"y": "t"}}, "undecided", 6.09),
        ({"family": "pid", "kp": 9}, {"reference": {"y": "min(t, 1)"}}, "stalled", 0.1),
    ],
)
def test_the_outcome_under_what_keeps_moving(law, scenario, outcome, error):
    found = run(loop_of(law), duration=60, **scenario)
    assert found.outcome == outcome
    if error:
        assert found.tracking["y"].steady_error == pytest.approx(error, rel=1e-3)


def test_friction_that_is_never_met_does_not_hide_following_but_a_relay_does_not_follow():
    plant = wb.plants.equations({"y": "u - y - 0.1*sign(y)"}, inputs=["u"])
    sine = {"duration": 40, "reference": {"y": "5 + sin(0.5*t)"}}
    assert run(loop_of(TIGHT | {"kp": 4, "ki": 4}, plant, states={"y": 5}), **sine).outcome == "following"
    relay = {"family": "expression", "law": "u_star + 2*sign(y_reference - y)"}
    assert run(loop_of(relay, plant, {"period": 0.05}, states={"y": 5}), **sine).outcome != "following"


def test_a_sampled_loop_follows_a_sine():
    loop = loop_of(TIGHT, timing={"period": 0.05})
    assert run(loop, duration=40, reference={"y": "sin(0.5*t)"}).outcome == "following"


@pytest.mark.parametrize("damping", ["1 - 0.5*v^2", "-0.01 + 0.1*v^2 - 0.01*v^4"])
def test_a_small_limit_cycle_is_not_following(damping):
    """z follows well, and x rings about it. The second has a stable rest point inside its cycle."""
    equations = {"z": "u", "x": "10*(z - x) + 0.3*v", "v": f"5*w + 5*({damping})*v", "w": "-5*v"}
    plant = wb.plants.equations(equations, inputs=["u"])
    law = {"family": "pid", "measure": "x", "kp": 4}
    loop = loop_of(law, plant, states={"x": 0, "v": 0, "w": 0})
    found = run(loop, duration=100, initial=[0, 0, 4, 0], reference={"x": "sin(0.1*t)"})
    assert found.outcome in ("oscillating", "undecided")
    assert 0.05 < found.tracking["x"].steady_error < 0.25
