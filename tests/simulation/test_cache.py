import math
import os
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest

from tests.cases import closed, typed
from workbench.simulation.compiled import kernel
from workbench.support import cache


@pytest.fixture
def simulate(monkeypatch, tmp_path):
    """Runs as a new process would, and returns how many kernels had to be compiled."""
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    compiled, original = [], kernel.Kernel._compile
    monkeypatch.setattr(kernel.Kernel, "_compile", lambda *args: compiled.append(1) or original(*args))

    def simulate():
        compiled.clear()
        monkeypatch.setattr(kernel, "_loaded", {})
        final = closed("constant", *typed({"x": "-x"})).simulate_many([[1]], 1).final_state
        assert final[0, 0] == pytest.approx(math.exp(-1), rel=1e-5)
        return len(compiled)

    return simulate


def test_compiled_code_is_kept(simulate):
    assert [simulate(), simulate()] == [1, 0]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:200] + data[:199:-1]]
)
def test_a_corrupt_entry_is_made_again(simulate, tmp_path, damage):
    simulate()
    (entry,) = (tmp_path / "cache" / "kernels").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [simulate(), simulate()] == [1, 0]


def test_a_cache_that_cannot_be_written_only_costs_time(simulate, tmp_path):
    (tmp_path / "cache").write_text("a file, where even root cannot make a folder")
    assert [simulate(), simulate()] == [1, 1]


def test_two_processes_share_a_cache(simulate, tmp_path):
    code = (
        "import workbench as wb; p = wb.plants.equations({'x': '-x'});"
        "wb.Loop(p, wb.controllers.constant(p, wb.operating_point(p))).simulate_many([[1]], 1)"
    )
    processes = [subprocess.Popen([sys.executable, "-c", code], env=os.environ) for _ in range(2)]
    assert [process.wait(120) for process in processes] == [0, 0]
    assert simulate() == 0
    assert len(list((tmp_path / "cache" / "kernels").iterdir())) == 1


def test_the_code_hash_follows_the_code_and_not_the_line_ends(monkeypatch, tmp_path):
    def version(source):
        (tmp_path / "module.py").write_bytes(source)
        return cache.code_version.__wrapped__()

    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    assert version(b"a = 1\nb = 2\n") == version(b"a = 1\r\nb = 2\r\n") != version(b"a = 1\nb = 3\n")


def test_the_code_hash_is_the_same_where_paths_sort_without_case(monkeypatch, tmp_path):
    for name in ("a.py", "B.py"):
        (tmp_path / name).write_text(name)
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    here = cache.code_version.__wrapped__()
    monkeypatch.setattr(type(tmp_path), "__lt__", lambda a, b: PureWindowsPath(a) < PureWindowsPath(b))
    assert cache.code_version.__wrapped__() == here
