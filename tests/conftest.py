import gc
import os
import sys
import tempfile
import tomllib
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

import workbench as wb
from tests.cases import shipped
from workbench import cli
from workbench.support.toml_text import to_toml

# Their regions are slow, and tests/regions/ and the stored showcase hold the methods that are left out.
FEWER_METHODS = {
    "reactor": ["level-set", "safe", "sampled"],
    "beverton-holt": ["theorem"],
    "stage-bounded": ["theorem"],
}

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command line does


def pytest_configure(config):
    """Tests never touch the user's cache. Those of one run share theirs, in every process."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["WORKBENCH_CACHE"] = folder.name
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each core has a test process


@pytest.fixture
def workbench(monkeypatch, capsys, tmp_path):
    """Runs a command in an empty folder, and returns its exit status and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["workbench", *arguments])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def load_text(tmp_path):
    def load(text):
        (tmp_path / "design.toml").write_text(text, "utf-8")
        return wb.load(tmp_path / "design.toml")

    return load


@pytest.fixture(scope="session")
def shipped_results(tmp_path_factory):
    @cache
    def results(name):
        design = shipped(name)
        if name in FEWER_METHODS:
            tables = tomllib.loads(design.text)
            tables["regions"] = tables.get("regions", {}) | {"methods": FEWER_METHODS[name]}
            path = tmp_path_factory.mktemp("shipped") / f"{name}.toml"
            path.write_text(to_toml(tables), "utf-8")
            design = wb.load(path)
        return wb.run(design, reuse=True)  # the test processes share the proofs

    return results


@pytest.fixture(scope="session")
def flagship_results(shipped_results):
    return shipped_results("stage-structured")


@pytest.fixture(scope="session")
def flagship_folder(flagship_results, tmp_path_factory):
    return flagship_results.write(tmp_path_factory.mktemp("flagship")).parent
