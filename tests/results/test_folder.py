import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import workbench as wb
from workbench.results.folder import MANIFEST, ReportFolder
from workbench.support.progress import listening

FIRST = {"report.html": b"first", "responses/a/run.csv": b"a", "responses/b/run.csv": b"b"}
SECOND = {"report.html": b"second", "responses/a/run.csv": b"a again", "figures/new.svg": b"new"}


def contents(root):
    files = (path for path in root.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def root(tmp_path):
    ReportFolder(tmp_path / "report").write(FIRST)
    return tmp_path / "report"


def test_a_new_report_replaces_the_old_and_leaves_the_users_files(root):
    (root / "responses/a/notes.txt").write_bytes(b"mine")
    ReportFolder(root).write(SECOND)
    assert contents(root) == SECOND | {"responses/a/notes.txt": b"mine"}
    assert not (root / "responses/b").exists()


def test_files_that_the_user_edited_are_kept(root):
    for name in ("report.html", "responses/b/run.csv"):
        (root / name).write_bytes(b"edited")
    ReportFolder(root).write(SECOND)
    assert contents(root) == SECOND | {"report.edited-1.html": b"edited", "responses/b/run.csv": b"edited"}


def test_a_foreign_file_of_the_same_name_stops_the_writing(tmp_path):
    (tmp_path / "report.html").write_bytes(b"mine")
    with pytest.raises(wb.DesignError, match="not written by the workbench"):
        ReportFolder(tmp_path).write(FIRST)
    assert contents(tmp_path) == {"report.html": b"mine"}


@pytest.mark.parametrize("move", range(8))
@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, wb.DesignError)]
)
def test_a_write_that_is_cut_short_at_any_move_leaves_the_earlier_report_whole(
    root, move, fault, raised, monkeypatch
):
    calls, replace = iter(range(100)), os.replace

    def failing(source, target):
        if next(calls) == move:
            raise fault
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(raised):
        ReportFolder(root).write(SECOND)
    assert contents(root) == FIRST
    ReportFolder(root).write(SECOND)
    assert contents(root) == SECOND


def test_a_manifest_cannot_reach_outside_the_folder(root):
    outside = root.parent / "outside"
    outside.write_bytes(b"first")
    (root / "link").symlink_to(root.parent)
    mark = json.loads((root / MANIFEST).read_text())["report.html"]
    (root / MANIFEST).write_text(
        json.dumps(dict.fromkeys(["../outside", str(outside), "link/outside"], mark))
    )
    ReportFolder(root).write({"other": b""})
    assert outside.read_bytes() == b"first"


def test_a_users_file_with_the_reports_content_stays_the_users(tmp_path):
    (tmp_path / "report.html").write_bytes(FIRST["report.html"])
    for _ in range(2):
        ReportFolder(tmp_path).write(FIRST)
    with pytest.raises(wb.DesignError, match="not written by the workbench"):
        ReportFolder(tmp_path).write(SECOND)
    ReportFolder(tmp_path).write({"other": b""})
    assert contents(tmp_path) == {"report.html": b"first", "other": b""}


def test_an_edited_file_stays_edited_through_reports_that_lack_it_or_match_it(root):
    name = "responses/b/run.csv"
    (root / name).write_bytes(b"edited")
    for files in (SECOND, FIRST | {name: b"edited"}, FIRST):
        ReportFolder(root).write(files)
    assert contents(root) == FIRST | {"responses/b/run.edited-1.csv": b"edited"}


def test_an_edited_design_stays_edited_after_it_is_run_in_place(tmp_path):
    design = tmp_path / "design.toml"
    ReportFolder(tmp_path).write({"design.toml": b"first"})
    design.write_bytes(b"edited")
    ReportFolder(tmp_path, design).write({"design.toml": b"edited, with its table"})
    assert contents(tmp_path) == {"design.toml": b"edited"}
    for content in (b"edited", b"other"):
        ReportFolder(tmp_path).write({"design.toml": content})
    assert contents(tmp_path) == {"design.toml": b"other", "design.edited-1.toml": b"edited"}


def test_a_second_run_waits_for_the_first(root, monkeypatch):
    third, replace, waiting = {"report.html": b"third"}, os.replace, threading.Event()

    def write_third():
        with listening(lambda message: waiting.set()):
            ReportFolder(root).write(third)

    def start_the_other_midway(source, target):
        replace(source, target)
        if target == root / "figures/new.svg":
            other.start()
            assert waiting.wait(10)

    other = threading.Thread(target=write_third)
    monkeypatch.setattr(os, "replace", start_the_other_midway)
    ReportFolder(root).write(SECOND)
    other.join()
    assert contents(root) == third


def test_many_runs_at_once_leave_one_whole_report(tmp_path):
    reports = [{"report.html": b"%d" % i, f"responses/{i}/run.csv": b""} for i in range(4)] * 10
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ReportFolder(tmp_path / "new").write, reports))
    assert contents(tmp_path / "new") in reports


def test_a_run_that_never_lets_go_is_named(root, monkeypatch):
    monkeypatch.setattr("workbench.results.folder.LOCK_SECONDS", 0.1)
    with ReportFolder(root)._locked(), pytest.raises(wb.DesignError, match="another run is writing"):
        ReportFolder(root).write(SECOND)
    assert contents(root) == FIRST


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("move", range(8))
def test_a_run_that_is_killed_at_any_move_neither_mixes_nor_blocks_the_folder(root, move):
    if (child := os.fork()) == 0:
        try:
            calls, replace = iter(range(100)), os.replace
            os.replace = lambda *paths: os._exit(9) if next(calls) == move else replace(*paths)
            ReportFolder(root).write(SECOND)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    left = {name: content for name, content in contents(root).items() if not name.startswith(".")}
    assert left.items() <= FIRST.items() or left.items() <= SECOND.items()
    assert "report.html" not in left or left in (FIRST, SECOND)
    ReportFolder(root).write(SECOND)
    assert contents(root) == SECOND
