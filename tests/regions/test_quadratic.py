"""`quadratic` and `cells`: known answers, attempts to refute them by SciPy, and tampered certificates."""

import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import workbench as wb
from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.ellipsoids.argument import EllipsoidCertificate, check_ellipsoid
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.ellipsoids.scalars import Structure
from workbench.checker.ellipsoids.sectors import Sectors
from workbench.checker.terms import Unproved
from workbench.regions.certified import dynamics_of
from workbench.regions.methods import methods_for, survey
from workbench.regions.proving.floats import values
from workbench.regions.request import Request
from workbench.regions.settings import RegionSettings
from workbench.regions.sizes import region_of

RATE = "7.2e10*exp(-8750/T)*Ca"
REACTOR = {"Ca": f"1 - Ca - {RATE}", "T": f"350 - T + 209.2*{RATE} + 2.092*(Tc - T)"}


def request_for(loop, **settings):
    checked = RegionSettings(**settings)
    return Request(loop, checked, checked.box_for(loop.plant, loop.point))


def region(loop, method="quadratic", **settings):
    return survey(request_for(loop, **settings), [method])[method]


def free(equations, guess, **options):
    plant = wb.plants.equations(equations, **options)
    return wb.Loop(plant, wb.controllers.constant(plant, wb.operating_point(plant, inputs={}, guess=guess)))


def reactor():
    plant = wb.plants.equations(REACTOR, inputs=["Tc"]).with_limits(Tc=(250, 350))
    return plant, wb.operating_point(plant, states={"T": 350}, guess={"Ca": 0.5, "Tc": 300})


def ball(loop, radius):
    rows = np.eye(len(loop.rest)) / radius
    return EllipsoidCertificate(format=1, centre=loop.rest.tolist(), rows=rows.tolist())


def starts_in(found, low, high, rng, count=200):
    """Half of them are those nearest to the edge of the set."""
    points = rng.uniform(low, high, (40_000, len(low)))
    levels = found.gauge(points)
    points, levels = points[levels <= 1], levels[levels <= 1]
    assert len(points) > 20
    return np.vstack([points[: count // 2], points[np.argsort(-levels)[: count // 2]]])


def flow(rates, starts, duration):
    """(times, runs, states)."""
    shape = starts.T.shape
    times = np.linspace(0, 1, 40) ** 3 * duration
    run = solve_ivp(
        lambda t, x: np.ravel(rates(x.reshape(shape))),
        (0, duration),
        starts.T.ravel(),
        t_eval=times,
        rtol=1e-7,
    )
    assert run.success
    return run.y.reshape(*shape, -1).T


@pytest.mark.parametrize(
    ("equation", "rest", "options", "edge"),
    [
        ("-x + x^3", 0, {}, 1),
        ("1e8*(-x + x^3/1e16)", 0, {}, 1e8),
        ("-sin(x)", 0, {}, np.pi),
        ("x + min(max(-3*x, -2), 2)", 0, {}, 2),
        ("x*(x - 0.4)*(1 - x)", 1, {"positive": True}, 0.6),
        ("x/2 + x^3", 0, {"dt": 1}, 0.5**0.5),
        ("x*(1 - x) - 0.16", 0.8, {"positive": True}, 0.6),
    ],
)
def test_one_state_is_proved_up_to_its_other_equilibrium_and_no_further(equation, rest, options, edge):
    loop = free({"x": equation}, [rest], **options)
    check_ellipsoid(dynamics_of(loop), ball(loop, 0.95 * edge))
    with pytest.raises(Unproved):
        check_ellipsoid(dynamics_of(loop), ball(loop, 1.0001 * edge))
    found = region(loop, box={"x": [max(rest - 2 * edge, 0) if rest else -2 * edge, rest + 2 * edge]})
    assert 0.85 * edge < 1 / abs(found.proof["rows"][0][0]) < edge


def test_a_set_may_not_reach_0_where_the_simulation_would_stop_a_stock():
    loop = free({"x": "1 - x + 3*(y - 1)", "y": "10*(1 - y)"}, [1, 1], positive=True)
    assert floors_of(dynamics_of(loop)) == [1]
    check_ellipsoid(dynamics_of(loop), ball(loop, 0.99))
    with pytest.raises(Unproved, match="reaches 0"):
        check_ellipsoid(dynamics_of(loop), ball(loop, 1.01))
    assert region(loop).gauge(np.column_stack([np.zeros(99), np.linspace(0, 9, 99)])).min() > 1


@pytest.mark.parametrize("equation", ["-x + y*sqrt(1 - x)", "-x + y*log(1 - x)", "-x + y/(1 - x)"])
def test_a_set_may_not_hold_a_point_at_which_the_loop_is_undefined(equation):
    loop = free({"x": equation, "y": "-1000*y"}, [0, 0])
    check_ellipsoid(dynamics_of(loop), ball(loop, 0.8))
    with pytest.raises(Unproved, match="not defined"):
        check_ellipsoid(dynamics_of(loop), ball(loop, 1.01))


def test_an_undefined_term_counts_even_if_its_factor_is_0():
    loop = free({"x": "-x + a*log(1 - x)"}, [0], parameters={"a": 0})
    assert "cancels" in region(loop).reason


@pytest.mark.parametrize(
    ("n", "radius", "whole"), [(8, 0.99, False), (8, 1.01, True), (16, 0.99, False), (16, 1.01, True)]
)
def test_a_share_is_1_only_if_no_corner_is_left_out(n, radius, whole):
    loop = free({f"x{i}": f"-x{i}" for i in range(n)}, [0] * n)
    found = region_of(
        check_ellipsoid(dynamics_of(loop), ball(loop, radius * n**0.5)), np.tile([-1.0, 1.0], (n, 1))
    )
    assert found.box_share > 0.999 and (found.box_share == 1) == whole


def test_a_root_that_goes_on_below_0_makes_no_floor():
    assert floors_of(dynamics_of(free({"x": "sqrt(y) - sqrt(x)", "y": "1 - y"}, [1, 1]))) == [0, 1]
    assert floors_of(dynamics_of(free({"x": "y^2 - sqrt(abs(x))", "y": "1 - y"}, [1, 1]))) == []


def test_the_arithmetic_holds_the_exact_answer():
    rng = np.random.default_rng(0)
    for a, b in rng.standard_normal((200, 2)) * 10.0 ** rng.integers(-200, 100, (200, 2)):
        x, y, p, q = point(a), point(b), Fraction(a), Fraction(b)
        for span, exact in (
            (x + y, p + q),
            (x * y, p * q),
            (x.inverse(), 1 / p),
            (Intervals.of(p / 3), p / 3),
        ):
            assert Fraction(float(span.low)) <= exact <= Fraction(float(span.high))


@pytest.mark.parametrize("term", ["log(1 + exp(1000*x))/1000", "log(exp(400*x)*(1 + exp(600*x)))/1000"])
def test_an_overflow_is_not_taken_for_a_lower_bound(term):
    """At x = 1 each term is 1, but floating point makes it infinite, so that the limit seems to act."""
    dynamics = dynamics_of(free({"x": f"min({term}, 5) - 1 - 9*x"}, [-0.1]))
    with np.errstate(all="ignore"):
        rate = IntervalArithmetic({dynamics.states[0]: point(np.ones(1))})(dynamics.update[0])
    assert not rate.low > -9


@pytest.mark.parametrize(
    "term",
    [
        "x*y*(x + y)",
        "(x + y)*((x + y)*y + x)",
        "max(x*y, sin(3*x)) - min(y, 0.2)",
        "exp(x - y)*tanh(pi*x)/(3 + x*y)",
        "sqrt(2)*sqrt(x + 1.001)*abs(y - 0.3)",
        "x*y + x*(x - 2*y) + atan(5*x*y)",
    ],
)
def test_every_change_of_the_loop_lies_between_those_at_the_corners(term):
    dynamics = dynamics_of(free({"x": f"-30*x + {term}", "y": "-y"}, [0, 0]))
    structure, rest = Structure(dynamics), dynamics.rest
    sectors = Sectors(structure, point(rest))
    reaches = [abs(gauge.middle).sum(keepdims=True) for gauge in sectors.gauges.values()]
    ranges = sectors.ranges([Intervals(-reach, reach) for reach in reaches])
    corners = sectors.matrices(ranges, structure.varying, point(np.eye(2))).middle[0]
    x = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    change = values(dynamics, dynamics.update, x) - values(dynamics, dynamics.update, rest)[:, None]
    bounds = corners @ (x - rest[:, None])
    assert (bounds.min(0) - 1e-9 <= change).all() and (change <= bounds.max(0) + 1e-9).all()


def test_a_sum_of_products_with_the_equations_own_state_is_one_scalar():
    others = {name: f"x - {name}" for name in "abc"}
    loop = free({"x": "6*x - x*a - 2*x*b - 3*x*c + 9*(1 - x)", **others}, [1] * 4, positive=True)
    assert len(Structure(dynamics_of(loop)).varying) == 1


def stock_with_a_tipping_point(rng, dt):
    """Recruits 2.5 S^2 / (1.5 + S^2), S a mean of the stages: they rest at 0, 1 (unstable) and 1.5."""
    n = int(rng.integers(2, 6))
    weights, speeds = rng.dirichlet(np.ones(n)), rng.uniform(0.3, 0.9, n)
    S = " + ".join(f"{w}*x{i}" for i, w in enumerate(weights))
    sources = [f"2.5*({S})^2/(1.5 + ({S})^2)", *(f"x{i}" for i in range(n - 1))]
    equations = {f"x{i}": f"{speeds[i]}*{sources[i]} + {dt - speeds[i]}*x{i}" for i in range(n)}

    def update(x):
        S = weights @ x
        return speeds[:, None] * (np.vstack([2.5 * S**2 / (1.5 + S**2), x[:-1]]) - x) + dt * x

    return free(equations, [1.5] * n, positive=True, **({"dt": 1} if dt else {})), update


@pytest.mark.parametrize("seed", range(6))
def test_no_run_refutes_a_region_of_a_stock_with_a_tipping_point(seed):
    rng, dt = np.random.default_rng(seed), seed % 2
    loop, update = stock_with_a_tipping_point(rng, dt)
    found, n = region(loop), len(loop.rest)
    starts = starts_in(found, np.zeros(n), np.full(n, 3), rng)
    if dt:
        runs = [starts]
        for _ in range(1500):
            runs.append(update(runs[-1].T).T)
    else:
        runs = flow(update, starts, 1000)
    assert found.gauge(np.array(runs)).max() <= 1
    assert runs[-1] == pytest.approx(1.5, abs=0.01)
    assert found.gauge(np.ones(n)) > 1


@pytest.mark.parametrize("seed", range(3))
def test_no_region_of_a_map_holds_its_cycle(seed):
    """log x goes to -(a + b log(x)^2) log x, with a cycle of two steps where the bracket is 1."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform([0.3, 1, 0.1], [0.8, 4, 0.8])
    loop = free(
        {"x": f"exp(-{a}*log(x) - {b}*log(x)^3)", "y": f"{c}*y + {1 - c}*x"}, [1, 1], dt=1, positive=True
    )
    found = region(loop)
    x, y = starts_in(found, [0, 0], [3, 3], rng).T
    assert 0.4 < abs(np.log(x)).max() / np.sqrt((1 - a) / b) < 1
    for _ in range(300):
        x, y = np.exp(-a * np.log(x) - b * np.log(x) ** 3), c * y + (1 - c) * x
        assert found.gauge(np.column_stack([x, y])).max() <= 1
    assert np.array([x, y]) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_no_run_refutes_the_cells_of_two_stocks_that_tip(seed):
    rng = np.random.default_rng(seed)
    tip, mixing, speed = rng.uniform([0.2, 0.05, 0.5], [0.6, 1, 3])
    equations = {"x": f"x*(x - {tip})*(1 - x) + {mixing}*(y - x)", "y": f"{speed}*(x - y)"}
    loop = free(equations, [1, 1], positive=True)
    found = region(loop, "cells")

    def rates(state):
        x, y = state
        return [x * (x - tip) * (1 - x) + mixing * (y - x), speed * (x - y)]

    points = rng.uniform(0, 1.2, (1000, 2))
    converged = abs(flow(rates, points, 300)[-1] - 1).max(1) < 1e-3
    inside = found.gauge(points) <= 1
    assert converged[inside].all() and not converged.all()
    assert inside.sum() > 0.7 * converged.sum()


def test_cells_stop_at_a_limit_cycle():
    """r' = -r (1 - r^2) (4 - r^2): starts beyond r = 1 go to the cycle at r = 2."""
    pull = "(1 - x^2 - y^2)*(4 - x^2 - y^2)"
    found = region(free({"x": f"y - x*{pull}", "y": f"-x - y*{pull}"}, [0, 0]), "cells")
    assert 0.4 * np.pi < found.volume < np.pi
    points = np.random.default_rng(0).uniform(-6, 6, (100_000, 2))
    assert np.linalg.norm(points[found.gauge(points) <= 1], axis=1).max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_no_run_refutes_the_regions_of_two_stocks_within_a_cycle(seed):
    """Rosenzweig and MacArthur's prey and predator, run backwards: their cycle then repels."""
    K, b = np.random.default_rng(seed).uniform([4, 1], [6, 3]).round(2)
    equations = {"x": f"x*y/(1 + x) - x*(1 - x/{K})", "y": f"{b}*y*(0.5 - x/(1 + x))"}
    rest = np.array([1, 2 - 2 / K])
    request = request_for(free(equations, rest.tolist(), positive=True), box={"x": [0, 6], "y": [0, 6]})

    def rates(state):
        x, y = state
        return np.array([x * y / (1 + x) - x * (1 - x / K), b * y * (0.5 - x / (1 + x))])

    cycle = solve_ivp(lambda t, x: -rates(x), (0, 300), 1.1 * rest, t_eval=np.linspace(250, 300), rtol=1e-7).y
    for found in survey(request, ["quadratic", "cells"]).values():
        assert found.gauge(cycle.T).min() > 1
        starts = starts_in(found, [0, 0], [3, 3], np.random.default_rng(seed))
        assert flow(rates, starts, 300)[-1] / rest == pytest.approx(1, abs=1e-3)


def test_cells_say_which_loops_they_take():
    assert "two states" in region(free({"x": "-x + x^3"}, [0]), "cells").reason


def test_ten_stages_are_proved_on_half_of_the_box_by_default():
    plant = wb.plants.stage_structured(
        aging=0.8,
        natural_mortality=[0.1] * 10,
        catchability=[0] + [0.01] * 9,
        predation=[0.2] + [0.01] * 9,
        fecundity=[0] + [0.5] * 9,
        reproduction_efficiency=[0] + [10] * 9,
    ).with_limits(E=(0, 20))
    rest = wb.operating_point(plant, inputs={"E": 10})
    loop = wb.Loop(plant, wb.controllers.lqr(plant, rest))
    found = region(loop)
    assert len(Structure(dynamics_of(loop)).varying) == 3
    assert found.box_share > 0.8

    def rates(x):
        effort = np.clip(10 - loop.controller.K[0] @ (x - rest.state[:, None]), 0, 20)
        young = 5 * x[1:].sum(0) - x[0] * (0.9 + 0.2 * x[0] + 0.01 * x[1:].sum(0))
        return np.vstack([young, 0.8 * x[:-1] - (0.9 + 0.01 * effort) * x[1:]])

    runs = flow(rates, starts_in(found, 0 * rest.state, 5 * rest.state, np.random.default_rng(0), 60), 60)
    assert found.gauge(runs).max() <= 1
    assert runs[-1] / rest.state == pytest.approx(1, abs=1e-3)


def test_tanks_are_proved_down_to_empty():
    plant = wb.plants.equations({"a": "u - sqrt(2*a)", "b": "sqrt(2*a) - sqrt(3*b)"}, inputs=["u"])
    plant = plant.with_limits(u=(0, 4))
    found = region(wb.Loop(plant, wb.controllers.lqr(plant, wb.operating_point(plant, inputs={"u": 2}))))
    assert found.box_share > 0.95
    assert found.gauge(np.zeros(2)) <= 1 < found.gauge(np.array([-1e-9, 1]))
    assert "no negative state" in found.statement


def test_a_reactor_with_an_extended_kalman_filter_gets_a_region():
    settings = {"family": "lqi", "integrate": "T", "observer": {"kind": "ekf", "measure": "T"}}
    found = region(wb.Design(*reactor(), {"a": settings}).loop("a"))
    assert found.guarantee == "certified" and found.volume > 0


def test_the_reserves_do_not_run_where_little_is_left_to_prove():
    request = request_for(free({"x": "-x + x^3"}, [0]), samples=256)
    survey(request, methods_for(request.loop, request.settings))
    assert not {"quadratic", "cells"} & set(request.found)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    law = {"family": "lqr", "weights": "relative", "Q": [1, 100]}
    design = wb.Design(*reactor(), {"a": law}, regions={"methods": ["quadratic", "cells"]})
    results = wb.run(design)
    return (
        design,
        results.findings.controllers["a"].regions,
        results.write(tmp_path_factory.mktemp("proved")).parent,
    )


def test_the_reactor_is_proved_through_ignition(report):
    design, regions, _ = report
    assert regions["cells"].box_share > 0.5
    K, rest = design.loop("a").controller.K[0], design.point

    def rates(t, x):
        reaction = 7.2e10 * np.exp(-8750 / x[1]) * x[0]
        coolant = np.clip(rest.input[0] - K @ (x - rest.state), 250, 350)
        return [1 - x[0] - reaction, 350 - x[1] + 209.2 * reaction + 2.092 * (coolant - x[1])]

    for start in starts_in(regions["cells"], *design.box.T, np.random.default_rng(0), 12):
        assert solve_ivp(rates, (0, 20), start, "LSODA", rtol=1e-7).y[:, -1] == pytest.approx(
            rest.state, 1e-3
        )


def test_verify_needs_no_solver(report):
    program = (
        "import sys, workbench as wb; checks = wb.verify(sys.argv[1]);"
        "assert [c.method for c in checks if c.passed] == ['design', 'law', 'quadratic', 'cells'], checks;"
        "assert not [m for m in sys.modules if 'clarabel' in m or 'lyapunov_search' in m]"
    )
    subprocess.run([sys.executable, "-c", program, report[2]], check=True)


def _wider(rows):
    return (np.array(rows) / 1.5).tolist()


@pytest.mark.parametrize(
    ("method", "tamper", "message"),
    [
        ("quadratic", lambda c: c.update(rows=_wider(c["rows"])), "not shown to fall"),
        ("quadratic", lambda c: c.update(rows=[[1.0, 1.0], [1.0, 1.0]]), "singular"),
        ("quadratic", lambda c: c.update(rows=[[1.0]]), "do not fit"),
        ("quadratic", lambda c: c.update(centre=[0.5, 351.0]), "not the operating point"),
        ("quadratic", lambda c: c.update(rows=(2 * np.array(c["rows"])).tolist()), "its V"),
        ("cells", lambda c: c["target"].update(rows=_wider(c["target"]["rows"])), "not shown to fall"),
        ("cells", lambda c: c["lines"][0].reverse(), "not in order"),
        ("cells", lambda c: c.update(lines=[cuts[::8] for cuts in c["lines"]]), "disagree on its statement"),
    ],
)
def test_a_tampered_certificate_fails(report, method, tamper, message):
    path = report[2] / "certificates" / "a" / f"{method}.json"
    honest = path.read_text()
    tamper(certificate := json.loads(honest))
    path.write_text(json.dumps(certificate))
    failed = [check for check in wb.verify(report[2]) if not check.passed]
    path.write_text(honest)
    assert [check.method for check in failed] == [method]
    assert message in failed[0].detail


@pytest.mark.parametrize(("method", "key"), [("quadratic", "statement"), ("cells", "box_share")])
def test_results_may_not_add_to_what_is_proved(report, method, key):
    path = report[2] / "results.json"
    honest = path.read_text()
    claim = (results := json.loads(honest))["controllers"]["a"]["regions"][method]
    claim[key] += " No limit is ever broken." if key == "statement" else 0.01
    path.write_text(json.dumps(results))
    failed = [check for check in wb.verify(report[2]) if not check.passed]
    path.write_text(honest)
    assert [check.method for check in failed if key in check.detail] == [method]
