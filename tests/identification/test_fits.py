"""Fits against closed forms and plain SciPy, their standard errors, and their warnings."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.signal import lsim

import workbench as wb
from tests.identification.logs import coloured, lag, stairs, write_csv

T = np.arange(200.0)
STEPS = [(10, 1), (80, -2), (140, 1.5)]
U = stairs(T, STEPS)


def transfer(y, u=U, t=T, **keys):
    return wb.plants.fit("transfer-function", table={"t": t, "u": u, "y": y}, time="t", **keys)


def typed(rate, y, free, **keys):
    plant = wb.plants.equations({"x": rate}, inputs=["u"], parameters=dict.fromkeys(free, 1))
    keys = {"table": {"t": T, "u": U, "y": y}} | keys
    return wb.plants.fit(plant, time="t", columns={"x": "y"}, free=free, **keys)


def test_a_step_test_with_unnamed_columns_uneven_times_and_two_first_rows(tmp_path):
    generator = np.random.default_rng(0)
    t = np.append([0, 0], np.arange(1, 400) + generator.uniform(0, 0.02, 399))
    y = 20.9 + np.round((lag(t, [(0, 50)], 0.8, 90, 0) - lag(t, [(0, 50)], 0.1, 12, 0)) / 0.32) * 0.32
    write_csv(tmp_path / "log.csv", {"": np.arange(401), "Time": t, "T1": y, "Q1": 50 * (np.arange(401) > 0)})
    keys = {"time": "Time", "columns": {"u": "Q1", "y": "T1"}, "delay": True}
    fit = wb.plants.fit("transfer-function", table=tmp_path / "log.csv", **keys).fit
    peer = least_squares(lambda p: lag(t, [(0, 50)], *p) + y[0] - y, [1, 80, 8], xtol=1e-12, ftol=1e-12)
    found = [*fit.parameters["num"], fit.parameters["den"][0], fit.parameters["delay"], fit.rms]
    assert found == pytest.approx([*peer.x, np.sqrt(np.mean(peer.fun**2))], rel=1e-4)
    assert fit.warnings == []


@pytest.mark.parametrize(
    ("num", "den", "late", "keys"),
    [
        ([-6, 2], [40, 14, 1], 5, {"zeros": 1}),
        ([3], [4, 0.4, 1], 13, {}),
        ([1], [27, 27, 9, 1], 2, {}),
        ([0.1], [6, 1, 0], 4, {"integrating": True}),
        ([2, 1], [9, 1], 0, {"zeros": 1, "delay": False}),
    ],
)
def test_a_transfer_function_is_recovered_in_any_units(num, den, late, keys):
    y = lsim((num, den), np.append(np.zeros(late), U)[:200], T, interp=False)[1]
    keys = {"poles": len(den) - 1, "delay": True} | keys
    for unit in (1, 1e-4):
        plant = transfer(7 + y / unit, U + 3, T * unit, **keys)
        powers = unit ** np.arange(len(den))[::-1]
        scale = unit if keys.get("integrating") else 1
        assert plant.parameters["den"] / powers * scale == pytest.approx(den, rel=2e-3)
        assert plant.parameters["num"] / powers[-len(num) :] * unit * scale == pytest.approx(num, rel=2e-3)
        assert plant.parameters.get("delay", 0) / unit == pytest.approx(late, abs=2e-3)


def test_a_hidden_state_is_fitted_for_each_log_of_a_traced_plant():
    def tanks(t, x, u, p):
        return [u[0] - p["a"] * np.sqrt(x[0]), p["a"] * np.sqrt(x[0]) - p["b"] * np.sqrt(x[1])]

    def log(start):
        states = [start]
        for u in 0.5 + 0.2 * U[:99]:
            step = solve_ivp(tanks, (0, 1), states[-1], args=([u], {"a": 0.4, "b": 0.25}), rtol=1e-9)
            states.append(step.y[:, -1])
        return {"q": 0.5 + 0.2 * U[:100], "level": np.array(states)[:, 1]}

    system = control.nlsys(tanks, states=["top", "low"], inputs=["q"], params={"a": 1.0, "b": 1.0})
    logs = {"table": [log([3, 1]), log([0.5, 4])], "validate": log([2, 2])}
    free = {"a": [0.01, 5], "b": [0, 5]}
    plant = wb.plants.fit(
        wb.plants.from_system(system), **logs, period=1, columns={"low": "level"}, free=free
    )
    assert plant.parameters == pytest.approx({"a": 0.4, "b": 0.25}, rel=1e-4)
    assert plant.fit.validation.rms < 1e-4


def test_stiff_and_discrete_equations():
    y = lag(T, STEPS, 2, 15, 0)
    keys = {"table": {"u": U, "y": y}, "period": 1, "columns": {"x": "y"}, "free": {"a": [0, 1], "b": [0, 1]}}
    start = {"inputs": ["u"], "parameters": {"a": 0.5, "b": 0.5}}
    stiff = wb.plants.equations({"x": "b*v - a*x", "v": "1e6*(u - v)"}, **start)
    assert wb.plants.fit(stiff, **keys, initial={"v": 0}).pack() == pytest.approx([1 / 15, 2 / 15], rel=1e-4)
    discrete = wb.plants.equations({"x": "a*x + b*u"}, dt=0.5, **start)
    pole = np.exp(-0.5 / 15)
    assert wb.plants.fit(discrete, **keys).pack() == pytest.approx([pole, 2 * (1 - pole)], rel=1e-5)


def test_standard_errors_cover_the_truth_under_coloured_noise():
    """And are not simply large: they stay near the scatter of the estimates."""
    generator = np.random.default_rng(0)
    free = {"k": [0.1, 10], "tau": [1, 100]}
    noisy = [lag(T, STEPS, 2, 15, 0) + coloured(generator, 200, 0.1) for _ in range(40)]
    fits = [typed("(k*u - x)/tau", y, free).fit for y in noisy]
    misses = np.array([list(fit.parameters.values()) for fit in fits]) - [2, 15]
    errors = np.array([list(fit.standard_errors.values()) for fit in fits])
    assert (np.mean(np.abs(misses) < 2 * errors, axis=0) >= 0.85).all()
    assert (np.median(errors, axis=0) < 1.6 * misses.std(axis=0)).all()


def test_the_noise_of_the_first_row_counts_in_the_errors_of_a_transfer_function():
    y = lag(T, STEPS, 2, 15, 0) + np.random.default_rng(1).normal(0, 0.05, 200)
    slopes = np.transpose(
        [lag(T, STEPS, 1, 15, 0), (lag(T, STEPS, 2, 15.001, 0) - lag(T, STEPS, 2, 15, 0)) / 0.001]
    )
    gains = np.linalg.pinv(slopes)
    gains[:, 0] -= gains.sum(axis=1)
    errors = transfer(y).fit.standard_errors
    assert [errors["num"][0], errors["den"][0]] == pytest.approx(
        0.05 * np.linalg.norm(gains, axis=1), rel=0.3
    )


def test_warnings():
    y = lag(T, STEPS, 2, 15, 0) + np.random.default_rng(0).normal(0, 0.01, 200)
    product = typed("(a*b*u - x)/tau", y, {"a": [0.1, 9], "b": [0.1, 9], "tau": [1, 99]}).fit
    assert np.isinf(list(product.standard_errors.values())).tolist() == [True, True, False]
    assert "do not determine a" in " ".join(product.warnings)
    bounded = typed("(k*u - x)/tau", y, {"k": [0, 1], "tau": [1, 99]}).notes
    assert "k ends on its range, at 1" in bounded[0] and "fit is poor" in bounded[1]
    other = {"t": T, "u": U, "y": 2 * y}
    assert "poor on the validation run" in transfer(y, validate=other).notes[0]
    assert "y = -99 at t = 50" in " ".join(transfer(np.where(T == 50, -99, y)).notes)


def test_an_input_that_never_moves_is_refused():
    decay = np.exp(-T / 15)
    with pytest.raises(wb.DesignError, match="never moves"):
        transfer(decay, u=0 * T + 5)
    with pytest.raises(wb.DesignError, match="never moves"):
        typed("u - x/tau", decay, {"tau": [1, 99]}, table={"t": T, "u": 0 * T, "y": decay})
    free_response = typed("u - x/tau", decay, {"tau": [1, 99]}, constant={"u": 0})
    assert free_response.parameters["tau"] == pytest.approx(15)
