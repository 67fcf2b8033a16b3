"""Every stored report verifies, and so does one of today, whatever the processor.

OpenBLAS and NumPy choose their code as they load, so each other processor is played by a process of its own.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import workbench as wb
from tests.cases import ROOT
from tests.release.stored import REPORTS, claims_of, results_of
from workbench.results.files import data_files

VERIFY = """
import json, math, sys
import numpy as np

places, *folders = sys.argv[1:]
numpy_exp, math_exp = np.exp, math.exp


def moved(value, exact):
    return np.where(exact, value, np.nextafter(value, int(places) * np.inf))[()]


def exp(x, **options):
    value = numpy_exp(x, **options)
    exact = (np.asarray(x) == 0) | (value == 0) | np.isinf(value)
    return value if np.iscomplexobj(value) else moved(value, exact)


if int(places):
    np.exp = exp
    math.exp = lambda x: float(moved(math_exp(x), x == 0))

import workbench as wb

print(json.dumps([wb.verify(folder) for folder in folders]))
"""
VECTOR_INSTRUCTIONS = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))


@pytest.fixture(scope="module")
def todays(tmp_path_factory):
    """Of the designs whose numbers move most with rounding: a maximum, and a large gamma."""
    folders = []
    for name in ("5620749/late-stock", "5620749/shaped"):
        folders.append(folder := tmp_path_factory.mktemp("report"))
        for path, content in data_files(wb.run(wb.load(REPORTS[name] / "design.toml")).findings).items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
    return folders


@pytest.mark.parametrize(
    ("core", "switched_off", "exp_off_by"),
    [("Prescott", VECTOR_INSTRUCTIONS, 0), ("Sandybridge", "", 1), ("Haswell", "", -1)],
    ids=["Prescott-no-vector-instructions", "Sandybridge-exp-high", "Haswell-exp-low"],
)
def test_every_claim_passes(core, switched_off, exp_off_by, todays):
    folders = [*REPORTS.values(), *todays]
    processor = {"OPENBLAS_CORETYPE": core, "NPY_DISABLE_CPU_FEATURES": switched_off}
    command = [sys.executable, "-c", VERIFY, str(exp_off_by), *folders]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | processor, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    verdicts = dict(zip(folders, json.loads(done.stdout), strict=True))
    assert [(folder.name, check) for folder in folders for check in verdicts[folder] if not check[2]] == []
    for folder, checks in verdicts.items():
        claims = claims_of(results_of(folder), "theorem", "certified")
        assert claims and claims.keys() <= {(controller, method) for controller, method, *_ in checks}
