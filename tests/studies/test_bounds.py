import json

import numpy as np
import pytest

import workbench as wb
from tests.cases import shipped, typed
from tests.regions.positive_systems import SYSTEMS, spread
from workbench.studies.assessment import Assessment
from workbench.support.errors import DesignError

NO_REGIONS = {"methods": []}


def bounds_of(design, name="rule"):
    return Assessment(design, design.loop(name)).bounds


def first_order(equation, bounds, dt=0, law="-x", limits=None, **tables):
    plant, point = typed({"x": equation}, inputs=["u"], parameters={"a": 0.5}, dt=dt, limits=limits)
    controllers = {"rule": {"family": "expression", "law": law}}
    return wb.Design(plant, point, controllers, bounds=bounds, regions=NO_REGIONS, **tables)


def assert_just_outside(proved, low, high):
    room = 3e-3 * (high - low)
    assert low - room < proved[0] <= low and high <= proved[1] < high + room


@pytest.mark.parametrize("name", SYSTEMS)
def test_no_future_of_a_random_stock_leaves_its_bounds(name):
    system, rng = SYSTEMS[name], np.random.default_rng(1)
    low, high = (0.97, 1.03) if name == "cycle" else (0.9, 1.15)
    proved = bounds_of(system.design(bounds={"factors": {"a": [low, high]}}))
    assert proved.guarantee == "certified", proved.reason
    periods, phases = np.exp(rng.uniform(0, 6, 400)), rng.uniform(0, 2, 400)
    path, times = system.runs(
        spread([list(proved.starts.values())], 400),
        proved.after + 30,
        lambda t: np.where((t / periods + phases) % 2 < 1, low, high),
    )
    for index, state in enumerate(proved.starts):
        seen, (least, most) = path[times >= proved.after, index], proved.signals[state]
        assert 0 < least <= seen.min() and seen.max() <= most
        assert most - least < 2 * np.ptp(seen)


def test_errors_of_measurement_and_implementation_against_the_closed_form():
    """dx/dt = -x / 2 + f u + d with u = -(x + e): at worst 0 = -x / 2 + f (0.3 - x) + 0.1, with f = 1.2."""
    errors = {"measurement_absolute": 0.3, "implementation": 0.2, "implementation_absolute": {"u": 0.1}}
    proved = bounds_of(first_order("-a*x + u", errors))
    assert_just_outside(proved.signals["x"], -0.46 / 1.7, 0.46 / 1.7)
    assert proved.starts == {"x": (-3, 3)} and proved.unknowns["implementation.u"] == (0.8, 1.2)


def test_a_factor_and_an_input_limit_in_discrete_time():
    """x -> f x / 2 + u, with u in [-0.1, 0.2] after its limits and f up to 1.5."""
    table = {"factors": {"a": [0.5, 1.5]}, "implementation_absolute": [-0.1, 5]}
    proved = bounds_of(first_order("a*x + u", table, dt=1, law="0", limits={"u": (-1, 0.2)}))
    assert_just_outside(proved.signals["x"], -0.4, 0.8)


@pytest.mark.parametrize("dt", [0, 1])
def test_given_starts_and_time(dt):
    table = {"starts": {"x": [1, 8]}, "after": 3}
    proved = bounds_of(first_order("a*x + u" if dt else "-a*x + u", table, dt=dt, law="0"))
    exact = 1 if dt else 8 * np.exp(-1.5)
    assert (proved.starts, proved.after) == ({"x": (1, 8)}, 3)
    assert exact <= proved.signals["x"][1] < 1.15 * exact and -1e-4 < proved.signals["x"][0] <= 0


def test_a_delay_in_discrete_time_counts():
    """x -> x / 2 + u a step late, with u = 0.2 x + e."""
    design = first_order("a*x + u", {"measurement_absolute": 1.5}, dt=1, law="0.2*x", loop={"delay": 1})
    assert_just_outside(bounds_of(design).signals["x"], -1, 1)


def test_a_stock_that_may_die_out_has_no_floor():
    proved = bounds_of(SYSTEMS["beverton-holt-dt1"].design(bounds={"factors": {"a": [0.05, 1]}}))
    assert proved.signals["x0"][0] == 0 and proved.signals["x0"][1] < 2


@pytest.mark.parametrize(
    ("design", "reason"),
    [
        (lambda: first_order("-a*x + u", {}, loop={"period": 0.1}), "ideal loop"),
        (lambda: first_order("-a*x + u", {"factors": {"a": [-3, 1]}, "measurement_absolute": 1}), "settle"),
    ],
)
def test_reasons(design, reason):
    proved = bounds_of(design())
    assert proved.guarantee == "none" and reason in proved.reason and proved.signals is None


def test_nothing_is_claimed_for_a_typed_stock_that_the_catch_can_empty():
    plant = wb.plants.equations({"B": "1 + B/2 - C"}, inputs=["C"], dt=1, positive=True)
    point = wb.operating_point(plant, inputs={"C": 0.5}, guess=[1])

    def proved(error):
        table = {"implementation_absolute": error}
        return bounds_of(wb.Design(plant, point, {"rule": {"family": "constant"}}, bounds=table))

    assert_just_outside(proved(0.4).signals["B"], 0.2, 1.8)
    assert proved(0.6).guarantee == "none"


def test_the_plaices_hockey_stick_keeps_its_floor():
    """Under recruitment that stays at 0.7, a run comes to rest at the bound."""
    design = shipped("north-sea-plaice")
    low, high = bounds_of(design, "hockey-stick").signals["S"]
    poor = design.plant.with_parameters(egg_survival=0.7 * 13.443)
    last = wb.Loop(poor, design.controllers["hockey-stick"]).simulate_many([design.point.state], 300)
    assert 640 <= low <= last.final_state[0] @ poor.parameters["fecundity"] and high < 2184.8


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"factors": {"b": [1, 2]}}, "bounds.factors.b"),
        ({"factors": {"a": [2, 1]}}, "bounds.factors.a"),
        ({"measurement": {"z": 0.1}}, "bounds.measurement.z"),
        ({"implementation": "much"}, "a positive number"),
        ({"starts": {"u": [0, 1]}}, "bounds.starts.u"),
    ],
)
def test_faults(table, message):
    with pytest.raises(DesignError, match=message):
        first_order("-a*x + u", table)


def test_a_requirement_on_bounds_needs_the_table():
    with pytest.raises(DesignError, match=r"add a \[bounds\] table"):
        first_order("-a*x + u", None, requirements={"r": {"metric": "bounds.minimum.x", "min": 0}})


def test_bounds_are_required_reported_and_verified(tmp_path):
    requirements = {
        "loose": {"metric": "bounds.maximum.x", "max": 0.21},
        "tight": {"metric": "bounds.minimum.x", "min": -0.19},
    }
    uncertainty = {"runs": 16, "duration": 20, "measurement_absolute": 0.1}
    table = {"measurement_absolute": 0.3}
    results = wb.run(first_order("-a*x + u", table, requirements=requirements, uncertainty=uncertainty))
    assert [item.verdicts["rule"].passed for item in results.findings.requirements.values()] == [True, False]
    page = results.write(tmp_path).read_text("utf-8")
    assert "Bounds for every future" in page and "The certified bounds are for their own" in page

    def passes(file="results.json", change=lambda text: text):
        honest = (tmp_path / file).read_text("utf-8")
        (tmp_path / file).write_text(change(honest), "utf-8")
        checks = {check.method: check.passed for check in wb.verify(tmp_path)}
        (tmp_path / file).write_text(honest, "utf-8")
        return checks["bounds"]

    def claiming(**changes):
        def change(text):
            saved = json.loads(text)
            saved["controllers"]["rule"]["bounds"].update(changes)
            return json.dumps(saved)

        return change

    def narrower(text):
        proof = json.loads(text)
        proof["tube"]["boxes"][-2:] = [[[-0.19, 0.19]]] * 2
        return json.dumps(proof)

    assert passes() and passes(change=claiming(signals={"x": [-1, 1], "u": [None, None]}))
    assert not passes(change=claiming(signals={"x": [-0.19, 1], "u": [-9, 9]}))
    assert not passes(change=claiming(after=1.0))
    assert not passes(change=claiming(starts={"x": [-30, 30]}))
    assert not passes(change=claiming(unknowns={"measurement_absolute.x": [-1, 1]}))
    assert not passes("certificates/rule/bounds.json", narrower)
    assert not passes("design.toml", lambda text: text.replace("absolute = 0.3", "absolute = 0.4"))
