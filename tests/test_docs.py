"""The examples in the README and the manual, run as they are written."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

import workbench as wb
from tests.cases import ROOT
from workbench.support.toml_text import to_toml

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language) and page != TUTORIAL]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def extended(design, text):
    return design | {
        key: design.get(key, {}) | value if isinstance(value, dict) else value
        for key, value in tomllib.loads(text).items()
    }


@pages_with("python")
def test_python(page, tmp_path):
    shutil.copytree(ROOT / "designs", tmp_path / "designs")
    script = "\n".join(text for _, text in blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pages_with("toml")
def test_toml(page, load_text, tmp_path):
    """A block is a whole design, or extends the first one of the design file's page, with its limits."""
    shutil.copytree(ROOT / "designs", tmp_path, dirs_exist_ok=True)  # for their data
    base = tomllib.loads(blocks(ROOT / "docs/design-file.md", "toml")[0][1])
    designs = [base | {"limits": {"E": [0, 20], "X4": [0.5, float("inf")]}}]
    for _, text in blocks(page, "toml"):
        if "[operating_point]" in text or re.search('model = "(transfer-function|state-space)"', text):
            designs.append(tomllib.loads(text))
        else:
            designs[0] = extended(designs[0], text)
    for design in designs:
        loaded = load_text(to_toml(design | {"regions": design.get("regions", {}) | {"methods": []}}))
        assert {law.status for law in wb.run(loaded).findings.controllers.values()} == {"ok"}


def test_the_tutorial(workbench, tmp_path):
    design, printed = {}, []
    for language, text in blocks(TUTORIAL, "toml|sh"):
        if language == "toml":
            design = extended(design, text)
            if text.startswith("[controllers.regulator]"):
                del design["tuning"]
            (tmp_path / "compressor.toml").write_text(to_toml(design))
        for line in text.splitlines() if language == "sh" else []:
            status, output = workbench(*shlex.split(line, comments=True)[1:])
            assert status == ("exit status 1" in line), output
            printed.append(output)
    assert re.search(r"open +constant +oscillating.*\n *regulator +lqr +converged +5\.0", printed[0])
    assert "regulator fails quick" in printed[1]
    assert "Tuning found settings that meet" in printed[2]
    law = json.loads((tmp_path / "reports/compressor/results.json").read_text())["controllers"]["regulator"]
    assert law["regions"]["search"]["volume"] > law["regions"]["level-set"]["volume"]
    assert (law["regions"]["safe"]["guarantee"], law["regions"]["sampled"]["box_share"]) == ("certified", 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    sources = [path.as_posix() for path in ROOT.glob("workbench/**/*.py")]
    for name in re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8")):
        if not name.endswith(("proportional.py", "schaefer.py")):  # the reader writes these
            assert (ROOT / name).exists() or any(path.endswith(f"/{name}") for path in sources), name
