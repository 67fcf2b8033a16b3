"""Gains that follow a signal."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import closed, report_of, results_of
from tests.results.replay import Compiled, needs_gcc

GAINS = {
    "kp": {"on": "h", "at": [1, 4], "values": [0.5, 3]},
    "ki": {"on": "h", "at": [1, 4], "values": [0.1, 1]},
}
SCHEDULE = {"on": "h", "at": [1, 2, 4]}
FILL = {"fill": {"duration": 30, "reference": {"h": 4}}}


def tank(level=1):
    plant = wb.plants.equations({"h": "u - sqrt(h)"}, inputs=["u"])
    return plant, wb.operating_point(plant, states={"h": level})


@pytest.mark.parametrize(
    "law",
    [
        {"family": "pid", **GAINS},
        {"family": "diagram", "blocks": {"u": {"family": "pid", "measure": "h", **GAINS}}},
    ],
)
def test_the_listed_gains_of_a_pid(law):
    found = report_of(*tank(), law, scenarios=FILL)
    run = found.scenarios["fill"]
    assert np.interp(1, run.time, run.signals["h"]) == pytest.approx(3.199890, rel=1e-4)
    assert run.tracking["h"].iae == pytest.approx(2.293141, rel=1e-4)
    assert [point.value for point in found.schedule] == [1, 2.5, 4]
    for point, kp, ki in zip(found.schedule, (0.5, 1.75, 3), (0.1, 0.55, 1), strict=True):
        assert_allclose(np.poly(point.poles), [1, kp + 0.5 / np.sqrt(point.value), ki])


def test_lqr_is_designed_at_each_rest_point():
    gains = [control.lqr(-0.5 / np.sqrt(h), 1, 1, 1)[0].item() for h in SCHEDULE["at"]]
    loop = closed("lqr", *tank(), schedule=SCHEDULE)
    for point in loop.schedule:
        pole = -0.5 / np.sqrt(point.value) - np.interp(point.value, SCHEDULE["at"], gains)
        assert point.poles == pytest.approx([pole])
    assert loop.simulate([1], 40, reference={"h": 3}).states[0, -1] == pytest.approx(3, rel=1e-5)
    assert loop.simulate([3.5], 40).states[0, -1] == pytest.approx(1)  # and it does not stay where it is


@pytest.mark.parametrize(
    ("family", "settings"),
    [
        ("lqi", {"integrate": "h"}),
        ("pid", {}),
        ("pid", {"loop": {"period": 0.2}}),
        ("hinf", {"Ws": {"num": [0.5, 1], "den": [1, 0.001]}, "Wu": 1}),
    ],
)
def test_a_law_with_states_has_the_poles_of_each_design(family, settings):
    loop = closed(family, *tank(1.5), schedule=SCHEDULE, **settings)
    assert_allclose(loop.simulate([1.5], 5).outputs[1], np.sqrt(1.5), rtol=1e-8)
    for point in loop.schedule[::2]:
        assert point.stable
        for pole in closed(family, *tank(point.value), **settings).poles:
            assert np.abs(point.poles - pole).min() < 1e-5 * abs(pole)
    assert loop.simulate([1.5], 150, reference={"h": 3.5}).states[0, -1] == pytest.approx(3.5, rel=2e-3)


@needs_gcc
def test_it_is_saved_judged_and_exported(tmp_path):
    plant, point = tank()
    law = wb.controllers.pid(plant, point, kp=GAINS["kp"] | {"values": [0.5, 30]}, loop={"period": 0.1})
    laws = {"hot": law, "lqr": wb.controllers.lqr(plant, point, schedule=SCHEDULE)}
    results = results_of(plant, point, laws, requirements={"all": {"metric": "schedule.phase", "min": 30}})
    assert results.failures == [("hot", "all")]
    assert "not stable at rest at h = 4" in results.findings.controllers["hot"].notes[-1]
    assert Compiled.of(results.findings, "hot", tmp_path).step([2.5], [3]) == pytest.approx([1 + 15.25 * 0.5])
    page = results.write(tmp_path / "report")
    assert "Along the schedule" in page.read_text("utf-8")
    assert wb.load(page.parent / "design.toml").loop("lqr").schedule[-1].value == 4


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"family": "pid", "kp": GAINS["kp"] | {"at": [4, 1]}}, "kp.at: give values that rise"),
        ({"family": "pid", "kp": GAINS["kp"] | {"values": [1]}}, "kp.values: give 2 gains"),
        ({"family": "pid", "kp": GAINS["kp"] | {"on": "z"}}, "kp.on: unknown name 'z'"),
        ({"family": "lqr", "schedule": {"on": "u", "at": [1, 2]}}, "schedule.on: unknown state or output"),
        ({"family": "lqr", "schedule": {"on": "h", "at": [-1, 2]}}, "schedule.at: no rest point with h = -1"),
        ({"family": "constant", "schedule": SCHEDULE}, "schedule: constant takes no schedule.*lqr"),
    ],
)
def test_a_faulty_schedule(law, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.Design(*tank(), {"law": law})
