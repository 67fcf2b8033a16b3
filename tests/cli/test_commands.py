import json
import os
import subprocess
import sys

import pytest

from tests.cases import DESIGNS, ROOT
from workbench.controllers.family import FAMILIES

SMALL = """
[plant]
model = "equations"
inputs = ["u"]
equations = { x = "x + u" }
[operating_point]
inputs = { u = 0 }
[limits]
u = [-1, 1]
[controllers.law]
family = "lqr"
[controllers.other]
family = "finite-time"
check = false
[regions]
methods = ["level-set"]
[requirements]
fast = { metric = "slowest_pole", max = -1 }
"""


def test_run_then_verify(workbench, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    status, printed = workbench("run", "small.toml", "--check", "--pdf")
    assert status == 0
    assert "other is refused" in printed
    assert os.path.join("reports", "small", "report.html") in printed
    assert (tmp_path / "reports/small/report.pdf").read_bytes().startswith(b"%PDF")
    assert workbench("verify", "reports/small")[0] == 0
    saved = tmp_path / "reports/small/results.json"
    data = json.loads(saved.read_text())
    data["controllers"]["law"]["regions"]["level-set"]["level"] *= 2
    saved.write_text(json.dumps(data))
    assert workbench("verify", "reports/small")[0] == 1


def test_only_check_turns_a_failed_requirement_into_status_1(workbench, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL.replace("max = -1", "max = -2"))
    assert workbench("run", "small.toml")[0] == 0
    status, printed = workbench("run", "small.toml", "--check")
    assert status == 1
    assert "law fails fast" in printed
    assert "-1.4142" in printed


def test_bad_input_is_status_2_and_leaves_the_earlier_report(workbench, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    workbench("run", "small.toml", "--out", "out")
    before = (tmp_path / "out/report.html").read_bytes()
    (tmp_path / "small.toml").write_text(SMALL.replace("x + u", "x + v"))
    status, printed = workbench("run", "small.toml", "--out", "out")
    assert status == 2
    assert printed.startswith("error: small.toml:5: plant.equations.x: unknown name 'v'")
    assert (tmp_path / "out/report.html").read_bytes() == before


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "missing.toml"),
        ("run", "."),
        ("run", "small.toml", "--out", "small.toml"),
        ("verify", "."),
        ("new", "x"),
    ],
    ids=" ".join,
)
def test_wrong_paths_and_names_are_status_2(workbench, arguments, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    status, printed = workbench(*arguments)
    assert (status, printed[:7]) == (2, "error: ")


def test_new_copies_the_table_too_and_overwrites_nothing(workbench, tmp_path):
    assert workbench("new", "north-sea-plaice", "stock/mine.toml")[0] == 0
    assert (tmp_path / "stock/north-sea-plaice.csv").read_bytes() == (
        ROOT / "designs/north-sea-plaice.csv"
    ).read_bytes()
    (tmp_path / "stock/mine.toml").write_text("edited")
    assert workbench("new", "north-sea-plaice", "stock/mine.toml")[0] == 2
    assert (tmp_path / "stock/mine.toml").read_text() == "edited"


def test_list_and_schema(workbench):
    status, printed = workbench("list")
    assert status == 0
    assert all(name in printed for name in [*DESIGNS, *FAMILIES, "reproduction_efficiency", "stock-effort"])
    assert "operating_point" in json.loads(workbench("schema")[1])["properties"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "workbench", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"control", "numba", "llvmlite", "numpy", "sympy", "matplotlib"}


def test_a_fresh_process_lists_the_fisheries_too():
    listed = subprocess.run(
        [sys.executable, "-m", "workbench", "list"], capture_output=True, text=True, cwd=ROOT
    ).stdout
    assert all(f"\n  {name}: " in listed for name in ("two-zone", "hockey-stick", "lqr"))
