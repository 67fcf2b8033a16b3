"""Loops and laws as python-control's own objects."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import closed, typed

S = 1j * np.array([0.1, 1, 7])
s = control.tf("s")


def cart():
    return typed({"position": "speed", "speed": "u - speed"}, inputs=["u"], limits={"u": (-5, 5)})


@pytest.mark.parametrize("seed", range(4))
def test_a_random_diagram_agrees_with_interconnect(seed):
    random = np.random.default_rng(seed)
    a, b, c, d, kp, ki = random.uniform(0.5, 2, 6)
    blocks = {
        "demand": {"family": "pid", "measure": "position", "kp": kp / 4, "ki": ki / 40},
        "smooth": {"family": "linear", "input": "speed", "den": [d / 20, 1]},
        "ahead": {"family": "linear", "input": "position_reference", "num": [c, 0], "den": [1, b]},
        "u": {"family": "linear", "input": "demand - smooth + ahead", "num": [4 * a, 4], "den": [b / 2, 1]},
    }
    theirs = control.interconnect(
        [
            control.ss(
                [[0, 1], [0, -1]], [[0], [1]], np.eye(2), 0, inputs="u", outputs=["position", "speed"]
            ),
            control.summing_junction(["r", "-position"], "e"),
            control.tf(kp / 4 + ki / 40 / s, inputs="e", outputs="demand"),
            control.tf(1, [d / 20, 1], inputs="speed", outputs="smooth"),
            control.tf([c, 0], [1, b], inputs="r", outputs="ahead"),
            control.summing_junction(["demand", "-smooth", "ahead"], "sum"),
            control.tf([4 * a, 4], [b / 2, 1], inputs="sum", outputs="u"),
        ],
        inputs="r",
        outputs=["position", "u", "demand"],
    )
    loop = closed("diagram", *typed({"position": "speed", "speed": "u - speed"}, inputs=["u"]), blocks=blocks)
    assert_allclose(np.poly(loop.poles), np.poly(theirs.poles()), rtol=1e-8)
    assert_allclose(loop.linearize("position_reference", theirs.output_labels)(S), theirs(S), rtol=1e-8)
    times = np.linspace(0, 8, 41)
    run = loop.simulate([0, 0], 8, reference={"position": 1}, times=times)
    rows = [run.output_labels.index(name) for name in theirs.output_labels]
    assert_allclose(run.outputs[rows], control.step_response(theirs, times).outputs[:, 0], atol=1e-5)
    inner = control.feedback((4 * a * s + 4) / (b / 2 * s + 1) / (s + 1), 1 / (d / 20 * s + 1))
    outer = (kp / 4 + ki / 40 / s) * inner / s
    assert_allclose(loop.opened("demand")(S), outer(S), rtol=1e-8)
    assert_allclose(loop.opened("position")(S), outer(S), rtol=1e-8)
    assert loop.margins.at["demand"].phase == pytest.approx(control.margin(outer)[1], rel=1e-4)


@pytest.mark.parametrize("timing", [{}, {"period": 0.1, "delay": 0.15}, {"delay": 0.1}])
@pytest.mark.parametrize("law", [{"family": "lqr"}, {"family": "lqi", "integrate": "position"}])
def test_state_feedback_between_its_reference_and_a_load(law, timing):
    loop = wb.Design(*cart(), {"law": law}, loop=timing).loop("law")
    system = loop.linearize(["position_reference", "u"], ["position", "u"])
    assert (system.dt, system.input_labels) == (timing.get("period", 0), ["position_reference", "u"])
    offset = 0 if "integrate" in law else 1 / loop.controller.K[0, 0]
    assert_allclose(system.dcgain(), [[1, offset], [0, 0]], atol=1e-7)
    phase = control.stability_margins(loop.opened(), method="best" if "period" not in timing else "frd")[1]
    assert phase == pytest.approx(loop.margins.phase, rel=2e-3)


def test_an_unknown_signal_is_named():
    with pytest.raises(wb.DesignError, match="outputs: unknown signal 'sped'"):
        closed("lqr", *cart()).linearize("u", "sped")


def test_a_law_joins_its_plant_by_name():
    plant, point = cart()
    law = wb.controllers.pid(plant, point, measure="position", kp=2)
    loop = control.interconnect([plant.system, law.system], inputs=[], outputs=["position", "u"])
    assert loop.output(0, [1, 0], []) == pytest.approx([1, -2])
    assert loop.dynamics(0, [1, 0], [], {"position_reference": 4}) == pytest.approx([0, 6])
    as_released = control.interconnect(
        [plant.system, law.system, control.summing_junction(["u_command", "load"], "total", name="sum")],
        connections=[
            ["plant.u", "sum.total"],
            ["sum.u_command", "controller.u_command"],
            *([f"controller.{name}", f"plant.{name}"] for name in plant.states),
        ],
        inplist=["sum.load"],
        outlist=["controller.u_command"],
    )
    assert as_released.dynamics(0, [1, 0], [0.5]) == pytest.approx([0, -1.5])
    assert "u_command" in law.system.output_labels
