import math

import control
import numpy as np
import pytest
from scipy import linalg, special

from workbench.linear.margins import margins
from workbench.linear.system import LinearSystem, connect


def margins_of(L, delay):
    return margins(LinearSystem.from_control(L).delayed(delay))


def loop_gain(A, B, C, dt=0):
    return LinearSystem(A, B, C, 0 * C @ B, dt)


def delay_poles(A, late, delay):
    """Of dx/dt = A x + late x(t - delay)."""
    return loop_gain(A, np.eye(len(A)), -late).delayed(delay).closed.poles


@pytest.mark.parametrize(
    ("a", "b", "delay"), [(0, -1, 1), (-1, 0.5, 3), (1, -2, 0.2), (0, -100, 1), (-1, -1, 1e-3)]
)
@pytest.mark.parametrize("time", [1e-6, 1, 1e6])
def test_the_poles_of_one_state_are_lamberts(a, b, delay, time):
    exact = a + special.lambertw(b * delay * math.exp(-a * delay), np.arange(-40, 40)) / delay
    found = time * delay_poles(np.array([[a / time]]), np.array([[b / time]]), delay * time)
    assert len(found) >= max(5, (exact.real > 0).sum())
    assert found.real == pytest.approx(np.sort(exact.real)[::-1][: len(found)], rel=1e-9)
    assert np.abs(found[:, None] - exact).min(axis=1).max() < 1e-9 * np.abs(found).max()


@pytest.mark.parametrize("seed", range(12))
def test_the_unstable_poles_are_as_many_as_the_argument_principle_counts(seed):
    rng = np.random.default_rng(seed)
    A, late, delay = (
        rng.normal(size=(3, 3)) - 2 * np.eye(3),
        rng.normal(size=(3, 3)),
        10 ** rng.uniform(-1, 1.5),
    )
    s = 1j * np.append(np.linspace(0, 30, 20000), np.geomspace(30, 1e5, 2000))[:, None, None]
    turned = np.unwrap(np.angle(np.linalg.det(s * np.eye(3) - A - late * np.exp(-s * delay))))
    assert (delay_poles(A, late, delay).real > 0).sum() == round(1.5 - (turned[-1] - turned[0]) / math.pi)


def test_a_resonance_far_above_the_delay_is_not_missed():
    resonance = control.tf(5000**2, [1, 0.2, 5000**2])  # its peak is 25000, and narrower than a turn
    found = margins_of(resonance * 1e-5, 1)
    frequency = np.linspace(4990, 5010, 400001)
    L = 1e-5 * resonance(1j * frequency) * np.exp(-1j * frequency)
    crossing = (L.imag[1:] * L.imag[:-1] < 0) & (L.real[1:] < 0)
    assert found.gain_upper == pytest.approx(1 / np.abs(L[1:][crossing]).max(), rel=1e-3)
    assert margins_of(resonance * 1e-5 * found.gain_upper * 0.99, 1).reason is None
    assert "not stable" in margins_of(resonance * 1e-5 * found.gain_upper * 1.01, 1).reason


def test_a_tiny_delay_leaves_the_poles_where_they_were():
    found = delay_poles(np.array([[0, 1.0], [0, 0]]), np.array([[0, 0], [-2.0, -3]]), 1e-12)
    assert found[:2] == pytest.approx([-1, -2], rel=1e-9)


def test_repeated_poles_and_a_pole_at_zero():
    assert delay_poles(-np.eye(2), -np.eye(2), 0.1)[:2] == pytest.approx(
        [-1 + 10 * special.lambertw(-0.1 * math.exp(0.1))] * 2
    )
    assert delay_poles(np.array([[-0.3, 0.1], [0.7, -0.7]]), np.array([[0, 0.2], [0, 0]]), 1)[0] == 0


def test_the_margins_of_a_lag_under_pi():
    A, B, C = np.array([[-1.0, 0], [-1, 0]]), np.array([[1.0], [0]]), np.array([[1.0, -1]])
    found = margins(loop_gain(A, B, C).delayed(0.5).named(["u"]))
    assert (found.gain_lower, found.gain_upper, found.delay) == pytest.approx((0, math.pi, 1.070796))
    assert found.phase == pytest.approx(61.352, abs=1e-3)
    assert found.responses["u"] == pytest.approx(np.exp(-0.5j * found.frequency) / (1j * found.frequency))


def test_the_margins_of_an_unstable_plant_agree_with_a_pade_approximation():
    L = control.tf(2, [1, -1])
    found, peer = margins_of(L, 0.2), control.ss(L * control.tf(*control.pade(0.2, 8)))
    expected = margins_of(peer, 0)
    for name in ("gain_lower", "gain_upper", "phase", "delay", "disk"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-6)


def test_the_other_input_stays_closed_through_its_delay():
    A, C = np.zeros((2, 2)), np.array([[1.0, 0.5], [-0.4, 2]])
    found = margins(loop_gain(A, np.eye(2), C).delayed(0.3).named(["a", "b"]))
    g = np.exp(-0.3j * found.frequency) / (1j * found.frequency)
    assert found.responses["a"] == pytest.approx(g + 0.2 * g**2 / (1 + 2 * g), rel=1e-6)


@pytest.mark.parametrize("steps", [10, 30, 200])
def test_a_discrete_loop_with_many_steps_of_delay(steps):
    A = linalg.block_diag(1, np.zeros((steps, steps))) + np.eye(steps + 1, k=1)
    gain = 0.5 / steps  # L = gain / (z - 1) / z^steps
    found = margins(loop_gain(A, np.eye(steps + 1)[:, -1:], gain * np.eye(steps + 1)[:1], 0.1))
    assert found.gain_upper == pytest.approx(2 * math.sin(math.pi / (4 * steps + 2)) / gain)
    assert found.phase == pytest.approx(90 - math.degrees((2 * steps + 1) * math.asin(gain / 2)))


def fraction(num, den, reads, gives, delay=0):
    return LinearSystem.from_fraction(num, den).delayed(delay).named([reads], [gives])


def summed(gives, **gains):
    return LinearSystem.static(list(gains.values())).named(list(gains), [gives])


def opened(systems, at):
    return connect(systems, at, at, opened=at).scaled(outputs=-1)


def test_a_smith_predictor_takes_the_delay_out_of_the_loop():
    parts = [
        fraction([1], [1, 1], "u", "y", delay=2),
        fraction([1], [1, 1], "u", "model"),
        fraction([1], [1], "model", "late", delay=2),
        summed("error", r=1, y=-1, model=-1, late=1),
        fraction([2, 2], [1, 0], "error", "u"),
    ]
    closed, s = connect(parts, ["r"], ["y"]), 1j * np.array([0, 0.3, 4, 50])
    assert closed.stable
    assert closed.poles[:3] == pytest.approx([-1, -1, -2], rel=1e-5)
    assert closed.response(s.imag).ravel() == pytest.approx(2 / (s + 2) * np.exp(-2 * s))
    found = margins(opened(parts, ["u"]))  # L = 2 / s
    assert (found.gain_upper, found.phase, found.disk) == pytest.approx((math.inf, 90, 2))


def test_the_column_of_wood_and_berry_has_a_delay_on_each_path():
    paths = {
        "a": (12.8, 16.7, "r", 1),
        "b": (-18.9, 21, "s", 3),
        "c": (6.6, 10.9, "r", 7),
        "d": (-19.4, 14.4, "s", 3),
    }
    parts = [fraction([k], [lag, 1], u, name, delay) for name, (k, lag, u, delay) in paths.items()]
    parts += [summed("top", a=-1, b=-1), fraction([0.375, 0.0452], [1, 0], "top", "r")]
    parts += [summed("bottom", c=-1, d=-1), fraction([-0.075, -0.00318], [1, 0], "bottom", "s")]
    found = margins(opened(parts, ["r", "s"]))
    assert (found.phase, found.gain_upper) == pytest.approx((52.018, 3.5581), rel=1e-4)


def test_a_short_delay_sets_the_margin_beside_a_long_one():
    def loop(gain):
        inner = [fraction([gain], [1, 0], "u", "fast", delay=0.01), summed("u", fast=-1, slow=-1)]
        return opened([*inner, fraction([0.5], [30, 1], "fast", "slow", delay=100)], ["u"])

    limit = margins(loop(50)).gain_upper
    assert limit == pytest.approx(math.pi, rel=1e-3)
    assert loop(50 * limit * 0.9999).closed.stable
    assert not loop(50 * limit * 1.0001).closed.stable
    assert loop(200).closed.poles[0] == pytest.approx(100 * special.lambertw(-2), rel=1e-6)


@pytest.mark.parametrize("gain", [0.2, -0.9, 0.999, 1, 1.001, 3])
@pytest.mark.parametrize("delay", [1e-3, 1, 40])
def test_a_loop_through_a_delay_alone_needs_a_gain_below_one(gain, delay):
    L = LinearSystem.static(gain).delayed(delay)
    assert L.closed.poles.real == pytest.approx(math.log(abs(gain)) / delay, abs=1e-9)
    assert L.closed.stable == (abs(gain) < 1)
    if abs(gain) < 1:
        found = margins(L)
        expected = (1 / abs(gain), math.inf, 2 * (1 - abs(gain)) / (1 + abs(gain)))
        assert (found.gain_upper, found.phase, found.disk) == pytest.approx(expected)


@pytest.mark.parametrize(("high", "stable"), [(0.8, True), (0.99999, True), (1, False), (1.00001, False)])
def test_a_gain_that_rises_with_frequency_is_judged_where_it_ends(high, stable):
    L = LinearSystem.from_fraction([high, 0.1e3], [1, 1e3]).delayed(1)  # |L| < 1 far beyond the first turns
    assert L.closed.stable == stable
    assert (L.closed.poles[0].real > -1e-12) == (not stable)
    if stable:
        assert (margins(L).gain_upper, margins(L).disk) == pytest.approx(
            (1 / high, 2 * (1 - high) / (1 + high))
        )


def test_stability_that_the_least_change_of_a_delay_destroys_does_not_count():
    def loop(first, second):
        paths = [fraction([first], [1], "u", "a", delay=1), fraction([second], [1], "u", "b", delay=2)]
        return opened([*paths, summed("u", a=1, b=1)], ["u"])

    assert np.abs(np.roots([1, -0.75, 0.5])).max() < 1  # with delays of exactly 1 and 2
    assert not loop(0.75, -0.5).closed.stable
    assert margins(loop(0.3, -0.5)).gain_upper == pytest.approx(1.25)


def test_a_gain_that_ends_above_one_bears_no_delay():
    found = margins(LinearSystem.from_fraction([2, 1], [1, 1]))
    assert (found.delay, found.gain_upper, found.disk) == pytest.approx((0, math.inf, 6))  # S falls to 1/3
    assert margins(LinearSystem.from_fraction([-0.5, 0.1], [1, 1])).gain_upper == pytest.approx(2)


@pytest.mark.parametrize("seed", range(2, 7))
def test_gain_limits_with_several_delays_are_where_stability_ends(seed):
    rng = np.random.default_rng(seed)
    B, C, D = rng.normal(size=(3, 4)), rng.normal(size=(4, 3)), rng.normal(size=(4, 4)) * (seed % 2) / 8
    delays = tuple(10 ** rng.uniform(-1, 1, 3))
    L = LinearSystem(rng.normal(size=(3, 3)) - 5 * np.eye(3), B, C / 2, D, delays=delays)
    limit = margins(L).gain_upper
    if limit < 1e3:
        assert L.feedback(0.999 * limit).stable
        assert not L.feedback(1.001 * limit).stable
    else:
        assert L.feedback(1e3).stable
