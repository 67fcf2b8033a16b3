"""What a stock's report says: no setting is dropped in silence, and no figure covers more than it does."""

import pytest

import workbench as wb
from tests.cases import results_of
from workbench import report

RULE = {"rule": {"family": "constant"}}
STARTS = {"now": {"duration": 5}, "collapsed": {"duration": 5, "fraction": 0.2}}


def stock():
    """It rests at B = 500, with a catch of 125."""
    plant = wb.plants.surplus_production(r=0.5, K=1000).with_limits(B=[200, float("inf")])
    return plant, wb.operating_point(plant, inputs={"F": 0.25})


def test_an_override_of_the_limit_on_change_keeps_the_previous_quota():
    controllers = {
        "inherits": {"family": "constant"},
        "overrides": {"family": "constant", "loop": {"quota": {"change": 0.2}}},
    }
    loop = {"quota": {"change": 0.15, "previous": 30}}
    found = results_of(*stock(), controllers, loop=loop, scenarios={"now": {"duration": 1}}).findings
    first = [record.scenarios["now"].signals["Y"][0] for record in found.controllers.values()]
    assert first == pytest.approx([34.5, 36])


def test_an_error_of_assessment_cannot_reach_a_constant_effort(workbench, tmp_path):
    controllers = {"by-effort": RULE["rule"], "by-quota": {"family": "constant", "loop": {"quota": True}}}
    study = {"runs": 20, "duration": 5, "measurement": 0.4}
    design = wb.Design(*stock(), controllers, uncertainty=study, regions={"methods": []})
    (tmp_path / "stock.toml").write_text(design.text, "utf-8")
    _, printed = workbench("run", "stock.toml", "--static", "--out", "out")
    for text in (printed, (tmp_path / "out/report.html").read_text("utf-8")):
        assert "uncertainty.measurement has no effect on “by-effort”:" in text
        assert "quota = true" in text
    assert "measurement has no effect" in (tmp_path / "out/results.json").read_text("utf-8")


def test_a_previous_quota_without_a_limit_on_change_gets_a_note():
    found = results_of(*stock(), RULE, loop={"quota": {"previous": 30}}).findings
    assert [note for note in found.notes if "loop.quota.previous has no effect" in note]


def test_a_risk_names_its_scenario_and_can_be_required_in_another():
    risk = {"metric": "risk.B.worst_year", "max": 0.05}
    tables = {"scenarios": STARTS, "uncertainty": {"runs": 100, "scenario": "now", "recruitment": 0.1}}
    found = results_of(*stock(), RULE, requirements={"safe": risk}, **tables).findings
    verdict = found.requirements["safe"].verdicts["rule"]
    assert (found.requirements["safe"].scenario, verdict.passed) == ("now", True)
    assert "“collapsed” was not drawn" in verdict.note
    assert any("covers “collapsed”" in note for note in found.notes)
    both = results_of(
        *stock(), RULE, requirements={"a": risk, "b": risk | {"scenario": "collapsed"}}, **tables
    )
    assert both.failures == [("rule", "b")]
    assert not any("covers" in note for note in both.findings.notes)


def test_the_total_catch_of_alternative_scenarios_is_their_least():
    results = results_of(*stock(), RULE, scenarios=STARTS)
    B, total = 100, 0
    for _ in range(5):
        total += 0.25 * B
        B += 0.5 * B * (1 - B / 1000) - 0.25 * B
    header, (row,) = report.comparison(results.findings)
    assert float(row[header.index("Total catch")]) == pytest.approx(total, rel=1e-3)
