"""One design on many plants, against closed forms and python-control."""

import json

import control
import numpy as np
import pytest
from scipy.io import savemat

import workbench as wb

NO_REGIONS = {"methods": []}
PI = {"family": "pid", "kp": 1, "ki": 1}
BOX = {"num": [0.7, 1.3], "den[0]": [0.8, 1.2], "delay": [0.3, 0.7]}
PHASE = {"phase": {"metric": "margins.phase", "min": 50}}


def lag_design(variants, controller=PI, **tables):
    """k / (tau s + 1) with a dead time, at k = tau = 1."""
    plant = wb.plants.transfer_function([1], [1, 1], delay=0.5)
    point = wb.operating_point(plant)
    return wb.Design(plant, point, {"pi": controller}, variants=variants, regions=NO_REGIONS, **tables)


def typed_design(rate, parameters, rest, controller, variants, limits=None, **tables):
    plant = wb.plants.equations({"x": rate}, inputs=["u"], parameters=parameters).with_limits(**limits or {})
    point = wb.operating_point(plant, states={"x": rest})
    return wb.Design(plant, point, {"law": controller}, variants=variants, regions=NO_REGIONS, **tables)


def test_the_worst_of_eight_corners_fails_the_requirement_by_name():
    requirements = PHASE | {
        "nominal": {"metric": "margins.phase", "min": 50, "variant": "nominal"},
        "gain": {"metric": "margins.gain_upper", "min": 1.5, "variant": "box"},
    }
    findings = wb.run(lag_design({"box": {"corners": BOX}}, requirements=requirements)).findings
    phase, nominal, gain = (record.verdicts["pi"] for record in findings.requirements.values())
    worst = "box(num=1.3, den[0]=0.8, delay=0.7)"
    assert len(findings.controllers["pi"].variants) == 8
    assert (phase.passed, phase.variant, phase.note) == (False, worst, f"on “{worst}”")
    assert phase.value == pytest.approx(35.939, abs=1e-3)
    assert (nominal.passed, nominal.value) == (True, pytest.approx(61.352, abs=1e-3))
    assert (gain.passed, gain.variant, gain.value) == (True, worst, pytest.approx(1.51742, abs=1e-5))


def test_a_delay_of_the_loop_is_a_range_too():
    corners = {"k": [0.7, 1.3], "tau": [0.8, 1.2], "loop": {"delay": [0.3, 0.7]}}
    design = typed_design(
        "(k*u - x)/tau",
        {"k": 1, "tau": 1},
        2,  # so the input rests elsewhere on each variant
        PI | {"measure": "x"},
        {"box": {"corners": corners}},
        loop={"delay": 0.5},
    )
    worst = wb.run(design).findings.controllers["law"].variants["box(k=1.3, tau=0.8, loop.delay=0.7)"]
    assert worst.margins.phase == pytest.approx(35.939, abs=1e-3)
    assert worst.rest == pytest.approx({"x": 2, "u": 2 / 1.3})


@pytest.mark.parametrize("period", [None, 0.1])
def test_poles_are_those_at_the_rest_point_of_the_variant(period):
    law = {"family": "expression", "law": "1 - 2*(x - 1)"}
    variants = {"leaky": {"parameters": {"a": 5}}}
    requirements = {"level": {"metric": "operating.x", "min": 0.9}}
    design = typed_design(
        "u - a*x^2", {"a": 1}, 1, law, variants, loop={"period": period}, requirements=requirements
    )
    findings = wb.run(design).findings
    record = findings.controllers["law"].variants["leaky"]
    assert record.rest["x"] == pytest.approx(0.6)  # 3 - 2 x = 5 x^2, where the plant's own pole is -6
    sampled = period and np.exp(-6 * period) - 2 * (1 - np.exp(-6 * period)) / 6
    assert record.poles[0] == pytest.approx(sampled or -8)
    assert findings.requirements["level"].verdicts["law"].value == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("variant", "status", "words"),
    [
        ({"parameters": {"a": 3}}, "unstable", "a pole at 2"),
        ({"parameters": {"b": 1, "c": 1}}, "no rest point", "no rest point"),
        ({"plant": {"equations": {"x": "u +"}}}, "not built", "equations.x"),
        ({"plant": {"dt": 1}}, "not built", "time step"),
    ],
)
def test_a_variant_that_fails_is_never_skipped(variant, status, words):
    design = typed_design(
        "a*x + b*x^2 + c + u",
        {"a": 0, "b": 0, "c": 0},
        0,
        {"family": "lqr"},
        {"good": {"parameters": {"a": 0.1}}, "bad": variant},
        scenarios={"short": {"initial": [0.01], "duration": 0.1}},
        requirements={
            "any": {"metric": "maximum.x", "max": 10},
            "good": {"metric": "maximum.x", "max": 10, "variant": "good"},
        },
    )
    findings = wb.run(design).findings
    verdict = findings.requirements["any"].verdicts["law"]
    assert findings.controllers["law"].variants["bad"].status == status
    assert (verdict.passed, verdict.variant) == (False, "bad")
    assert words in verdict.note
    assert findings.requirements["good"].verdicts["law"].passed


def test_an_input_that_rests_against_its_limit_leaves_no_margins():
    law = {"family": "expression", "law": "-x"}
    design = typed_design(
        "u - x + d",
        {"d": 0},
        0,
        law,
        {"loaded": {"parameters": {"d": 5}}},
        {"u": [-1, 1]},
        requirements=PHASE,
    )
    findings = wb.run(design).findings
    assert findings.controllers["law"].variants["loaded"].rest == pytest.approx({"x": 4, "u": -1})
    assert not findings.requirements["phase"].verdicts["law"].passed


def test_a_law_does_not_learn_the_rest_point_of_a_reference_from_the_variant():
    scenarios = {"step": {"duration": 20, "reference": {"x": 1}}}
    variants = {"strong": {"parameters": {"k": 2}}}
    design = typed_design("k*u - x", {"k": 1}, 0, {"family": "lqr", "Q": 3}, variants, scenarios=scenarios)
    run = wb.run(design).findings.controllers["law"].variants["strong"].scenarios["step"]
    assert run.final["x"] == pytest.approx(4 / 3)  # u = 1 - (x - 1), and x = 2 u


def test_tuning_over_the_corners_is_confirmed_by_python_control():
    free = [{"setting": "kp", "from": 0.1, "to": 1.5}, {"setting": "ki", "from": 0.1, "to": 1.5}]
    tuning = {"controller": "pi", "free": free, "minimize": "slowest_pole", "evaluations": 20}
    tuned = wb.run(lag_design({"box": {"corners": BOX}}, requirements=PHASE, tuning=tuning)).findings.tuning
    s = control.tf("s")
    frequency = np.geomspace(0.01, 10, 2000)
    phases = []
    for k, tau, delay in np.array(np.meshgrid(*BOX.values())).reshape(3, -1).T:
        gain = (tuned.settings["kp"] + tuned.settings["ki"] / s) * k / (tau * s + 1)
        L = gain(1j * frequency) * np.exp(-1j * frequency * delay)
        phases.append(180 + np.interp(0, -np.log(np.abs(L)), np.degrees(np.unwrap(np.angle(L)))))
    assert tuned.met and not tuned.start["phase"].passed
    assert min(phases) >= 50
    assert tuned.verdicts["phase"].value == pytest.approx(min(phases), abs=0.01)


def test_a_sweep_of_a_parameter_takes_the_worst_variant_of_each_swept_plant():
    sweep = {"axes": [{"parameter": "a", "values": [1, 2]}], "minimize": "slowest_pole"}
    law = {"family": "expression", "law": "-x"}
    variants = {"weak": {"parameters": {"k": 0.5}}, "other": {"plant": {"equations": {"x": "0.7*u - a*x"}}}}
    sweeps = {"all": sweep, "one": sweep | {"variant": "other"}}
    found = wb.run(
        typed_design("k*u - a*x", {"a": 1, "k": 1}, 0, law, variants, sweeps=sweeps)
    ).findings.sweeps
    assert [point.figures["slowest_pole"] for point in found["all"].points] == pytest.approx([-1.5, -2.5])
    assert found["all"].points[0].variants == {"slowest_pole": "weak"}
    assert [point.figures["slowest_pole"] for point in found["one"].points] == pytest.approx([-1.7, -2.7])


def test_every_variant_has_its_own_monte_carlo_study(tmp_path):
    design = typed_design(
        "a*x + k*u",
        {"a": 0.5, "k": 1},
        0,
        {"family": "expression", "law": "-x"},
        {"weak": {"parameters": {"k": 0.6}}},
        uncertainty={"runs": 400, "duration": 1, "parameters": {"a": [0, 0.8]}},
        requirements={"stable": {"metric": "risk.unstable", "max": 0.01}},
    )
    saved = json.loads((wb.run(design).write(tmp_path / "report").parent / "results.json").read_text())
    verdict = saved["requirements"]["stable"]["verdicts"]["law"]
    assert (verdict["variant"], verdict["value"]) == ("weak", pytest.approx(0.25, abs=0.06))
    assert saved["controllers"]["law"]["variants"]["weak"]["uncertainty"]["unstable"]["draws"] == 400
    assert list(wb.load(tmp_path / "report" / "design.toml").variants) == ["weak"]


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        (
            {"a": {"parameters": {"dem": 1}}},
            "variants.a.parameters.dem: unknown parameter 'dem'; did you mean 'den'",
        ),
        ({"a": {"plant": {"nums": 1}}}, "variants.a.plant.nums: unknown key"),
        ({"a": {"corners": {"den[5]": [1, 2]}}}, r"no number at den\[5\]"),
        ({"a": {"corners": {"num": [1, 2, 3]}}}, "two ends of a range"),
        ({"a": {"corners": {"loop.dealy": [1, 2]}}}, "did you mean 'delay'"),
        ({"a": {"loop": {"period": 1}}}, "designed for its period"),
        ({"a": {}}, "changes nothing"),
        ({"nominal": {"parameters": {"num": 2}}}, "the design's own plant"),
        ({"b": {"parameters": {"num": 2}}}, "requirements.phase.variant: unknown variant 'a'"),
    ],
)
def test_a_fault_of_the_table_is_told_once_with_its_key(variants, words):
    with pytest.raises(wb.DesignError, match=words) as error:
        lag_design(variants, requirements={"phase": PHASE["phase"] | {"variant": "a"}})
    assert len(error.value.problems) == 1


def test_the_distillation_column_is_perfect_at_its_inputs_alone_and_fragile_at_both_sides():
    """Skogestad and Postlethwaite, Multivariable Feedback Control, 3.7.2: the inverse-based controller."""
    gain = np.array([[87.8, -86.4], [108.2, -109.6]])
    plant = wb.plants.state_space(-np.eye(2) / 75, gain / 75, np.eye(2))
    point = wb.operating_point(plant)
    inverse = 0.7 * np.linalg.inv(gain)
    system = control.ss(np.zeros((2, 2)), np.eye(2), inverse, 75 * inverse)
    law = wb.controllers.from_system(plant, point, system, measure=["y1", "y2"])
    design = wb.Design(
        plant,
        point,
        {"inverse": law},
        scenarios={"step": {"duration": 60, "reference": {"y1": 1, "y2": 0}}},
        variants={"valves": {"parameters": {"B": gain * [1.2, 0.8] / 75}}},
        requirements={"robust": {"metric": "margins.disk_both", "min": 0.5, "variant": "nominal"}},
        regions=NO_REGIONS,
    )
    findings = wb.run(design).findings
    record = findings.controllers["inverse"]
    peaks = record.variants["valves"].scenarios["step"].maximum
    assert record.scenarios["step"].maximum["y2"] == pytest.approx(0, abs=1e-6)
    assert (peaks["y1"], peaks["y2"]) == pytest.approx((5.7635, 6.4025), abs=1e-3)
    assert record.margins.disk_all == pytest.approx(2)
    sides = control.append(control.ss(-np.eye(2) / 75, gain / 75, -np.eye(2), 0), system)
    swap = np.roll(np.eye(4), 2, axis=0)
    expected = control.disk_margins(swap * sides, np.geomspace(0.2, 2, 80))[0]
    assert record.margins.disk_both == pytest.approx(expected, abs=1e-4)
    assert record.margins.disk_both == pytest.approx(0.12, abs=0.01)
    assert findings.requirements["robust"].verdicts["inverse"].value == record.margins.disk_both


def hollow_design(depth, **tables):
    """Its gain, 1 + depth p^2 (1 - p), is 1 at both ends of the range of p."""
    variants = {"box": {"corners": {"p": [0, 1]}}}
    law = {"family": "expression", "law": "-x"}
    rate = f"(1 + {depth}*p^2*(1 - p))*u"
    return typed_design(rate, {"p": 0}, 0, law, variants, loop={"delay": 0.5}, requirements=PHASE, **tables)


def test_the_search_finds_a_margin_that_no_corner_shows():
    findings = wb.run(hollow_design(6.75)).findings  # L = 2 exp(-s / 2) / s at p = 2/3
    place = findings.controllers["law"].worst_in_ranges["box"]["phase"]
    verdict = findings.requirements["phase"].verdicts["law"]
    assert findings.controllers["law"].unmet_by_variant == {"nominal": [], "box(p=0)": [], "box(p=1)": []}
    assert (place.inside, place.at["p"]) == (True, pytest.approx(2 / 3, abs=0.005))
    assert place.value == pytest.approx(90 - np.degrees(1), abs=0.01)
    assert (verdict.passed, verdict.value, verdict.variant) == (False, place.value, place.name)


def test_an_unstable_place_inside_fails_the_design_and_the_report_names_it(tmp_path):
    results = wb.run(hollow_design(20, scenarios={"off": {"initial": [1], "duration": 10}}))
    page = results.write(tmp_path).read_text("utf-8")
    assert "the loop is unstable" in results.findings.requirements["phase"].verdicts["law"].note
    assert results.findings.recommendation.controller is None
    for words in ("Corners are not a proof", "inside the ranges, at box(p=0.5)", "band spans the variants"):
        assert words in page


def test_a_report_verifies_without_the_files_that_a_variant_was_read_from(tmp_path):
    for name, pole in (("cold", -1.0), ("hot", 0.5)):
        savemat(tmp_path / f"{name}.mat", {"A": [[pole]], "B": [[2.0]], "C": [[1.0]], "D": [[0.0]]})
    (tmp_path / "oven.toml").write_text("""
        plant = { model = "state-space", file = "cold.mat" }
        controllers.law = { family = "lqr" }
        variants.hot = { plant = { file = "hot.mat" } }
        regions = { methods = ["level-set"] }
    """)
    results = wb.run(wb.load(tmp_path / "oven.toml"))
    folder = results.write(tmp_path / "report").parent
    again = wb.run(wb.load(folder / "design.toml")).findings
    assert [check.passed for check in wb.verify(folder)] == [True] * 3
    for findings in (results.findings, again):
        assert findings.controllers["law"].variants["hot"].poles == pytest.approx([1.5 - np.sqrt(5)])


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("observed", [False, True])
def test_a_variant_may_have_states_that_the_model_lacks(level, observed):
    plant = wb.plants.transfer_function([2], [1, 1])
    point = wb.operating_point(plant, outputs={"y": level})
    law = {"family": "lqr", "observer": {"measure": ["y"]}} if observed else PI
    scenarios = {
        "step": {"duration": 8, "reference": {"y": level + 1}},
        "off": {"duration": 8, "initial": [3]},
    }
    variants = {"lag": {"plant": {"den": [0.3, 1.3, 1]}}}
    design = wb.Design(
        plant, point, {"a": law}, variants=variants, scenarios=scenarios, regions=NO_REGIONS, cost={}
    )
    record = wb.run(design).findings.controllers["a"].variants["lag"]
    L = control.tf(design.loop("a").opened()) * control.tf([1], [0.3, 1])
    assert record.rest["y"] == pytest.approx(level)
    assert record.margins.phase == pytest.approx(control.margin(L)[1], rel=1e-6)
    assert record.scenarios["off"].signals["y"][0] == 3
    assert record.scenarios["off"].cost > 0
    if not observed:
        run = record.scenarios["step"]
        expected = control.step_response(control.feedback(L), np.linspace(0, 8, 81))
        assert np.interp(expected.time, run.time, run.signals["y"]) - level == pytest.approx(
            expected.outputs, abs=1e-6
        )


def test_a_law_on_the_states_of_a_transfer_function_does_not_fit_one_of_another_order():
    plant = wb.plants.transfer_function([1], [1, 1, 1])
    variants = {"lag": {"plant": {"den": [0.1, 1.1, 1.1, 1]}}}
    design = wb.Design(
        plant, wb.operating_point(plant), {"a": {"family": "lqr"}}, variants=variants, regions=NO_REGIONS
    )
    assert "measures x2" in wb.run(design).findings.controllers["a"].variants["lag"].reason


@pytest.mark.parametrize("loop", [{}, {"period": 0.1, "delay": 0.25}, {"rate": {"u": 3}}])
def test_variants_that_share_a_program_run_as_a_scenario_with_their_parameters_does(loop):
    values = {"a": 0.5, "b": 2.5}
    step = {"duration": 6, "reference": {"x": 1.5}, "disturbances": [{"input": "u", "add": 0.3, "from": 3}]}
    design = typed_design(
        "u - k*x^2",
        {"k": 1},
        1,
        PI | {"measure": "x"},
        {name: {"parameters": {"k": k}} for name, k in values.items()},
        loop=loop,
        scenarios={"step": step} | {name: step | {"parameters": {"k": k}} for name, k in values.items()},
    )
    record = wb.run(design).findings.controllers["law"]
    for name, k in values.items():
        run = record.variants[name].scenarios["step"]
        assert record.variants[name].rest["u"] == pytest.approx(k)
        assert run.tracking["x"].iae == pytest.approx(record.scenarios[name].tracking["x"].iae, rel=1e-4)
