"""The clauses of a management plan, against a plain NumPy cycle on the plaice."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import workbench as wb
from workbench.cli.examples import FOLDER
from workbench.studies.assessment import Assessment
from workbench.studies.monte_carlo.draws import Draws
from workbench.support.errors import DesignError

PLAICE = wb.plants.assessed_stock(FOLDER / "plaice-tables", fbar=[2, 6]).with_limits(F=[0, 1.5])
POINT = wb.operating_point(PLAICE, inputs={"F": 0.25})
P = PLAICE.parameters
START = PLAICE.fishery.starts[1996]
Y = PLAICE.signals.index("Y")
TRIGGER, PREVIOUS = 500_000, 120_000
RULE = {"family": "hockey-stick", "trigger": TRIGGER}


def spawners(N):
    return N @ (P["maturity"] * P["stock_weight"])


def catch(N, F):
    Z = P["natural_mortality"] + F * P["selectivity"]
    return P["catch_weight"] @ (N * F * P["selectivity"] / Z * (1 - np.exp(-Z)))


def aged(N, F, luck=1.0):
    left = N * np.exp(-P["natural_mortality"] - F * P["selectivity"])
    return np.array([luck * P["a"] * min(spawners(N), P["b"]), *left[:-2], left[-2] + left[-1]])


def effort(N, quota):
    return brentq(lambda F: catch(N, F) - quota, 0, 1.5, xtol=1e-14) if catch(N, 1.5) > quota else 1.5


def hockey_stick(N):
    return 0.25 * min(1, spawners(N) / TRIGGER)


def cycle(errors, luck, delay=1, period=1, change=None, forecast=False, lifted_below=0, banking=0):
    """The catch of each year."""
    N, quotas, catches, balance = START, [PREVIOUS] * delay, [], 0
    for year, error in enumerate(errors):
        if year % period == 0:
            seen = N * error
            for agreed in quotas[year:] if forecast else []:
                seen = aged(seen, effort(seen, agreed))
            advice, last = catch(seen, hockey_stick(seen)), quotas[-1] if quotas else PREVIOUS
            if change and spawners(seen) >= lifted_below:
                advice = np.clip(advice, (1 - change) * last, (1 + change) * last)
            quotas += [advice] * period
        turn = 0 if year < delay else (-1) ** (year - delay + 1)
        wanted = max(quotas[year] * (1 + banking * turn) + balance, 0)
        balance += quotas[year] - wanted
        F = effort(N, wanted)
        catches.append(catch(N, F))
        N = aged(N, F, luck[year])
    return catches


def design(controller=RULE, delay=1, period=0, uncertainty=None, plant=PLAICE, point=POINT, **quota):
    return wb.Design(
        plant,
        point,
        {"rule": controller},
        loop={"delay": delay, "period": period, "quota": {"previous": PREVIOUS, **quota}},
        scenarios={"low": {"year": 1996, "duration": 20}},
        regions={"methods": []},
        uncertainty=uncertainty,
    )


def catches(made, years=20):
    return made.loop("rule").simulate_many([START], years, times=range(years)).trajectory[0]


@pytest.mark.parametrize(
    "plan",
    [
        {"forecast": True, "change": 0.15, "lifted_below": 300_000},
        {"forecast": True, "change": 0.1, "delay": 2, "banking": 0.1},
        {"forecast": True, "delay": 3, "period": 2},
        {"change": 0.15, "lifted_below": 300_000, "delay": 0, "banking": 0.3},
    ],
)
def test_each_future_follows_the_plain_cycle(plan):
    study = {"runs": 4, "recruitment": 0.5, "measurement": 0.3, "measurement_autocorrelation": 0.4}
    made = design(uncertainty=study, **plan)
    (draws,) = Draws.chunks(made.uncertainty, made.scenarios["low"], PLAICE)
    dynamics = made.scenarios["low"].wired(made.loop("rule"), noisy=True)[0].dynamics
    segments = draws.segments(dynamics)
    errors = 1 + np.vstack([part.values["signal.measurement_relative.S"] for part in segments])
    luck = np.vstack([part.values["plant.a"] for part in segments]) / P["a"]
    expected = [cycle(*future, **plan) for future in zip(errors.T, luck.T, strict=True)]
    found = Assessment(made, made.loop("rule")).monte_carlo().trajectories[:, :20, Y]
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    single = made.loop("rule").simulate(START, 20, times=range(20)).outputs[Y]
    np.testing.assert_allclose(single, cycle(np.ones(20), np.ones(20), **plan), rtol=1e-7)


def test_the_assessment_has_an_error_of_mean_1_that_persists():
    made = design(uncertainty={"runs": 4000, "measurement": 0.3, "measurement_autocorrelation": 0.6})
    slot = "signal.measurement_relative.S"
    chunks = Draws.chunks(made.uncertainty, made.scenarios["low"], PLAICE)
    factors = 1 + np.hstack([draws.noise([slot])[slot] for draws in chunks])
    logs = np.log(factors)
    assert factors.mean() == pytest.approx(1, abs=0.01)
    assert logs.std(axis=1) == pytest.approx(0.3, rel=0.05)
    assert np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)


def test_a_forecast_takes_the_delay_out_of_the_law_and_gives_the_ages_one_error():
    law = {"family": "lqr", "weights": "relative", "R": 10}
    late, prompt = design(law, forecast=True).loop("rule"), design(law, delay=0).loop("rule")
    np.testing.assert_allclose(late.controller.K, prompt.controller.K)
    assert max(abs(late.poles)) == pytest.approx(max(abs(prompt.poles)), rel=1e-6)
    assert [signal.name for signal in late.wiring.assembly.with_errors] == ["S"]


def test_two_fleets_with_halves_of_one_selectivity_repeat_the_plan_of_one():
    halves = {name: {"selectivity": P["selectivity"].tolist()} for name in ("north", "south")}
    plant = wb.plants.age_structured(**PLAICE.arguments | {"selectivity": None, "fleets": halves})
    point = wb.operating_point(plant, inputs={"F_north": 0.125, "F_south": 0.125})
    plan = {"forecast": True, "change": 0.15, "lifted_below": 300_000, "banking": 0.1}
    found = catches(design(plant=plant, point=point, **plan))[:, plant.signals.index("Y")]
    np.testing.assert_allclose(found, cycle(np.ones(20), np.ones(20), **plan), rtol=1e-6)


def test_mpc_takes_the_best_plan_within_the_limit_on_change():
    """From a rich stock, the catch that could not be cut later must not be taken now."""
    law = {"family": "mpc", "prediction": "nonlinear", "horizon": 6, "weights": "relative"}
    made = design(law, forecast=True, change=0.05, previous=1.3 * POINT.output[1])
    start = POINT.state * np.where(np.arange(10) > 4, 2.5, 0.8)
    first = aged(start, effort(start, 1.3 * POINT.output[1]))

    def planned(plan):
        N, cost, taken = first, 0, [1.3 * POINT.output[1]]
        for F in plan:
            cost += ((N / POINT.state - 1) ** 2).sum() + (F / 0.25 - 1) ** 2
            taken.append(catch(N, F))
            N = aged(N, F)
        cost += (N - POINT.state) @ made.controllers["rule"].P @ (N - POINT.state)
        return cost, np.diff(taken) / taken[:-1]

    within = {"type": "ineq", "fun": lambda F: np.append(0.05 - planned(F)[1], 0.05 + planned(F)[1])}
    best = minimize(lambda F: planned(F)[0], np.full(6, 0.2), constraints=within, tol=1e-12)
    free = minimize(lambda F: planned(F)[0], np.full(6, 0.2), tol=1e-12)
    found = made.loop("rule").simulate_many([start], 2, times=[1]).trajectory[0, 0, Y]
    assert found == pytest.approx(catch(first, best.x[0]), rel=1e-3)
    clipped = np.clip(catch(first, free.x[0]) / (1.3 * POINT.output[1]), 0.95, 1.05) * 1.3 * POINT.output[1]
    assert found != pytest.approx(clipped, rel=5e-3)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"forecast": True, "delay": 0}, r"loop.quota.forecast: without a delay.*give delay = 1"),
        ({"forecast": True, "delay": 11}, r"loop.quota.forecast.*shorter delay"),
        ({"lifted_below": 1e5}, r"loop.quota.lifted_below.*such as change = "),
        ({"banking": 10}, r"loop.quota.banking.*for 10% give 0.1"),
        ({"banking": 0.1, "period": 2}, r"loop.quota.banking.*remove the loop's period"),
        ({"uncertainty": {"measurement_autocorrelation": 0.4}}, "measurement_autocorrelation.*needs a sigma"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_names_the_key_and_the_remedy(plan, words):
    with pytest.raises(DesignError, match=words):
        design(**plan)
