"""The sentences that open the report say what the results say, and no more."""

import numpy as np
import pytest

from tests.cases import BASE, results_of, stage
from tests.report import samples
from workbench import records, report
from workbench.report.document import Facts, Table
from workbench.report.sections.summary import summary


def opening(found):
    headline, *blocks = summary(found).blocks
    facts = [entry for block in blocks if isinstance(block, Facts) for entry in block.entries]
    return headline.text, dict(facts)


def row(found, name):
    header, rows = report.comparison(found)
    return next(dict(zip(header, cells, strict=True)) for cells in rows if cells[0] == name)


def end_as(found, name, outcome, scenario="start"):
    found.controllers[name].scenarios[scenario] = samples.response(found.plant, np.full(41, 9.0), outcome)


def test_it_names_who_meets_the_requirements_and_who_fails_which():
    found = samples.findings(["a", "b", "c"])
    samples.add_requirement(found, "prompt", 2.5)
    samples.add_requirement(found, "brisk", 1.5)
    headline, facts = opening(found)
    assert headline == "“a” meets both requirements; “b” and “c” do not."
    assert facts["b"] == "Fails “brisk”."
    assert facts["c"] == "Fails “prompt” and “brisk”."
    matrix = next(block for block in summary(found).blocks if isinstance(block, Table))
    assert [(cell.text, cell.detail) for cell in matrix.rows[1][1:]] == [
        ("pass:\xa02", "slack\xa0+0.5"),
        ("fail:\xa02", "slack\xa0−0.5"),
    ]


def test_a_controller_for_comparison_does_not_count():
    found = samples.findings()
    samples.add_requirement(found)
    found.controllers["slow"].checked = False
    assert opening(found)[0] == "“fast” meets the requirement."


def test_the_best_on_each_figure():
    headline, facts = opening(samples.findings())
    assert headline == "“fast” and “slow” converge to the operating point in the scenario."
    assert facts["Settles fastest"] == "“fast”: 1 year."
    assert facts["Largest proved region"] == "“fast”: 10% of the surveyed box."
    assert "Largest sampled region" not in facts  # all tie


@pytest.mark.parametrize("outcome", [name for name in records.OUTCOMES if name not in records.GOOD_OUTCOMES])
def test_one_run_that_does_not_converge_costs_the_settling_time(outcome):
    found = samples.findings(scenarios=["start", "shock"])
    end_as(found, "fast", outcome, "shock")
    headline, facts = opening(found)
    assert headline.startswith("“slow” converges")
    assert facts["Settles fastest"].startswith("“slow”")
    assert facts["fast"].endswith("in “shock”.")
    assert row(found, "fast")["Outcome"] == f"{outcome} 1/2"
    assert row(found, "fast")["Settling time (year)"] == "-"


def test_a_run_that_was_cut_short_wins_no_prize_for_catch():
    found = samples.findings()
    end_as(found, "slow", "diverged")
    assert opening(found)[1]["Largest catch"].startswith("“fast”")


def test_a_sampled_region_is_never_called_proved():
    found = samples.findings()
    regions = found.controllers["fast"].regions
    found.controllers["fast"].regions = {"sampled": regions["sampled"]}
    assert row(found, "fast")["Proved region"] == "-"
    found.controllers["fast"].regions["theorem"] = regions["theorem"]
    regions["sampled"].box_share = 0.99999
    assert row(found, "fast")["Proved region"] == "none"
    assert row(found, "fast")["Sampled region"] == ">99.9%"
    assert row(found, "slow")["Proved region"] == "5% (certified)"


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        ("stalled", "does not do that here: it stalls away from the operating point in “start”"),
        ("collapsed", "does not do that here: it collapses in “start”"),
        ("oscillating", "does not do that here: it keeps oscillating in “start”"),
        ("undecided", "too slow to settle"),
        ("failed", "leave it untested"),
    ],
)
def test_a_published_claim_is_put_to_the_runs(outcome, words):
    found = samples.findings()
    found.controllers["slow"].claim = "A paper claims that every start converges."
    found.controllers["slow"].regions = {}
    end_as(found, "slow", outcome)
    verdict = opening(found)[1]["slow"]
    assert verdict.startswith("A paper claims that every start converges.")
    assert words in verdict


def test_sampled_starts_alone_can_refute_a_claim():
    found = samples.findings()
    found.controllers["slow"].claim = "A paper claims that every start converges."
    found.controllers["slow"].regions["sampled"].outcomes = {"converged": 60, "stalled": 40}
    assert opening(found)[1]["slow"].endswith("does not do that here: of 100 sampled starts, 40 stalled.")


def test_refusals_give_their_reason():
    found = samples.findings()
    found.controllers = {name: records.ControllerRecord("lqr", {}, "refused", "B = 0") for name in "ab"}
    headline, facts = opening(found)
    assert headline.startswith("No controller could be designed")
    assert facts == {"a and b": "Refused: B = 0."}
    assert row(found, "a")["Outcome"] == "refused"


def test_the_headline_tells_failure_from_slowness_and_refusal():
    found = samples.findings(["a", "b", "c"])
    end_as(found, "b", "stalled")
    end_as(found, "c", "undecided")
    found.controllers["d"] = records.ControllerRecord("lqr", {}, "refused", "B = 0")
    assert opening(found)[0].endswith("scenario; “b” does not; “c” is undecided; “d” was refused.")


@pytest.mark.parametrize(
    ("values", "blamed"),
    [([0, 0.2, 1, 1], False), ([0, 1, 0.2, 1], True), ([1, 0.2, 1, 1], True), ([0, 0, 0, 0], True)],
)
def test_a_start_beyond_a_limit_is_not_the_controllers_fault(values, blamed):
    found = samples.findings(["only"])
    run = samples.response(found.plant, np.append(values, np.full(37, values[-1])), settling_time=1)
    run.limits_broken, found.controllers["only"].scenarios["start"] = ["x2"], run
    headline, facts = opening(found)
    assert ("breaks a limit" in headline) == ("only" in facts) == blamed
    assert row(found, "only")["Limits broken"] == ("x2" if blamed else "x2 (until t = 1)")


def test_a_lead_within_the_sampling_error_says_so():
    found = samples.add_studies(samples.findings(["a", "b", "c", "d"]))
    headline, facts = opening(found)
    assert "100 futures put the risk of breaking a limit at 5% to 20%" in headline
    assert facts["Lowest risk"] == "“a”: 5% of the futures."
    assert facts["Largest mean catch"] == "“b”, “c” and “d” are too close to call; the best is 13."


def test_a_lead_within_one_percent_is_no_win():
    found = samples.findings(["a", "b", "c"])
    for name, time in (("a", 10), ("b", 10.003), ("c", 10.2)):
        found.controllers[name].scenarios["start"].settling_time = time
    assert opening(found)[1]["Settles fastest"].startswith("“a” and “b” are too close to call")
    found.controllers["c"].scenarios["start"].settling_time = 10.05
    assert "Settles fastest" not in opening(found)[1]


def test_tuning_that_changes_nothing_claims_nothing():
    found = samples.add_studies(samples.findings(["only"]))
    assert "Tuning found settings" in opening(found)[0]
    found.tuning.value = found.tuning.start_value
    assert opening(found)[0].endswith("Tuning found nothing better for “only”.")


def test_a_refuted_claim_comes_right_after_the_headline():
    found = samples.findings()
    found.controllers["slow"].claim = "A paper claims that every start converges."
    end_as(found, "slow", "stalled")
    assert summary(found).blocks[1].text == "The published law “slow” does not do what its paper claims."


def test_many_controllers_with_one_fault_are_counted():
    names = [f"regulator-number-{i}" for i in range(5)]
    found = samples.findings(names)
    for name in names:
        end_as(found, name, "diverged")
    assert all(name in opening(found)[1]["5 controllers"] for name in names)


def test_a_slow_law_is_not_doubted_when_every_sampled_start_converges():
    found = samples.findings()
    found.controllers["slow"].claim = "A paper claims that every start converges."
    found.controllers["slow"].regions["sampled"].outcomes = {"converged": 100, "stalled": 0}
    end_as(found, "slow", "undecided")
    assert "All 100 sampled starts converge in the end, but the law is slow" in opening(found)[1]["slow"]


def test_without_scenarios_the_poles_give_the_answer():
    found = samples.findings(scenarios=[])
    found.controllers["slow"].poles *= -1
    headline, facts = opening(found)
    assert headline.startswith("“fast” gives a stable linearized loop.")
    assert facts["slow"] == "The loop is unstable at the operating point."


def test_unequal_limits_are_stated_under_the_comparison():
    found = samples.findings()
    found.controllers["slow"].settings["limits"] = {"u": [-1, 5]}
    assert summary(found).blocks[-1].text == "“slow” has its own input limits (u: −1 to 5)."


def test_a_proved_share_below_the_range_of_floats_does_not_read_as_zero():
    rows = {name: [*row[:4], *row[4:] * 186] for name, row in BASE.items() if name != "aging"}
    results = results_of(*stage(aging=20, **rows), {"law": {"family": "lqr"}}, regions={"methods": ["ball"]})
    assert results.findings.controllers["law"].regions["ball"].guarantee == "theorem"
    assert "too small to measure" in repr(results)
