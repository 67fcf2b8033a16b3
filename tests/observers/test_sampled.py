import control
import numpy as np
import pytest
from scipy import integrate, linalg

import workbench as wb
from tests.cases import typed
from workbench.diagram.systems import block_system

KINDS = pytest.mark.parametrize("kind", ["fixed", "ekf"])


def observer_of(plant, kind, measure="x", **loop):
    law = wb.controllers.constant(*plant, loop=loop)
    return wb.controllers.with_observer(law, kind=kind, measure=measure, Q=1, R=0.5).observer


def step(observer, estimate, **signals):
    """The observer's next states, from the steady covariance."""
    system = block_system(observer.block, 1)
    state = [*estimate, *(state.rest for state in observer.block.states[len(estimate) :])]
    return system.dynamics(0, state, [signals[name] for name in system.input_labels])


def test_the_gain_is_that_of_the_sampled_plant_and_tends_to_the_continuous_one():
    plant, T = typed({"x": "v", "v": "u"}, inputs=["u"]), 0.5
    noise = [[T + T**3 / 3, T**2 / 2], [T**2 / 2, T]]
    expected = control.dlqe([[1, T], [0, 1]], np.eye(2), [[1, 0]], noise, 0.5 / T)[0]
    assert observer_of(plant, "fixed", period=T).L.ravel() == pytest.approx(expected.ravel())
    continuous = observer_of(plant, "fixed").L
    assert pytest.approx(continuous, rel=1e-4) == observer_of(plant, "fixed", period=1e-6).L / 1e-6


@KINDS
@pytest.mark.parametrize("fraction", [0, 0.2])
def test_a_linear_plant_is_predicted_exactly_under_both_inputs(kind, fraction):
    plant = typed({"x": "v", "v": "u - 2*x - 1000*v"}, inputs=["u"], outputs={"y": "x + 3*u"})
    observer = observer_of(plant, kind, "y", period=0.5, delay=1 + fraction)
    M = np.array([[0, 1, 0], [-2, -1000, 1], [0, 0, 0]])
    switched = (linalg.expm(M * fraction) @ [1, 2, 4])[:2]
    expected = (linalg.expm(M * (0.5 - fraction)) @ [*switched, -7])[:2]
    assert [symbol.name for symbol in observer.earlier_inputs] == ["u_earlier"]
    following = step(observer, [1, 2], y=1 + 3 * 4 + 0.1, u_earlier=4, u=-7)
    assert following[:2] == pytest.approx(expected + 0.1 * observer.L.ravel())
    assert following[2:] == pytest.approx([state.rest for state in observer.block.states[2:]])


@KINDS
def test_a_nonlinear_plant_is_followed_and_its_equilibria_are_kept(kind):
    observer = observer_of(typed({"x": "v", "v": "u - sin(x)"}, inputs=["u"]), kind, period=0.1)
    exact = integrate.solve_ivp(lambda t, x: [x[1], 0.3 - np.sin(x[0])], (0, 0.1), [1, 0.5], rtol=1e-10).y
    assert step(observer, [1, 0.5], x=1, u=0.3)[:2] == pytest.approx(exact[:, -1], abs=5e-4)
    assert step(observer, [1, 0], x=1, u=np.sin(1))[:2] == pytest.approx([1, 0], abs=1e-15)


def test_the_covariance_follows_the_slope_of_the_prediction():
    observer = observer_of(typed({"x": "u - x - x^3"}, inputs=["u"]), "ekf", period=0.2)
    above, below = (step(observer, [x], x=x, u=0)[0] for x in (1 + 1e-6, 1 - 1e-6))
    corrected = 1 / (1 / observer.block.states[1].rest + 0.2 / 0.5)
    expected = ((above - below) / 2e-6) ** 2 * corrected + (1 - np.exp(-0.4)) / 2
    assert step(observer, [1], x=1, u=0)[1] == pytest.approx(expected)


@KINDS
@pytest.mark.parametrize("bend", [0, 0.1])
def test_a_discrete_plants_map_is_repeated(kind, bend):
    plant = typed({"x": "x/2 + u" + (f" + {bend}*x^2" if bend else "")}, inputs=["u"], dt=1)
    x = 1.0
    for u in (2, -1, -1):
        x = x / 2 + u + bend * x**2
    observer = observer_of(plant, kind, period=3, delay=1)
    assert step(observer, [1], x=1, u_earlier=2, u=-1)[0] == pytest.approx(x)


def test_a_period_that_hides_a_mode_is_refused():
    with pytest.raises(wb.Refused, match="half an oscillation"):
        observer_of(typed({"x": "v", "v": "u - x"}, inputs=["u"]), "fixed", period=np.pi)
