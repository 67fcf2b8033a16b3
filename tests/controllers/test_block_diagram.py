"""Controllers that the user draws, against closed forms and step-by-step simulations."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import workbench as wb
from tests.cases import closed, report_of, results_of, shipped, typed
from tests.results.replay import Compiled, needs_gcc

OUTER = {"family": "pid", "measure": "position", "kp": 2}
INNER = {"family": "pid", "measure": "speed", "reference": "demand", "kp": 9}
SMITH = {
    "model": {"family": "linear", "input": "u", "num": [1], "den": [1, 1]},
    "late": {"family": "linear", "input": "model", "delay": 2},
    "predicted": "y + model - late",
    "u": {"family": "pid", "measure": "predicted", "reference": "y_reference", "kp": 2, "ki": 2},
}


def cart(**limits):
    return typed({"position": "speed", "speed": "u - speed"}, inputs=["u"], limits=limits)


def lag(u=0):
    plant = wb.plants.transfer_function([1], [1, 1])
    return plant, wb.operating_point(plant, inputs={"u": u})


def signal(run, name):
    return run.outputs[run.output_labels.index(name)]


def test_a_cascade():
    loop = closed("diagram", *cart(), blocks={"demand": OUTER, "u": INNER})
    run = loop.simulate([0, 0], 1, reference={"position": 1}, times=[0.5, 1])
    assert_allclose(signal(run, "position"), [0.564459, 0.862997], atol=1e-6)
    assert_allclose(signal(run, "demand"), 2 * (1 - signal(run, "position")))
    phases = {name: margins.phase for name, margins in loop.margins.at.items()}
    assert phases == pytest.approx({"demand": 79.949, "u": 83.912}, abs=1e-3)
    theirs = control.input_output_response(loop.system, [0, 0.5], [[0, 0], [1, 1]], loop.rest)
    assert theirs.outputs[0, -1] == pytest.approx(0.564459, abs=1e-3)


@pytest.mark.parametrize("rest", [0, 3])
def test_a_smith_predictor(rest):
    loop, times = closed("diagram", *lag(rest), blocks=SMITH, loop={"delay": 2}), np.linspace(0, 9, 46)
    run = loop.simulate_many([loop.point.state], 9, reference={"y": rest + 1}, times=times)
    expected = rest + 1 - np.exp(-2 * np.maximum(times - 2, 0))
    assert_allclose(run.trajectory[0, :, run.signals.index("y")], expected, atol=2e-3)
    assert loop.stable
    assert loop.poles[0] == pytest.approx(-1, abs=1e-3)


def test_each_block_starts_at_rest():
    plant = wb.plants.equations({"h": "q - sqrt(h)", "q": "5*(2*u - q)"}, inputs=["u"])
    point = wb.operating_point(plant, states={"h": 4}, guess=[4, 2])
    blocks = {
        "level": {"family": "linear", "input": "h", "den": [0.1, 1]},
        "flow": {"family": "pid", "measure": "level", "reference": "h_reference", "kp": 1, "ki": 0.3},
        "trend": {"family": "expression", "law": "z", "states": {"z": "sqrt(h) - z"}},
        "u": {"family": "pid", "measure": "q", "reference": "flow", "kp": 1, "feedforward": "0.1*trend"},
    }
    run = closed("diagram", plant, point, blocks=blocks).simulate(point.state, 5, times=[0, 5])
    for name, rest in {"level": 4, "flow": 2, "trend": 2, "u": 1}.items():
        assert_allclose(signal(run, name), rest, rtol=1e-8)


@pytest.mark.parametrize("inner", [{"ki": 4}, {}, {"ki": 4, "period": 0.02}])
def test_the_outer_integral_stops_when_the_inner_loop_saturates(inner):
    blocks = {"demand": OUTER | {"kp": 1, "ki": 0.2}, "u": INNER | inner}
    loop = closed("diagram", *cart(u=(-1, 1)), blocks=blocks)
    run = loop.simulate_many([[0, 0]], 200, reference={"position": 80}, times=[20, 40, 60])
    position, demand = (run.trajectory[0, :, run.signals.index(name)] for name in ("position", "demand"))
    assert (np.abs(demand - (80 - position)) < 7).all()  # unchecked, the integral would be over 250
    assert run.maximum[0, 0] < 81


def test_a_block_that_rests_on_its_limit_has_the_margins_inside_it():
    plant = wb.plants.transfer_function([2], [10, 11, 1]).with_limits(u=(0, 1))
    block = {"family": "pid", "measure": "y", "kp": 2, "ki": 0.2, "limits": [0, 0.8]}
    loop = closed("diagram", plant, wb.operating_point(plant), blocks={"u": block})
    assert [loop.margins.phase, loop.margins.at["u"].phase] == pytest.approx([69.465] * 2, abs=1e-3)


def stepped_servo(duration):
    """The shipped servo, typed apart from the product: the exact plant, and three PI loops."""
    R, L, k, J, b, step = 1.2, 0.0024, 0.05, 0.00012, 0.00002, 0.0002
    rates = np.array([[0, 1, 0, 0], [0, -b / J, k / J, 0], [0, -k / L, -R / L, 1 / L], [0, 0, 0, 0]])
    advance = expm(rates * step)[:3]
    x, inner, middle, rows = np.zeros(3), 0.0, 0.0, []
    for tick in range(round(duration / step)):
        if tick % 25 == 0:
            speed_demand = np.clip(25 * (20 - x[0]), -200, 200)
        if tick % 5 == 0:
            asked = 0.4 * (speed_demand - x[1]) + middle
            current_demand = np.clip(asked, -8, 8)
        command = 3.6 * (current_demand - x[2]) + inner
        voltage = np.clip(command, -24, 24)
        inner += step * 1800 * (current_demand - x[2]) + np.expm1(-500 * step) * (command - voltage)
        if tick % 5 == 0:
            excess = asked - current_demand + (command - voltage) / 3.6
            middle += 0.001 * 12 * (speed_demand - x[1]) + np.expm1(-30 * 0.001) * excess
        rows.append([*x, voltage, speed_demand, current_demand])
        x = advance @ [*x, voltage]
    return np.array(rows), advance


def test_three_rates():
    expected, _ = stepped_servo(0.3)
    loop = shipped("servo").loop("cascade")
    times = 0.0002 * np.arange(len(expected))
    run = loop.simulate_many([[0, 0, 0]], 0.3, reference={"angle": 20}, times=times, rtol=1e-10)
    assert_allclose(run.trajectory[0], expected, atol=1e-5)
    assert loop.system.dt == pytest.approx(0.005)
    stepped = control.input_output_response(loop.system, times[:100:25], [[0] * 4, [20] * 4], loop.rest)
    assert_allclose(stepped.outputs.T, expected[:100:25], atol=1e-5)


@needs_gcc
def test_the_c_of_three_rates_repeats_the_commands(shipped_results, tmp_path):
    findings = shipped_results("servo").findings
    code = findings.controllers["cascade"].c
    assert (code.measured, code.reference) == (["angle", "speed", "current"], ["angle"])
    assert "_PERIOD 0.0002" in code.header_text
    compiled, (expected, advance), x, sent = (
        Compiled.of(findings, "cascade", tmp_path),
        stepped_servo(0.3),
        [0] * 3,
        [],
    )
    for _ in expected:
        sent += compiled.step(list(x), [20])
        x = advance @ [*x, sent[-1]]
    times = 0.0002 * np.arange(len(expected))
    loop = shipped("servo").loop("cascade")
    run = loop.simulate_many([[0, 0, 0]], 0.3, reference={"angle": 20}, times=times, rtol=1e-13)
    assert_allclose(sent, expected[:, 3], atol=24e-9, rtol=0)
    assert_allclose(sent, run.trajectory[0, :, 3], atol=24e-9, rtol=0)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("slow", "fast", "delay"), [(0.4, 0.2, 0), (0.2, 0.3, 0.4), (0.4, 0.2, 0.5)])
def test_blocks_at_two_periods_with_a_delay_between(dt, slow, fast, delay):
    plant, point = typed({"x": "x + 0.1*u" if dt else "u"}, inputs=["u"], dt=dt)
    blocks = {
        "a": {"family": "expression", "law": "-0.8*x", "period": slow, "delay": delay, "rate": 1},
        "u": {"family": "expression", "law": "a - 0.5*x", "period": fast},
    }
    loop, x, a, rows = closed("diagram", plant, point, blocks=blocks), 1.0, [], []
    for k in range(60):
        last = a[-1] if a else 0.0
        a.append(last + np.clip(-0.8 * x - last, -slow, slow) if k % round(10 * slow) == 0 else last)
        late = a[k - round(10 * delay)] if k >= round(10 * delay) else 0.0
        u = late - 0.5 * x if k % round(10 * fast) == 0 else rows[-1][1]
        rows.append([x, u, late])
        x += 0.1 * u
    found = loop.simulate_many([[1]], 6, times=0.1 * np.arange(60), rtol=1e-10).trajectory[0]
    assert_allclose(found, rows, atol=1e-8)


@needs_gcc
def test_a_dead_zone_works_everywhere(tmp_path):
    blocks = {"far": {"family": "dead-zone", "input": "x", "width": 0.2}, "u": "-2*far"}
    study = {"runs": 200, "measurement_absolute": 0.01}
    tables = {
        "scenarios": {"off": {"initial": [1], "duration": 10}},
        "uncertainty": study,
        "loop": {"period": 0.1},
    }
    design = wb.Design(
        *typed({"x": "u"}, inputs=["u"]), {"law": {"family": "diagram", "blocks": blocks}}, **tables
    )
    findings = results_of(design.plant, design.point, design.controllers, **tables).findings
    assert findings.controllers["law"].scenarios["off"].final["x"] == pytest.approx(0.2, abs=1e-6)
    fans = findings.uncertainty.controllers["law"].fans
    assert 0.17 < fans["x"][:, -1].min() <= fans["x"][:, -1].max() < 0.2
    assert fans["far"][:, 0] == pytest.approx(0.8, abs=0.03)
    assert design.loop("law").system.output(0, [1, 0], [0])[1] == pytest.approx(-1.6)
    compiled = Compiled.of(findings, "law", tmp_path)
    assert [compiled.step([x])[0] for x in (-1, 0.1, 0.7)] == pytest.approx([1.6, 0, -1])


def test_sweeps_and_metrics_reach_a_block():
    law = {"family": "diagram", "blocks": {"demand": OUTER, "u": INNER}}
    axes = [{"setting": "blocks.demand.kp", "values": [2, 4]}]
    results = results_of(
        *cart(),
        {"cascade": law, "plain": {"family": "lqr"}},
        scenarios={"step": {"duration": 5, "reference": {"position": 1}}},
        sweeps={"outer": {"axes": axes, "maximize": "margins.at.demand.phase", "controllers": "cascade"}},
        requirements={"gentle": {"metric": "maximum.demand", "max": 2.001}},
    )
    phases = [point.figures["margins.at.demand.phase"] for point in results.findings.sweeps["outer"].points]
    assert phases == pytest.approx([control.margin(control.tf([9 * k], [1, 10, 0]))[1] for k in (2, 4)])
    assert results.failures == [("plain", "gentle")]  # it has no such block
    saved = results.to_dict()["controllers"]["cascade"]
    assert saved["margins"]["at"]["u"]["phase"] == pytest.approx(83.912, abs=1e-3)
    assert saved["blocks"]["u"]["reads"] == ["speed", "demand"]


@pytest.mark.parametrize("timing", [{}, {"period": 0.1}])
def test_a_pid_is_the_same_as_a_family_as_a_block_and_typed(timing):
    gains = {"kp": 2, "ki": 3, "kd": 0.2, "filter": 0.05, "feedforward": "0.5*y_reference"}
    plant, point = lag(2)
    plant = plant.with_limits(u=(0, 4))
    block = {"u": {"family": "pid", "measure": "y", **gains}}
    events = {"reference": {"y": 3.5}, "times": np.linspace(0, 4, 9)}
    family, drawn = (
        closed(name, plant, point, loop=timing, **settings).simulate(point.state, 4, **events).outputs
        for name, settings in (("pid", gains), ("diagram", {"blocks": block}))
    )
    assert family[1].max() == 4
    assert_allclose(drawn, family, atol=1e-6)
    pi = closed("pid", *lag(2), kp=2, ki=3, loop=timing)
    law = {"law": "2*(y_reference - y) + z", "states": {"z": "3*(y_reference - y)"}}
    typed_pi = closed("expression", *lag(2), loop=timing, **law)
    assert_allclose(*(loop.simulate(point.state, 4, **events).outputs for loop in (typed_pi, pi)), atol=1e-6)


def test_a_continuous_block_is_why_there_is_no_c_and_a_delay_why_no_proof():
    blocks = {"demand": OUTER | {"period": 0.05}, "u": INNER | {"ki": 1}}
    assert "runs continuously" in report_of(*cart(), {"family": "diagram", "blocks": blocks}).no_c
    blocks = {"demand": OUTER | {"delay": 0.1}, "u": INNER}
    found = report_of(*cart(), {"family": "diagram", "blocks": blocks}, regions={"methods": ["level-set"]})
    assert (found.regions["level-set"].guarantee, "delayed" in found.regions["level-set"].reason) == (
        "none",
        True,
    )


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"u": "2*sped"}, r"blocks\.u: unknown name 'sped'; define it"),
        ({"u": INNER}, r"blocks\.u\.reference: unknown name 'demand'"),
        ({"speed": "position", "u": "speed"}, r"blocks\.speed: the plant gives speed already.*another name"),
        ({"a": "position"}, r"blocks: nothing drives the input u; add a block"),
        (
            {"a": "b + speed", "b": "0.5*a", "u": "a"},
            r"blocks\.[ab]: (a -> b -> a|b -> a -> b) is an algebraic loop",
        ),
        ({"u": "0.5*u - speed"}, r"blocks\.u: u -> u is an algebraic loop.*delay"),
        ({"u": {"family": "pdi"}}, r"blocks\.u\.family: .*did you mean 'pid'"),
        ({"u": OUTER | {"kq": 1}}, r"blocks\.u\.kq: unknown key"),
        ({"a": "speed", "u": OUTER | {"measure": "a"}}, r"blocks\.u\.reference: a is no state or output"),
        (
            {"demand": OUTER | {"limits": [1, 2]}, "u": INNER},
            r"blocks\.demand\.limits: .*is 0, which is outside",
        ),
        (
            {"demand": OUTER | {"period": 0.1}, "u": INNER | {"period": 0.0314159}},
            r"blocks\.u\.period: .*multiple",
        ),
        ({"a": "1/speed", "u": "a"}, r"blocks\.a: this has no finite value at the operating point"),
    ],
)
def test_a_faulty_diagram_names_the_place_and_the_remedy(blocks, message):
    with pytest.raises(wb.DesignError, match=r"controllers\.law\." + message):
        wb.Design(*cart(), {"law": {"family": "diagram", "blocks": blocks}})
