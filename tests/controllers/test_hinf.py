"""H-infinity design, against published values and python-control."""

import json
from functools import partial

import control
import numpy as np
import pytest
import slycot

import workbench as wb
from tests.cases import closed
from tests.controllers.test_pid import linearized, plant_of, s

G = 200 / ((10 * s + 1) * (0.05 * s + 1) ** 2)
WS, WEIGHTS = (s / 1.5 + 10) / (s + 0.001), {"Ws": {"num": [1 / 1.5, 10], "den": [1, 0.001]}, "Wu": 1}
IN_Z = {"Ws": {"num": [0.5, -0.3], "den": [1, -0.999]}, "Wu": 1}


def peak(plant, controller, weight):
    """Of [Ws S; K S], from responses on a grid."""
    return (np.hypot(abs(weight), abs(controller)) / abs(1 + plant * controller)).max()


def test_the_textbook_example():
    law, points = wb.controllers.hinf(*plant_of(G), **WEIGHTS), 1j * np.geomspace(1e-5, 1e5, 3000)
    assert law.gamma == pytest.approx(1.36593, rel=3e-4)
    assert law.gamma == pytest.approx(peak(G(points), -linearized(law, "y")(points), WS(points)), rel=1e-5)
    assert abs(wb.Loop(law.plant, law).poles).max() < 30  # the central controller has a pole near -1e5


def test_slack_gives_a_controller_that_rolls_off():
    law = wb.controllers.hinf(*plant_of(G), **WEIGHTS, slack=0.05)
    assert 1.4 < law.gamma < 1.36593 * 1.0501
    assert not linearized(law, "y").D.any()


def test_an_unstable_pole_sets_the_least_effort():
    """Glover's bound: the peak of KS is at least 2 p for 1 / (s - p)."""
    assert wb.controllers.hinf(*plant_of(1 / (s - 3)), Wu=1).gamma == pytest.approx(6, rel=3e-4)


@pytest.mark.parametrize(("gain", "speed"), [(1e-8, 1), (1e8, 1), (1, 1e-6), (1, 1e6)])
def test_units_do_not_matter(gain, speed):
    plant = gain * 200 / ((10 * s / speed + 1) * (0.05 * s / speed + 1) ** 2)
    Ws = {"num": [1 / 1.5, 10 * speed], "den": [1, 0.001 * speed]}
    assert wb.controllers.hinf(*plant_of(plant), Ws=Ws, Wu=gain).gamma == pytest.approx(1.36593, rel=3e-4)


@pytest.mark.parametrize("price", [1e-6, 1e-9])
def test_a_nearly_free_input_comes_near_the_limit_of_the_weight(price):
    assert 1 / 1.5 < wb.controllers.hinf(*plant_of(G), Ws=WEIGHTS["Ws"], Wu=price).gamma < 0.7


@pytest.mark.parametrize(("period", "steps"), [(0.001, 0), (0.1, 0), (0.02, 3), (0.005, 20)])
def test_gamma_is_that_of_the_sampled_loop(period, steps):
    loop = closed("hinf", *plant_of(G), **WEIGHTS, loop={"period": period, "delay": steps * period})
    z = np.exp(1j * np.geomspace(1e-5 * period, 3.1415, 3000))
    plant, weight = control.ss(G).sample(period)(z) / z**steps, WS(2 / period * (z - 1) / (z + 1))
    assert loop.stable
    assert loop.controller.gamma == pytest.approx(
        peak(plant, -linearized(loop.controller, "y")(z), weight), rel=1e-4
    )
    assert 1.366 < loop.controller.gamma < 1.367 + 7 * period * (steps + 0.5)


@pytest.mark.parametrize("delay", [0.05, 1])
def test_gamma_has_the_exact_delay(delay):
    loop = closed("hinf", *plant_of(G), **WEIGHTS, loop={"delay": delay})
    points = 1j * np.union1d(np.geomspace(1e-5, 1e4, 2000), np.linspace(0.01, 100, 5000))
    plant = G(points) * np.exp(-delay * points)
    expected = peak(plant, -linearized(loop.controller, "y")(points), WS(points))
    assert loop.stable
    assert loop.controller.gamma == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("num", [[1], [1, 0.3]])
def test_a_discrete_plant_takes_weights_in_z_and_makes_no_algebraic_loop(num):
    plant, z = control.tf(num, [1, -1.1], 2), np.exp(1j * np.geomspace(1e-6, np.pi, 3000))
    loop = closed("hinf", *plant_of(plant), **IN_Z)
    expected = peak(plant(z), -linearized(loop.controller, "y")(z), (0.5 * z - 0.3) / (z - 0.999))
    assert loop.controller.gamma == pytest.approx(expected, rel=1e-4)
    assert loop.simulate([1], 400).states[0, -1] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_with_several_signals_gamma_is_slicots_optimum(seed):
    random = np.random.default_rng(seed)
    m, p = random.integers(1, 4, 2)
    A, B, C = random.normal(size=(4, 4)) - np.eye(4), random.normal(size=(4, m)), random.normal(size=(p, 4))
    plant, prices = wb.plants.state_space(A, B, C), random.uniform(0.3, 2, m)
    point = wb.operating_point(plant, inputs=dict.fromkeys(plant.inputs, 0))
    Ws = {"num": [0.5, 1], "den": [1, 0.1]}
    loop = closed("hinf", plant, point, measure=list(plant.outputs), Ws=Ws, Wu=prices, Wt=0.3)
    # Ws has a state for each error r - y; the rows are Ws e, Wu u, Wt y and e.
    one, none, r = np.eye(p), np.zeros((p, p)), np.eye(p, p + m)
    whole = (
        np.block([[A, np.zeros((4, p))], [-C, -0.1 * one]]),
        np.block([[np.zeros((4, p)), B], [r]]),
        np.block([[-0.5 * C, 0.95 * one], [np.zeros((m, 4 + p))], [0.3 * C, none], [-C, none]]),
        np.vstack([r / 2, np.eye(m, p + m, p) * prices[:, None], 0 * r, r]),
    )
    optimum = slycot.sb10ad(4 + p, p + m, 3 * p + m, m, p, 1e4, *whole, job=1)[0]
    assert loop.stable
    assert loop.controller.gamma == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("plant", "settings", "reason"),
    [
        (G, {"Wu": None}, "high frequency.*Wu"),
        (G, {"Wu": {"num": 1, "den": [1, 1]}}, "high frequency.*Wu"),
        (G, {"Ws": {"num": 1, "den": [1, 0]}}, "Ws is not stable.*imaginary axis"),
        (G, {"Wt": [{"num": 1, "den": [1, -2]}]}, r"Wt\[0\] is not stable.*s = 2"),
        (G, {"Wt": {"num": [1, 0], "den": 1}}, "Wt is improper"),
        (G, {"Ws": None}, "as small as you like"),
        (G, {"Ws": 1e200, "Wu": 1e-200}, "ill-conditioned"),
        (control.tf(1, [1, 1], 1), IN_Z, "plant has a pole on the unit circle"),
        (control.tf(1, [1, 0.5], 1), {"Ws": {"num": 1, "den": [1, -1]}}, "z = 1 is on the unit circle"),
        (s / (s + 1) ** 2, {"Wu": {"num": [1, 0], "den": [1, 1]}}, "frequency 0: .* share a zero"),
        ((s**2 + 9) / (s + 1) ** 3, {"Wu": {"num": [1, 0, 9], "den": [1, 2, 1]}}, "frequency 3: "),
    ],
)
def test_a_broken_assumption_is_named(plant, settings, reason, capfd):
    with pytest.raises(wb.Refused, match=reason):
        wb.controllers.hinf(*plant_of(plant), **WEIGHTS | settings)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("B", "reason"), [([[1], [0]], "not stabilizable"), ([[1], [1]], "not detectable")])
def test_a_hidden_unstable_mode_is_named(B, reason):
    plant = wb.plants.state_space(np.diag([-1, 2]), B)
    with pytest.raises(wb.Refused, match=f"{reason}.* pole at 2"):
        wb.controllers.hinf(plant, wb.operating_point(plant, inputs={"u": 0}), measure="x1", **WEIGHTS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Ws: add the weights"),
        ({"Ws": {"num": [1]}}, "Ws.den: this key is required"),
        ({"Ws": [{"num": 1, "den": [0]}]}, r"Ws\[0\].den: the denominator is 0"),
        ({"Ws": "1/s"}, "Ws: give a number, { num"),
        ({"Wu": [1, 2]}, "Wu: give one weight, or a list of 1"),
    ],
)
def test_a_malformed_weight_is_an_error(settings, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.controllers.hinf(*plant_of(G), **settings)


@pytest.mark.parametrize("timing", [{}, {"period": 0.05}])
def test_on_a_nonlinear_plant_it_does_not_wind_up(timing):
    plant = wb.plants.equations({"x": "u - x - x**3"}, inputs=["u"]).with_limits(u=[-2.2, 2.2])
    point, Ws = wb.operating_point(plant, inputs={"u": 0}), {"num": [0.5, 10], "den": [1, 0.001]}
    loops = [closed("hinf", plant, point, Ws=Ws, Wu=0.05, unwind=rate, loop=timing) for rate in (None, 1e-6)]
    guarded, unguarded = (loop.simulate_many([[0]], 15, reference={"x": 1}) for loop in loops)
    assert guarded.time_saturated[0] > 0.1
    assert guarded.final[0, 0] == pytest.approx(1, abs=1e-3)
    assert guarded.maximum[0, 0] - 1 < (unguarded.maximum[0, 0] - 1) / 2


def test_relative_weights_suit_a_stock_in_any_units():
    gammas, Ws = [], {"num": [0.5, 0.1], "den": [1, 0.001]}
    for size in (1, 1e6):
        plant = wb.plants.equations({"x": f"x*(1 - x/{size}) - E*x"}, inputs=["E"], outputs={"Y": "E*x"})
        point = wb.operating_point(plant, inputs={"E": 0.3}, guess=[0.7 * size])
        loop = closed("hinf", plant, point, Ws=Ws, Wu=0.3, weights="relative")
        assert "algebraic loop" in loop.controller.notes[-1]
        assert loop.simulate_many([[0.65 * size]], 200).outcome[0] == "converged"
        gammas.append(loop.controller.gamma)
    assert gammas[0] == pytest.approx(gammas[1])


def test_verify_holds_gamma_to_the_design(tmp_path):
    plant, point = plant_of(1 / (s - 1))
    law = wb.controllers.hinf(plant, point, Ws={"num": [0.5, 1], "den": [1, 0.1]}, Wu=0.5)
    results = wb.run(wb.Design(plant, point, {"law": law}, regions={"methods": ["level-set"]}))
    assert "peak gain of [Ws" in results.write(tmp_path).read_text("utf-8")
    assert [check.passed for check in wb.verify(tmp_path)] == [True] * 3
    saved = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert saved["controllers"]["law"]["gamma"] == law.gamma
    saved["controllers"]["law"]["gamma"] *= 0.99
    (tmp_path / "results.json").write_text(json.dumps(saved), "utf-8")
    assert [check.detail[-5:] for check in wb.verify(tmp_path) if not check.passed] == ["gamma"]


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_an_integrator_comes_near_the_least_gamma(rate):
    """[S; KS] is at least 1 at high frequency, and a small gain on rate / s comes as near as one likes."""
    law = wb.controllers.hinf(*plant_of(rate / s), Ws=1, Wu=1)
    assert 1 <= law.gamma < 1.02
    assert wb.Loop(law.plant, law).stable


@pytest.mark.parametrize(
    ("plant", "loop"),
    [
        (10 / s / (s + 1), {}),
        (10 / s**2, {}),
        (10 / (s**2 + 4), {}),
        (10 / s / (s + 1), {"period": 0.02}),
        (10 / s / (s + 1), {"period": 0.02, "delay": 0.03}),
    ],
)
def test_poles_on_the_axis_cost_no_more_than_a_little_damping_would(plant, loop):
    found = closed("hinf", *plant_of(plant), **WEIGHTS, loop=loop)
    damped = control.ss(plant) + 0
    damped.A = damped.A - 1e-3 * np.eye(2)
    assert found.stable
    assert found.controller.gamma == pytest.approx(
        wb.controllers.hinf(*plant_of(control.tf(damped)), **WEIGHTS, loop=loop).gamma, rel=0.01
    )
    if not loop:
        points = 1j * np.geomspace(1e-5, 1e5, 3000)
        expected = peak(plant(points), -linearized(found.controller, "y")(points), WS(points))
        assert found.controller.gamma == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("weight", [WS, control.ss(WS), [WS]])
def test_a_weight_may_be_a_python_control_system_and_is_saved_as_a_table(weight):
    plant, point = plant_of(G)
    law = wb.controllers.hinf(plant, point, Ws=weight, Wu=control.tf(1, 1))
    assert law.gamma == pytest.approx(1.36593, rel=3e-4)
    saved = json.loads(json.dumps(wb.Design(plant, point, {"law": law}).specs["law"].table()))
    assert wb.Design(plant, point, {"law": saved}).loop("law").controller.gamma == law.gamma


def test_a_system_keeps_its_own_time_step_as_a_weight():
    stepped = plant_of(G.sample(0.02))
    in_z = WS.sample(0.02, "tustin")
    gammas = [wb.controllers.hinf(*stepped, Ws=weight, Wu=1).gamma for weight in (WS, in_z)]
    gammas += [wb.controllers.hinf(*plant_of(G), Ws=in_z, Wu=1, loop={"period": 0.02}).gamma]
    assert gammas == pytest.approx([gammas[0]] * 3, rel=1e-3)
    for weight, reason in [
        (WS.sample(0.1), "has the step 0.1"),
        (control.tf(1, [1, 0.5], True), "does not say its time step"),
        (control.ss([], [], [], [[1, 1], [0, 1]]), "couples its signals"),
    ]:
        with pytest.raises(wb.DesignError, match=f"Ws: .*{reason}"):
            wb.controllers.hinf(*stepped, Ws=weight, Wu=1)


def test_a_diagonal_system_stands_for_a_list_of_weights():
    plant = wb.plants.state_space(np.diag([-1.0, -2]), [[1, 0.5], [0, 1]])
    design = partial(wb.controllers.hinf, plant, wb.operating_point(plant, inputs={"u1": 0, "u2": 0}), Wu=1)
    weights = [control.ss(WS), control.ss(2 * WS)]
    gammas = [design(measure=["x1", "x2"], Ws=Ws).gamma for Ws in (weights, control.append(*weights))]
    assert gammas[0] == pytest.approx(gammas[1], rel=1e-3)
