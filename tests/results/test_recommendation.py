"""Under u = -k x, dx/dt = u settles from 1 in ln(50) / k, and its input starts at -k."""

import math

import pytest

import workbench as wb
from workbench.report.sections.summary import summary


def run(gains, x_star=0, unchecked=(), **tables):
    plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    point = wb.operating_point(plant, states={"x": x_star}, scale={"x": 1})
    laws = {
        name: {"family": "pid", "kp": gain, "check": name not in unchecked} for name, gain in gains.items()
    }
    scenarios = {"off": {"initial": [x_star + 1], "duration": 10}}
    return wb.run(
        wb.Design(plant, point, laws, **{"scenarios": scenarios, "regions": {"methods": []}} | tables)
    )


def pick(*arguments, **tables):
    return run(*arguments, **tables).to_dict()["recommendation"]


def test_the_fastest_that_passes_is_taken_and_what_it_gives_up_is_said():
    gentle = {"gentle": {"metric": "minimum.u", "min": -3}}
    results = run({"slow": 1, "mid": 2, "hard": 4}, requirements=gentle)
    found = results.to_dict()["recommendation"]
    assert (found["controller"], found["candidates"]) == ("mid", ["slow", "mid"])
    assert f"settling time: {math.log(50) / 2:.4g}, against {math.log(50):.4g} for “slow”" in found["reason"]

    results = run({"slow": 1, "mid": 2, "hard": 4}, requirements=gentle, report={"prefer": "minimum.u"})
    headline, facts, *_ = summary(results.findings).blocks
    assert (
        headline.text == "Take “slow”. Of the 2 that pass, it is best on lowest u: −1, against −2 for “mid”."
    )
    assert dict(facts.entries)["What it gives up"].startswith(
        "Settling time: 3.912 units of time, against 1.956"
    )
    assert "lowest u decides" in dict(facts.entries)["Rule"]


def test_a_pick_that_has_an_easier_loop_says_so():
    plant = wb.plants.equations({"x": "u"}, inputs=["u"]).with_limits(u=[-0.5, 0.5])
    laws = {
        "free": {"family": "pid", "kp": 2, "limits": {"u": [-5, 5]}},
        "held": {"family": "pid", "kp": 1, "loop": {"period": 0.1}},
    }
    tables = {"scenarios": {"off": {"initial": [1], "duration": 10}}, "regions": {"methods": []}}
    findings = wb.run(wb.Design(plant, wb.operating_point(plant, states={"x": 0}), laws, **tables)).findings
    given_up = dict(summary(findings).blocks[1].entries)["What it gives up"]
    assert "input limits differ" in given_up and "it has an ideal loop" in given_up
    assert "Range of u: 2, against 0.5 for “held”" in given_up


def test_a_tiny_lead_is_no_win():
    found = pick({"a": 2, "b": 2.0006, "slow": 1})
    assert (found["controller"], found["tied"]) == (None, ["a", "b"])
    assert found["reason"].startswith("Nothing separates “a” and “b”")


@pytest.mark.parametrize("x_star", [0, 1000])
def test_a_tie_does_not_depend_on_where_a_signals_zero_is(x_star):
    push = {"push": {"duration": 10, "disturbances": [{"input": "u", "add": 1, "to": 3}]}}
    assert (
        pick({"a": 2, "b": 2.2}, x_star, scenarios=push, report={"prefer": "maximum.x"})["controller"] == "b"
    )


def test_none_is_taken_that_fails_is_unstable_or_is_only_for_comparison():
    found = pick({"a": 1}, requirements={"quick": {"metric": "settling_time", "max": 1}})
    assert (found["controller"], found["reason"]) == (None, "No controller meets the requirement.")
    found = pick({"wild": -1}, requirements={"lax": {"metric": "slowest_pole", "max": 5}})
    assert found["controller"] is None and "unstable" in found["reason"]
    assert pick({"best": 4, "held": 1}, unchecked=["best"])["controller"] == "held"


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        ("setling_time", "settling_time"),
        ("cost", r"add a \[cost\] table"),
        ("final.x", "neither more nor less"),
    ],
)
def test_a_metric_that_cannot_decide_is_bad_input(metric, words):
    with pytest.raises(wb.DesignError, match=f"report.prefer: .*{words}"):
        run({"a": 1}, report={"prefer": metric})
