import json
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

import workbench as wb
from tests.cases import ROOT, shipped, stage
from workbench.cli.commands import app
from workbench.records import to_json
from workbench.results.description import describe
from workbench.results.files import data_files
from workbench.support.toml_text import to_toml

LEVEL_SET, SAFE = "certificates/law/level-set.json", "certificates/law/safe.json"
LOOP = "loops/law/nominal.json"


def saved(design, root):
    """The data files of a report; its pages take long to draw, and `verify` does not read them."""
    for name, content in data_files(wb.run(design).findings).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    plant, point = stage()
    controllers = {"law": {"family": "lqr", "Q": 2, "R": 1}}
    regions = {"methods": ["ball", "level-set", "safe"]}
    design = wb.Design(plant.with_limits(X4=(0.5, float("inf"))), point, controllers, regions=regions)
    return saved(design, tmp_path_factory.mktemp("report"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "report")


@contextmanager
def editing(path):
    data = json.loads(path.read_text())
    yield data
    path.write_text(json.dumps(data))


@contextmanager
def claims(folder):
    with editing(folder / "results.json") as results:
        yield results["controllers"]["law"]["regions"]


def keep_only(folder, method):
    """The other claims would take time to check, and pass."""
    with claims(folder) as regions:
        for other in regions.keys() - {method}:
            del regions[other]


def rewrite(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def failures(folder, **options):
    return {check.method: check.detail for check in wb.verify(folder, **options) if not check.passed}


@pytest.mark.parametrize(("flags", "count"), [([], 5), (["--proofs-only"], 2)])
def test_it_passes_with_no_solver_at_hand(original, flags, count):
    absent = ["clarabel", *(["control", "daqp", "llvmlite", "slycot"] if flags else [])]
    script = f"import sys; sys.modules |= dict.fromkeys({absent}); from workbench.cli import main; main()"
    command = [sys.executable, "-c", script, "verify", str(original), *flags]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert f"{count} of {count} checks pass" in ended.stdout


def test_exit_status(folder):
    assert CliRunner().invoke(app, ["verify", str(folder)]).exit_code == 0
    with claims(folder) as regions:
        regions["level-set"]["level"] = 600
    assert CliRunner().invoke(app, ["verify", str(folder)]).exit_code == 1


def test_a_level_raised_everywhere(folder):
    with claims(folder) as regions, editing(folder / LEVEL_SET) as proof:
        regions["level-set"]["level"] = proof["level"] = proof["attraction"]["reach"] = 526.1
        proof["attraction"]["enclosure"]["radius"] = 1.01
    assert failures(folder) == {"level-set": "a sum of squares does not match the loop"}


def test_a_safe_level_raised_everywhere(folder):
    with claims(folder) as regions, editing(folder / SAFE) as proof:
        regions["safe"]["level"] = proof["level"] = 1.05 * proof["level"]
        proof["safety"]["enclosure"]["radius"] = 1.1
    assert failures(folder).keys() == {"safe"}


def test_a_V_changed_everywhere(folder):
    with claims(folder) as regions, editing(folder / LEVEL_SET) as proof:
        regions["level-set"]["V"] = proof["V"] = f"0.99*({proof['V']})"
        proof["attraction"]["enclosure"]["radius"] = 1.01
    assert failures(folder) == {"level-set": "a sum of squares does not match the loop"}


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("R = 1", "R = 0.01", {"law", "ball", "level-set", "safe"}),
        ("aging = 0.8", "aging = 0.7", {"design", "law", "ball", "level-set", "safe"}),
        ("X4 = [0.5", "X4 = [0.6", {"design", "safe"}),
        ("X4 = [0.5", "X4 = [0.5000001", {"design"}),
        ("[controllers.law]", "[controllers.other]", {"law", "ball", "level-set", "safe"}),
        ("[plant]", "[plant", {"design"}),
    ],
)
def test_a_changed_design(folder, old, new, broken):
    rewrite(folder / "design.toml", old, new)
    assert failures(folder).keys() == broken


def test_a_proof_by_intervals_is_run_again(tmp_path):
    design = shipped("pendulum")
    controllers, regions = {"law": design.controllers["cancelling"]}, {"methods": ["level-set"]}
    saved(wb.Design(design.plant, design.point, controllers, regions=regions), tmp_path)
    assert not failures(tmp_path)
    rewrite(tmp_path / "design.toml", "torque = [-2.45", "torque = [-2.0")
    assert "claim is false" in failures(tmp_path)["level-set"]


@pytest.mark.parametrize(
    ("method", "key"),
    [("level-set", key) for key in ("level", "volume", "box_share")]
    + [("safe", "level"), ("ball", "radius"), ("ball", "level"), ("ball", "volume")],
)
def test_results_that_claim_a_little_more(folder, method, key):
    with claims(folder) as regions:
        regions[method][key] *= 1.002
    keep_only(folder, method)
    assert failures(folder).keys() == {method}


def test_results_may_claim_less(folder):
    with claims(folder) as regions:
        regions["level-set"]["level"] /= 2
    assert not failures(folder)


@pytest.mark.parametrize(
    ("method", "forge", "reason"),
    [
        ("level-set", lambda r: r["level-set"] | {"volume": None}, "volume inf"),
        ("level-set", lambda r: r["level-set"] | {"radius": 3}, "radius 3"),
        ("level-set", lambda r: r["level-set"] | {"V": r["level-set"]["V"] + " - 1"}, "its V"),
        ("level-set", lambda r: r["level-set"] | {"certificate": None}, "names no certificate"),
        (
            "level-set",
            lambda r: r["level-set"] | {"certificate": "../other.json"},
            "not a file in the report",
        ),
        ("level-set", lambda r: r["level-set"] | {"guarantee": "theorem"}, "cannot give"),
        ("level-set", lambda r: r["level-set"] | {"statement": r["safe"]["statement"]}, "its statement"),
        ("safe", lambda r: r["safe"] | {"statement": f"Nearly: {r['safe']['statement']}"}, "its statement"),
        ("level-set", lambda r: r["level-set"] | {"safe_share": 0.4}, "safe_share 0.4"),
        ("ball", lambda r: r["ball"] | {"statement": "Every start converges."}, "its statement"),
        ("ball", lambda r: r["ball"] | {"V": f"0.5*({r['ball']['V']})"}, "its V"),
        ("ball", lambda r: r["ball"] | {"V": r["ball"]["V"].replace("17.6", "18.6")}, "its V"),
        ("safe", lambda r: r["level-set"], "nothing about the limits"),
        ("safe", lambda r: r["safe"] | {"V": r["level-set"]["V"]}, "its V"),
        ("sampled", lambda r: r["level-set"], "cannot give"),
        ("theorem", lambda r: {"guarantee": "theorem", "box_share": 1.0}, "no theorem"),
    ],
)
def test_results_that_claim_something_else(folder, method, forge, reason):
    shutil.copy(folder / LEVEL_SET, folder.parent / "other.json")
    with claims(folder) as regions:
        regions[method] = forge(regions)
    keep_only(folder, method)
    assert reason in failures(folder)[method]


@pytest.mark.parametrize(
    ("path", "named"),
    [
        (("controllers", "law", "K", 0, 0), "K"),
        (("controllers", "law", "constants", "K_2"), "constants"),
        (("controllers", "law", "settings", "R"), "settings"),
        (("plant", "parameters", "aging"), "plant.parameters"),
        (("plant", "limits", "X4", 0), "plant.limits"),
        (("operating_point", "state", 4), "operating_point.state"),
        (("box", "X0", 1), "box"),
    ],
)
def test_results_about_another_loop(folder, path, named):
    keep_only(folder, "ball")
    with editing(folder / "results.json") as data:
        for key in path[:-1]:
            data = data[key]
        data[path[-1]] *= 1.001
    assert list(failures(folder).values()) == [f"results.json and design.toml disagree on {named}"]


@pytest.mark.parametrize(
    "other",
    [{"delay": 2.0}, {"period": 0.5}, {"rate": {"E": 1.0}}, {"quota": {}}, {"observer": "A Kalman filter"}],
)
def test_a_proof_of_the_ideal_loop_does_not_pass_for_a_real_one(folder, other):
    keep_only(folder, "ball")
    with editing(folder / "results.json") as results:
        results["controllers"]["law"] |= other
    assert failures(folder) == {"law": f"results.json and design.toml disagree on {next(iter(other))}"}


def test_results_that_show_another_law(folder):
    rewrite(folder / "results.json", "E_star - K_1", "E_star + K_1")
    assert failures(folder) == {"law": "results.json and design.toml disagree on law"}


@pytest.mark.parametrize("name", ["results.json", LEVEL_SET, LOOP])
@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b"\xff\xfe", b'{"format": 2}', b"[" * 10_000])
def test_a_damaged_file_is_a_failed_check(folder, name, content):
    keep_only(folder, "level-set")
    (folder / name).write_bytes(content)
    assert "not in format 1" in "".join(failures(folder).values())


@pytest.mark.parametrize(
    "damage",
    [
        {"level": float("nan")},
        {"level": -1.0},
        {"V": "__import__('os')"},
        {"V": "1/(X0 - X0)"},
        {"V": "1e300*X0^100"},
        {"V": "0"},
    ],
)
def test_nonsense_in_a_certificate_is_a_failed_check(folder, damage):
    keep_only(folder, "level-set")
    with editing(folder / LEVEL_SET) as proof:
        proof |= damage
    assert failures(folder).keys() == {"level-set"}


@pytest.mark.parametrize("axes", [[], [[1.0]], [[0.0] * 5] * 5, [[1e100] * 5] * 4 + [[1.0] * 4]])
@pytest.mark.parametrize("ball", ["core", "enclosure"])
def test_coordinates_that_are_none(folder, ball, axes):
    keep_only(folder, "level-set")
    with editing(folder / LEVEL_SET) as proof:
        proof["attraction"][ball]["axes"] = axes
    assert failures(folder).keys() == {"level-set"}


@pytest.mark.parametrize("name", ["design.toml", SAFE, LOOP])
def test_a_missing_file_is_a_failed_check(folder, name):
    (folder / name).unlink()
    assert name in "".join(failures(folder).values())


def test_a_folder_that_is_no_report_is_bad_input(tmp_path):
    with pytest.raises(wb.DesignError, match="not a report folder"):
        wb.verify(tmp_path)


def released(name, tmp_path):
    return shutil.copytree(ROOT / "tests/release/dbfcca2/reports" / name, tmp_path / name)


def bistable(root, guess, written=""):
    """A report about the root of x - x^3 + 0.1 nearest `guess`, with `written` in the guess's place."""
    plant = wb.plants.equations({"x": "x - x^3 + u"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": 0.1}, guess=[guess])
    saved(wb.Design(plant, point, {"law": {"family": "lqr"}}, regions={"methods": ["level-set"]}), root)
    rewrite(root / "design.toml", f"guess = [{guess}]", written)
    return root


@pytest.mark.parametrize("guess", [-1.0, 0.0, 1.0])
def test_without_a_guess_a_report_may_be_about_any_equilibrium(tmp_path, guess):
    checks = wb.verify(bistable(tmp_path, guess))
    assert [(check.method, check.passed) for check in checks] == [
        ("design", True),
        ("law", True),
        ("level-set", True),
    ]


@pytest.mark.parametrize("written", ["guess = [-1]", "guess = { x = -1 }"])
def test_a_guess_in_the_design_decides_the_equilibrium(tmp_path, written):
    assert "operating_point.state" in failures(bistable(tmp_path, 1.0, written))["design"]


@pytest.mark.parametrize("state", [[1.05], [1e200], [], ["1"], [[1.0]], [None], None])
def test_a_saved_point_that_is_no_equilibrium(tmp_path, state):
    with editing(bistable(tmp_path, 1.0) / "results.json") as results:
        results["operating_point"]["state"] = state
    assert "operating_point.state" in failures(tmp_path)["design"]


def test_a_proof_does_not_move_to_another_equilibrium(tmp_path):
    here, there = bistable(tmp_path / "here", 1.0), bistable(tmp_path / "there", -1.0)
    shutil.copy(there / LEVEL_SET, here / LEVEL_SET)
    with claims(here) as regions, claims(there) as others:
        regions |= others
    assert failures(here).keys() == {"level-set"}


def test_shares_are_checked_against_the_box_that_the_report_states(tmp_path):
    """The tank's set is the levels from 0 to 2 h*: a third of the uncut box, and half of its defined part."""
    root = released("tank", tmp_path)
    assert not failures(root)
    with editing(root / "results.json") as results:
        results["controllers"]["regulator"]["regions"]["level-set"]["box_share"] = 0.49
    assert "box_share 0.49" in failures(root)["level-set"]


def test_a_box_of_the_reports_own_choosing(tmp_path):
    root = released("tank", tmp_path)
    with editing(root / "results.json") as results:
        results["box"]["h"] = [5, 6]
        results["controllers"]["regulator"]["regions"]["level-set"]["box_share"] = 1.0
    assert failures(root).keys() == {"design", "level-set"}


def test_a_range_in_the_design_decides_the_box(tmp_path):
    root = released("tank", tmp_path)
    rewrite(root / "design.toml", "[regions]", "[regions]\nbox = { h = [0, 100] }")
    assert failures(root).keys() == {"design", "level-set"}


def test_a_law_with_another_guard(tmp_path):
    root = released("discrete", tmp_path)
    rewrite(root / "results.json", "1e-300", "1e-30")
    assert failures(root) == {"law": "results.json and design.toml disagree on law"}


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda loop: loop["constants"].update(K_2=loop["constants"]["K_2"] * 1.00001), "constants"),
        (lambda loop: loop["constants"].update(E_upper=20.1), "constants"),
        (lambda loop: loop["flow"].update(X0=loop["flow"]["X0"] + " - max(X0 - 1e3, 0)"), "formulas"),
        (lambda loop: loop["states"][0].update(rest=loop["states"][0]["rest"] * 1.000003), "rest point"),
        (lambda loop: loop["limits"].update(X4=[0.4, None]), "limits"),
    ],
)
def test_a_saved_loop_that_is_not_the_designs(folder, edit, named):
    keep_only(folder, "level-set")
    with editing(folder / LOOP) as loop:
        edit(loop)
    assert failures(folder)["law"] == f"{LOOP} and design.toml disagree on {named}"


def test_the_checker_alone_decides_on_the_saved_loop(folder):
    rewrite(folder / "design.toml", "R = 1", "R = 0.01")
    assert not failures(folder, proofs_only=True)
    with editing(folder / LOOP) as loop:
        loop["constants"]["K_2"] *= 3
    assert failures(folder, proofs_only=True).keys() == {"level-set", "safe"}


def test_a_loop_that_another_release_wrote_otherwise(folder):
    keep_only(folder, "level-set")
    with editing(folder / LOOP) as loop:
        loop["definitions"]["twice"] = f"2*({loop['flow']['X0']})"
        loop["flow"]["X0"] = "twice/2"
    assert not failures(folder)


def test_a_difference_that_no_sample_meets_does_not_get_past_the_proof(tmp_path):
    """The design has a narrow spike that no run crosses, and the saved loop leaves it out."""
    plant = wb.plants.equations({"x": "-x + u"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0])
    saved(wb.Design(plant, point, {"law": {"family": "lqr"}}, regions={"methods": ["quadratic"]}), tmp_path)
    rewrite(tmp_path / "design.toml", "-x + u", "-x + u + max(0, 9 - 1e9*abs(x - 1))")
    with editing(tmp_path / "results.json") as results:
        results["plant"] = to_json(describe(wb.load(tmp_path / "design.toml")))["plant"]
    assert failures(tmp_path).keys() == {"quadratic"}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("path", [("constants", "K_1"), ("constants", "K_2"), ("K", 0, 0), ("P", 0, 0)])
def test_an_edited_gain_shows_in_any_units(tmp_path, unit, path):
    """The two gains lie up to nine decades apart."""
    plant = wb.plants.equations({"x": f"{unit}*y", "y": f"u - x/{unit}"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": 1}, guess=[unit, 0])
    law = {"family": "lqr", "Q": [unit**-2, 1]}
    saved(wb.Design(plant, point, {"law": law}, regions={"methods": ["quadratic"]}), tmp_path)
    assert not failures(tmp_path)
    with editing(tmp_path / "results.json") as results:
        data = results["controllers"]["law"]
        for key in path[:-1]:
            data = data[key]
        data[path[-1]] *= 1.0001
    assert failures(tmp_path) == {"law": f"results.json and design.toml disagree on {path[0]}"}


def test_a_gain_that_is_only_rounding_may_have_any_digits(tmp_path):
    plant = wb.plants.equations({"x": "u - x", "y": "-y"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0, 0])
    law = {"family": "expression", "law": "-a*x - b*y", "parameters": {"a": 1, "b": 1e-17}}
    saved(wb.Design(plant, point, {"law": law}, regions={"methods": ["quadratic"]}), tmp_path)
    for value, broken in [(-3e-17, set()), (1e-4, {"law"})]:
        with editing(tmp_path / "results.json") as results, editing(tmp_path / LOOP) as loop:
            results["controllers"]["law"]["constants"]["b"] = loop["constants"]["b"] = value
        assert failures(tmp_path).keys() == broken


@pytest.mark.parametrize(("place", "broken"), [(1 + 5e-6, False), (1 + 5e-4, True), (1.01, True)])
def test_a_maximum_is_held_to_its_height(tmp_path, place, broken):
    """The output u (2 - u) is greatest at u = 1. Another processor may stop a little beside that."""
    plant = wb.plants.equations({"x": "u - x"}, inputs=["u"], outputs={"y": "x*(2 - x)"}).with_limits(
        u=(0, 3)
    )
    point = wb.operating_point(plant, inputs={"u": place}, guess=[1])
    saved(wb.Design(plant, point, {"law": {"family": "lqr"}}, regions={"methods": ["level-set"]}), tmp_path)
    design = tomllib.loads((tmp_path / "design.toml").read_text())
    design["operating_point"] = {"maximize": "y", "guess": [1]}
    (tmp_path / "design.toml").write_text(to_toml(design))
    assert ("design" in failures(tmp_path)) if broken else not failures(tmp_path)


@pytest.mark.parametrize("timing", [{}, {"loop": {"period": 0.05}}])
def test_a_saved_hinf_law_is_held_to_the_gamma_that_it_reaches(tmp_path, timing):
    """A law with some slack plays that of another processor: it has other numbers, and is nearly as good."""
    plant = wb.plants.transfer_function([1], [1, -1])
    point = wb.operating_point(plant)

    def report(slack, weight=0.5):
        law = {
            "family": "hinf",
            "Ws": {"num": [0.5, 1], "den": [1, 0.1]},
            "Wu": 0.5,
            "slack": slack,
            **timing,
        }
        root = tmp_path / f"{slack}-{weight}"
        saved(wb.Design(plant, point, {"law": law}, regions={"methods": ["quadratic"]}), root)
        design = tomllib.loads((root / "design.toml").read_text())
        with editing(root / "results.json") as results:
            for settings in (design["controllers"]["law"], results["controllers"]["law"]["settings"]):
                settings.update(slack=0, Wu=weight)
        (root / "design.toml").write_text(to_toml(design))
        return root

    root = report(0.02)
    assert not failures(root)
    assert "gamma" in failures(report(2))["law"]
    assert "gamma" in failures(report(0.02, weight=0.55))["law"]
    with editing(root / "results.json") as results, editing(root / LOOP) as loop:
        for constants in (results["controllers"]["law"]["constants"], loop["constants"]):
            constants["C_1_1"] *= 1.2
    assert "gamma" in failures(root)["law"]
