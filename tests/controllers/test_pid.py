import math

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, stage, typed

s = control.tf("s")
MOTOR = 0.01 / (0.005 * s**2 + 0.06 * s + 0.1001)
TEXTBOOK = {
    "lag": (1 / (s + 1), 0),
    "motor": (MOTOR, 0),
    "four lags": (1 / (s + 1) ** 4, 0),
    "negative gain": (-3 / (s + 1) / (s + 2), 0),
    "integrator": (1 / s, 0),
    "servo": (1 / s / (s + 1), 0),
    "double integrator": (1 / s**2, 0),
    "unstable": (1 / (s - 1), 0),
    "inverted pendulum": (1 / (s**2 - 1), 0),
    "non-minimum phase": ((1 - 2 * s) / (s + 1) ** 3, 0),
    "oscillator": (1 / (s**2 + 0.1 * s + 1), 0),
    "undamped": (1 / (s**2 + 1), 0),
    "dead time": (1 / (s + 1), 0.52),
    "mostly dead time": (1 / (0.5 * s + 1), 3),
    "delayed integrator": (1 / s, 1),
    "delayed and unstable": (1 / (s - 1), 0.1),
}


def plant_of(G):
    plant = wb.plants.transfer_function(G.num[0][0], G.den[0][0], dt=G.dt)
    return plant, wb.operating_point(plant, inputs={"u": 0})


def gains_of(law):
    return [law.constants.get(name, 0) for name in ("kp", "ki", "kd", "filter")]


def linearized(law, signal):
    """The transfer function from one signal that the law reads to its command."""
    system = law.system.linearize(np.zeros(len(law.states)), np.zeros(law.system.ninputs))
    return system[0, law.system.input_labels.index(signal)]


def least_phase_margin(L):
    """And the frequencies of the crossovers, by their place on a fine grid."""
    crossings = np.flatnonzero(np.diff(np.abs(L) > 1))
    return np.degrees(np.abs(np.angle(-L[crossings]))).min(), crossings


@pytest.mark.parametrize("name", TEXTBOOK)
def test_tuned_gains_have_their_phase_margin(name):
    G, delay = TEXTBOOK[name]
    kp, ki, kd, lag = gains_of(wb.controllers.pid(*plant_of(G), loop={"delay": delay}))
    L, w = G * (kp + ki / s + kd * s / (lag * s + 1)), np.geomspace(1e-3, 1e3, 50000)
    assert ki != 0
    assert least_phase_margin(L(1j * w) * np.exp(-1j * w * delay))[0] == pytest.approx(60, abs=0.05)
    assert control.feedback(L * control.tf(*control.pade(delay, 8))).poles().real.max() < 0


@pytest.mark.parametrize("name", TEXTBOOK)
def test_tuned_gains_have_their_phase_margin_when_sampled(name):
    (G, delay), T = TEXTBOOK[name], 0.04
    steps, z = round(delay / T), control.tf([1, 0], [1], T)
    law = wb.controllers.pid(*plant_of(G), phase_margin=45, loop={"period": T, "delay": steps * T})
    kp, ki, kd, lag = gains_of(law)
    C = kp + ki * T / (z - 1) + (kd * (z - 1) / ((lag + T) * z - lag) if kd else 0)
    held, points = control.c2d(control.ss(G), T), np.exp(1j * np.geomspace(1e-4, math.pi, 20000))
    assert least_phase_margin(control.tf(held)(points) * C(points) / points**steps)[0] > 44.9
    assert np.abs(control.feedback(held * control.ss(C) * control.ss(1 / z**steps)).poles()).max() < 1


def test_tuning_takes_a_fraction_of_a_period_of_delay_exactly():
    T, late = 0.5, 0.2
    law = wb.controllers.pid(*plant_of(1 / s), bandwidth=0.4, loop={"period": T, "delay": T + late})
    (kp, ki, kd, lag), z = gains_of(law), np.exp(0.4j * T)
    L = (kp + ki * T / (z - 1) + kd * (z - 1) / ((lag + T) * z - lag)) * (T - late + late / z) / (z - 1) / z
    assert pytest.approx(np.exp(1j * math.pi / 3), abs=1e-6) == -L


def test_the_bandwidth_is_the_crossover():
    kp, ki, kd, lag = gains_of(wb.controllers.pid(*plant_of(MOTOR), bandwidth=20, phase_margin=70))
    _, phase, _, crossover = control.margin(MOTOR * (kp + ki / s + kd * s / (lag * s + 1)))
    assert (phase, crossover) == pytest.approx((70, 20))


@pytest.mark.parametrize(("gain", "time"), [(1e-9, 1e4), (-1e7, 1e-5)])
@pytest.mark.parametrize("name", ["motor", "servo", "delayed integrator", "oscillator"])
def test_tuning_does_not_depend_on_units(name, gain, time):
    G, delay = TEXTBOOK[name]
    num, den = (p * time ** np.arange(len(p))[::-1] for p in (G.num[0][0], G.den[0][0]))
    scaled = wb.controllers.pid(*plant_of(control.tf(gain * num, den)), loop={"delay": delay * time})
    expected = gains_of(wb.controllers.pid(*plant_of(G), loop={"delay": delay}))
    assert np.multiply(gains_of(scaled), [gain, gain * time, gain / time, 1 / time]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("G", "settings", "reason"),
    [
        (1 / s**3, {}, "3 integrators"),
        (1 / (s - 1), {"loop": {"delay": 2.5}}, "grows at the rate 1 and a delay"),
        (1 / (s + 1), {"loop": {"delay": 1}, "bandwidth": 20}, "a bandwidth of .* allows it"),
        (1 / s**2, {"phase_margin": 90}, "try phase_margin = 75"),
    ],
)
def test_tuning_is_refused_with_the_reason(G, settings, reason):
    with pytest.raises(wb.Refused, match=reason):
        wb.controllers.pid(*plant_of(G), **settings)


def test_fragile_gains_say_so():
    assert "disk margin is only" in wb.controllers.pid(*plant_of(1 / (s - 1)), loop={"delay": 0.5}).notes[0]


def test_a_fishery_gets_negative_gains_and_the_loop_has_their_margin():
    loop = closed("pid", *stage(), measure="X4")
    assert loop.controller.constants["ki"] < 0
    assert loop.margins.phase == pytest.approx(60, abs=1e-4)


def test_a_discrete_plant_is_tuned():
    assert closed("pid", *plant_of(control.tf(0.1, [1, -1.5, 0.56], 2))).margins.phase == pytest.approx(60)


@pytest.mark.parametrize("derivative", ["error", "measurement"])
def test_the_motors_phase_margin(derivative):
    loop = closed("pid", *plant_of(MOTOR), kp=100, ki=200, kd=10, filter=0.01, derivative=derivative)
    assert loop.margins.phase == pytest.approx(84.764, abs=1e-3)


@pytest.mark.parametrize(
    ("gains", "count"),
    [({"kp": 1}, 0), ({"kp": 1, "ki": 1, "kd": 0}, 1), ({"kp": 1, "kd": 1}, 1), ({"ki": 1}, 1)],
)
def test_no_state_is_idle(gains, count):
    loop = closed("pid", *plant_of(1 / (s + 1)), **gains)
    assert len(loop.controller.states) == count
    assert loop.stable


@pytest.mark.parametrize("lag", [0, 1e-6, 3])
def test_the_law_in_steps(lag):
    law = wb.controllers.pid(*plant_of(MOTOR), kp=2, ki=3, kd=5, filter=lag, loop={"period": 0.1})
    z = np.exp(0.7j)
    slope = (1 - 1 / z) / 0.1
    assert -linearized(law, "y")(z) == pytest.approx(2 + 0.3 / (z - 1) + 5 * slope / (lag * slope + 1))


@pytest.mark.parametrize("period", [None, 0.1, 50])
def test_the_integral_unwinds_at_its_rate_whatever_the_period(period):
    law = wb.controllers.pid(*plant_of(MOTOR), kp=2, ki=3, loop={"period": period})
    assert linearized(law, "u_excess").B.item() == pytest.approx(
        math.expm1(-1.5 * period) if period else -1.5
    )


def test_several_inputs_are_paired_in_order():
    plant, point = typed({"a": "v", "b": "w"}, inputs=["v", "w"])
    loop = closed("pid", plant, point, measure=["a", "b"], kp=[3, 7], ki=[2, 0])
    assert loop.poles == pytest.approx([-1, -2, -7])
    assert loop.controller.constants["kp_w"] == 7
    with pytest.raises(wb.Refused, match="one loop only"):
        wb.controllers.pid(plant, point, measure=["a", "b"])


def test_an_output_that_depends_on_the_input():
    with pytest.raises(wb.DesignError, match="algebraic loop"):
        wb.controllers.pid(*stage(), kp=1)
    loop = closed("pid", *plant_of((s + 2) / (s + 1)))
    assert loop.controller.constants["kp"] == 0
    assert loop.margins.phase >= 60


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kp": 1, "bandwidth": 2}, "goal for tuning"),
        ({"filter": 0.1}, "tuning chooses the filter"),
        ({"kp": 1, "kd": 1, "filter": 0}, "improper"),
        ({"kd": 1}, "no default"),
        ({"kp": [1, 2]}, "one for each input"),
        ({"measure": ["x1", "x2"], "kp": 1}, "for each input"),
        ({"bandwidth": 40, "loop": {"period": 0.1}}, "half the sampling rate"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.controllers.pid(*plant_of(MOTOR), **settings)


def test_a_default_filter_that_costs_phase_margin_is_noted():
    plant = wb.plants.transfer_function([1], [1, 0, 0])
    point = wb.operating_point(plant)

    def notes(**gains):
        return " ".join(wb.controllers.pid(plant, point, **gains).notes)

    assert "0.2, takes the phase margin from 76.04 to 54.78" in notes(kp=1, ki=0.1, kd=2)
    assert "makes the loop unstable" in notes(kp=1, ki=9.5, kd=10)
    assert not notes(kp=1, ki=0.1, kd=2, filter=0.2)
    assert not notes(kp=1, kd=0.1)


@pytest.mark.parametrize(
    ("given", "key"),
    [
        ({"kp": 1, "filter": 0.1}, "filter"),
        ({"kp": 1, "unwind": 3}, "unwind"),
        ({"kp": 1, "ki": 1, "unwind": 3}, "unwind"),  # nothing limits the input
        ({"kp": 1, "derivative": "error"}, "derivative"),
        ({"derivative": "error"}, "derivative"),  # tuning chooses no derivative
    ],
)
def test_a_key_that_does_not_act_is_noted(given, key):
    plant = wb.plants.transfer_function([1], [1, 1])
    design = wb.Design(
        plant, wb.operating_point(plant), {"law": {"family": "pid", **given}}, regions={"methods": []}
    )
    findings = wb.run(design).findings
    assert any(key in note for note in [*findings.notes, *findings.controllers["law"].notes])
