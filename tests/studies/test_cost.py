"""The cost of a run and the best cost, against closed forms and plain SciPy."""

import math
import tomllib

import jsonschema
import numpy as np
import pytest
from scipy import integrate, linalg, optimize

import workbench as wb
from workbench.design.schema import schema
from workbench.report.sections.comparison import comparison_table
from workbench.studies import best_cost

LQR = {"law": {"family": "lqr"}}


def design_of(plant, scenario, controllers=LQR, cost=None, **tables):
    guess = {"guess": [0] * len(plant.states)}
    point = wb.operating_point(plant, inputs=dict.fromkeys(plant.inputs, 0), **guess)
    tables |= {"scenarios": {"run": scenario}, "regions": {"methods": []}}
    return wb.Design(plant, point, controllers, cost=cost or {}, **tables)


def costs(*arguments, **tables):
    """The best cost, and then each controller's."""
    found = wb.run(design_of(*arguments, **tables)).findings
    runs = [law.scenarios["run"] for law in found.controllers.values()]
    return found.scenarios["run"].best_cost, *(run.cost for run in runs)


def integrator(**limits):
    return wb.plants.state_space([[0]], [[1]], states=["x"]).with_limits(**limits)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("dt", [0, 0.5])
def test_on_a_linear_plant_the_best_is_riccatis(seed, dt, monkeypatch):
    random = np.random.default_rng(seed)
    A, B, start = random.normal(size=(3, 3)), random.normal(size=(3, 1 + seed % 2)), random.normal(size=3)
    Q, R = np.diag([2.0, 1, 0.5]), 0.7 * np.eye(B.shape[1])
    P = (linalg.solve_discrete_are if dt else linalg.solve_continuous_are)(A, B, Q, R)
    units = 1e2 ** np.array([seed % 3, 0, -(seed % 3)])
    plant = wb.plants.state_space(A * units / units[:, None], B / units[:, None], dt=dt)
    scenario, weights = {"initial": start / units, "duration": 60}, {"Q": np.diag(Q) * units**2, "R": 0.7}
    _, optimal = costs(plant, scenario, {"optimal": {"family": "lqr", **weights}}, weights)
    monkeypatch.setattr("workbench.studies.best_cost._regulated", lambda *_: [])  # the search alone
    best, other = costs(plant, scenario, {"other": {"family": "lqr", **weights, "R": 30}}, weights)
    assert (best, optimal) == pytest.approx([start @ P @ start] * 2, rel=1e-4)
    assert other > best * 1.001


def test_a_sampled_run_is_counted_between_its_ticks():
    plant = wb.plants.state_space([[0, 1], [0, 0]], [[0], [1]])
    design = design_of(plant, {"initial": [1, 0], "duration": 30}, loop={"period": 0.5})
    found, P = wb.run(design).findings, design.controllers["law"].P
    assert found.controllers["law"].scenarios["run"].cost == pytest.approx(P[0, 0], rel=1e-5)
    assert found.scenarios["run"].best_cost == pytest.approx(math.sqrt(3), rel=1e-4)


def test_a_short_run_has_the_finite_horizons_optimum():
    best, _ = costs(integrator(), {"initial": [1], "duration": 0.5})
    assert best == pytest.approx(math.tanh(0.5), rel=1e-4)


def test_an_input_limit_is_kept(monkeypatch):
    """The best is u = -1 from x = 3 to x = 1, and then u = -x."""
    monkeypatch.setattr("workbench.studies.best_cost._regulated", lambda *_: [])
    slow = {"slow": {"family": "lqr", "R": 9}}
    best, _ = costs(integrator(u=[-1, 1]), {"initial": [3], "duration": 20}, slow)
    assert best == pytest.approx(26 / 3 + 2 + 1, rel=1e-4)


def test_a_nonlinear_plant_meets_its_value_function():
    """For dx/dt = f + u, the Hamilton-Jacobi equation gives dV/dx = 2 (f + sqrt(f^2 + x^2))."""
    plant = wb.plants.equations({"x": "x**2 - x + u"}, inputs=["u"])
    value = integrate.quad(lambda x: 2 * (x * x - x + math.hypot(x * x - x, x)), 0, 1.3)[0]
    assert costs(plant, {"initial": [1.3], "duration": 20})[0] == pytest.approx(value, rel=1e-4)


def test_a_state_limit_is_kept_and_breaking_it_is_not_rewarded():
    A, B, start = np.array([[1, 1], [0, 1.0]]), np.array([0.5, 1]), np.array([5.0, 0])

    def states(inputs):
        path = [start]
        for u in inputs:
            path.append(A @ path[-1] + B * u)
        return np.array(path)

    expected = optimize.minimize(
        lambda u: (states(u)[:-1] ** 2).sum() + u @ u,
        np.zeros(15),
        constraints={"type": "ineq", "fun": lambda u: states(u)[:, 1] + 1},
        options={"ftol": 1e-10},
    ).fun
    plant = wb.plants.state_space(A, B[:, None], dt=1).with_limits(x2=[-1, 9])
    found = wb.run(design_of(plant, {"initial": start, "duration": 15})).findings
    assert found.scenarios["run"].best_cost == pytest.approx(expected, rel=1e-5)
    table = comparison_table(found)
    assert "breaking a limit" in table.caption
    assert any(cell.text.startswith("−") and cell.text.endswith("%") for cell in table.rows[0])


@pytest.mark.parametrize(
    ("length", "force", "time", "price"), [(1e-9, 1e7, 1e-3, 1e8), (1e8, 1e-9, 1e4, 1e-9)]
)
def test_the_best_cost_does_not_depend_on_units(length, force, time, price):
    """From x = 3 the best is u = -1 as far as x = 1, and then u = -x; z only follows x."""
    A = np.array([[0, 0], [force / length, -1]]) / time
    plant = wb.plants.state_space(A, [[length / force / time], [0]]).with_limits(u=[-force, force])
    weights = {"Q": [price / length**2 / time, 0], "R": price / force**2 / time}
    slow = {"slow": {"family": "lqr", **weights, "R": 9 * weights["R"]}}
    design = design_of(plant, {"initial": [3 * length, 0], "duration": 20 * time}, slow, weights)
    problem, _ = best_cost._problem(design.cost, plant, design.scenarios["run"], [design.loop("slow")])
    assert best_cost.search(problem, []) / price == pytest.approx(26 / 3 + 2 + 1, rel=1e-4)


def test_relative_weights_about_zero_get_a_note():
    design = design_of(integrator(), {"initial": [1], "duration": 5}, cost={"weights": "relative"})
    assert "no effect on x, u" in wb.run(design).findings.scenarios["run"].best_cost_note


def test_a_reference_moves_the_point_that_costs_nothing():
    plant = wb.plants.state_space([[-1]], [[1]], states=["x"])
    found = costs(plant, {"duration": 20, "reference": {"x": 2}})
    assert found == pytest.approx([4 * (math.sqrt(2) - 1)] * 2, rel=1e-4)


def test_the_best_is_never_above_a_controller_even_if_the_search_fails(monkeypatch):
    monkeypatch.setattr("workbench.studies.best_cost.search", lambda *_: math.inf)
    found = wb.run(design_of(integrator(), {"initial": [1], "duration": 20})).findings
    assert found.scenarios["run"].best_cost == found.controllers["law"].scenarios["run"].cost
    assert "nothing better was found" in found.scenarios["run"].best_cost_note


def test_a_run_too_long_to_search_falls_back_on_the_lqr(monkeypatch):
    monkeypatch.setattr("workbench.trajectory_optimization.multiple_shooting.search._MOST_INTERVALS", 10)
    plant, slow = wb.plants.state_space([[1]], [[1]], dt=1), {"slow": {"family": "lqr", "R": 9}}
    found = wb.run(design_of(plant, {"initial": [1], "duration": 40}, slow)).findings.scenarios["run"]
    assert found.best_cost == pytest.approx((1 + math.sqrt(5)) / 2)
    assert "too large to search" in found.best_cost_note


def test_there_is_no_best_where_every_input_diverges():
    plant = wb.plants.state_space([[1]], [[1]]).with_limits(u=[-1, 1])
    assert costs(plant, {"initial": [2], "duration": 20}) == (None, None)


def test_a_run_that_diverges_has_no_cost_and_fails_a_requirement_on_it():
    plant, wanted = wb.plants.state_space([[1]], [[1]]), {"cheap": {"metric": "cost", "max": 1e30}}
    scenario, idle = {"initial": [1], "duration": 90}, {"idle": {"family": "constant"}}
    found = wb.run(design_of(plant, scenario, idle, requirements=wanted)).findings
    assert found.controllers["idle"].scenarios["run"].cost is None
    assert not found.requirements["cheap"].verdicts["idle"].passed
    assert found.scenarios["run"].best_cost == pytest.approx(1 + math.sqrt(2), rel=1e-4)


def test_sweeps_and_tuning_find_the_weight_that_the_cost_has():
    """With u = -k x on an integrator, the cost is (1 + 4 k^2) / (2 k), and k is R^-1/2."""
    sweep = {"axes": [{"setting": "R", "values": [1, 4, 16]}], "minimize": "cost"}
    tuning = {"controller": "law", "minimize": "cost", "free": [{"setting": "R", "from": 0.5, "to": 20}]}
    design = design_of(
        integrator(), {"initial": [1], "duration": 60}, cost={"R": 4}, sweeps={"R": sweep}, tuning=tuning
    )
    found = wb.run(design).findings
    assert [point.figures["cost"] for point in found.sweeps["R"].points] == pytest.approx([2.5, 2, 2.5], 1e-5)
    assert found.tuning.value == pytest.approx(2, rel=1e-3)


def test_the_report_words_it_as_the_best_found_and_the_design_is_saved(tmp_path):
    design = design_of(integrator(), {"initial": [1], "duration": 30}, cost={"R": 4})
    page = wb.run(design).write(tmp_path).read_text("utf-8")
    assert all(words in page for words in ("+25%", "Best cost found", "no proved optimum"))
    assert wb.load(tmp_path / "design.toml").cost == design.cost
    jsonschema.validate(tomllib.loads(design.text), schema())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cost = { Q = [1, 2] }", "cost.Q: give one number, or 1 entries"),
        ("cost = { R = 0 }", "cost.R: this weight is not positive"),
        ("cost = { q = 1 }", "cost.q: .*Q"),
        ("cost = 1", "cost: give a table"),
        ('requirements.a = { metric = "cost", max = 1 }', r"add a \[cost\] table"),
    ],
)
def test_a_fault_names_its_key(load_text, text, message):
    head = 'plant = { model = "state-space", A = [[0]], B = [[1]] }\ncontrollers.a.family = "lqr"\n'
    with pytest.raises(wb.DesignError, match=message):
        load_text(head + text)
