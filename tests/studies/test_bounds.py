import copy
import json

import numpy as np
import pytest
from scipy.linalg import expm

import workbench as wb
from tests.cases import shipped, typed
from tests.regions.positive_systems import SYSTEMS, spread
from workbench.checker.terms import Unproved
from workbench.checker.tubes.bounds import check_bounds, loop_for_bounds
from workbench.checker.tubes.certificate import BoundsCertificate
from workbench.studies.assessment import Assessment
from workbench.studies.bounds.claim import uncertain_loop
from workbench.support.errors import DesignError

NO_REGIONS = {"methods": []}


def bounds_of(design, name="rule"):
    return Assessment(design, design.loop(name)).bounds


def first_order(equation, bounds, dt=0, law="-x", limits=None, **tables):
    plant, point = typed({"x": equation}, inputs=["u"], parameters={"a": 0.5}, dt=dt, limits=limits)
    controllers = {"rule": {"family": "expression", "law": law}}
    return wb.Design(plant, point, controllers, bounds=bounds, regions=NO_REGIONS, **tables)


def assert_just_outside(proved, low, high, room=3e-3):
    room *= high - low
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


def oscillator(seed, dt):
    """A random loop with a pair of complex modes and a real one, under an input error of 0.1; A and B."""
    rng = np.random.default_rng(seed)
    decay, turn, other = rng.uniform([0.5, 0.8, 0.3], [0.8, 1.5, 2])
    mixing = np.eye(3) + rng.uniform(-0.5, 0.5, (3, 3))
    A = mixing @ [[-decay, turn, 0], [-turn, -decay, 0], [0, 0, -other]] @ np.linalg.inv(mixing)
    A, B = (expm(A * dt) if dt else A).round(3), rng.uniform(-1, 1, 3).round(2)
    rows = {f"x{i}": " + ".join([*(f"{a}*x{j}" for j, a in enumerate(A[i])), f"{B[i]}*u"]) for i in range(3)}
    plant, point = typed(rows, inputs=["u"], dt=dt)
    law, table = {"rule": {"family": "constant"}}, {"implementation_absolute": 0.1}
    return wb.Design(plant, point, law, bounds=table), A, B


@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_slanted_boxes_hold_the_worst_case_of_a_random_oscillating_loop(seed, dt):
    """The free run from the worst corner, plus the error times the area under the impulse response."""
    design, A, B = oscillator(seed, dt)
    proved, h = bounds_of(design), dt or 0.01
    step, responses = A if dt else expm(A * h), [B if dt else h * expm(A * h / 2) @ B]
    for _ in range(int(60 / h)):
        responses.append(step @ responses[-1])
    free = abs(np.linalg.matrix_power(step, int(proved.after / h) + 1)) @ np.full(3, 3)
    assert proved.proof["slant"] and set(proved.starts.values()) == {(-3, 3)}
    for state, worst in zip(proved.starts, 0.1 * np.abs(responses).sum(0) + free, strict=True):
        assert worst <= min(-proved.signals[state][0], proved.signals[state][1]) < 4 * worst


def test_no_future_of_a_saturated_pendulum_with_an_integrator_leaves_its_bounds():
    plant, point = typed(
        {"x": "v", "v": "g*sin(x) + u"}, inputs=["u"], parameters={"g": 1}, limits={"u": (-4, 4)}
    )
    law = {"rule": {"family": "lqi", "integrate": "x"}}
    table = {"factors": {"g": 0.05}, "implementation_absolute": 0.02}
    design = wb.Design(plant, point, law, bounds=table)
    proved, rng = bounds_of(design), np.random.default_rng(0)
    [K], h = design.controllers["rule"].K, 0.02
    state = np.vstack([spread([list(proved.starts.values())], 300).T, np.zeros(300)])
    periods, seen = np.exp(rng.uniform(0, 3, (2, 300))), []
    for t in np.arange(0, proved.after + 20, h):
        g, error = np.where(t / periods % 2 < 1, [[0.95], [-0.02]], [[1.05], [0.02]])
        u = np.clip(np.clip(-K @ state, -4, 4) + error, -4, 4)
        seen += [[*state[:2], u]] * bool(t >= proved.after)
        state = state + h * np.array([state[1], g * np.sin(state[0]) + u, state[0]])
    for name, values in zip("xvu", np.swapaxes(seen, 0, 1), strict=True):
        assert proved.signals[name][0] <= values.min() and values.max() <= proved.signals[name][1]
        assert proved.signals[name][1] < 10 * values.max()


def turned(proof):
    proof["slant"]["directions"][1] = proof["slant"]["directions"][2]


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda proof: proof["starts"][0].__setitem__(1, 3.1), "does not hold the starts"),
        (lambda proof: proof["starts"].pop(), "do not fit"),
        (lambda proof: proof["slant"]["directions"][0].reverse(), "does not hold all the runs"),
        (turned, "singular"),
        (lambda proof: proof["slant"]["bases"][0].__setitem__(0, 99), "do not fit"),
        (lambda proof: proof["slant"]["bases"].pop(), "do not fit"),
        (lambda proof: proof.update(slant=None), "do not fit"),
        (lambda proof: proof["tube"]["boxes"][-1].__setitem__(0, [0.0, 0.0]), "does not hold all the runs"),
    ],
)
def test_a_tampered_slanted_certificate_fails(slanted, tamper, message):
    dynamics, proof = slanted[0], copy.deepcopy(slanted[1])
    tamper(proof)
    with pytest.raises(Unproved, match=message):
        check_bounds(dynamics, BoundsCertificate.model_validate(proof))


@pytest.fixture(scope="module")
def slanted():
    design = oscillator(0, 0)[0]
    return loop_for_bounds(uncertain_loop(design.loop("rule"), design.bounds)), bounds_of(design).proof


def test_slanted_boxes_claim_nothing_where_a_stock_could_run_out():
    """The same oscillation around (1, 1), with and without a stop at 0."""

    def proved(positive):
        rows = {"x": "y - 1", "y": "1 - x + 1 - y + u"}
        plant, point = typed(rows, inputs=["u"], guess=[1, 1], positive=positive)
        table = {"implementation_absolute": 0.8}
        return bounds_of(wb.Design(plant, point, {"rule": {"family": "constant"}}, bounds=table))

    assert proved(False).signals["x"][0] < -0.1 and proved(True).guarantee == "none"


def test_a_loop_that_cycles_has_bounds_though_it_has_no_region():
    """x -> x / 2 - 2 x is unstable, and the limits hold it to a cycle between -2/3 and 2/3."""
    proved = bounds_of(first_order("a*x + u", {}, dt=1, law="-2*x", limits={"u": (-1, 1)}))
    assert -2.01 < proved.signals["x"][0] <= -2 / 3 and 2 / 3 <= proved.signals["x"][1] < 2.01


def test_boxes_that_end_in_a_cycle():
    """From these starts, the runs end up jumping between about 0.37 and 2.7."""
    proved = bounds_of(SYSTEMS["cycle"].design(bounds={"factors": {"a": 0.03}, "starts": {"x0": [2.5, 3]}}))
    assert_just_outside(proved.signals["x0"], 0.97 / np.e * 1.02, 1.03 * np.e / 1.02, room=0.03)


@pytest.mark.parametrize("delay", [0, 1])
def test_no_future_of_the_assessed_plaice_leaves_its_bounds(delay):
    assessed, rng = shipped("plaice-assessment"), np.random.default_rng(0)
    table = {"factors": {"recruitment": [0.7, 1.4]}, "measurement": {"S": 0.1}, "implementation": 0.1}
    law = {"rule": {"family": "hockey-stick", "trigger": 800_000}}
    proved = bounds_of(wb.Design(assessed.plant, assessed.point, law, loop={"delay": delay}, bounds=table))
    p, [target] = assessed.plant.parameters, assessed.point.input
    N, periods = spread([list(proved.starts.values())], 500), np.exp(rng.uniform(0, 6, (3, 500)))
    advice, seen = [np.full(500, target)] * delay, []
    for year in range(int(proved.after) + 100):
        luck, survey, fleet = np.where(year / periods % 2 < 1, [[0.7], [1.1], [1.1]], [[1.4], [0.9], [0.9]])
        S = N @ (p["maturity"] * p["stock_weight"])
        advice.append(target * np.minimum(1, survey * S / 800_000))
        F = fleet * advice.pop(0)
        seen += [[S, F]] * (year >= proved.after)
        alive = N * np.exp(-p["natural_mortality"] - np.outer(F, p["selectivity"]))
        N = np.column_stack([luck * p["a"] * S / (1 + p["b"] * S), alive[:, :-2], alive[:, -2:].sum(1)])
    for name, values in zip("SF", np.swapaxes(seen, 0, 1), strict=True):
        assert proved.signals[name][0] <= values.min() and values.max() <= proved.signals[name][1]
    assert proved.signals["S"][0] > 0.8 * np.min(seen, (0, 2))[0]


def test_a_quota_is_not_proved_as_if_it_were_effort():
    assessed, law = shipped("plaice-assessment"), {"rule": {"family": "constant"}}
    design = wb.Design(assessed.plant, assessed.point, law, loop={"quota": {"change": 0.2}}, bounds={})
    found = Assessment(design, design.loop("rule"))
    for claim in (found.bounds, *found.regions(["level-set", "boxes"]).values()):
        assert claim.guarantee == "none" and "quota" in claim.reason
    safe = found.regions(["safe"])["safe"]  # it follows the loop with its quota, so its reason is another
    assert safe.guarantee == "none" and "not proved to rest" in safe.reason


def test_a_sweep_can_maximize_the_proved_floor():
    """Under u = -k x and an error of 1, x stays above -1 / (0.5 + k)."""
    plant, point = typed({"x": "-x/2 + u"}, inputs=["u"])
    law = {"rule": {"family": "expression", "law": "-k*x", "parameters": {"k": 1}}}
    sweep = {"axes": [{"setting": "parameters.k", "values": [0.5, 1.5]}], "maximize": "bounds.minimum.x"}
    tables = {"bounds": {"implementation_absolute": 1}, "sweeps": {"k": sweep}, "regions": NO_REGIONS}
    points = wb.run(wb.Design(plant, point, law, **tables)).findings.sweeps["k"].points
    assert [item.figures["bounds.minimum.x"] for item in points] == pytest.approx([-1, -0.5], rel=5e-3)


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
        ({"measurement": [-0.1, 0.1]}, r"bounds.measurement.*give 0.1 or"),
        ({"factors": {"recruitment": 0.1}}, "bounds.factors.recruitment"),
        ({"after": 1e200}, "bounds.after"),
        ({"implementation": "much"}, "a positive number"),
        ({"starts": {"u": [0, 1]}}, "bounds.starts.u"),
    ],
)
def test_faults(table, message):
    with pytest.raises(DesignError, match=message):
        first_order("-a*x + u", table)


def test_an_error_in_a_signal_that_no_controller_reads_is_a_fault():
    plant, point = typed({"x": "-x + u", "y": "x - y"}, inputs=["u"])
    with pytest.raises(DesignError, match="no controller reads y"):
        wb.Design(
            plant, point, {"rule": {"family": "expression", "law": "-x"}}, bounds={"measurement": {"y": 0.1}}
        )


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
