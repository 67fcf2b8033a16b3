import re
import tomllib

import pytest

import workbench as wb
from tests.cases import DESIGNS, ROOT, design_text
from workbench.support.toml_text import to_toml

REFUSED = {"two-zone": ["regulator"], "stage-second-table": ["paper"]}
SHOWN_TO_FAIL = {"wood-berry": [("two-loops", "undisturbed")]}
# `.ci/run` runs and verifies the first two from the installed wheel; test_tuning.py and a tutorial run the
# rest.
RUN_ELSEWHERE = ("stage-structured", "north-sea-plaice", "stage-tuning", "step-test")


@pytest.mark.parametrize("name", [name for name in DESIGNS if name not in RUN_ELSEWHERE])
def test_each_shipped_design_writes_a_report_whose_claims_verify(name, shipped_results, tmp_path):
    results = shipped_results(name)
    laws = results.findings.controllers
    assert results.findings.title in results.write(tmp_path).read_text("utf-8")
    assert [name for name, law in laws.items() if law.status == "refused"] == REFUSED.get(name, [])
    assert "failed" not in {run.outcome for law in laws.values() for run in law.scenarios.values()}
    assert results.failures == SHOWN_TO_FAIL.get(name, [])
    assert all(check.passed for check in wb.verify(tmp_path))


def test_the_stored_showcase_still_verifies():
    checks = wb.verify(ROOT / "reports/showcase")
    assert {"level-set", "safe"} <= {check.method for check in checks}
    assert all(check.passed for check in checks)


def test_the_showcase_has_no_dead_link_and_no_library():
    page = (ROOT / "reports/showcase/report.html").read_text("utf-8")
    links = set(re.findall(r'href="(?!data:)#?([^"]+)"', page))
    assert len(links) > 10 and 'id="plotly"' not in page
    assert [link for link in links if f'id="{link}"' not in page] == []


def test_fifty_stages_run_and_what_does_not_scale_is_explained(load_text):
    design = tomllib.loads(design_text("stage-structured"))
    parameters = design["plant"]["parameters"]
    parameters |= {name: [*row[:4], *row[4:] * 46] for name, row in parameters.items() if name != "aging"}
    parameters["aging"] = 8
    design |= {"limits": {"E": [0, 20]}, "regions": {"samples": 64}}
    design["controllers"] = {name: design["controllers"][name] for name in ("baseline", "regulator")}
    design["scenarios"] = {"low": {"fraction": 0.5, "duration": 40}}
    findings = wb.run(load_text(to_toml(design))).findings
    assert len(findings.plant.states) == 50
    for law in findings.controllers.values():
        assert law.scenarios["low"].outcome == "converged"
        assert law.regions["sampled"].box_share == 1
        assert all(region.reason for region in law.regions.values() if region.guarantee == "none")


def test_the_real_loops_show_what_their_comments_say(shipped_results):
    motor, process, cart, stock = (
        shipped_results(name).findings for name in ("motor", "dead-time", "cart-pole", "yearly-survey")
    )
    pid, lqi = (law.scenarios["load"] for law in motor.controllers.values())
    assert lqi.settling_time < pid.settling_time
    assert min(lqi.time_saturated, pid.time_saturated) > 0
    assert not any(item.verdicts["ziegler-nichols"].passed for item in process.requirements.values())
    assert process.tuning.met
    full, observed = cart.controllers.values()
    assert 30 < observed.margins.phase < full.margins.phase
    assert observed.scenarios["move"].outcome == "converged"
    assert observed.scenarios["move"].minimum["x"] < -0.01
    gentle, steep, at_once = (law.scenarios["depleted"] for law in stock.controllers.values())
    assert steep.outcome == "oscillating"
    assert at_once.settling_time < gentle.settling_time


def test_the_four_tanks_show_what_their_comment_says(shipped_results):
    findings = shipped_results("four-tanks").findings
    laws = findings.controllers
    costs = {name: sum(run.cost for run in law.scenarios.values()) for name, law in laws.items()}
    assert [law.family for law in laws.values()] == ["pid", "lqi", "hinf", "mpc"]
    assert min(costs, key=costs.get) == "mpc"
    assert 1 <= laws["mpc"].scenarios["step"].cost / findings.scenarios["step"].best_cost < 1.01
    assert max(laws, key=lambda name: laws[name].margins.disk_all) == "hinf"
    assert max(laws, key=lambda name: laws[name].scenarios["leak"].tracking["h1"].iae) == "hinf"


def test_the_reactor_poses_a_choice_that_one_law_wins(shipped_results):
    requirements = shipped_results("reactor").findings.requirements
    [plane] = shipped_results("reactor").findings.controllers["lqr"].slices
    assert plane.unsafe[-1, -1] and not (plane.unsafe & plane.covered["safe"]).any()
    failed = {
        law: {name for name, item in requirements.items() if not item.verdicts[law].passed}
        for law in ("pid", "lqr", "lqi", "mpc", "hinf")
    }
    assert failed["lqi"] == set() and failed["lqr"] == {"no-offset"}
    assert "no-runaway" in failed["pid"] and "quick" in failed["hinf"] and "proved" in failed["mpc"]


def test_the_listing_of_an_assessed_stock_leaves_its_tables_to_the_design_file(shipped_results, tmp_path):
    page = shipped_results("plaice-assessment").write(tmp_path, static=True).read_text("utf-8")
    assert "1957 = [" in page and "2017 = [" in page and "1990 = [" not in page and ", …]" in page
    assert "1990 = [" in (tmp_path / "design.toml").read_text("utf-8")


def test_the_plaice_rules_keep_the_limit_on_the_quotas_change(shipped_results):
    futures = shipped_results("plaice-assessment").findings.controllers
    assert [law.family for law in futures.values()] == ["constant", "hockey-stick", "lqr", "mpc"]
    for law in futures.values():
        catch = law.scenarios["from-2017"].signals["Y"]
        assert law.delay == 1 and law.scenarios["from-2017"].outcome == "converged"
        assert 0.8 - 1e-9 <= (catch[1:] / catch[:-1]).min() <= (catch[1:] / catch[:-1]).max() <= 1.2 + 1e-9
