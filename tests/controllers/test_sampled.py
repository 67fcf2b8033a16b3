import math

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import typed

A, B = np.array([[0, 1.0], [0, 0]]), np.array([[0], [1.0]])


def double_integrator():
    return typed({"x": "v", "v": "u"}, inputs=["u"])


def sampled_poles(K, period):
    held = control.c2d(control.ss(A, B, np.eye(2), 0), period)
    return np.sort_complex(np.linalg.eigvals(held.A - held.B @ K))


def test_the_sampled_regulator_of_the_double_integrator():
    K = wb.controllers.lqr(*double_integrator(), loop={"period": 0.5}).K
    assert K.ravel() == pytest.approx([0.661316, 1.326640], abs=1e-6)
    assert sampled_poles(K, 0.5) == pytest.approx([0.627008 - 0.161883j, 0.627008 + 0.161883j], abs=1e-6)


@pytest.mark.parametrize("N", [[0.2, 0.3], [[0.2], [0.3]]])
@pytest.mark.parametrize("period", [None, 1e-7])
def test_the_cross_term(N, period):
    K = wb.controllers.lqr(*double_integrator(), N=N, loop={"period": period}).K
    assert K.ravel() == pytest.approx([1, 1.612452], abs=1e-6)


@pytest.mark.parametrize(
    ("N", "message"), [([2, 0], "can be negative"), (0.1, "2 by 1"), ([[1, 2]], "2 by 1")]
)
def test_a_bad_cross_term(N, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.controllers.lqr(*double_integrator(), N=N)


def test_a_discrete_plant_under_a_period_has_the_least_summed_cost():
    law = wb.controllers.lqr(*typed({"x": "1.1*x + u"}, inputs=["u"], dt=1), loop={"period": 3})

    def cost(gain):
        x, total = 1.0, 0.0
        for step in range(300):
            if step % 3 == 0:
                u = -gain * x
            x, total = 1.1 * x + u, total + x**2 + u**2
        return total

    K = law.K.item()
    assert cost(K) == pytest.approx(law.P.item())
    assert cost(K) < min(cost(0.999 * K), cost(1.001 * K))


def test_placed_poles_are_mapped():
    K = wb.controllers.place(*double_integrator(), poles=[-1 + 2j, -1 - 2j], loop={"period": 0.5}).K
    assert sampled_poles(K, 0.5) == pytest.approx(np.exp([-0.5 - 1j, -0.5 + 1j]))
    K = wb.controllers.place(
        *typed({"x": "x + u"}, inputs=["u"], dt=0.1), poles=[-0.5], loop={"period": 0.3}
    ).K
    assert 1 - 3 * K.item() == pytest.approx(-0.125)


@pytest.mark.parametrize(
    ("equations", "period", "reason"),
    [({"x": "v", "v": "u - x"}, math.pi, "half an oscillation"), ({"x": "x + u"}, 1000, "within one period")],
)
def test_a_period_that_loses_the_plant_is_refused(equations, period, reason):
    with pytest.raises(wb.Refused, match=reason):
        wb.controllers.lqr(*typed(equations, inputs=["u"]), loop={"period": period})


def test_sampled_integral_action_tends_to_the_continuous_one():
    expected = control.lqr(A, B, np.eye(3), 1, integral_action=np.array([[1.0, 0]]))[0]
    law = wb.controllers.lqi(*double_integrator(), integrate="x", loop={"period": 1e-5})
    assert law.K.ravel() == pytest.approx(expected.ravel(), rel=1e-4)


def test_integral_action_allows_for_an_output_that_is_read_under_the_earlier_input():
    plant = typed({"x": "u - x"}, inputs=["u"], outputs={"y": "x + 20*u"})
    law = wb.controllers.lqi(*plant, integrate="y", loop={"period": 1})
    x, own, u, cost = 1.0, np.zeros(2), 0.0, 0.0
    for _ in range(200):
        reads = [{"x": x, "y": x + 20 * u, "u_excess": 0}[name] for name in law.system.input_labels]
        integral = own[0] + 20 * u
        (u,), own = law.system.output(0, own, reads), law.system.dynamics(0, own, reads)
        cost += (
            2 * u**2
            + 2 * u * (x - u) * (1 - math.exp(-1))
            + (x - u) ** 2 * (1 - math.exp(-2)) / 2
            + integral**2
        )
        x = u + (x - u) * math.exp(-1)
    assert abs(x) < 1e-9
    assert cost == pytest.approx(law.P[0, 0])


def test_the_integrator_law_is_solved_over_a_period_and_keeps_to_the_limits():
    plant = typed({"x": "u - x"}, inputs=["u"], limits={"u": [-1, 1]})
    settings = {"V": "x^2 / 2", "damping": 4}
    law = wb.controllers.integrator(*plant, **settings, loop={"period": 2}).system
    assert law.dynamics(0, [1], [2]) == pytest.approx([-0.5 + 1.5 * math.exp(-8)])
    assert law.dynamics(0, [1], [200]) == pytest.approx([-1])
    slow = wb.controllers.integrator(*plant, **settings, loop={"period": 2, "rate": {"u": 0.1}}).system
    assert slow.dynamics(0, [1], [200]) == pytest.approx([0.8])


@pytest.mark.parametrize("family", ["lyapunov", "sontag", "jurdjevic_quinn"])
def test_a_continuous_law_is_held_and_says_so(family):
    design, plant = getattr(wb.controllers, family), typed({"x": "u - x"}, inputs=["u"])
    law = design(*plant, loop={"period": 0.5, "delay": 0.2})
    assert law.constants == design(*plant).constants
    assert "ignores the period" in law.notes[-2]
    assert "ignores the delay" in law.notes[-1]
