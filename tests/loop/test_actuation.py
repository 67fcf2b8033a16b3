"""The order of limit, rate limit, hold, delay and disturbance, against a plain step-by-step simulation."""

import itertools

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import workbench as wb
from tests.cases import closed, response

STEP = 0.05  # every period, delay and event is a multiple of it
STEPS = 80
ORDERS = list(itertools.product([False, True], repeat=4))


def by_steps(advance, K, limits, period, delay, rate, load, start, ideal):
    """law -> limits -> rate limit -> hold -> delay -> + load -> limits. Rows of x and u."""
    x, held, sent, rows = np.array(start), 0.0, [], []
    for k in range(STEPS):
        added = load["add"] if round(load["from"] / STEP) <= k < round(load["to"] / STEP) else 0.0
        if k % period == 0:
            wanted = np.clip(-K @ x + (added if ideal else 0), *limits)
            held += np.clip(wanted - held, -rate * period * STEP, rate * period * STEP)
        sent.append(held)
        u = held if ideal else np.clip((sent[k - delay] if k >= delay else 0.0) + added, *limits)
        rows.append([*x, u])
        x = advance @ [*x, u]
    return np.array(rows)


@pytest.mark.parametrize(("discrete", "sampled", "delayed", "slow"), [o for o in ORDERS if o[0] or o[1]])
def test_random_saturated_loops_under_a_load(discrete, sampled, delayed, slow):
    random = np.random.default_rng(ORDERS.index((discrete, sampled, delayed, slow)))
    for _ in range(2):
        A, B, K = (
            random.normal(size=(2, 2)) - np.eye(2),
            random.normal(size=(2, 1)),
            3 * random.normal(size=2),
        )
        advance = expm(np.block([[A, B], [np.zeros((1, 3))]]) * STEP)[:2]
        model = (advance[:, :2], advance[:, 2:]) if discrete else (A, B)
        limits = (-random.uniform(0.2, 1), random.uniform(0.2, 1))
        plant = wb.plants.state_space(*model, states=["a", "b"], dt=STEP * discrete).with_limits(u=limits)
        period, delay = random.integers(2, 5) if sampled else 1, random.integers(1, 8) * delayed
        rate = random.uniform(1, 4) if slow else np.inf
        timing = {"period": period * STEP, "delay": delay * STEP, "rate": {"u": rate} if slow else {}}
        law = {"law": "-k*a - m*b", "parameters": {"k": K[0], "m": K[1]}}
        loop = closed("expression", plant, wb.operating_point(plant), loop=timing, **law)
        load = {
            "input": "u",
            "add": random.choice([-1, 1]) * random.uniform(0.5, 1.5),
            "from": 0.35,
            "to": 2.9,
        }
        start = 2 * random.normal(size=2)
        expected = by_steps(
            advance, K, limits, period, delay, rate, load, start, not (sampled or delayed or slow)
        )
        events = {"disturbances": [load], "times": STEP * np.arange(STEPS)}
        compiled = loop.simulate_many([start], STEPS * STEP, rtol=1e-9, **events).trajectory[0]
        assert_allclose(compiled[:, :3], expected, atol=1e-6 * np.abs(expected).max())
    by_scipy = loop.simulate(start, STEPS * STEP, **events).outputs.T
    assert_allclose(by_scipy[:, :3], expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize(
    "timing", [{"period": 0.1}, {"delay": 0.3}, {"rate": {"u": 5}, "delay": 0.2}, {"rate": {"u": 5}}]
)
def test_a_load_beyond_the_limit(timing):
    plant = wb.plants.transfer_function([1], [1, 1]).with_limits(u=(-1, 1))
    law = {"family": "pid", "kp": 2, "ki": 2, "loop": timing}
    load = [{"input": "u", "add": -1.5, "from": 1}]
    run = response(plant, wb.operating_point(plant), law, {}, 30, disturbances=load)
    assert run.final["y"] == pytest.approx(-0.5, abs=1e-6)


def test_a_delay_breaks_an_algebraic_loop():
    plant = wb.plants.transfer_function([2, 1], [5, 1])
    loop = closed("pid", plant, wb.operating_point(plant), kp=0.5, ki=0.2, loop={"delay": 1})
    assert loop.stable
    # Until the first echo, u(t) = 0.5 + 0.2 (t - 1), and y = 0.4 u + 0.6 u / (5 s + 1).
    run = loop.simulate([0], 100, reference={"y": 1}, times=[1.5, 100])
    lagged = 0.5 * (1 - np.exp(-0.1)) + 0.2 * (0.5 - 5 * (1 - np.exp(-0.1)))
    assert_allclose(run.outputs[-1], [0.4 * 0.6 + 0.6 * lagged, 1], atol=2e-3)
    theirs = control.input_output_response(loop.system, [0, 100], [[0, 0], [1, 1]], loop.rest)
    assert theirs.outputs[-1, -1] == pytest.approx(1, abs=1e-2)


def test_the_plants_own_timing_counts():
    plant = wb.plants.transfer_function([1], [1, 1])
    law = wb.controllers.pid(plant, wb.operating_point(plant), kp=2, ki=2)  # L = 2 / s
    Timing = type(plant.timing)
    assert not wb.Loop(plant.with_timing(Timing(delay=1)), law).stable
    assert wb.Loop(plant.with_timing(Timing(delay=0.5)), law).margins.phase == pytest.approx(
        90 - np.degrees(1)
    )
    with pytest.raises(wb.DesignError, match="designed for its period"):
        wb.Loop(plant.with_timing(Timing(period=0.1)), law)


def test_an_observer_keeps_the_delay_that_it_was_designed_for():
    plant = wb.plants.equations({"x": "x + u"}, inputs=["u"], dt=1)
    point = wb.operating_point(plant, states={"x": 0})
    law = wb.controllers.with_observer(
        wb.controllers.expression(plant, point, law="-0.2*x"), measure="x", kind="fixed"
    )
    run = wb.Loop(plant.with_timing(type(plant.timing)(delay=2)), law).simulate([1], 8)
    x, estimate, sent, gain = 1.0, 0.0, [0.0, 0.0], law.observer.L.item()
    for _ in range(8):
        sent.append(-0.2 * estimate)
        x, estimate = x + sent[-3], estimate + sent[-1] + gain * (x - estimate)
    assert run.states[:2, -1] == pytest.approx([x, estimate])
