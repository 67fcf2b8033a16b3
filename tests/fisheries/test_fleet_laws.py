import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import qmc

import workbench as wb
from tests.cases import closed, fleet, report_of, response, shipped, stage


@pytest.mark.parametrize(("start", "end"), [([0.1, 0.7], [0.3, 0.7]), ([0.9, 0.3], [0.7, 0.3])])
def test_law_4_3_stalls(start, end):
    run = response(*fleet(), {"family": "switching", "min_effort": 0.1}, start, 200)
    assert run.outcome == "stalled"
    assert_allclose(run.final_state, end, atol=1e-5)


def test_law_4_7_converges_like_one_over_t():
    law = {"family": "switching", "min_effort": 0.1, "disinvest": True}
    short, long = (response(*fleet((-1, 1)), law, [0.9, 0.3], duration) for duration in (200, 2000))
    assert (short.final["x"], long.final["x"]) == pytest.approx((0.5112, 0.5012), abs=6e-5)
    assert (short.outcome, long.outcome) == ("undecided", "converged")


def test_law_4_7_crosses_the_nullcline():
    def rates(t, state):
        x, E = state
        alpha = 0.1 * x / E if (x - 0.5) * (1 - x - E) > 0 else np.sign(x - 0.5) * (0.5 - E) / E
        return [0.5 * x * (1 - x) - 0.5 * E * x, np.clip(alpha, -1, 1) * E * (0.4 * x - 0.2)]

    starts, loop = (
        [[0.64, 0.27], [0.81, 0.91]],
        closed("switching", *fleet((-1, 1)), min_effort=0.1, disinvest=True),
    )
    expected = [solve_ivp(rates, (0, 100), start, rtol=1e-10, atol=1e-12).y[:, -1] for start in starts]
    assert_allclose(loop.simulate_many(starts, 100).final_state, expected, atol=1e-5)
    assert_allclose(loop.simulate(starts[0], 100).states[:, -1], expected[0], atol=1e-5)


@pytest.mark.parametrize("name", ["two-zone", "two-zone-cycle"])
def test_sampled_runs_of_the_switching_laws_neither_fail_nor_stay_undecided(name, shipped_results):
    for law in shipped_results(name).findings.controllers.values():
        if law.family == "switching":
            outcomes = law.regions["sampled"].outcomes
            assert outcomes["failed"] == 0
            assert outcomes["undecided"] < 0.005 * sum(outcomes.values())


def test_finite_time_switches_when_it_should_and_then_stays():
    run = closed("finite_time", *fleet()).simulate([0.9, 0.8], 80, times=[2.595112, 12.919643, 30, 80])
    assert_allclose(run.states[:, :2].T, [[0.5, 0.8], [0.413398, 0.5]], atol=2e-6)
    assert_allclose(run.states[1, 2:], 0.5, atol=1e-6)
    assert run.states[0, -1] == pytest.approx(0.5, abs=1e-5)


def test_finite_time_from_a_small_fleet_invests_until_the_effort_is_reached():
    def rates(t, state):
        x, E = state
        return [0.5 * x * (1 - x) - 0.5 * E * x, E * (0.4 * x - 0.2)]

    reached = solve_ivp(
        rates, (0, 20), [0.9, 0.3], events=lambda t, state: state[1] - 0.5, rtol=1e-10, atol=1e-12
    )
    time, state = reached.t_events[0][0], reached.y_events[0][0]
    run = response(*fleet(), {"family": "finite-time"}, [0.9, 0.3], 100)
    assert np.interp(time, run.time, run.signals["x"]) == pytest.approx(state[0], abs=1e-4)
    assert run.outcome == "converged"
    assert np.abs(np.diff(run.signals["alpha"])).sum() < 1.1  # one switch, and no chatter


def test_law_5_9_stalls_and_collapses():
    design = shipped("two-zone-cycle")
    stall, collapse = (
        response(design.plant, design.point, design.controllers["switching"], start, 150)
        for start in ([2, 2], [3, 4])
    )
    assert (stall.outcome, collapse.outcome) == ("stalled", "collapsed")
    assert_allclose(stall.final_state, [5.25, 2.01], atol=0.006)


def test_sliding_stabilizes_the_limit_cycle():
    starts = qmc.scale(qmc.Halton(2, rng=0).random(500), [0.1, 1], [8, 6])
    starts = np.vstack([starts, [[2, 2], [0.5, 4], [0.3, 2], [3, 4], [8, 1], [0.1, 6]]])
    batch = shipped("two-zone-cycle").loop("sliding").simulate_many(starts, 300)
    assert batch.had("converged")[:500].mean() >= 0.99
    assert batch.had("converged")[500:].all()
    assert -1 <= batch.minimum[:, 2].min() < batch.maximum[:, 2].max() <= 1


@pytest.mark.parametrize("family", ["switching", "finite-time"])
def test_the_published_laws_get_no_theorem(family):
    record = report_of(*fleet(), {"family": family}, regions={"methods": ["theorem", "level-set"]})
    assert [region.guarantee for region in record.regions.values()] == ["none", "none"]
    assert "boundary layer" in " ".join(record.notes)


def test_these_laws_are_for_fleets_alone():
    with pytest.raises(wb.Refused, match="stock-effort"):
        wb.controllers.sliding(*stage())
