import math
import re

import pytest

import workbench as wb
from tests.cases import integrator_plant, results_of, shipped, stage, typed
from workbench.metrics.metric import DECLARATIONS, Metric
from workbench.report.scorecard import Scorecard
from workbench.report.sections.cost import cost_cell

LAWS = {
    "fast": {"family": "lqr", "R": 0.25},
    "idle": {"family": "constant"},
    "none": {"family": "finite-time"},
}
SCENARIOS = {"near": {"initial": [1], "duration": 10}, "far": {"initial": [3], "duration": 10}}
REQUIREMENTS = {
    "quick": {"metric": "settling_time", "max": 2.2},
    "quick-near": {"metric": "settling_time", "max": 2.2, "scenario": "near"},
    "range": {"metric": "minimum.u", "min": -7, "max": -0.5},
    "rate": {"metric": "input_rate.u", "max": 13},
    "phase": {"metric": "margins.phase", "min": 60},
    "pole": {"metric": "slowest_pole", "max": -1},
    "region": {"metric": "regions.sampled.box_share", "min": 0.9},
}


@pytest.fixture(scope="module")
def results():
    tables = {"scenarios": SCENARIOS, "requirements": REQUIREMENTS, "regions": {"samples": 64}}
    return results_of(*integrator_plant(), LAWS | {"shown": LAWS["idle"] | {"check": False}}, **tables)


@pytest.mark.parametrize(
    ("name", "value", "slack"),
    [
        ("quick", math.log(150) / 2, 2.2 - math.log(150) / 2),
        ("quick-near", math.log(50) / 2, 2.2 - math.log(50) / 2),
        ("range", -6, 1),
        ("rate", 12, 1),
        ("phase", 90, 30),
        ("pole", -2, 1),
        ("region", 1, 0.1),
    ],
)
def test_the_worst_value_and_its_slack(results, name, value, slack):
    verdict = results.findings.requirements[name].verdicts["fast"]
    assert (verdict.value, verdict.slack) == pytest.approx((value, slack), rel=1e-3)
    assert verdict.passed == (slack > 0)


def test_a_figure_that_does_not_exist_fails_and_so_does_a_refused_law(results):
    assert results.findings.requirements["quick"].verdicts["idle"].value is None
    assert {("fast", "quick"), ("idle", "quick"), ("idle", "phase")} <= set(results.failures)
    assert [key for name, key in results.failures if name == "none"] == list(REQUIREMENTS)
    assert "shown" not in dict(results.failures)


SWEPT = {"setting": "R", "from": 1, "to": 2}
TUNED = {"controller": "law", "free": [SWEPT], "minimize": "settling_time"}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"requirements": {"a": {"metric": "setling_time", "max": 1}}}, "did you mean 'settling_time'"),
        ({"requirements": {"a": {"metric": "settling_time", "min": 2, "max": 1}}}, "range is empty"),
        ({"requirements": {"a": {"metric": "settling_time"}}}, "give min, max or both"),
        ({"requirements": {"a": {"metric": "mean_catch", "min": 1}}}, r"add an \[uncertainty\]"),
        ({"requirements": {"a": {"metric": "total_catch", "min": 1, "scenario": "b"}}}, "unknown scenario"),
        ({"sweeps": {"a": {"axes": [SWEPT | {"setting": "gain"}]}}}, "unknown setting of lqr 'gain'"),
        ({"sweeps": {"a": {"axes": [SWEPT | {"to": 1}]}}}, "range is empty"),
        ({"sweeps": {"a": {"axes": [{"parameter": "agin", "values": [1]}]}}}, "did you mean 'aging'"),
        (
            {"sweeps": {"a": {"axes": [SWEPT | {"points": 200}, SWEPT | {"setting": "Q", "points": 200}]}}},
            "limit",
        ),
        ({"tuning": TUNED | {"controller": "low"}}, "did you mean 'law'"),
        ({"tuning": TUNED | {"evaluations": 10**9}}, "at most"),
        ({"uncertainty": {"duration": 10, "runs": 10**6, "interval": 0.01}}, "use fewer runs"),
        ({"uncertainty": {"duration": 10, "parameters": {"agin": 0.1}}}, "did you mean 'aging'"),
    ],
)
def test_a_faulty_study_is_refused_before_any_work(tables, words):
    with pytest.raises(wb.DesignError, match=words):
        wb.Design(*stage(), {"law": {"family": "lqr"}}, scenarios={"run": {"duration": 1}}, **tables)


def test_the_level_of_safe_can_be_required_where_boxes_prove_more():
    design, laws = shipped("albacore"), {"a": {"family": "constant"}}
    wanted = {"level": {"metric": "regions.safe.level", "min": 0}}
    default, listed = (
        results_of(design.plant, design.point, laws, regions=regions, requirements=wanted).findings
        for regions in ({"slices": []}, {"methods": ["level-set", "safe"], "slices": []})
    )
    assert default.controllers["a"].regions["safe"].level is None
    level = listed.controllers["a"].regions["safe"].level
    assert default.requirements["level"].verdicts["a"].value == level > 0


@pytest.mark.parametrize("start", [0, 1e-3, 1])
def test_a_run_too_short_to_show_an_instability_meets_no_requirement(start):
    plant, point = typed({"x": "0.01*x + u"}, inputs=["u"])
    tables = {
        "scenarios": {"brief": {"initial": [start], "duration": 10}},
        "requirements": {"low": {"metric": "maximum.x", "max": 2}},
    }
    results = results_of(plant, point, {"idle": LAWS["idle"], "fast": LAWS["fast"]}, **tables)
    assert results.failures == [("idle", "low")]
    assert "unstable" in results.findings.requirements["low"].verdicts["idle"].note


@pytest.mark.parametrize(("end", "failures"), [(math.inf, ["low", "robust"]), (5, [])])
def test_nor_does_one_on_a_plant_that_the_scenario_has_made_unstable(end, failures):
    plant, point = typed({"x": "a*x + u"}, inputs=["u"], parameters={"a": 0, "b": 1}, outputs={"y": "b*x"})
    changes = [{"parameter": "a", "value": 2.01, "to": end}]
    tables = {
        "scenarios": {"worn": {"initial": [1], "duration": 10, "changes": changes}},
        "uncertainty": {"runs": 4, "parameters": {"b": 0.1}},
        "requirements": {
            "low": {"metric": "maximum.x", "max": 2},
            "robust": {"metric": "risk.unstable", "max": 0},
        },
    }
    results = results_of(plant, point, {"fast": LAWS["fast"]}, **tables)
    assert [key for _, key in results.failures] == failures


def test_an_unstable_real_part_does_not_pass_for_a_stable_modulus():
    laws = {"idle": LAWS["idle"], "sampled": {"family": "lqr", "loop": {"period": 1}}}
    wanted = {"decay": {"metric": "slowest_pole", "max": 0.9}}
    results = results_of(*typed({"x": "0.5*x + u"}, inputs=["u"]), laws, requirements=wanted)
    assert results.failures == [("idle", "decay")]


@pytest.mark.parametrize("metric", ["minimum.y", "limits_broken", "risk.y"])
def test_an_output_that_is_undefined_for_a_while_meets_no_requirement(metric):
    plant, point = typed({"x": "u"}, limits={"y": [-5, 5]}, inputs=["u"], outputs={"y": "log(1 + x)"})
    pushed = {"duration": 20, "initial": [-3]}
    bound = {"min": -50} if metric == "minimum.y" else {"max": 0}
    tables = {"scenarios": {"run": pushed}, "uncertainty": {"runs": 4}}
    results = results_of(
        plant, point, {"fast": LAWS["fast"]}, requirements={"a": {"metric": metric} | bound}, **tables
    )
    assert results.failures == [("fast", "a")]


def test_a_pass_that_rests_on_few_runs_says_so():
    plant, point = typed({"x": "u"}, limits={"x": [-1, 1]}, inputs=["u"])
    tables = {
        "uncertainty": {"runs": 10, "duration": 1, "process": 0.01},
        "requirements": {"safe": {"metric": "risk.x", "max": 0.05}},
    }
    verdict = results_of(plant, point, LAWS, **tables).findings.requirements["safe"].verdicts["fast"]
    assert (verdict.value, verdict.note) == (0, "its 95% interval reaches 0.278")  # z^2 / (10 + z^2)


def test_the_comparison_shows_the_worst_scenario_as_a_requirement_does():
    """With dx/dt = r - x, the IAE is the step; and u = -2 x costs 5/4 of the least, from any start."""
    steps = {f"to-{r}": {"duration": 30, "reference": {"x": r}} for r in (1, 3)}
    results = results_of(*integrator_plant(), {"law": {"family": "lqr"}}, scenarios=steps)
    assert Scorecard(results.findings, "law").iae("x") == pytest.approx(3, rel=1e-3)
    findings = results_of(*integrator_plant(), {"fast": LAWS["fast"]}, scenarios=SCENARIOS, cost={}).findings
    findings.scenarios["near"].best_cost /= 2
    assert cost_cell(findings, "fast", SCENARIOS).text == "+150%"


def test_a_plant_that_is_no_fishery_has_no_worst_year_but_takes_the_released_name(tmp_path):
    plant, point = typed({"x": "u"}, limits={"x": [-1, 1]}, inputs=["u"])
    wanted = {name: {"metric": f"risk.x.{name}", "max": 1} for name in ("peak", "worst_year")}
    tables = {"uncertainty": {"runs": 50, "duration": 2, "process": 5}, "regions": {"methods": []}}
    design = wb.Design(plant, point, {"fast": LAWS["fast"]}, requirements=wanted, **tables)
    assert [name for name in design.metrics.listed if "year" in name or "catch" in name] == []
    saved = wb.run(design).to_dict()
    values = {requirement["verdicts"]["fast"]["value"] for requirement in saved["requirements"].values()}
    assert values == {saved["uncertainty"]["controllers"]["fast"]["risk"]["x"]["worst_year"]} != {0}
    page = (
        wb.run(wb.Design(plant, point, {"fast": LAWS["fast"]}, **tables))
        .write(tmp_path, static=True)
        .read_text("utf-8")
    )
    assert not re.search(r"worst.year|\bcatch\b|stock", page, re.IGNORECASE)


def test_a_registered_metric_serves_a_requirement(monkeypatch):
    def spans(scope):
        yield Metric("span.x", "span of x", "response", lambda run: run.maximum["x"] - run.minimum["x"])

    monkeypatch.setattr("workbench.metrics.catalogue.DECLARATIONS", [*DECLARATIONS, spans])
    wanted = {"narrow": {"metric": "span.x", "max": 2}}
    results = results_of(*integrator_plant(), LAWS, scenarios=SCENARIOS, requirements=wanted)
    assert results.findings.requirements["narrow"].verdicts["fast"].value == pytest.approx(3)
