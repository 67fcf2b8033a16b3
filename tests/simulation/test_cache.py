import math
import os
import subprocess
import sys

import pytest

from tests.cases import closed, typed
from workbench.simulation.compiled import kernel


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
