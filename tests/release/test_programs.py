"""Programs written against the manual of release dbfcca2 still run.

`dbfcca2/programs/` has the Python blocks of its docs/python.md and docs/architecture.md, word for word.
"""

import inspect
import shutil
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import workbench as wb

PROGRAMS = Path(__file__).parent / "dbfcca2/programs"
EVENTS = "disturbances changes times rtol"

# Each public function, with the arguments that it takes by position and then those that it takes by name.
CALLS = {
    "load": ("path", ""),
    "verify": ("folder", ""),
    "run": ("design", "scheduler"),
    "operating_point": ("plant", "inputs states outputs maximize guess scale"),
    "Design": (
        "plant point controllers",
        "scenarios regions requirements sweeps tuning uncertainty title name",
    ),
    "Loop": ("plant controller", ""),
    "Loop.simulate": ("self initial duration", EVENTS),
    "Loop.simulate_many": ("self starts duration", f"{EVENTS} parameters gains max_steps threads"),
    "plants.Plant.equilibrium": ("self inputs", ""),
    "plants.Plant.hypotheses": ("self inputs", ""),
    "plants.Plant.lyapunov_weights": ("self inputs", ""),
    "plants.beverton_holt": (
        "",
        "natural_mortality catchability fecundity transition egg_survival density_dependence season "
        "catch_weight",
    ),
    "plants.equations": ("equations", "inputs outputs parameters dt positive catch"),
    "plants.from_system": ("system", "positive catch"),
    "plants.stage_structured": (
        "",
        "aging natural_mortality catchability predation fecundity reproduction_efficiency",
    ),
    "plants.stock_effort": ("", "growth capacity catchability price cost"),
    "plants.two_zone": (
        "",
        "growth capacity catchability price cost fish_migration fleet_migration fleet_attraction "
        "fleet_inertia time_scale form",
    ),
    "controllers.constant": ("plant point", ""),
    "controllers.expression": ("plant point", "law parameters"),
    "controllers.finite_time": ("plant point", ""),
    "controllers.hockey_stick": ("plant point", "limit trigger biomass"),
    "controllers.integrator": ("plant point", "gain damping V"),
    "controllers.jurdjevic_quinn": ("plant point", "gain shape bound V"),
    "controllers.lqi": ("plant point", "integrate Q R Qi weights unwind"),
    "controllers.lqr": ("plant point", "Q R weights"),
    "controllers.lyapunov": ("plant point", "Q gamma weights"),
    "controllers.place": ("plant point", "poles"),
    "controllers.sliding": ("plant point", "slope rate"),
    "controllers.sontag": ("plant point", "Q R weights"),
    "controllers.switching": ("plant point", "min_effort disinvest band"),
    "controllers.with_observer": ("controller", ""),
}


@pytest.mark.parametrize("page", ["python", "architecture"])
def test_the_programs_of_a_page_run(page, tmp_path):
    """In a process of their own, since they register a model and a family."""
    shutil.copytree(PROGRAMS / "designs", tmp_path / "designs")
    here = f"import sys; sys.path.insert(0, {str(Path(wb.__file__).parents[1])!r})\n"
    script = here + (PROGRAMS / f"{page}.txt").read_text("utf-8")
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", CALLS)
def test_a_function_takes_its_arguments(name):
    by_position, by_name = map(str.split, CALLS[name])
    signature = inspect.signature(attrgetter(name)(wb))
    assert list(signature.parameters)[: len(by_position)] == by_position
    assert set(by_name) <= set(signature.parameters)
    signature.bind(*by_position, **dict.fromkeys(by_name))


def test_the_public_names_are_listed():
    public = {name for name in CALLS if name.count(".") < 2 and not name.startswith("Loop.")}
    public |= {"DesignError", "Refused", "plants", "controllers", "plants.Plant", "controllers.Controller"}
    listed = {*wb.__all__}
    listed |= {f"{part}.{name}" for part in ("plants", "controllers") for name in getattr(wb, part).__all__}
    assert public <= listed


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
