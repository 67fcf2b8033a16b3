import math
import tomllib

import numpy as np
import pytest
from scipy import stats

import workbench as wb
from tests.cases import results_of, shipped, stage, typed
from workbench.records import QUANTILES
from workbench.support.toml_text import to_toml

HOLD = {"family": "constant"}


def futures(plant, point, controller=HOLD, scenarios=None, **study):
    findings = results_of(plant, point, {"law": controller}, scenarios=scenarios, uncertainty=study).findings
    return findings.uncertainty.controllers["law"]


def test_the_risk_of_white_noise():
    plant = typed({"x": "0 * x + u"}, inputs=["u"], dt=1, limits={"x": (-math.inf, 2)})
    risk = futures(*plant, runs=4000, duration=10, process=1).risk["x"]
    assert risk.interval[0] < 1 - stats.norm.cdf(2) ** 10 < risk.interval[1]
    wilson = stats.binomtest(round(risk.probability * 4000), 4000).proportion_ci(method="wilson")
    assert risk.interval == pytest.approx(wilson, rel=1e-4)


@pytest.mark.parametrize(
    "source", [{"process": 0.3}, {"measurement_absolute": 0.3}, {"implementation_absolute": 0.3}], ids=str
)
def test_held_noise_in_continuous_time(source):
    """Over one interval h, dx/dt = -x + w gives x' = a x + (1 - a) w with a = exp(-h)."""
    law, a = {"family": "expression", "law": "-x"}, math.exp(-0.5)
    fan = futures(*typed({"x": "u"}, inputs=["u"]), law, runs=2000, duration=20, interval=0.5, **source).fans[
        "x"
    ]
    expected = stats.norm.ppf(QUANTILES, scale=0.3 * math.sqrt((1 - a) / (1 + a)))
    assert fan[:, 10:].mean(axis=1) == pytest.approx(expected, abs=0.005)


def test_catch_and_its_variation_under_log_normal_effort():
    plant = wb.plants.equations({"x": "0.5 + x / 2"}, inputs=["E"], outputs={"Y": "E * x"}, dt=1, catch="Y")
    found = futures(
        plant, wb.operating_point(plant, inputs={"E": 3}), runs=2000, duration=100, implementation=0.2
    )
    assert found.mean_catch_interval[0] < 3 < found.mean_catch_interval[1]
    assert found.catch_variation == pytest.approx(2 * math.erf(0.2 / 2), rel=0.01)  # twice the Gini index


def test_the_controller_keeps_its_nominal_design_and_failed_runs_are_counted():
    plant = typed({"x": "a * x + u"}, inputs=["u"], parameters={"a": 1}, limits={"x": (-5, 5)})
    scenarios = {"off": {"initial": [1], "duration": 2000}}
    law = {"family": "place", "poles": [-1]}  # K = 2, so a quarter of the draws are unstable
    found = futures(*plant, law, scenarios, runs=2000, scenario="off", parameters={"a": [-1, 3]})
    assert found.risk["any"].interval[0] < 0.25 < found.risk["any"].interval[1]
    assert found.failed / 2000 == pytest.approx(found.risk["any"].probability, abs=0.01)


def test_every_controller_meets_the_same_draws_and_the_seed_decides_them():
    laws = {"a": HOLD, "b": {"family": "expression", "law": "10"}}
    study = {
        "runs": 300,
        "duration": 20,
        "recruitment": 0.4,
        "implementation": 0.1,
        "parameters": {"aging": 0.1},
    }
    first, second = (
        results_of(*stage(), laws, uncertainty=study | {"seed": seed}).findings.uncertainty.controllers
        for seed in (0, 1)
    )
    assert first["a"].mean_catch == pytest.approx(first["b"].mean_catch, rel=1e-12)
    assert first["a"].mean_catch != pytest.approx(second["a"].mean_catch, rel=1e-5)


def test_draws_whose_stock_dies_out_are_counted_and_run():
    plant = wb.plants.beverton_holt(
        natural_mortality=[1], catchability=1, fecundity=1, transition=0, egg_survival=2, density_dependence=1
    )
    study = {"runs": 1000, "duration": 2000, "parameters": {"egg_survival": [0.1, 2.1]}}
    point = wb.operating_point(plant, inputs={"E": 1})
    record = results_of(plant, point, {"law": HOLD}, uncertainty=study).findings.uncertainty
    assert record.extinct_draws / 1000 == pytest.approx((1 - math.exp(-2) - 0.1) / 2, abs=0.04)
    assert record.controllers["law"].collapsed == pytest.approx(record.extinct_draws, abs=5)


def test_plaice_at_constant_effort_against_a_plain_simulation(load_text):
    design = tomllib.loads(shipped("north-sea-plaice").text)
    design.pop("bounds", None)
    findings = wb.run(load_text(to_toml(design | {"regions": {"methods": []}}))).findings
    study, table, effort = findings.uncertainty, shipped("north-sea-plaice").plant.parameters, 1.26801
    assert (study.runs, study.duration, len(study.controllers)) == (1000, 50, 4)
    rng, runs = np.random.default_rng(1), 20_000

    def factor(sigma):
        return np.exp(sigma * rng.standard_normal((runs, 1)) - sigma**2 / 2)

    X = np.tile(findings.scenarios["stock-of-1996"].initial, (runs, 1))
    M, catch, broken = table["natural_mortality"] * factor(0.2), 0, False
    for year in range(51):
        S, F = X @ table["fecundity"], table["catchability"] * effort * factor(0.1)
        broken |= (S < 600) & (year >= 15)
        alive = X * np.exp(-M - F)
        catch += ((X - alive) * F / (F + M)) @ table["catch_weight"] * (year < 50) / 50
        recruits = 13.443 * S / (1 + 0.010641 * S) * np.exp(0.474 * rng.standard_normal(runs))
        X = np.column_stack([recruits, alive[:, :-2], alive[:, -2:].sum(axis=1)])
    held = study.controllers["constant-effort"]
    assert held.risk["S"].probability == pytest.approx(broken.mean(), abs=0.03)
    assert held.mean_catch == pytest.approx(catch.mean(), rel=0.02)
    assert sum(held.kobe.quadrants.values()) == pytest.approx(1)
    assert all(
        found.risk["S"].interval[1] < held.risk["S"].interval[0]
        for found in list(study.controllers.values())[1:]
    )


@pytest.mark.parametrize(("since", "risk"), [(0, 1), (1, 1), (10.3, 1), (11.5, 0)])
def test_a_short_breach_counts_unless_it_is_over_when_the_risk_begins(since, risk):
    plant = typed({"x": "u - x"}, inputs=["u"], limits={"x": (-1, 0.5)})
    pulse = {"duration": 100, "disturbances": [{"input": "u", "add": 10, "from": 10.1, "to": 10.2}]}
    found = futures(*plant, HOLD, {"pulse": pulse}, runs=20, scenario="pulse", risk_from=since)
    assert found.risk["x"].probability == risk
