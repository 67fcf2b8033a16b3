"""`quadratic` on linear plants: with observers, with limits, and under a period."""

import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

import workbench as wb
from tests.regions.test_quadratic import ball, free, region
from workbench.checker.arithmetic.exponential import integral_of_exponential
from workbench.checker.arithmetic.intervals import IntervalArithmetic, point
from workbench.checker.ellipsoids.argument import check_ellipsoid, loop_for_ellipsoids
from workbench.checker.ellipsoids.equilibrium import box_with_equilibrium
from workbench.checker.ellipsoids.scalars import Structure
from workbench.checker.terms import Unproved
from workbench.regions.certified import dynamics_of
from workbench.regions.exact import exact_loop

OBSERVED = {"family": "lqi", "integrate": "y", "observer": {"measure": "y"}}
SPRING = {"x": "v", "v": "-x - 0.2*v + u"}


def design(equations, law, limit=np.inf, output=None, rest=0, dt=0, **tables):
    outputs = {"y": output or next(iter(equations))}
    plant = wb.plants.equations(equations, inputs=["u"], outputs=outputs, dt=dt)
    plant = plant.with_limits(u=(-limit, limit))
    return wb.Design(plant, wb.operating_point(plant, inputs={"u": rest}), {"a": law}, **tables)


def lags(n, dt):
    return {f"x{i}": f"{dt - 0.5}*x{i} + 0.5*{f'x{i + 1}' if i < n - 1 else 'u'}" for i in range(n)}


@pytest.mark.parametrize(
    ("equations", "options"),
    [
        (lags(5, 0), {"rest": 3}),
        (lags(3, 1), {"dt": 1}),
        ({"x": "v", "v": "-10*v + 100*i", "i": "-20*v - 2000*i + 1000*u"}, {}),
        ({"x": "1e-4*v", "v": "-1e4*x - 0.2*v + 1e3*u"}, {"rest": 7}),
        (SPRING, {"limit": 2}),
    ],
)
def test_the_default_observer_and_an_integrator_leave_a_linear_loop_all_of_its_box(equations, options):
    assert region(design(equations, OBSERVED, **options).loop("a")).box_share > 0.99


def test_only_a_linear_plants_covariance_is_detached():
    assert dynamics_of(design(SPRING, OBSERVED).loop("a")).detached == [5, 6, 7]
    assert dynamics_of(design({"x": "v", "v": "-sin(x) + u"}, OBSERVED).loop("a")).detached == []


def test_a_set_that_is_wide_in_the_covariance_is_not_proved():
    """The Riccati equation has a second, unstable rest point, at a negative covariance."""
    loop = design({"x": "-x + u"}, {"family": "lqr", "observer": {"measure": "y"}}).loop("a")
    dynamics = dynamics_of(loop)
    check_ellipsoid(dynamics, ball(loop, 1e-4))
    with pytest.raises(Unproved, match="not shown to fall"):
        check_ellipsoid(dynamics, ball(loop, 0.03))


@pytest.mark.parametrize(("equation", "options"), [("2 - x^2", {}), ("x/2 + 1/x", {"dt": 1})])
def test_an_equilibrium_is_found_only_where_there_is_one(equation, options):
    dynamics = dynamics_of(free({"x": equation}, [1.4], **options))

    def around(centre):
        at = np.array([centre])
        move = IntervalArithmetic({dynamics.states[0]: point(at)})(dynamics.update[0]) - point(
            at * dynamics.discrete
        )
        return box_with_equilibrium(Structure(dynamics), at, move, np.array([1e-6]))

    box = around(2**0.5 + 1e-8)
    assert Fraction(box.low[0]) ** 2 < 2 < Fraction(box.high[0]) ** 2
    with pytest.raises(Unproved):
        around(2**0.5 + 2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_integral_of_an_exponential_is_within_its_bound(seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-6, 6, 3)
    A = (rng.standard_normal((3, 3)) - np.diag([0, 0, 10.0**seed])) * units / units[:, None]
    Psi, error = integral_of_exponential([list(map(Fraction, row)) for row in A], Fraction(3, 2))
    with mpmath.workprec(700):
        M = mpmath.matrix(A.tolist())
        exact = M**-1 * (mpmath.expm(1.5 * M) - mpmath.eye(3))
        for (i, j), entry in np.ndenumerate(Psi):
            assert abs(mpmath.mpf(entry.numerator) / entry.denominator - exact[i, j]) <= float(error) < 1e-50


@pytest.mark.parametrize(
    ("law", "timing", "output"),
    [
        ({"family": "lqr"}, {}, "x"),
        ({"family": "lqr"}, {"delay": 0.13, "rate": {"u": 3}}, "x"),
        (OBSERVED, {"delay": 0.2}, "x"),
        (OBSERVED, {"delay": 0.04}, "x + 0.1*u"),
        ({"family": "pid", "measure": "y", "kp": 0.2, "ki": 0.1, "kd": 0.3}, {}, "x + 0.1*u"),
    ],
)
def test_the_checkers_map_is_the_simulated_one_from_tick_to_tick(law, timing, output):
    loop = design(SPRING, law, 1, output, loop={"period": 0.1, **timing}).loop("a")
    dynamics, rng = loop_for_ellipsoids(exact_loop(loop)), np.random.default_rng(0)
    state = loop.rest + np.append(rng.uniform(-2, 2, 2), np.zeros(len(loop.rest) - 2))
    times = 0.1 * np.arange(9)
    simulated = loop.simulate(state[:2], times[-1], times=times, rtol=1e-10).outputs[:2].T
    for reached in simulated:
        assert state[:2] == pytest.approx(reached, abs=1e-6)
        spans = IntervalArithmetic(dict(zip(dynamics.states, map(point, state), strict=True)))
        state = np.array([spans(term).middle for term in dynamics.update])


def test_a_saturated_unstable_plant_is_proved_up_to_where_the_input_cannot_hold_it():
    loop = design({"x": "x + u"}, {"family": "lqr"}, 1, loop={"period": 0.3}).loop("a")
    found = region(loop)
    assert found.gauge(np.array([0.9])) < 1 < found.gauge(np.array([1.0]))
    assert "at every tick" in found.statement


@pytest.mark.parametrize("seed", range(3))
def test_no_run_refutes_the_region_of_a_sampled_and_delayed_loop(seed):
    rng = np.random.default_rng(seed)
    a, b, period, share = rng.uniform([0.2, -0.3, 0.05, 0.1], [1, 0.5, 0.3, 0.9]).round(2)
    timing = {"period": period, "delay": share * period}
    loop = design({"x": "v", "v": f"{a}*x + {b}*v + u"}, {"family": "lqr"}, 1, loop=timing).loop("a")
    rows, K = np.array(region(loop).proof["rows"]), loop.controller.K[0, :2]
    plant = np.array([[0, 1, 0], [a, b, 1], [0, 0, 0]])
    early, late = expm(plant * share * period), expm(plant * (1 - share) * period)
    z = rng.standard_normal((3, 500))
    state = np.linalg.solve(rows, z / np.linalg.norm(z, axis=0))
    assert abs(state[0]).max() > 0.4 / a
    for _ in range(1500):
        command = -K @ state[:2]
        between = early[:2] @ np.vstack([state[:2], state[2].clip(-1, 1)])
        state = np.vstack([late[:2] @ np.vstack([between, command.clip(-1, 1)]), command])
        assert np.linalg.norm(rows @ state, axis=0).max() <= 1
    assert abs(state).max() < 1e-6


@pytest.mark.parametrize(
    ("equation", "law", "reason"),
    [
        ("u", "-2.01*x", "unstable"),  # stable without the period
        ("-x + x^3 + u", "-0.1*x", "linear in its states"),
        ("-x + x*u", "-0.1*x", "linear in its states"),
    ],
)
def test_sampled_loops_that_get_no_certificate(equation, law, reason):
    loop = design({"x": equation}, {"family": "expression", "law": law}, loop={"period": 1}).loop("a")
    assert reason in region(loop).reason


def test_a_law_that_plans_is_not_proved_by_its_unconstrained_gain():
    loop = design({"x": "x + u"}, {"family": "mpc", "horizon": 8}, 1, loop={"period": 0.25}).loop("a")
    assert "no formula" in region(loop).reason


def test_a_sampled_loop_is_certified_by_default_and_a_wider_set_fails_verify(tmp_path):
    law, regions = {"family": "expression", "law": "-2*x"}, {"samples": 64}
    run = wb.run(design({"x": "x + u"}, law, 1, loop={"period": 0.25}, regions=regions))
    assert "method as-run" in run.findings.controllers["a"].regions["level-set"].reason
    folder = run.write(tmp_path / "report").parent
    assert [check.method for check in wb.verify(folder) if check.passed] == [
        "design",
        "law",
        "quadratic",
        "as-run",
    ]
    path = folder / "certificates" / "a" / "quadratic.json"
    certificate = json.loads(path.read_text())
    path.write_text(json.dumps(certificate | {"rows": (np.array(certificate["rows"]) / 1.2).tolist()}))
    assert ["not shown to fall" in check.detail for check in wb.verify(folder) if not check.passed] == [True]
