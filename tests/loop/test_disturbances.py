"""What acts on the plant: its own disturbances, loads, sensors' errors, and the deviation that they cause."""

import math

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import workbench as wb
from workbench.studies.responses import respond
from workbench.support.errors import DesignError

PI = {"family": "pid", "measure": "x", "kp": 1, "ki": 1}
STEP = {"input": "d", "add": 1}


def lag(kind="typed", rest=0):
    """dx/dt = -x + u + d."""
    if kind == "typed":
        return wb.plants.equations({"x": "-x + u + d"}, inputs=["u"], disturbances={"d": rest})
    names = {"states": ["x"], "inputs": ["d", "u"]}
    if kind == "state-space":
        return wb.plants.state_space([[-1]], [[1, 1]], **names, disturbances={"d": rest})
    system = control.nlsys(lambda t, x, u, params: -x + u[0] + u[1], **names, dt=0)
    return wb.plants.from_system(system, disturbances={"d": rest}, trace=kind == "traced")


def designed(plant, law, duration=10, tables=None, **scenario):
    point = wb.operating_point(plant, states={"x": 0})
    scenarios = {"run": {"duration": duration, **scenario}}
    return wb.Design(plant, point, {"law": law}, scenarios=scenarios, regions={"methods": []}, **tables or {})


def run(*arguments, **scenario):
    design = designed(*arguments, **scenario)
    return respond(design.loop("law"), design.scenarios["run"])


@pytest.mark.parametrize("kind", ["typed", "state-space", "traced", "wrapped"])
def test_a_step_of_a_disturbance_gives_t_exp_minus_t(kind):
    plant = lag(kind, rest=0 if kind == "typed" else 2)
    figures = run(plant, PI, disturbances=[STEP]).deviation
    found = [figures["x"].peak, figures["x"].rms, figures["x"].recovery_time, figures["x"].iae]
    assert found == pytest.approx([0.367879, 0.158114, 6.83392, 1 - 11 * math.exp(-10)], rel=2e-5)
    assert figures["u"].recovery_time is None  # it has to stay 1 below its operating value

    assert plant.inputs == ("u",)
    assert plant.system.input_labels == ["u", "d"]
    assert plant.system.dynamics(0, [1], [10, 100]).tolist() == [109]
    assert plant.with_parameters(d=5).disturbances == {"d": 5}
    loop = designed(plant, PI).loop("law")
    assert loop.linearize(inputs=["d"], outputs=["x"])(2j) == pytest.approx(2j / (2j + 1) ** 2)
    pushed = [float(name == "d") for name in loop.system.input_labels]
    assert loop.system.dynamics(0, loop.rest, pushed) == pytest.approx([1, 0])


def test_recovery_counts_from_the_first_event_and_steps_in_discrete_time():
    late = run(lag(), PI, 13, disturbances=[STEP | {"from": 3}]).deviation["x"]
    assert late.recovery_time == pytest.approx(6.83392, rel=1e-4)
    plant = wb.plants.equations({"x": "x/2 + u + d"}, inputs=["u"], disturbances={"d": 0}, dt=2)
    halving = run(plant, {"family": "constant"}, 60, disturbances=[STEP | {"from": 4, "to": 6}]).deviation
    assert (halving["x"].peak, halving["x"].recovery_time) == (1, 14)  # 1/64 is the first below 2%
    assert halving["x"].iae == pytest.approx(4)
    assert halving["u"].recovery_time == 0


@pytest.mark.parametrize("timing", [{}, {"period": 0.1}, {"delay": 0.2}, {"period": 0.1, "delay": 0.25}])
def test_a_load_acts_after_the_limits(timing):
    load = {"input": "u", "add": -3, "at": "plant"}
    response = run(lag().with_limits(u=[-1, 1]), PI | {"loop": timing}, 30, disturbances=[load])
    assert response.final == pytest.approx({"x": -2, "u": 1}, abs=1e-6)
    assert not response.limits_broken
    assert not response.clipped


def test_an_observer_sees_neither_a_load_nor_a_disturbance():
    law = {"family": "lqr", "observer": {"measure": "x"}}
    finals = [
        run(lag(), law, 30, disturbances=[event]).signals
        for event in (STEP, {"input": "u", "add": 1, "at": "plant"}, {"input": "u", "add": 1})
    ]
    errors = [signals["x"][-1] - signals["x_hat"][-1] for signals in finals]
    gain = designed(lag(), law).controllers["law"].observer.L.item()
    assert errors == pytest.approx([1 / (1 + gain), 1 / (1 + gain), 0], abs=1e-7)


@pytest.mark.parametrize(("add", "start", "is_noted"), [(-3, 0, True), (-0.5, 0, False), (-0.5, -1.2, True)])
def test_the_report_says_where_clipping_a_disturbance_changes_a_run(add, start, is_noted):
    event = {"input": "u", "add": add}
    plant = lag().with_limits(u=[-1, 1])
    design = designed(plant, PI, initial=[start], disturbances=[event])
    findings = wb.run(design).findings
    assert any('at = "plant"' in note for note in findings.notes) == is_noted
    loaded = run(plant, PI, initial=[start], disturbances=[event | {"at": "plant"}]).deviation["x"]
    clipped = findings.controllers["law"].scenarios["run"].deviation["x"]
    assert (clipped.iae != pytest.approx(loaded.iae, rel=1e-5)) == is_noted


def test_a_sensor_error_moves_the_true_signal():
    assert run(lag(), PI, 30, disturbances=[{"measured": "x", "add": 0.5}]).final["x"] == pytest.approx(-0.5)
    response = run(lag(), PI, disturbances=[{"measured": "x", "add": "sin(t)"}])
    t = response.time  # x = -n / (s + 1)
    assert response.signals["x"] == pytest.approx((np.cos(t) - np.sin(t) - np.exp(-t)) / 2, abs=1e-6)
    notes = wb.run(designed(lag(), PI, disturbances=[{"measured": "d", "add": 1}])).findings.notes
    assert any("does not depend on the measured d" in note for note in notes)


@pytest.mark.parametrize(
    "law",
    [
        PI | {"feedforward": "-d"},
        {"family": "expression", "law": "u_star - x - (d - d_star)"},
        {"family": "diagram", "blocks": {"seen": "d", "u": "-x - seen"}},
    ],
)
def test_a_law_that_reads_a_disturbance_cancels_it(law):
    wave = {"input": "d", "add": "sin(3*t)"}
    response = run(lag(rest=2), law, disturbances=[STEP, wave])
    assert response.deviation["x"].peak < 1e-9
    assert response.signals["d"] == pytest.approx(3 + np.sin(3 * response.time))
    assert run(lag(rest=2), law, disturbances=[{"measured": "d", "add": 1}]).deviation["x"].peak > 0.3
    code = wb.run(designed(lag(rest=2), law | {"loop": {"period": 0.1}})).findings.controllers["law"].c
    assert code.measured == ["x", "d"]


@pytest.mark.parametrize("timing", [{}, {"period": 0.5}])
def test_a_disturbance_has_its_own_dead_time_and_a_load_that_of_its_input(timing):
    path = {"num": [1], "den": [1, 1]}
    entries = {"y": {"u": path | {"delay": 1}, "d": path | {"delay": 2}}}
    plant = wb.plants.transfer_matrix(entries, inputs=["u"], disturbances={"d": 0})
    loop = wb.Loop(plant, wb.controllers.constant(plant, wb.operating_point(plant), loop=timing))
    events = [STEP, {"input": "u", "add": 2, "at": "plant"}]
    y = loop.simulate({}, 3, disturbances=events, times=[1, 2, 3]).outputs[-1]
    assert y == pytest.approx([0, 2 - 2 / math.e, 3 - 2 / math.e**2 - 1 / math.e], abs=1e-6)
    assert plant.system.input_labels == ["u", "d"]
    assert (
        wb.Loop(plant, wb.controllers.pid(plant, loop.point, kp=0.5, ki=0.2, loop=timing)).margins.phase > 30
    )


@pytest.mark.parametrize("event", [{"input": "d"}, {"input": "u", "at": "plant"}])
@pytest.mark.parametrize("add", [1.5, "sin(t)", {"times": [0, 2, 3], "values": [0, 2, -1]}])
def test_the_best_cost_knows_what_acts_on_the_plant(event, add):
    """Against the Riccati equation with a known input: the cost from 0 is c(0)."""

    def backwards(t, z):
        p, s, _ = z
        d = np.interp(t, *add.values()) if isinstance(add, dict) else math.sin(t) if add != 1.5 else add
        return [-(1 - 2 * p - p * p), (1 + p) * s - p * d, s * s - 2 * s * d]

    least = solve_ivp(backwards, [4, 0], [0, 0, 0], rtol=1e-10, atol=1e-12).y[2, -1]
    design = designed(lag(), PI, 4, {"cost": {}}, disturbances=[event | {"add": add}])
    assert wb.run(design).findings.scenarios["run"].best_cost == pytest.approx(least, rel=1e-4)


def test_deviations_and_disturbances_in_the_studies():
    tables = {
        "requirements": {"dip": {"metric": "deviation.x.peak", "max": 0.36}},
        "sweeps": {"gain": {"axes": [{"setting": "kp", "values": [1, 3]}], "minimize": "deviation.x.rms"}},
        "uncertainty": {"runs": 200, "parameters": {"d": [-1, 1]}},
    }
    found = wb.run(designed(lag(), PI, 10, tables, disturbances=[STEP])).findings
    verdict = found.requirements["dip"].verdicts["law"]
    assert (verdict.passed, verdict.value) == (False, pytest.approx(0.367879, rel=1e-5))
    rms = [point.figures["deviation.x.rms"] for point in found.sweeps["gain"].points]
    assert rms == pytest.approx([math.sqrt(1 / 40), math.sqrt(1 / 80)], rel=3e-3)
    last = found.uncertainty.controllers["law"].last[:, 1]  # u = -(1 + d)
    assert (last.min(), last.max()) == pytest.approx((-2, 0), abs=0.05)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"add": 1}, r"input: this key is required"),
        ({"input": "u", "measured": "x", "add": 1}, "either input or measured"),
        ({"measured": "u", "add": 1}, "unknown measurement 'u'"),
        ({"measured": "x", "add": 1, "at": "plant"}, "at: a sensor's error has only one place"),
        ({"input": "d", "add": 1, "at": "command"}, "no controller sets d"),
        ({"input": "u", "add": 1, "at": "plnt"}, "plant"),
    ],
)
def test_a_disturbance_in_no_place_is_an_error(event, message):
    with pytest.raises(DesignError, match=message):
        designed(lag(), PI, disturbances=[event])


def test_a_disturbance_needs_a_name_of_its_own():
    with pytest.raises(DesignError, match=r"disturbances\.a: 'a' is already a name in parameters"):
        wb.plants.equations({"x": "a"}, parameters={"a": 1}, disturbances={"a": 0})
    with pytest.raises(DesignError, match="lists its disturbances among its inputs"):
        wb.plants.state_space([[-1]], [[1]], disturbances={"d": 0})


@pytest.mark.parametrize("trace", [True, False])
def test_a_disturbance_that_reaches_an_output_at_once(trace):
    names = {"states": ["x"], "inputs": ["d", "u"], "outputs": ["y"]}
    system = control.nlsys(lambda t, x, u, p: u[1] - x, lambda t, x, u, p: x + u[0], **names, dt=0)
    plant = wb.plants.from_system(system, disturbances={"d": 0}, trace=trace)
    response = run(plant, PI | {"measure": "y"}, disturbances=[STEP])
    assert response.signals["y"] == pytest.approx(np.exp(-response.time), abs=1e-7)  # S = s / (s + 1)


def test_a_system_as_the_controller_reads_a_disturbance_by_its_name():
    plant = lag()
    gain = control.ss([], [], [], [[-1, -1]], inputs=["x", "d"], outputs="u")
    law = wb.controllers.from_system(plant, wb.operating_point(plant, states={"x": 0}), gain)
    assert wb.Loop(plant, law).linearize("d", ["x", "u"]).dcgain().ravel() == pytest.approx([0, -1])


def test_the_cruise_example_against_scipy(shipped_results):
    def rate(t, v, throttle, slope):
        force = 12 * 190 * (1 - 0.4 * (12 * v / 420 - 1) ** 2) * throttle - 0.4992 * v**2
        return force / 1600 - 9.8 * (0.01 + math.sin(slope))

    at_rest = rate(0, 20, 0, 0) / (rate(0, 20, 0, 0) - rate(0, 20, 1, 0))
    speeds = [20]
    integral = 0
    for _ in range(60):
        error = 20 - speeds[-1]
        throttle = at_rest + 0.5 * error + integral
        integral += 0.1 * 0.1 * error
        speeds.append(solve_ivp(rate, [0, 0.1], speeds[-1:], args=(throttle, 0.07), rtol=1e-10).y[0, -1])
    feedback, feedforward = shipped_results("cruise").findings.controllers.values()
    assert feedback.scenarios["hill"].deviation["v"].peak == pytest.approx(20 - min(speeds), rel=1e-4)
    assert feedforward.scenarios["hill"].deviation["v"].peak < 0.01
