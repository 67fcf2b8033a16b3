"""Proofs are taken from the cache only for a loop that is the same."""

import pytest

import workbench as wb
from workbench.support.progress import listening

DESIGN = """
[plant]
model = "equations"
inputs = ["u"]
equations = { x = "a * x^3 + u" }
parameters = { a = 1.0 }
[operating_point]
states = { x = 0 }
[limits]
u = [-9, 9]
[controllers]
soft = { family = "lqr", Q = 1 }
hard = { family = "lqr", Q = 4 }
[regions]
box = { x = [-3, 3] }
methods = ["level-set", "sampled"]
"""


def run(folder, text, reuse=True):
    """The controllers whose level set was searched for, and the saved results."""
    (folder / "design.toml").write_text(text)
    heard = []
    with listening(heard.append):
        results = wb.run(wb.load(folder / "design.toml"), reuse=reuse)
    searched = [message.split(":")[0] for message in heard if "level-set" in message]
    return searched, results


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))


def test_a_second_run_writes_the_same_report_without_a_search(tmp_path):
    reports = []
    for expected, name in ((["soft", "hard"], "first"), ([], "second")):
        searched, results = run(tmp_path, DESIGN)
        assert searched == expected
        results.write(tmp_path / name)
        files = ("results.json", "report.html", "certificates/hard/level-set.json")
        reports.append([(tmp_path / name / file).read_bytes() for file in files])
    assert reports[0] == reports[1]
    assert run(tmp_path, DESIGN, reuse=False)[0] == ["soft", "hard"]


def test_a_change_is_proved_again_wherever_it_acts(tmp_path):
    run(tmp_path, DESIGN)
    for old, new, expected in [
        ("Q = 4", "Q = 9", ["hard"]),
        ("soft =", "gentle =", []),
        ("a = 1.0", "a = 2.0", ["soft", "hard"]),
        ("[-9, 9]", "[-2, 2]", ["soft", "hard"]),
        ("[-3, 3]", "[-4, 4]", ["soft", "hard"]),
        ("[regions]", "[loop]\nperiod = 0.1\n[regions]", ["soft", "hard"]),
    ]:
        assert run(tmp_path, DESIGN.replace(old, new))[0] == expected, new
