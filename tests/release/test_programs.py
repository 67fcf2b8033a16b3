"""Programs written against the manual of a release still run.

Each release's `programs/` has the Python blocks of its pages, word for word, and the design that they load.
That of 5620749 is cut down to one controller, to save time.
"""

import inspect
import shutil
import subprocess
import sys
import tomllib
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import workbench as wb
from tests.cases import ROOT

HERE = Path(__file__).parent
CALLS = {
    path.parent.name: tomllib.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("*/calls.toml"))
}
each_release = pytest.mark.parametrize("release", CALLS)


@each_release
def test_the_programs_of_its_manual_run(release, tmp_path):
    """In a process of their own, since they register a model and a family."""
    programs = HERE / release / "programs"
    shutil.copytree(programs / "designs", tmp_path / "designs")
    shutil.copytree(ROOT / "designs/plaice-tables", tmp_path / "designs/plaice-tables")
    script = f"import runpy, sys; sys.path.insert(0, {str(ROOT)!r})\n"
    script += "for page in sys.argv[1:]: runpy.run_path(page, run_name='__main__')"
    command = [sys.executable, "-c", script, *sorted(programs.glob("*.txt"), reverse=True)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@each_release
def test_each_function_takes_its_arguments(release):
    for name, arguments in CALLS[release].items():
        by_position, by_name = map(str.split, arguments)
        signature = inspect.signature(attrgetter(name)(wb))
        assert list(signature.parameters)[: len(by_position)] == by_position, name
        assert set(by_name) <= set(signature.parameters), name
        signature.bind(*by_position, **dict.fromkeys(by_name))


@each_release
def test_the_public_names_are_listed(release):
    public = {name for name in CALLS[release] if name.count(".") < 2}
    public = {name for name in public if not name.startswith(("Loop.", "Design."))}
    public |= {"DesignError", "Refused", "plants", "controllers", "plants.Plant", "controllers.Controller"}
    listed = {*wb.__all__}
    listed |= {f"{part}.{name}" for part in ("plants", "controllers") for name in getattr(wb, part).__all__}
    assert public <= listed


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("run", "--out --check --pdf --static --scheduler"),
        ("serve", "--port --no-browser --out"),
        *((command, "--help") for command in ("new", "list", "verify", "schema")),
    ],
)
def test_a_command_has_its_flags(command, flags, workbench):
    status, printed = workbench(command, "--help")
    assert status == 0
    assert set(flags.split()) <= set(printed.split())


@pytest.fixture(scope="module")
def design():
    plant = wb.plants.equations({"x": "x - u", "y": "x - y"}, inputs=["u"], parameters={"a": 1})
    plant = plant.with_limits(u=(-5, 5)).with_parameters(a=2).with_units(x="m")
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0, 0])
    scenarios = {"offset": {"initial": [1, 0], "duration": 9}}
    return wb.Design(plant, point, {"law": {"family": "lqr"}}, scenarios=scenarios, regions={"methods": []})


def test_the_attributes_exist(design):
    results = wb.run(design)
    for owner, names in [
        (design, "plant.system linearization refusals text point.state point.input point.output point.scale"),
        (design.controllers["law"], "K P system constants"),
        (design.loop("law"), "system poles margins.phase stable"),
        (results, "failures to_dict figures write _repr_html_"),
        (results.findings.controllers["law"].scenarios["offset"], "signals time"),
    ]:
        assert all(value is not None for value in attrgetter(*names.split())(owner))
    assert "pdf" in inspect.signature(results.write).parameters


def test_a_batch_has_its_shapes(design):
    loop, runs = design.loop("law"), 4
    gains = {"K": loop.controller.K}
    batch = loop.simulate_many(np.ones((runs, 2)), 20, times=[0, 1, 2, 3, 4], gains=gains, threads=1)
    assert batch.signals == ("x", "y", "u")
    assert batch.had("converged").all() and not batch.code.any()
    for names, shape in {
        "final_state": (runs, 2),
        "outcome settling_time peak_deviation time_saturated total_catch code": (runs,),
        "minimum maximum final broken": (runs, 3),
        "input_rate": (runs, 1),
        "trajectory": (runs, 5, 3),
    }.items():
        assert {getattr(batch, name).shape for name in names.split()} == {shape}


def test_a_problem_has_a_key_a_message_and_a_line(load_text):
    with pytest.raises(wb.DesignError) as raised:
        load_text('[plant]\nmodel = "no-such"\n')
    problem = next(problem for problem in raised.value.problems if problem.key == ("plant", "model"))
    assert problem.line == 2 and "no-such" in problem.message
