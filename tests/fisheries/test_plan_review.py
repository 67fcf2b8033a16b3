"""Reference points under uncertainty, catch options, and rules against operating models."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import workbench as wb
from workbench.cli.examples import FOLDER
from workbench.support.errors import DesignError

R, K, SIGMA, BLIM = 0.5, 1000, 0.4, 300
STOCK = wb.plants.surplus_production(r=R, K=K)
M, SELECTIVITY, WEIGHT, START = 0.2, np.array([0.3, 1]), np.array([0.2, 1]), np.array([150.0, 180])
AGES = wb.plants.age_structured(
    natural_mortality=M,
    selectivity=SELECTIVITY.tolist(),
    maturity=[0, 1],
    stock_weight=WEIGHT.tolist(),
    catch_weight=WEIGHT.tolist(),
    a=4,
    b=50,
    numbers={"2010": START.tolist()},
    history={"first_year": 2009, "spawners": [90], "recruits": [90], "catch": [90], "fishing": [0.7]},
).with_limits(F=[0, 2], S=[100, np.inf])


def design(plant, F, controllers, **tables):
    point = wb.operating_point(plant, inputs={"F": F})
    return wb.Design(plant, point, controllers, regions={"methods": []}, **tables)


def test_the_points_are_those_of_plain_long_runs():
    F = np.linspace(0.1, 0.5, 81)[:, None]
    random = np.random.default_rng(1)

    def pooled(trigger):
        B, stocks = np.full((len(F), 1000), 600.0), []
        for _ in range(200):
            stocks.append(B)
            r = R * random.lognormal(-(SIGMA**2) / 2, SIGMA, 1000)
            B = B + r * B * (1 - B / K) - F * np.minimum(B / trigger, 1) * B
        return np.hstack(stocks[100::4])

    median = F[:, 0] * np.median(pooled(1e-9), axis=1)
    good = F[median >= 0.95 * median.max(), 0]
    safe = F[(pooled(450) < BLIM).mean(axis=1) <= 0.05, 0]
    study = {"runs": 2, "duration": 2, "recruitment": SIGMA}
    table = {"blim": BLIM, "trigger": 450}
    found = wb.run(
        design(STOCK, 0.2, {"F": {"family": "constant"}}, uncertainty=study, reference_points=table)
    )
    points = found.findings.reference_points.stochastic
    assert [points.Flower, points.Fmsy, points.Fupper] == pytest.approx(
        [good.min(), F[median.argmax(), 0], good.max()], abs=0.007
    )
    assert pytest.approx(median.max(), rel=0.01) == points.MSY
    assert points.Fp05 == pytest.approx(safe.max(), abs=0.012)


def catch(N, F):
    Z = M + F * SELECTIVITY
    return WEIGHT @ (N * F * SELECTIVITY / Z * (1 - np.exp(-Z)))


def aged(N, F):
    return np.array([4 * min(N[1], 50), N @ np.exp(-M - F * SELECTIVITY)])


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    made = design(
        AGES,
        0.4,
        {
            "gentle": {"family": "hockey-stick", "target": 0.2, "trigger": 200},
            "keen": {"family": "hockey-stick", "target": 0.5, "trigger": 200},
        },
        loop={"delay": 1, "quota": {"previous": 80, "change": 0.3, "forecast": True, "lifted_below": 150}},
        scenarios={"now": {"year": 2010, "duration": 20}},
        uncertainty={"runs": 300, "recruitment": 0.3, "windows": {"long": [2020, 2030]}},
        variants={"poor": {"parameters": {"a": 1.3}}},
        reference_points={"trigger": 200, "runs": 20, "years": 30},
    )
    folder = tmp_path_factory.mktemp("review")
    wb.run(made).write(folder)
    return json.loads((folder / "results.json").read_text()), (folder / "report.html").read_text("utf-8")


def test_the_catch_options_are_for_the_year_after_the_agreed_catch(review):
    saved, _ = review
    coming = aged(START, brentq(lambda F: catch(START, F) - 80, 0, 2))

    def within_the_limit(F):
        quota = np.clip(catch(coming, F * min(coming[1] / 200, 1)), 0.7 * 80, 1.3 * 80)
        return brentq(lambda F: catch(coming, F) - quota, 0, 2)

    Fmsy = saved["reference_points"]["stochastic"]["Fmsy"]
    expected = {
        "F = 0": 0,
        "present F": 0.7,
        "Fmsy": Fmsy,
        "gentle": within_the_limit(0.2),
        "keen": within_the_limit(0.5),
    }
    options = saved["catch_options"]["options"]
    assert [option["basis"] for option in options] == list(expected)
    for option, F in zip(options, expected.values(), strict=True):
        taken = catch(coming, F)
        found = [option[key] for key in ("year", "F", "catch", "change", "S")]
        assert found == pytest.approx([2011, F, taken, taken / 80 - 1, aged(coming, F)[1]], rel=1e-6)


def test_a_rule_is_precautionary_only_if_it_is_in_every_operating_model(review):
    saved, page = review
    rules = saved["precaution"]["rules"]
    passed = {name: [model["passed"] for model in rule["models"].values()] for name, rule in rules.items()}
    assert passed == {"gentle": [True, True], "keen": [True, False]}
    poor = saved["controllers"]["keen"]["variants"]["poor"]["uncertainty"]["windows"]["long"]
    assert rules["keen"]["overall"]["value"] == poor["risk"]["S"]["worst_year"] > 0.05
    assert "“gentle” is precautionary in all 2 operating models; “keen” is not" in page
    assert "at most 5% in each year from 2020 to 2030" in page and "Rules against operating models" in page


def test_a_period_of_recruitment_is_fitted_alone():
    plaice = wb.plants.assessed_stock(
        FOLDER / "plaice-tables", fbar=[2, 6], recruitment="ricker", recruits_from=1980, recruits_to=2010
    )
    spawners = np.array(plaice.history.spawners[23:54])
    slope, level = np.polyfit(spawners, np.log(plaice.history.recruits[24:55] / spawners), 1)
    assert (plaice.fit.a, plaice.fit.b) == pytest.approx((np.exp(level), -slope))
    with pytest.raises(DesignError, match=r"recruits_to.*give a later year"):
        wb.plants.assessed_stock(FOLDER / "plaice-tables", fbar=[2, 6], recruits_from=1980, recruits_to=1970)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"reference_points": {"blim": 1}}, r"reference_points: .*add \[uncertainty\]"),
        ({"reference_points": {}, "uncertainty": {"duration": 5}}, r"reference_points.blim: give it"),
        ({"reference_points": {"Blim": 1}}, r"reference_points.Blim: .*blim"),
    ],
)
def test_reference_points_that_cannot_be_found_say_why(tables, words):
    with pytest.raises(DesignError, match=words):
        design(STOCK, 0.2, {"F": {"family": "constant"}}, **tables)
