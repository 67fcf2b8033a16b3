"""The checker runs alone, for every kind of certificate, and is short enough to read."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import ROOT, typed
from tests.cases import results_of as results_of_run
from tests.release.stored import REPORTS, claims_of, results_of, with_saved_loops
from workbench.checker import __main__ as command
from workbench.checker.kinds import KINDS

CHECK = """
import json, sys

sys.modules.update(dict.fromkeys(["clarabel", "control", "daqp", "llvmlite", "slycot"]))  # none can load
from workbench.checker.__main__ import main

for folder in sys.argv[1:]:
    sys.argv = ["checker", folder]
    assert main() == 0
print(json.dumps({name: sys.modules[name].__file__ for name in sys.modules if name.startswith("workbench")}))
"""
EVERY_KIND = ("compressor", "many", "oscillator", "reactor", "sampled", "stages", "strong")


def checked_alone(folders):
    """The methods of their certificates."""
    for folder in folders:
        (folder / "design.toml").unlink()
    done = subprocess.run([sys.executable, "-c", CHECK, *folders], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    *printed, modules = done.stdout.splitlines()

    claims = [claim for folder in folders for claim in claims_of(results_of(folder), "certified")]
    assert sum(line.startswith("ok ") for line in printed) == len(claims)
    loaded = json.loads(modules)
    assert {name.split(".")[1] for name in loaded if "." in name} == {"checker", "support"}
    assert sum(Path(file).read_text("utf-8").count("\n") for file in loaded.values()) < 5000
    return {method for _, method in claims}


def test_every_kind_of_certificate_is_checked_by_a_few_thousand_lines(tmp_path):
    stored = [with_saved_loops(f"5620749/{name}", tmp_path) for name in EVERY_KIND]
    plant, point = typed({"x": "a*x^3 + u"}, inputs=["u"], limits={"u": (-1, 1)}, parameters={"a": 1})
    ranges = {"any": {"corners": {"a": [0.5, 2]}}}
    laws = {"ideal": {"family": "lqr"}, "sampled": {"family": "lqr", "loop": {"period": 0.2}}}
    regions = {"methods": ["level-set", "quadratic", "as-run", "variants"], "time_budget": 2}
    sampled = (
        results_of_run(plant, point, laws, regions=regions, variants=ranges).write(tmp_path / "as-run").parent
    )
    assert checked_alone(stored) | checked_alone([sampled]) == set(KINDS)


def test_a_report_with_no_saved_loop_is_sent_to_verify(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["checker", str(REPORTS["5620749/many"])])
    assert command.main() == 1
    assert "use plain `workbench verify`" in capsys.readouterr().out


def test_a_folder_that_is_no_report(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["checker", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        command.main()
    assert "no results.json" in capsys.readouterr().err
