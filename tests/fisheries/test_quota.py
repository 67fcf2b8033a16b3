"""Management by catch, against a plain NumPy fishery whose fleet uses Brent's method."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import workbench as wb
from workbench.results.description import describe
from workbench.results.verification import verify
from workbench.support.errors import DesignError

M, SELECTIVITY = 0.2, np.array([0.1, 0.6, 1, 1.2])
MATURITY, WEIGHT = np.array([0, 0.3, 1, 1]), np.array([0.1, 0.4, 0.9, 1.6])
A, B, F_STAR, TRIGGER = 2.5, 0.004, 0.3, 500
START = np.array([900.0, 60, 40, 90])
F_AND_Y = [4, 6]  # their places among the signals


def stock(upper=2.0, propf=0.0):
    plant = wb.plants.age_structured(
        natural_mortality=M,
        selectivity=SELECTIVITY.tolist(),
        maturity=MATURITY.tolist(),
        stock_weight=WEIGHT.tolist(),
        catch_weight=WEIGHT.tolist(),
        recruitment="beverton-holt",
        a=A,
        b=B,
        propf=propf,
    ).with_limits(F=[0, upper])
    return plant, wb.operating_point(plant, inputs={"F": F_STAR})


def rule(upper=2.0, **loop):
    plant, point = stock(upper)
    return wb.Loop(plant, wb.controllers.hockey_stick(plant, point, trigger=TRIGGER, loop=loop))


def design(controller, **tables):
    return wb.Design(*stock(), {"rule": controller}, **{"scenarios": {"rest": {"duration": 12}}} | tables)


def catch(N, F, M=M):
    Z = M + F * SELECTIVITY
    return WEIGHT @ (N * F * SELECTIVITY / Z * (1 - np.exp(-Z)))


def year(N, quota, M=M):
    F = brentq(lambda F: catch(N, F, M) - quota, 0, 2, xtol=1e-15) if catch(N, 2, M) > quota else 2
    S, left = (MATURITY * WEIGHT) @ N, N * np.exp(-M - F * SELECTIVITY)
    return np.array([A * S / (1 + B * S), left[0], left[1], left[2] + left[3]]), F


def advice(N):
    return catch(N, F_STAR * min(1, (MATURITY * WEIGHT) @ N / TRIGGER))


def managed(N, years, change=(1, np.inf), delay=0, period=1, previous=None, M=M):
    """F and the catch of each year."""
    quotas, rows = [catch(N, F_STAR) if previous is None else previous] * (delay + 1), []
    for t in range(years):
        last = quotas[-1]
        limited = np.clip(advice(N), (1 - change[0]) * last, (1 + change[1]) * last)
        quotas.append(last if t % period else limited)
        following, F = year(N, quotas[-1 - delay], M)
        rows.append([F, catch(N, F, M)])
        N = following
    return np.array(rows)


@pytest.mark.parametrize(
    ("loop", "plain"),
    [
        ({"quota": True, "delay": 1}, {"delay": 1}),
        ({"quota": {"change": [0.1, 0.3]}, "delay": 2}, {"change": (0.1, 0.3), "delay": 2}),
        (
            {"quota": {"change": 0.2}, "period": 3, "delay": 1},
            {"change": (0.2, 0.2), "period": 3, "delay": 1},
        ),
        ({"quota": {"change": 0.05, "previous": 400}}, {"change": (0.05, 0.05), "previous": 400}),
    ],
)
def test_both_simulators_follow_the_plain_fishery(loop, plain):
    closed, expected = rule(**loop), managed(START, 20, **plain)
    single = closed.simulate(START, 20, times=range(20)).outputs[F_AND_Y].T
    compiled = closed.simulate_many([START], 20, times=range(20)).trajectory[0][:, F_AND_Y]
    np.testing.assert_allclose(single, expected, rtol=1e-9)
    np.testing.assert_allclose(compiled, expected, rtol=1e-9)
    if "previous" in plain:
        assert expected[:, 0].max() == 2


def test_the_quota_is_set_on_the_model_and_taken_from_the_true_stock():
    run = rule(quota={}).simulate_many(
        [START], 9, parameters={"natural_mortality": [0.5] * 4}, times=range(9)
    )
    np.testing.assert_allclose(run.trajectory[0][:, F_AND_Y], managed(START, 9, M=0.5), rtol=1e-9)


def test_the_fleet_takes_any_quota_that_the_stock_can_give():
    rng = np.random.default_rng(0)
    stocks = START * rng.lognormal(0, 1.2, (300, 4))
    efforts = np.exp(rng.uniform(np.log(1e-5), np.log(25), 300))
    quotas = np.array([catch(N, F) for N, F in zip(stocks, efforts, strict=True)])
    closed = rule(np.inf, quota={}, delay=1)
    assert closed.state_names[-1] == "quota_sent_1"
    first = closed.simulate_many(np.column_stack([stocks, quotas]), 1, times=[0]).trajectory[:, 0]
    np.testing.assert_allclose(first[:, 6], quotas, rtol=1e-7)
    extremes = closed.simulate_many([[*START, 0], [*START, 1e9], [0, 0, 0, 0, 1]], 1, times=[0])
    assert extremes.trajectory[:, 0, 4].tolist() == pytest.approx([0, 100 * F_STAR, 100 * F_STAR])


def test_a_closed_fishery_reopens():
    run = rule(quota={"change": 0.2, "previous": 0}).simulate(START, 2, times=[0])
    assert run.outputs[6, 0] == pytest.approx(advice(START))


def test_the_poles_are_those_under_the_quota():
    def step(z):
        return np.append(year(z[:4], z[4])[0], advice(z[:4]))

    closed = rule(quota={"change": 0.2}, delay=1)
    rest = closed.rest
    jacobian = np.transpose([(step(rest + h) - step(rest - h)) / (2 * h.sum()) for h in np.diag(1e-5 * rest)])
    np.testing.assert_allclose(np.poly(closed.poles).real, np.poly(jacobian), atol=1e-7)
    np.testing.assert_allclose(closed.system.dynamics(0, rest * 1.05, [0]), step(rest * 1.05), rtol=1e-9)


def test_a_continuous_stock_gives_its_quota_throughout_the_period():
    plant = wb.plants.equations(
        {"x": "x*(1 - x) - E*x"}, inputs=["E"], outputs={"Y": "E*x"}, catch="Y", positive=True
    )
    point = wb.operating_point(plant, inputs={"E": 0.3}, guess=[0.7])
    closed = wb.Loop(plant, wb.controllers.constant(plant, point, loop={"period": 2, "quota": {}}))

    def period(x):
        return solve_ivp(lambda t, z: z * (1 - z) - 0.3 * x, (0, 2), [x], rtol=1e-11, atol=0).y[0, -1]

    assert closed.simulate_many([[0.4]], 4).final_state[0, 0] == pytest.approx(period(period(0.4)), rel=1e-5)
    assert closed.poles[0].real == pytest.approx((period(0.7001) - period(0.6999)) / 2e-4, rel=1e-5)


@pytest.mark.parametrize("source", ["measurement", "implementation"])
def test_an_error_of_the_assessment_or_of_the_fleet_is_one_of_the_catch(source):
    study = {"runs": 2000, "scenario": "rest", source: 0.2}
    made = design({"family": "constant"}, loop={"quota": {}}, uncertainty=study, regions={"methods": []})
    first = wb.run(made).findings.uncertainty.controllers["rule"].trajectories[:, 0, 6]
    assert np.log(first).std() == pytest.approx(0.2, rel=0.06)
    assert first.mean() == pytest.approx(catch(made.point.state, F_STAR), rel=0.02)


@pytest.mark.parametrize(
    ("law", "loop", "measurement"),
    [
        ({"family": "constant"}, {"quota": {}}, 0.2),
        ({"family": "expression", "law": "F_star * S / S_star"}, {}, {"S": 0.2}),
        ({"family": "hockey-stick", "trigger": 1e6}, {}, 0.2),
    ],
)
def test_the_ages_share_the_error_of_S_where_fishing_precedes_spawning(law, loop, measurement):
    study = {"runs": 2000, "duration": 1, "measurement": measurement}
    made = wb.Design(*stock(propf=0.5), {"rule": law}, loop=loop, uncertainty=study, regions={"methods": []})
    first = wb.run(made).findings.uncertainty.controllers["rule"].trajectories[:, 0, 6]
    assert np.log(first).std() == pytest.approx(0.2, rel=0.2)  # a catch levels off with F
    assert [signal.name for signal in made.loop("rule").wiring.assembly.with_errors] == ["S"]


def test_a_law_that_names_an_age_has_an_error_at_each_age():
    plant, point = stock(propf=0.5)
    law = wb.controllers.expression(plant, point, law="F_star * S / S_star * N1 / N1_star")
    assert wb.Loop(plant, law).wiring.assembly.with_errors == plant.x


def test_a_plan_to_fish_in_pulses_is_warned_of_under_a_limit_on_change():
    def warns(**settings):
        law = wb.controllers.mpc(plant, point, horizon=3, maximize="Y", weights="relative", **settings)
        notes = describe(wb.Design(plant, point, {"law": law})).controllers["law"].notes
        return "cannot follow the law's pulses" in " ".join(notes)

    plant = stock()[0]
    point, limited = wb.operating_point(plant, maximize="Y"), {"quota": {"change": 0.2}, "delay": 1}
    assert warns(loop=limited)
    assert not warns(loop=limited, R=10)
    assert not warns(loop=limited | {"delay": 0})  # its plans then keep the limit


@pytest.mark.parametrize(
    "controller",
    [
        {"family": "lqr", "weights": "relative", "observer": {"measure": ["S"], "kind": "fixed"}},
        {"family": "lqr", "weights": "relative", "loop": {"rate": {"F": 0.02}}},
        {"family": "lqi", "integrate": "S", "weights": "relative", "R": 100},
    ],
)
def test_other_laws_converge_within_the_limit_on_change(controller):
    closed = design(controller, loop={"quota": {"change": 0.03}, "delay": 1}).loop("rule")
    run = closed.simulate_many([0.8 * closed.point.state], 300, times=range(40))
    ratios = np.diff(run.trajectory[0, :, 6]) / run.trajectory[0, :-1, 6]
    assert closed.stable and run.outcome[0] == "converged"
    assert np.abs(ratios).max() == pytest.approx(0.03)


def test_the_report_states_the_quota_and_proves_nothing_of_it(tmp_path):
    made = design(
        {"family": "hockey-stick", "trigger": TRIGGER},
        loop={"quota": {"change": 0.2}},
        scenarios={"low": {"duration": 12, "initial": START.tolist()}},
        sweeps={"change": {"axes": [{"setting": "loop.quota.change", "values": [0.01, 0.5]}]}},
    )
    wb.run(made).write(tmp_path)
    saved = json.loads((tmp_path / "results.json").read_text())
    record = saved["controllers"]["rule"]
    assert record["quota"] == {"change": 0.2, "previous": None}
    assert record["scenarios"]["low"]["total_catch"] == pytest.approx(
        managed(START, 12, (0.2, 0.2))[:, 1].sum()
    )
    assert {region["guarantee"] for region in record["regions"].values()} == {"none", "sampled"}
    assert "managed by quota" in record["regions"]["level-set"]["reason"]
    assert len(saved["sweeps"]["change"]["points"]) == 2
    assert "a quota that changes by at most 20%" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(check.passed for check in verify(tmp_path))


def test_one_controller_can_be_managed_by_effort():
    made = design({"family": "constant", "loop": {"quota": False}}, loop={"quota": {"change": 0.2}})
    assert made.loop("rule").timing.is_ideal


@pytest.mark.parametrize(
    ("keys", "quota", "words"),
    [
        ({"dt": 1}, {}, "has no catch"),
        ({"catch": "Y"}, {}, "give the loop a period"),
        ({"catch": "Z", "dt": 1}, {}, "does not act on the catch Z"),
        ({"catch": "Y", "dt": 1}, {"change": 20}, r"loop.quota.change.*for 20% give 0.2"),
        ({"catch": "Y", "dt": 1}, {"chnage": 0.2}, r"loop.quota.chnage.*change"),
    ],
)
def test_a_quota_that_cannot_work_says_why(keys, quota, words):
    plant = wb.plants.equations({"x": "1 - E*x"}, inputs=["E"], outputs={"Y": "E*x", "Z": "x"}, **keys)
    point = wb.operating_point(plant, inputs={"E": 0.5}, guess=[1])
    with pytest.raises(DesignError, match=words):
        wb.Design(plant, point, {"rule": {"family": "constant"}}, loop={"quota": quota})
