import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import workbench as wb
from tests.cases import ROOT
from workbench import report
from workbench.studies import sweeps
from workbench.support import cache

DESIGN = """
[plant]
model = "equations"
inputs = ["u"]
equations = { x = "x + u" }
[operating_point]
inputs = { u = 0 }
[controllers.law]
family = "lqr"
[scenarios.run]
initial = [1]
duration = 5
[regions]
methods = []
[sweeps.weight]
axes = [{ setting = "R", from = 0.1, to = 10, points = 3 }]
"""


def chunks():
    return list(cache.folder().glob("studies/*"))


@pytest.fixture(autouse=True)
def design(monkeypatch, tmp_path):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(report, "render", lambda *_: {"report.html": b"page"})  # for speed
    (tmp_path / "design.toml").write_text(DESIGN)
    return tmp_path / "design.toml"


@pytest.fixture
def computed(monkeypatch):
    points, original = [], sweeps._point
    monkeypatch.setattr(sweeps, "_point", lambda *point: points.append(1) or original(*point))
    return points


def test_running_a_copy_beside_the_users_design_never_overwrites_it(workbench, design):
    variant = design.with_name("variant.toml")
    variant.write_bytes(design.read_bytes())
    assert workbench("run", "variant.toml", "--out", ".")[0] == 0
    variant.write_text(DESIGN.replace("x + u", "2*x + u"))
    status, printed = workbench("run", "variant.toml", "--out", ".")
    assert design.read_text() == DESIGN
    assert (status, "design.toml was not written by the workbench" in printed) == (2, True)


def test_a_full_disk_loses_no_chunk(workbench, computed, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        status, printed = workbench("run", "design.toml")
    assert (status, "No space left" in printed, len(computed)) == (2, True, 3)
    assert workbench("run", "design.toml")[0] == 0
    assert (len(computed), chunks()) == (3, [])


def test_chunks_are_kept_until_the_results_are_written(design, computed, tmp_path):
    results = wb.run(wb.load(design))
    with pytest.raises(wb.DesignError, match="not a folder"):
        results.write(design)
    del results
    results = wb.run(wb.load(design))
    assert (len(computed), len(chunks())) == (3, 1)
    results.write(tmp_path / "report")
    assert not chunks()


def test_results_that_are_never_written_leave_nothing_and_are_not_taken_up(design, computed):
    results = wb.run(wb.load(design))
    results = wb.run(wb.load(design))
    assert (len(computed), len(chunks())) == (6, 1)
    del results
    assert not chunks()


@pytest.mark.parametrize(("ending", "kept"), [("pass", 0), ("1 / 0", 1)])
def test_only_a_program_that_crashes_leaves_its_chunks(design, ending, kept):
    program = f"import sys, workbench as wb; results = wb.run(wb.load(sys.argv[1])); print('ran'); {ending}"
    ended = subprocess.run([sys.executable, "-c", program, design], cwd=ROOT, capture_output=True, text=True)
    assert (ended.stdout, len(chunks())) == ("ran\n", kept)


def test_chunks_that_nobody_takes_up_expire(design):
    entries = {days: cache.Entry("studies", days) for days in (29, 31)}
    for days, entry in entries.items():
        entry.write(b"chunk")
        os.utime(entry.path, (time.time() - days * 24 * 3600,) * 2)
    wb.run(wb.load(design))
    assert chunks() == [entries[29].path]
