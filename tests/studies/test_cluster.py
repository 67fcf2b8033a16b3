"""A real scheduler and two worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

import workbench as wb
from tests.cases import ROOT, typed
from workbench.studies import cluster, sweeps
from workbench.support import cache
from workbench.support.progress import listening


def study(seed=0):
    equations = {"x": "-y", "y": "x - mu * (1 - x^2) * y + u"}
    return wb.Design(
        *typed(equations, inputs=["u"], parameters={"mu": 1}, limits={"u": (-1, 1), "x": (-1.2, 1.2)}),
        {"law": {"family": "lqr"}},
        scenarios={"run": {"initial": [1, -1], "duration": 20}},
        regions={"methods": ["sampled"], "samples": 40_000, "slices": []},
        sweeps={"weight": {"axes": [{"setting": "R", "from": 0.1, "to": 10, "points": 100}]}},
        uncertainty={"scenario": "run", "runs": 600, "process": 0.3, "seed": seed},
    )


@pytest.fixture(scope="module")
def local():
    return wb.run(study()).to_dict()


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, and the workers' processes."""
    file, processes = tmp_path / "scheduler.json", []

    def start(role, *options):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--scheduler-file", file]
        options += ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        env = os.environ | {"PYTHONPATH": str(ROOT)}  # this checkout, whichever one is installed
        processes.append(
            subprocess.Popen([*command, *options], cwd=tmp_path, env=env, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        for _ in range(600):
            if file.exists() and file.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_results_are_the_local_ones_also_when_a_worker_is_killed(dask, local, monkeypatch):
    address, workers = dask
    monkeypatch.setattr(cluster.Workers, "run", None)  # so that no chunk can run here
    assert wb.run(study(), scheduler=address).to_dict() == local
    with listening(lambda message: "sweep: 1 of" in message and workers[0].kill()):
        assert wb.run(study(), scheduler=address).to_dict() == local
    assert [worker.poll() is None for worker in workers] == [False, True]


def test_an_address_where_no_scheduler_answers(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(wb.DesignError, match="--scheduler: no scheduler answers"):
            wb.run(study(), scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_an_interrupted_study_resumes_and_another_design_does_not_take_it_up(local, monkeypatch, tmp_path):
    def interrupt(message):
        if "sweep: 5 of 7" in message:
            raise KeyboardInterrupt

    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path))
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        wb.run(study())
    assert (
        wb.run(study(seed=1)).to_dict()["uncertainty"]["controllers"] != local["uncertainty"]["controllers"]
    )
    done, original = [], sweeps._point
    monkeypatch.setattr(sweeps, "_point", lambda *point: done.append(point) or original(*point))
    assert wb.run(study()).to_dict() == local
    assert len(done) == 100 - 5 * sweeps.CHUNK
    assert not list((cache.folder() / "studies").iterdir())


def test_a_run_stops_when_the_last_worker_dies_and_resumes_later(dask, local, monkeypatch, tmp_path):
    def kill_all(message):
        if "sweep: 1 of" in message:
            for worker in workers:
                worker.kill()

    address, workers = dask
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cluster, "REPLACEMENT_SECONDS", 0.5)
    with listening(kill_all), pytest.raises(wb.DesignError, match=r"last worker has died.*chunks are kept"):
        wb.run(study(), scheduler=address)
    done, original = [], sweeps._point
    monkeypatch.setattr(sweeps, "_point", lambda *point: done.append(point) or original(*point))
    assert wb.run(study()).to_dict() == local
    assert 0 < len(done) < 100
