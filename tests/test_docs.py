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

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [ROOT / f"docs/tutorials/{name}.md" for name in ("motor", "compressor", "step-test")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language) and page not in TUTORIALS]
    return pytest.mark.parametrize("page", pages, ids=name_of)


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
    """A block with a plant starts a design. Any other extends the one before it, or the example design."""
    shutil.copytree(ROOT / "designs", tmp_path, dirs_exist_ok=True)  # for their data
    example = tomllib.loads(blocks(ROOT / "docs/reference/design-file.md", "toml")[0][1])
    designs = []
    for _, text in blocks(page, "toml"):
        if "plant" in tomllib.loads(text):
            designs.append(tomllib.loads(text))
        else:
            designs.append(extended(designs.pop() if designs else example, text))
    for design in designs:
        loaded = load_text(to_toml(design | {"regions": design.get("regions", {}) | {"methods": []}}))
        assert {law.status for law in wb.run(loaded).findings.controllers.values()} == {"ok"}


def follow(page, path, workbench):
    """Do as a tutorial says, and yield what each of its commands prints."""
    design = {}
    for language, text in blocks(page, "toml|sh|c"):
        if language == "toml":
            design = extended(design, text)
            if text.startswith("[controllers."):
                design.pop("tuning", None)
            path.write_text(to_toml(design))
        elif language == "c":
            path.with_name("main.c").write_text(text)
        for line in text.splitlines() if language == "sh" else []:
            words = shlex.split(line, comments=True)
            if words[0] == "workbench":
                status, output = workbench(*words[1:])
                assert status == ("exit status 1" in line), output
                yield output
            elif shutil.which("gcc"):
                yield subprocess.run(
                    words, cwd=path.parent, capture_output=True, text=True, check=True
                ).stdout
            else:
                pytest.skip("the rest needs gcc")


def test_the_tutorial(workbench, tmp_path):
    def figures():
        law = json.loads((tmp_path / "reports/motor/results.json").read_text())["controllers"]["speed"]
        overshoot = law["scenarios"]["step"]["tracking"]["y"]["overshoot"]
        values = (
            *(law["constants"][gain] for gain in ("kp", "ki", "kd")),
            overshoot,
            law["margins"]["phase"],
        )
        return [round(value) for value in values]

    printed = follow(TUTORIALS[0], tmp_path / "motor.toml", workbench)
    assert re.search("speed +pid +converged", next(printed))
    assert figures() == [26, 63, 0, 9, 60]
    assert "3/3 met" in next(printed)
    assert figures() == [30, 55, 0, 4, 64]
    tuning = next(printed)
    assert re.findall(r"speed fails (\w+)", tuning) == ["smooth", "robust"]
    assert "Tuning found settings that meet" in tuning
    assert figures() == [30, 55, 0, 16, 46]
    assert "3/3 met" in next(printed)
    assert re.search(
        r"^0\.05,.*,19,", (tmp_path / "reports/motor/responses/speed/step.csv").read_text(), re.M
    )
    _, voltages = printed
    assert voltages.split() == [f"{min(19 + 0.66 * tick, 24):.2f}" for tick in range(10)]


def test_the_tutorial_on_fitting(workbench, tmp_path):
    shutil.copy(ROOT / "designs/step-test-synthetic.csv", tmp_path)
    _, tuning, last = follow(TUTORIALS[2], tmp_path / "heater.toml", workbench)
    assert "Tuning found settings that meet" in tuning
    assert "1/1 met" in last
    results = json.loads((tmp_path / "reports/heater/results.json").read_text())
    assert results["plant"]["fit"]["derived"]["gain"] == pytest.approx([0.678, 0.026], abs=5e-4)
    assert results["uncertainty"]["controllers"]["pi"]["unstable"]["probability"] == 0
    assert (tmp_path / "reports/heater/c/pi.c").exists()


def test_the_tutorial_on_certifying(workbench, tmp_path):
    printed, _ = follow(TUTORIALS[1], tmp_path / "compressor.toml", workbench)
    assert re.search(r"open +constant +oscillating.*\n *regulator +lqr +converged", printed)
    law = json.loads((tmp_path / "reports/compressor/results.json").read_text())["controllers"]["regulator"]
    assert law["regions"]["search"]["volume"] > law["regions"]["level-set"]["volume"]
    assert (law["regions"]["safe"]["guarantee"], law["regions"]["sampled"]["box_share"]) == ("certified", 1)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index.parent / path for path in re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))}
    assert listed == set(index.parent.rglob("*.md")) - {index}


def test_the_pages_that_code_and_designs_name_exist():
    for path in [*ROOT.glob("workbench/**/*.py"), *ROOT.glob("designs/*.toml")]:
        for name in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8")):
            assert (ROOT / name).exists(), path


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_source_files_that_a_page_names_exist(page):
    sources = [path.as_posix() for path in ROOT.glob("workbench/**/*.py")]
    for name in re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8")):
        if not name.endswith(("proportional.py", "schaefer.py")):  # the reader writes these
            assert (ROOT / name).exists() or any(path.endswith(f"/{name}") for path in sources), name
