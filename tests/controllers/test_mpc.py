"""The plans of `mpc`, against `lqr`, closed forms, and SciPy's solutions of the same problems."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import workbench as wb
from tests.cases import DEPLETED, closed, stage, stage_rates, typed

BOTH = pytest.mark.parametrize("prediction", ["linear", "nonlinear"])
HALF = {"period": 0.5}


def cart(**limits):
    return typed({"x": "v", "v": "u"}, limits=limits, inputs=["u"])


def first_inputs(loop, starts):
    """What the law sends at t = 0, and the solves that it took."""
    runs, size = loop.simulate_many(starts, loop.law_dt / (1 if loop.dt else 2), times=[0]), len(starts[0])
    return runs.trajectory[:, 0, size : size + len(loop.plant.inputs)], runs.solves


def solved(cost, size, bounds=None, room=None):
    kept = [{"type": "ineq", "fun": room}] if room else []
    options = {"ftol": 1e-14, "maxiter": 500}
    return minimize(
        cost, np.zeros(size), method="SLSQP", jac="3-point", bounds=bounds, constraints=kept, options=options
    ).x


@BOTH
@pytest.mark.parametrize("horizon", [1, 20])
def test_while_no_limit_acts_it_is_the_sampled_lqr(prediction, horizon):
    plant, point = cart(u=(-9, 9), v=(-9, 9))
    planned = closed("mpc", plant, point, horizon=horizon, prediction=prediction, loop=HALF)
    regulated = closed("lqr", plant, point, loop=HALF)
    runs = [loop.simulate_many([[2, -1]], 10, times=np.arange(0, 10, 0.25)) for loop in (planned, regulated)]
    assert runs[0].trajectory == pytest.approx(
        runs[1].trajectory, abs=1e-9 if prediction == "linear" else 1e-3
    )
    assert planned.controller.K.ravel() == pytest.approx([0.661316, 1.326640], abs=1e-6)
    assert np.sort_complex(planned.poles) == pytest.approx(0.627008 + np.array([-1, 1]) * 0.161883j, abs=1e-6)
    assert planned.margins.phase == pytest.approx(regulated.margins.phase)


@pytest.mark.parametrize(("prediction", "seed"), [*(("linear", seed) for seed in range(6)), ("nonlinear", 0)])
def test_a_plan_within_every_kind_of_limit_is_that_of_scipy(prediction, seed):
    rng, horizon = np.random.default_rng(seed), 9  # 18 inputs take more than one block of lanes
    A, B, C, D = (rng.normal(size=shape) for shape in ((3, 3), (3, 2), (1, 3), (1, 2)))
    A *= (0.9 if seed % 2 else 1.15) / np.abs(np.linalg.eigvals(A)).max()
    P, start = control.dlqr(A, B, np.diag([1, 2, 3]), np.diag([0.1, 0.2]))[1], rng.normal(size=3)

    def path(plan):
        inputs, states = plan.reshape(horizon, 2), [start]
        for u in inputs:
            states.append(A @ states[-1] + B @ u)
        states = np.array(states)
        changes = np.diff(inputs[:, 0], prepend=0)
        return (
            states,
            inputs,
            np.array([inputs[:, 1], changes, states[1:, 1], (states[:-1] @ C.T + inputs @ D.T)[:, 0]]),
        )

    def cost(plan):
        states, inputs, _ = path(plan)
        return (
            (states[:-1] ** 2 @ [1, 2, 3]).sum()
            + (inputs**2 @ [0.1, 0.2]).sum()
            + states[-1] @ P @ states[-1]
        )

    # The limits admit a timid plan, and so can be kept; they shut out the best plan without limits.
    timid = solved(lambda plan: cost(plan) + 5 * plan @ plan, 2 * horizon)
    most = np.abs(path(timid)[2]).max(axis=1) * 1.02
    best = solved(
        cost, 2 * horizon, room=lambda plan: (most[:, None] + [[[-1]], [[1]]] * path(plan)[2]).ravel()
    )
    assert np.abs(best - solved(cost, 2 * horizon))[:2].max() > 0.01

    plant = wb.plants.state_space(A=A.tolist(), B=B.tolist(), C=C.tolist(), D=D.tolist(), dt=1)
    plant = plant.with_limits(**{name: (-most[i], most[i]) for name, i in (("u2", 0), ("x2", 2), ("y", 3))})
    settings = {"horizon": horizon, "Q": [1, 2, 3], "R": [0.1, 0.2], "loop": {"rate": {"u1": most[1]}}}
    loop = closed("mpc", plant, wb.operating_point(plant), prediction=prediction, **settings)
    sent, solves = first_inputs(loop, [start])
    assert sent[0] == pytest.approx(best[:2], abs=1e-5 if prediction == "linear" else 1e-4)
    assert not solves[:, 1:].any()


def test_a_nonlinear_plan_is_that_of_scipy():
    plant, point = stage(limits=(0, 12))
    loop = closed("mpc", plant, point, horizon=3, Q=2, prediction="nonlinear", loop=HALF)

    def rates(t, state, E):
        return np.append(
            stage_rates(state[:5], E), 2 * np.sum((state[:5] - point.state) ** 2) + (E - 10) ** 2
        )

    def cost(plan):
        state = np.append(DEPLETED, 0)
        for change in plan:
            state = solve_ivp(rates, (0, 0.5), state, "DOP853", args=(10 + change,), rtol=1e-10).y[:, -1]
        return state[5] + (state[:5] - point.state) @ loop.controller.P @ (state[:5] - point.state)

    best = 10 + solved(cost, 3, bounds=[(-10, 2)] * 3)
    assert 0.1 < best[0] < 9
    assert first_inputs(loop, [DEPLETED])[0].item() == pytest.approx(best[0], abs=1e-3)


@BOTH
def test_a_limit_holds_between_the_ticks_too(prediction):
    """A cart that is braked as late as it can be turns round within a period."""
    plant, point = cart(u=(-3, 3), x=(-np.inf, 0.8))
    settings = {"R": 50, "loop": {"period": 1}}
    starts = [[0, speed] for speed in np.linspace(0.9, 1.4, 6)]
    assert closed("lqr", plant, point, **settings).simulate_many(starts, 40).broken.any(axis=1).all()
    runs = closed("mpc", plant, point, prediction=prediction, **settings).simulate_many(starts, 40, rtol=1e-9)
    assert not runs.broken.any() and runs.had("converged").all()
    assert runs.maximum[:, 0] == pytest.approx(0.8, abs=0.02)


@BOTH
def test_a_limit_that_cannot_be_kept_is_broken_least_and_counted(prediction):
    plant, point = cart(u=(-1, 1), v=(-0.5, 0.5))
    loop = closed("mpc", plant, point, prediction=prediction, loop=HALF)
    runs = loop.simulate_many([[-20, 2.7]], 4, times=np.arange(0, 4, 0.5))
    # Its target lies ahead, and yet it brakes fully. Four ticks leave it above 0.5.
    assert runs.trajectory[0, :, 1] == pytest.approx([2.7, 2.2, 1.7, 1.2, 0.7, 0.5, 0.5, 0.5], abs=1e-4)
    assert runs.solves.tolist() == [[9, 4, 0, 0]]


@BOTH
def test_a_limit_that_no_input_can_yet_move_gives_without_failing_the_solve(prediction):
    plant, point = typed(
        {"x": "v", "v": "w", "w": "u"}, limits={"x": (-1, 1), "w": (-1, 1)}, inputs=["u"], dt=1
    )
    runs = closed("mpc", plant, point, prediction=prediction).simulate_many([[0, 0, 3]], 5, times=range(5))
    assert runs.trajectory[0, :, 0] == pytest.approx([0, 0, 3, 0, 0], abs=1e-6)
    assert runs.solves.tolist() == [[6, 2, 0, 0]]


def test_a_margin_keeps_plans_away_from_a_limit():
    loop = closed("mpc", *cart(v=(-0.5, 0.5)), margin={"v": 0.2}, loop=HALF)
    assert loop.simulate_many([[5, 0]], 30).minimum[0, 1] == pytest.approx(-0.3, abs=1e-6)


@BOTH
def test_an_unstable_plant_may_have_a_long_horizon(prediction):
    """Left alone, its state would grow by 1e39 over the horizon."""
    plant, point = typed({"x": "3*x + u"}, limits={"u": (-3.3, 3.3)}, inputs=["u"])
    settings = {"Q": 100, "loop": {"period": 0.2}}
    loops = (
        closed("mpc", plant, point, horizon=150, prediction=prediction, **settings),
        closed("lqr", plant, point, **settings),
    )
    planned, clipped = (loop.simulate_many([[1]], 3, times=np.arange(0, 3, 0.2)) for loop in loops)
    assert planned.trajectory == pytest.approx(clipped.trajectory, abs=2e-3)  # which is best for one state
    assert not planned.solves[:, 1:].any()


@BOTH
def test_units_do_not_matter(prediction):
    def run(unit):
        plant = wb.plants.equations({"x": "x*(1 - x/K) - E*x/K"}, inputs=["E"], parameters={"K": unit})
        plant = plant.with_limits(E=(0, 0.8 * unit))
        point = wb.operating_point(plant, inputs={"E": unit / 2}, guess=[unit / 2])
        loop = closed("mpc", plant, point, R=0.01, weights="relative", prediction=prediction, loop=HALF)
        return loop.simulate_many([[0.1 * unit], [unit]], 8, times=range(8), rtol=1e-9).trajectory / unit

    assert run(1e-7) == pytest.approx(run(1), abs=1e-6)
    assert run(1e9) == pytest.approx(run(1), abs=1e-6)


def test_a_plan_is_found_where_the_operating_input_would_let_the_state_escape():
    plant, point = typed({"x": "x**2 - x + u"}, limits={"u": (-8, 8)}, inputs=["u"])
    planned = closed("mpc", plant, point, prediction="nonlinear", loop={"period": 0.1}).simulate_many(
        [[3]], 9
    )
    assert planned.had("converged").all() and not planned.solves[:, 1:].any()
    assert (
        not closed("lqr", plant, point, loop={"period": 0.1}).simulate_many([[3]], 9).had("converged").any()
    )


def harvested(**limits):
    """A share h of the stock is caught, and the rest grows. Leaving 1/2 each year gives the most catch."""
    plant = wb.plants.equations(
        {"x": "(1 - h)*x*(2 - (1 - h)*x)"}, inputs=["h"], outputs={"Y": "h*x"}, dt=1
    ).with_limits(h=(0, 0.9), **limits)
    return plant, wb.operating_point(plant, inputs={"h": 1 / 3}, guess=[0.75])


def test_the_most_catch_comes_from_a_constant_escapement():
    loop, stocks = (
        closed("mpc", *harvested(), maximize="Y", horizon=6),
        np.array([[0.1], [0.4], [0.6], [1.5]]),
    )
    assert first_inputs(loop, stocks)[0] == pytest.approx(np.maximum(1 - 0.5 / stocks, 0), abs=1e-3)
    assert loop.controller.K.item() == pytest.approx(-0.5 / 0.75**2)
    assert loop.poles == pytest.approx([0], abs=1e-6)


def test_even_a_plan_of_one_year_leaves_the_stock_for_later():
    loop = closed("mpc", *harvested(), maximize="Y", horizon=1)
    assert loop.simulate_many([[1.5]], 30).final[0] == pytest.approx([0.75, 1 / 3, 0.25], abs=1e-4)


def test_an_economic_plan_stops_at_the_floor():
    plant, point = harvested()
    loop = closed("mpc", plant.with_limits(x=(0.84, np.inf)), point, maximize="Y", horizon=6)
    runs = loop.simulate_many([[1.5]], 20)
    assert runs.final[0, [0, 2]] == pytest.approx([0.84, 0.24], abs=1e-4)  # 0.6 grows to 0.84
    assert not runs.broken.any()
    assert "a limit acts at the operating point" in loop.margins.reason


def test_a_continuous_stock_is_taken_to_its_best_level_as_fast_as_can_be():
    plant = wb.plants.equations({"x": "x*(1 - x) - E*x"}, inputs=["E"], outputs={"Y": "E*x"}).with_limits(
        E=(0, 1)
    )
    point = wb.operating_point(plant, inputs={"E": 0.3}, guess=[0.7])  # which is not the best
    loop = closed("mpc", plant, point, maximize="Y", loop=HALF)
    runs = loop.simulate_many([[0.1], [2]], 20, times=[0.1, 0.6])
    assert runs.trajectory[:, :, 1] == pytest.approx(np.array([[0, 0], [1, 1]]), abs=1e-6)
    assert runs.final == pytest.approx(np.array([[0.5, 0.5, 0.25]] * 2), abs=2e-3)
    assert loop.poles is None and "gains by leaving" in loop.margins.reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"loop": {}}, r"give it a period, as period = \.\.\. under \[loop\]"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 401}, "horizon"),
        ({"maximize": "u"}, "maximize.*state or output"),
        ({"maximize": ""}, "maximize"),
        ({"maximize": "x", "prediction": "linear"}, "prediction.*no best level"),
        ({"maximize": "x", "offset_free": "x"}, "offset_free.*no target"),
        ({"offset_free": ["x", "v"]}, "offset_free.*name fewer"),
        ({"offset_gain": 0.5}, "offset_gain.*needs offset_free"),
        ({"margin": {"x": 1}}, "margin.x.*no limit"),
        ({"margin": {"v": 1}}, "margin.v.*no room"),
        ({"margin": {"u": 1}}, "margin.u"),
    ],
)
def test_a_setting_that_cannot_work_says_what_to_do(settings, message):
    with pytest.raises(wb.DesignError, match=message):
        wb.controllers.mpc(*cart(v=(-1, 1)), **{"loop": HALF} | settings)


def test_what_has_no_solution_is_refused():
    with pytest.raises(wb.Refused, match="cannot move v freely"):
        wb.controllers.mpc(*cart(), offset_free="v", loop=HALF)
    with pytest.raises(wb.Refused, match="no greatest value"):
        wb.controllers.mpc(*typed({"x": "u - x"}, inputs=["u"]), maximize="x", loop=HALF)
    with pytest.raises(wb.Refused, match="shorter period"):
        wb.controllers.mpc(*typed({"x": "u - 1e6*x"}, inputs=["u"]), prediction="nonlinear", loop=HALF)
