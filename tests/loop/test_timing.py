"""Sampled, delayed and rate-limited loops, against closed forms and plain SciPy."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import workbench as wb
from tests.cases import integrator_plant, report_of, response, results_of, shipped, stage, typed
from workbench.results.description import describe


def proportional(plant, point, gain=1.0, **loop):
    law = wb.controllers.expression(plant, point, law="-k*x", parameters={"k": gain}, loop=loop)
    return wb.Loop(plant, law)


def every_path(loop, start, duration, times, **events):
    """The signals at these times, as (signals, times), by SciPy's solvers and compiled."""
    yield loop.simulate(start, duration, times=times, **events).outputs
    yield loop.simulate_many([start], duration, times=times, rtol=1e-9, **events).trajectory[0].T


def held_pendulum(period, delay, rate, times):
    """theta'' = sin(theta) + u under u = -3 theta - 2 omega within 1.5, typed apart from the product."""
    ticks = np.arange(0, times[-1] + period / 2, period)
    edges = np.unique(np.concatenate([ticks, ticks + delay, times]).round(10))
    x, sent, found = np.array([0.6, 0.0]), {-1: 0.0}, []
    for now, following in zip(edges, [*edges[1:], edges[-1] + 1], strict=True):
        if np.isclose(ticks, now).any():
            tick = round(now / period)
            limited = np.clip(-3 * x[0] - 2 * x[1], -1.5, 1.5)
            sent[tick] = np.clip(limited, sent[tick - 1] - rate * period, sent[tick - 1] + rate * period)
        u = sent.get(int(np.floor((now - delay) / period + 1e-8)), 0.0)
        if np.isclose(times, now).any():
            found.append([*x, u])
        x = solve_ivp(
            lambda t, x, u=u: [x[1], np.sin(x[0]) + u], (now, following), x, rtol=1e-11, atol=1e-13
        ).y[:, -1]
    return np.transpose(found)


@pytest.mark.parametrize(("delay", "rate"), [(0, None), (0.03, None), (0.2, None), (0.17, 6)])
def test_a_sampled_nonlinear_loop(delay, rate):
    plant, point = typed({"a": "w", "w": "sin(a) + u"}, inputs=["u"], limits={"u": (-1.5, 1.5)})
    timing = {"period": 0.1, "delay": delay, "rate": {"u": rate} if rate else {}}
    loop = wb.Loop(plant, wb.controllers.expression(plant, point, law="-3*a - 2*w", loop=timing))
    times = np.linspace(0, 3, 61)
    expected = held_pendulum(0.1, delay, rate or np.inf, times)
    for signals in every_path(loop, [0.6, 0], 3, times):
        assert_allclose(signals, expected, atol=1e-6)
    stepped = control.input_output_response(loop.system, times[::2], 0, [0.6, 0, *loop.rest[2:]])
    assert loop.system.dt == 0.1
    assert_allclose(stepped.outputs, expected[:, ::2], atol=1e-6)


@given(period=st.floats(0.05, 0.5), share=st.floats(0.05, 0.95), gain=st.floats(0.2, 1.5))
def test_the_poles_of_a_fractional_delay(period, share, gain):
    # x+ = x - k (T - d) x - k d x-
    loop = proportional(*integrator_plant(), gain, period=period, delay=share * period)
    polynomial = [1, gain * period * (1 - share) - 1, gain * period * share]
    assert_allclose(np.trim_zeros(np.poly(loop.poles).round(12), "b"), polynomial, atol=1e-9)


def test_a_held_input_adds_no_pole_and_halves_the_gain_margin_of_an_integrator():
    loop = proportional(*integrator_plant(), period=0.5)
    assert loop.poles == pytest.approx([0.5])
    assert loop.margins.gain_upper == pytest.approx(4)


def test_a_delay_without_a_period():
    loop, times = proportional(*integrator_plant(), delay=1), np.linspace(0, 3, 31)
    late = np.maximum(times - 1, 0), np.maximum(times - 2, 0)
    for x, u in every_path(loop, [1], 3, times):
        assert_allclose(x, 1 - late[0] + late[1] ** 2 / 2, atol=1e-5)
        assert_allclose(u, np.where(times < 1, 0, late[1] - 1), atol=3e-3)
    assert loop.poles[0] == pytest.approx(complex(lambertw(-1)))
    assert (loop.margins.gain_upper, loop.margins.delay) == pytest.approx((np.pi / 2, np.pi / 2 - 1))
    approximate = control.input_output_response(loop.system, times, 0, [1] + [0] * (loop.system.nstates - 1))
    assert_allclose(approximate.outputs[0], 1 - late[0] + late[1] ** 2 / 2, atol=0.03)


def by_steps(update, law, delay, start, times):
    """x' = update(x, u) with u = law(x, t) one delay earlier, solved one delay at a time. Gives x and u."""
    pieces, x = [], start

    def command(t):
        return law(pieces[min(int(t / delay), len(pieces) - 1)](t), t) if t >= 0 else 0.0

    while (now := len(pieces) * delay) < times[-1]:
        span = (now, now + delay * (1 - 1e-12))
        run = solve_ivp(lambda t, x: update(x, command(t - delay)), span, x, dense_output=True, rtol=1e-7)
        pieces.append(run.sol)
        x = run.y[:, -1]
    return np.transpose([[*pieces[int(t / delay)](t), command(t - delay)] for t in times])


@pytest.mark.parametrize(
    ("start", "reference"),
    [([1, 0], "0"), ([4, 0], "0"), ([0, 0], "0.1*sin(25*t)"), ([0, 0], "min(t, 0.7)")],
    ids=["near", "far", "fast reference", "corner"],
)
def test_a_delay_is_right_to_a_percent(start, reference):
    plant, point = typed({"x": "v", "v": "-x - x^3 - v + u"}, inputs=["u"])
    law = {"family": "pid", "measure": "x", "kp": 0.5, "loop": {"delay": 0.5}}
    loop, times = wb.Design(plant, point, {"a": law}).loop("a"), np.linspace(0.003, 3.99, 200)
    wanted = {"0": np.zeros_like, "0.1*sin(25*t)": lambda t: 0.1 * np.sin(25 * t)}.get(reference)
    expected = by_steps(
        lambda x, u: [x[1], u - x[0] - x[0] ** 3 - x[1]],
        lambda x, t: 0.5 * ((wanted(t) if wanted else min(t, 0.7)) - x[0]),
        0.5,
        start,
        times,
    )
    found = loop.simulate(start, 4, times=times, reference={"x": reference}).outputs
    assert (np.abs(found - expected).max(axis=1) < 0.01 * np.abs(expected).max(axis=1)).all()


@pytest.mark.parametrize(("gain", "words"), [(1, "right to 1%"), (500, "smooths the loop's fastest motion")])
def test_the_report_states_how_right_a_delay_is(gain, words):
    law = {"family": "expression", "law": f"-{gain}*x", "loop": {"delay": 1}}
    assert words in describe(wb.Design(*integrator_plant(), {"a": law})).controllers["a"].notes[-1]


def test_coarse_cells_suffice_for_the_states_of_a_law_with_corners():
    law = {"family": "expression", "law": "-max(min(2*x, 1), -1)", "loop": {"delay": 0.7}}
    loop, times = wb.Design(*integrator_plant(), {"a": law}).loop("a"), np.linspace(0.003, 7.9, 50)
    expected, _ = by_steps(lambda x, u: [u], lambda x, t: -np.clip(2 * x[0], -1, 1), 0.7, [2], times)
    found = loop.simulate_many([[2]], 8, times=times, coarse=True).trajectory[0, :, 0]
    assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize(("delay", "outcome"), [(1.2, "converged"), (1.7, "diverged")])
def test_too_long_a_delay_is_unstable(delay, outcome):
    law = {"family": "expression", "law": "-x", "loop": {"delay": delay}}
    assert response(*integrator_plant(), law, [1], 600).outcome == outcome
    assert proportional(*integrator_plant(), delay=delay).stable == (outcome == "converged")


def test_a_rate_limit_without_a_period():
    loop, times = proportional(*integrator_plant(), 10, rate={"u": 2}), np.linspace(0, 0.8, 9)
    for x, u in every_path(loop, [1], 1, times):
        assert_allclose([x, u], [1 - times**2, -2 * times], atol=1e-6)
    assert loop.poles == pytest.approx([-10])


@pytest.mark.parametrize("timing", [{"rate": {"u": 0.3}}, {"period": 0.25, "rate": {"u": 0.3}}])
def test_the_input_rate_is_the_limit(timing):
    law = {"family": "expression", "law": "-x", "loop": timing}
    assert response(*integrator_plant(), law, [1], 30).input_rate == pytest.approx([0.3], rel=1e-4)
    assert proportional(*integrator_plant(), **timing).simulate_many([1], 30).input_rate[0] == pytest.approx(
        [0.3], rel=1e-2
    )


@pytest.mark.parametrize(("steps", "delay"), [(1, 2), (3, 0), (3, 1), (3, 3), (2, 5)])
def test_a_discrete_plant_under_a_period_and_a_delay(steps, delay):
    loop = proportional(
        *typed({"x": "0.9*x + 0.1*u"}, inputs=["u"], dt=0.5), period=0.5 * steps, delay=0.5 * delay
    )
    x, u = [1.0], []
    for k in range(61):
        u.append(-x[(k - delay) // steps * steps] if k >= delay else 0.0)
        x.append(0.9 * x[-1] + 0.1 * u[-1])
    for signals in every_path(loop, [1], 30, np.arange(61) * 0.5):
        assert_allclose(signals, [x[:-1], u], atol=1e-12)
    at_ticks = np.array(x[::steps])[-len(loop.poles) - 1 :]
    assert np.poly(loop.poles) @ at_ticks[::-1] == pytest.approx(0, abs=1e-9 * np.abs(at_ticks).max())


def test_a_disturbance_acts_at_the_plant_between_ticks():
    loop, pulse = (
        proportional(*integrator_plant(), period=1, delay=1),
        [{"input": "u", "add": 2, "from": 0.25, "to": 0.5}],
    )
    for x, _ in every_path(loop, [0], 3, [0.25, 1, 2, 3], disturbances=pulse):
        assert x == pytest.approx([0, 0.5, 0.5, 0], abs=1e-8)


@pytest.mark.filterwarnings("ignore:this plant has no equations")
@pytest.mark.parametrize("timing", [{"period": 0.2, "delay": 0.3}, {"delay": 0.3}])
def test_a_python_function_runs_like_its_equations(timing):
    wrapped = wb.plants.from_system(
        control.nlsys(lambda t, x, u, _: np.sin(x) + u, states=["x"], inputs=["u"], dt=0), trace=False
    )
    loops = [
        proportional(plant, wb.operating_point(plant, inputs={"u": 0}), 2, **timing)
        for plant in (wrapped, wb.plants.equations({"x": "sin(x) + u"}, inputs=["u"]))
    ]
    first, second = (loop.simulate_many([[0.5]], 2, times=[1, 2], rtol=1e-8).trajectory for loop in loops)
    assert_allclose(first, second, atol=1e-5 if "period" in timing else 1e-3)  # their cells differ
    assert loops[0].poles[0] == pytest.approx(loops[1].poles[0], rel=1e-5)


@pytest.mark.parametrize("timing", [{"period": 0.5}, {"delay": 0.2}, {"rate": {"E": 5}}])
def test_no_guarantee_carries_over_from_the_ideal_loop(timing):
    regions = {"methods": ["theorem", "ball", "level-set", "sampled"], "samples": 32, "slices": []}
    laws = {"held": {"family": "constant"}, "linear": {"family": "lyapunov"}}
    for law in results_of(*stage(), laws, loop=timing, regions=regions).findings.controllers.values():
        assert [region.guarantee for region in law.regions.values()] == ["none", "none", "none", "sampled"]
        assert all(region.reason for region in law.regions.values() if region.guarantee == "none")
        assert law.regions["sampled"].box_share == 1


def test_a_discrete_loop_is_certified_with_its_delay(tmp_path):
    plant, point = typed({"x": "x + x^3 + u"}, inputs=["u"], dt=1)
    laws = {gain: {"family": "expression", "law": f"-{gain}*x"} for gain in ("0.3", "1.2")}
    results = results_of(plant, point, laws, loop={"delay": 1}, regions={"methods": ["level-set"]})
    found = [law.regions["level-set"] for law in results.findings.controllers.values()]
    assert [region.guarantee for region in found] == ["certified", "none"]
    assert "u_sent_1" in found[0].V
    assert all(check.passed for check in wb.verify(results.write(tmp_path).parent))


def test_a_sweep_over_the_delay_and_a_controller_with_its_own():
    laws = {
        "shared": {"family": "expression", "law": "-x"},
        "own": {"family": "expression", "law": "-x", "loop": {"delay": 0}},
    }
    sweep = {
        "axes": [{"setting": "loop.delay", "values": [0.5, 1]}],
        "maximize": "margins.phase",
        "controllers": "shared",
    }
    found = results_of(*integrator_plant(), laws, loop={"delay": 1}, sweeps={"lag": sweep}).findings
    assert [point.figures["margins.phase"] for point in found.sweeps["lag"].points] == pytest.approx(
        90 - np.degrees([0.5, 1])
    )
    assert found.controllers["own"].margins.phase == pytest.approx(90)


def test_measurement_noise_is_sampled():
    # x+ = x - (x + n) / 2 has the variance 1/3.
    study = {"runs": 4000, "duration": 10, "interval": 0.5, "measurement_absolute": 1}
    law = {"law": {"family": "expression", "law": "-x"}}
    fan = (
        results_of(*integrator_plant(), law, loop={"period": 0.5}, uncertainty=study)
        .findings.uncertainty.controllers["law"]
        .fans["x"]
    )
    assert fan[-1, -1] == pytest.approx(1.644854 / 3**0.5, rel=0.05)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loop": {"period": 1.5}}, r"loop.period: .*dt = 1.*such as 2"),
        ({"loop": {"delay": 0.5}}, "loop.delay: .*whole number"),
        ({"loop": {"delay": 300}}, "loop.delay: .*limit is 200"),
        ({"loop": {"rate": {"F": 1}}}, "loop.rate.F: unknown input"),
    ],
)
def test_a_timing_that_does_not_fit(tables, message):
    design = shipped("beverton-holt")
    with pytest.raises(wb.DesignError, match=message):
        wb.Design(design.plant, design.point, {"law": {"family": "lqr"}}, **tables)


def test_a_run_of_too_many_ticks():
    with pytest.raises(wb.DesignError, match=r"scenarios.run.duration: .*200,000 times the loop's period"):
        report_of(
            *integrator_plant(), {"family": "lqr"}, loop={"period": 1e-6}, scenarios={"run": {"duration": 1}}
        )
