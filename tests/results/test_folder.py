import json
import os

import pytest

import workbench as wb
from workbench.results.folder import MANIFEST, Folder

FIRST = {"report.html": b"first", "responses/a/run.csv": b"a", "responses/b/run.csv": b"b"}
SECOND = {"report.html": b"second", "responses/a/run.csv": b"a again", "figures/new.svg": b"new"}


def contents(root):
    files = (path for path in root.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def root(tmp_path):
    Folder(tmp_path / "report").write(FIRST)
    return tmp_path / "report"


def test_a_new_report_replaces_the_old_and_leaves_the_users_files(root):
    (root / "responses/a/notes.txt").write_bytes(b"mine")
    Folder(root).write(SECOND)
    assert contents(root) == SECOND | {"responses/a/notes.txt": b"mine"}
    assert not (root / "responses/b").exists()


def test_files_that_the_user_edited_are_kept(root):
    for name in ("report.html", "responses/b/run.csv"):
        (root / name).write_bytes(b"edited")
    Folder(root).write(SECOND)
    assert contents(root) == SECOND | {"report.edited-1.html": b"edited", "responses/b/run.csv": b"edited"}


def test_a_foreign_file_of_the_same_name_stops_the_writing(tmp_path):
    (tmp_path / "report.html").write_bytes(b"mine")
    with pytest.raises(wb.DesignError, match="not written by the workbench"):
        Folder(tmp_path).write(FIRST)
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
        Folder(root).write(SECOND)
    assert contents(root) == FIRST
    Folder(root).write(SECOND)
    assert contents(root) == SECOND


def test_a_manifest_cannot_reach_outside_the_folder(root):
    outside = root.parent / "outside"
    outside.write_bytes(b"first")
    (root / "link").symlink_to(root.parent)
    mark = json.loads((root / MANIFEST).read_text())["report.html"]
    (root / MANIFEST).write_text(
        json.dumps(dict.fromkeys(["../outside", str(outside), "link/outside"], mark))
    )
    Folder(root).write({"other": b""})
    assert outside.read_bytes() == b"first"
