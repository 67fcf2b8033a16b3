import math
import tomllib

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import integrator_plant, results_of, shipped


def tuned(settling, push):
    requirements = {
        "quick": {"metric": "settling_time", "max": settling},
        "gentle": {"metric": "minimum.u", "min": -push},
        "robust": {"metric": "margins.phase", "min": 45},
    }
    free = [{"setting": "R", "from": 0.01, "to": 100, "log": True}]
    return results_of(
        *integrator_plant(),
        {"law": {"family": "lqr"}},
        scenarios={"run": {"initial": [1], "duration": 10}},
        requirements=requirements,
        tuning={"controller": "law", "free": free, "minimize": "settling_time", "evaluations": 80},
    ).findings.tuning


def test_it_finds_the_constrained_optimum_and_the_same_one_each_time():
    tuning = tuned(settling=3, push=2)
    R = tomllib.loads(tuning.toml)["controllers"]["law"]["R"]
    assert tuning.met
    assert not tuning.start["quick"].passed
    assert 0.25 <= R < 0.27
    assert tuning.value == pytest.approx(math.log(50) * math.sqrt(R), rel=1e-4)
    assert tuned(settling=3, push=2).toml == tuning.toml


def test_it_names_the_requirements_that_conflict_and_says_how_near_it_came():
    tuning = tuned(settling=1.5, push=2)
    assert not tuning.met
    assert sorted(tuning.conflicts) == ["gentle", "quick"]
    assert -0.7 < min(verdict.slack for verdict in tuning.verdicts.values()) < 0


def test_the_example_meets_its_requirements_in_python_control_alone(shipped_results):
    design, results = shipped("stage-tuning"), shipped_results("stage-tuning")
    assert not results.failures
    assert not results.findings.requirements["quick"].verdicts["guessed"].passed
    assert np.array_equal(
        design.controllers["guessed"].K, shipped("stage-structured").controllers["regulator"].K
    )
    assert results.findings.tuning.met
    found = wb.controllers.lqr(design.plant, design.point, **results.findings.tuning.settings)
    time, rest = np.linspace(0, 12, 601), design.point.state
    for loop in (wb.Loop(design.plant, found), design.loop("tuned")):
        for scenario in design.scenarios.values():
            options = {"rtol": 1e-7, "atol": 1e-9}
            run = control.input_output_response(
                loop.system, time, 0, scenario.start(loop), solve_ivp_kwargs=options
            )
            assert np.abs(run.states.T / rest - 1)[time >= 7.5].max() <= 0.02
            assert np.abs(np.diff(run.outputs[5]) / np.diff(time)).max() <= 8
            assert run.states[4].min() >= 0.5
