"""The region of the loop as it runs."""

import json
import shutil
from functools import cache

import numpy as np
import pytest

import workbench as wb
from tests.cases import report_of, typed
from tests.regions.shipped_loops import try_to_refute
from tests.regions.test_quadratic import region
from tests.results.replay import needs_gcc
from workbench.checker.as_run.argument import AsRunCertificate, check_as_run
from workbench.checker.as_run.period import RunningLoop
from workbench.checker.terms import Unproved
from workbench.regions.exact import exact_loop
from workbench.regions.methods import survey
from workbench.regions.request import Request


def one_state(equation, law, limits=None, box=(-2, 2), **loop):
    plant = wb.plants.equations({"x": equation}, inputs=["u"]).with_limits(**limits or {})
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0])
    regions = {"box": {"x": list(box)}, "samples": 256, "time_budget": 5}
    return wb.Design(plant, point, {"a": {"family": "expression", "law": law}}, loop=loop, regions=regions)


def found(design, method="as-run"):
    return survey(Request(design.loop("a"), design.regions, design.box), [method])[method]


def holds(region, *starts):
    return (region.gauge(np.array(starts, float).reshape(len(starts), -1)) <= 1).tolist()


def test_the_region_ends_where_the_input_cannot_hold_the_plant():
    """x^3 beats an input of 1 beyond |x| = 1."""
    proved = found(one_state("x^3 + u", "-2*x", {"u": (-1, 1)}, period=0.1))
    assert holds(proved, -1, -0.85, 0.85, 1) == [False, True, True, False]
    assert 0.42 < proved.box_share < 0.5
    for words in ("a period of 0.1, a stated delay of 0.0", "start at rest", "real numbers", "doubles"):
        assert words in proved.statement


def test_a_delay_gives_the_plant_a_head_start():
    """dx/dt = x + u runs free for the delay d, so the region is |x| < exp(-d)."""
    proved = found(one_state("x + u", "-1.5*x", {"u": (-1, 1)}, period=0.1, delay=0.25))
    edge = np.exp(-0.25)
    assert holds(proved, -edge, -0.86 * edge, 0.86 * edge, edge) == [False, True, True, False]


@pytest.mark.parametrize(("period", "guarantee"), [(0.9, "certified"), (1.0, "none"), (1.01, "none")])
def test_a_period_beyond_the_stability_limit_gets_no_certificate(period, guarantee):
    """The pole is 1 - 2 period."""
    assert found(one_state("x^3 + u", "-2*x", period=period)).guarantee == guarantee


def test_a_limit_that_is_broken_only_between_ticks_is_not_called_safe():
    """The ticks come once in each turn of the spring, and never see its speed, which peaks near |x(0)|."""
    equations = {"x": "v", "v": "-x - 0.02*x^3 - 0.1*v + u"}
    plant = wb.plants.equations(equations, inputs=["u"]).with_limits(v=(-0.5, 0.5))
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0, 0])
    law = {"family": "expression", "law": "-0.01*x", "loop": {"period": 6.29}}
    regions = {"box": {"x": [-1, 1], "v": [-0.1, 0.1]}, "time_budget": 20}
    safe = found(wb.Design(plant, point, {"a": law}, regions=regions), "safe")
    assert holds(safe, (0.35, 0), (0.56, 0), (-0.56, 0)) == [True, False, False]
    assert "between ticks" in safe.statement


def test_a_core_about_another_equilibrium_is_refused_in_any_units():
    """The operating point 0 is unstable, and the loop rests at 1e-7."""
    saved = exact_loop(one_state("x - 1e14*x^3 + u", "-0.01*x", period=0.1).loop("a"))
    x = 0.99**0.5 * 1e-7
    core = {"format": 1, "centre": [x, -0.01 * x], "rows": [[1e9, 0.0], [0.0, 1e9]]}
    fields = {"period": 0.1, "delay": 0.0, "steps": 2, "periods": 99, "funnels": 0, "keeps_limits": False}
    forged = AsRunCertificate(format=1, core=core, box=[[8e-8, 1.2e-7]], tree=["in"], **fields)
    with pytest.raises(Unproved, match="not the operating point"):
        check_as_run(RunningLoop(saved), forged)


def test_a_tank_may_run_dry_on_the_way():
    plant = wb.plants.equations({"a": "u - sqrt(a)", "b": "sqrt(a) - sqrt(b)"}, inputs=["u"])
    point = wb.operating_point(plant := plant.with_limits(u=(0, 2)), inputs={"u": 1}, guess=[1, 1])
    law = {"family": "expression", "law": "1 - (b - 1)", "loop": {"period": 0.2}}
    design = wb.Design(
        plant, point, {"a": law}, regions={"box": {"a": [0, 2], "b": [0, 9]}, "time_budget": 10}
    )
    assert design.loop("a").simulate([1, 8], 10).outputs[0].min() < 1e-6
    assert holds(found(design), (1, 8)) == [True]


@cache
def pendulum_share(angle=1.0, speed=1.0, time=1.0):
    """In units that make each of these so many times larger."""
    equations = {
        "x": f"{angle / speed / time}*v",
        "v": f"{speed / time}*(19.62*sin(x/{angle}) + 4*u - 0.4*v/{speed})",
    }
    plant = wb.plants.equations(equations, inputs=["u"]).with_limits(u=(-2.45, 2.45))
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0, 0])
    law = {"family": "lqr", "Q": [10 / angle**2, 1 / speed**2], "loop": {"period": 0.1 * time}}
    regions = {"box": {"x": [-1.5 * angle, 1.5 * angle], "v": [-6 * speed, 6 * speed]}, "time_budget": 8}
    return found(wb.Design(plant, point, {"a": law}, regions=regions)).box_share


@pytest.mark.parametrize("units", [{"angle": 1e3, "time": 1e-3}, {"speed": 1e-3, "time": 1e3}])
def test_the_share_does_not_depend_on_units(units):
    assert pendulum_share() > 0.25  # 0.392 of the box converges
    assert pendulum_share(**units) == pytest.approx(pendulum_share(), rel=0.1)


@needs_gcc
@pytest.mark.parametrize("seed", range(5))
def test_no_run_of_the_compiled_c_refutes_a_region(seed):
    assert try_to_refute(seed) == "proved"


@pytest.mark.parametrize(
    ("equation", "loop", "reason"),
    [
        ("-x + x^3 + u", {"delay": 0.1}, "delayed"),
        ("-1e6*x + x^3 + u", {"period": 1}, "too stiff"),
    ],
)
def test_a_loop_that_gets_none_says_why(equation, loop, reason):
    assert reason in region(one_state(equation, "-x", **loop).loop("a"), "as-run").reason


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    design = one_state("x^3 + u", "-2*x", {"u": (-1, 1), "x": (-0.7, 3)}, period=0.1, delay=0.05)
    return wb.run(design).write(tmp_path_factory.mktemp("as-run")).parent


def failures(folder, **options):
    return {check.method for check in wb.verify(folder, **options) if not check.passed}


def test_a_sampled_loop_gets_it_by_default(report):
    assert [check.method for check in wb.verify(report) if check.passed] == [
        "design",
        "law",
        "as-run",
        "safe",
    ]


CERTIFICATE = "certificates/a/as-run.json"
LOOP = "loops/a/nominal.json"


def claim(results):
    return results["controllers"]["a"]["regions"]["as-run"]


@pytest.mark.parametrize(
    ("file", "edit"),
    [
        (CERTIFICATE, lambda proof: proof.update(period=0.2)),
        (CERTIFICATE, lambda proof: proof.update(delay=0.06)),
        (
            CERTIFICATE,
            lambda proof: proof["core"].update(rows=(np.array(proof["core"]["rows"]) / 9).tolist()),
        ),
        (CERTIFICATE, lambda proof: proof.update(funnels=proof["funnels"] + 4)),
        (CERTIFICATE, lambda proof: proof.update(box=[[-2.6, 2.6]])),
        (CERTIFICATE, lambda proof: proof.update(periods=1)),
        (CERTIFICATE, lambda proof: proof.update(keeps_limits=True)),
        (CERTIFICATE, lambda proof: proof["tree"].append("in")),
        (LOOP, lambda loop: loop.update(period=0.11)),
        (LOOP, lambda loop: loop.update(delay=0.06)),
        (LOOP, lambda loop: loop.update(jump={k: f"-({text})" for k, text in loop["jump"].items()})),
        ("results.json", lambda results: claim(results).update(level=1.01)),
    ],
)
def test_an_edited_proof_is_rejected(report, tmp_path, file, edit):
    folder = shutil.copytree(report, tmp_path / "report")
    content = json.loads((folder / file).read_text())
    edit(content)
    (folder / file).write_text(json.dumps(content))
    assert "as-run" in failures(folder, proofs_only=True)


@pytest.mark.parametrize(
    ("old", "new"), [("period = 0.1", "period = 0.09"), ("0.05", "0.04"), ("-2*x", "-2.1*x")]
)
def test_a_proof_is_not_passed_off_for_another_design(report, tmp_path, old, new):
    folder = shutil.copytree(report, tmp_path / "report")
    text = (folder / "design.toml").read_text()
    assert old in text
    (folder / "design.toml").write_text(text.replace(old, new))
    assert "law" in failures(folder)


def ranged(equation, corners):
    plant = wb.plants.equations({"x": equation}, inputs=["u"], parameters={"a": 1}).with_limits(u=(-1, 1))
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0])
    law = {"family": "expression", "law": "-3*x", "loop": {"period": 0.1}}
    regions = {"box": {"x": [-2, 2]}, "samples": 64, "time_budget": 5}
    return wb.run(wb.Design(plant, point, {"a": law}, variants={"v": {"corners": corners}}, regions=regions))


def test_one_certificate_covers_the_inside_of_a_range(tmp_path):
    """The factor on x^3 is 1 at both ends and at the nominal value, and 1.38 at a = 0.42: x < 0.897."""
    run = ranged("(1 + a*(1 - a)*(2 - a))*x^3 + u", {"a": [0, 2]})
    assert holds(run.findings.controllers["a"].regions["variants"], 0.4, 0.9) == [True, False]
    folder = run.write(tmp_path).parent
    assert any(
        "any constant a from 0.0 to 2.0" in check.detail for check in wb.verify(folder) if check.passed
    )
    text = (folder / "design.toml").read_text()
    (folder / "design.toml").write_text(text.replace("a = [0, 2]", "a = [0, 3]"))
    assert failures(folder) == {"variants"}


@pytest.mark.parametrize(
    ("equation", "corners", "reason"),
    [
        ("x^3 + u + (a - 1)/9", {"a": [0, 2]}, "rest point moves"),
        ("x^3 + u + a*(1 - a)*(2 - a)/900", {"a": [0, 2]}, "rest point moves"),
        ("a*x^3 + u", {"a": [0, 2], "loop.delay": [0, 0.1]}, "timing"),
        ("40*a*(1 - a)*(2 - a)*x + u", {"a": [0, 2]}, "narrow the ranges"),  # stable only near the corners
    ],
)
def test_ranges_that_get_no_certificate(equation, corners, reason):
    assert reason in ranged(equation, corners).findings.controllers["a"].regions["variants"].reason


@pytest.mark.parametrize("quota", [{"change": 0.2}, {"change": 0.2, "previous": 30}])
def test_a_quota_is_proved_from_the_first_quota_that_a_run_has(quota):
    equations = {"B": "B + 0.6*B*(1 - B/100) - E*B"}
    plant = wb.plants.equations(equations, inputs=["E"], outputs={"Y": "E*B"}, catch="Y", dt=1, positive=True)
    point = wb.operating_point(plant := plant.with_limits(E=(0, 0.9)), inputs={"E": 0.3}, guess=[50])
    starts = np.linspace(1, 149, 149)
    law = {"family": "expression", "law": "0.3*min(1, B/40)", "loop": {"delay": 1, "quota": quota}}
    proved = holds(found(wb.Design(plant, point, {"a": law}, regions={"time_budget": 10})), *starts)
    B = starts
    last = quota.get("previous", 0.3 * B)
    for _ in range(60):
        advice = 0.3 * np.minimum(1, B / 40) * B
        B = B + 0.6 * B * (1 - B / 100) - np.minimum(last, 0.9 * B)
        last = np.clip(advice, 0.8 * last, 1.2 * last)
    converged = abs(B - 50) < 1e-3
    assert converged[proved].all()
    assert sum(proved) > 0.5 * converged.sum()


def test_a_diagram_is_proved_by_default_where_only_its_blocks_have_the_period():
    plant, point = typed({"x": "v", "v": "sin(x) + u"}, inputs=["u"], limits={"u": (-2, 2)})
    blocks = {
        "demand": {"family": "pid", "measure": "x", "kp": 1.5, "limits": [-1, 1], "period": 0.2},
        "u": {"family": "pid", "measure": "v", "reference": "demand", "kp": 3, "ki": 2, "period": 0.2},
    }
    regions = {"box": {"x": [-1, 1], "v": [-1, 1]}, "samples": 64, "time_budget": 10}
    record = report_of(plant, point, {"family": "diagram", "blocks": blocks}, regions=regions)
    assert record.regions["as-run"].box_share > 0.5
