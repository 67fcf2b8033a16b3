import os
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from tests.cases import ROOT
from tests.live.cases import UNSTABLE
from tests.report.conftest import browser, each_browser, playwright  # noqa: F401

COMMAND = "from workbench.cli import main; main()"


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "plant.toml").write_text(UNSTABLE)
    (folder / "control.py").write_text("raise SystemExit('a script of the user was imported')")
    command = [sys.executable, "-P", "-c", COMMAND, "serve", "plant.toml", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes
    ) as process:
        try:
            address = process.stdout.readline().split()[-1]
            yield SimpleNamespace(address=address, url=urlsplit(address), file=folder / "plant.toml")
        finally:
            process.terminate()
        errors = process.communicate(timeout=60)[1]  # this also waits for the workers, which share the pipe
    assert errors == ""
    assert process.returncode == 0 or os.name == "nt"
