import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

import workbench as wb
from tests.cases import shipped

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Tests never touch the user's cache. Those of one run share theirs, in every process."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["WORKBENCH_CACHE"] = folder.name


@pytest.fixture(scope="session")
def flagship_results():
    return wb.run(shipped("stage-structured"))


@pytest.fixture(scope="session")
def flagship_folder(flagship_results, tmp_path_factory):
    return flagship_results.write(tmp_path_factory.mktemp("flagship")).parent
