import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import workbench as wb
from tests.cases import closed, shipped, stage, typed
from workbench.simulation.compiled import kernel


def free(equations, **options):
    return closed("constant", *typed(equations, **options))


def test_threads_and_neighbours_change_no_result():
    loop = shipped("stage-structured").loop("regulator")
    starts = loop.rest * np.random.default_rng(1).uniform(0.05, 3, (4500, 5))
    one, two = (loop.simulate_many(starts, 40, threads=threads) for threads in (1, 2))
    few = loop.simulate_many(starts[::-97], 40)
    for name in ("final_state", "settling_time", "total_catch", "minimum"):
        assert_array_equal(getattr(one, name), getattr(two, name))
        assert_array_equal(getattr(one, name)[::-97], getattr(few, name))


def test_a_bad_run_spoils_no_other():
    batch = free({"x": "x^3 - x"}).simulate_many([[0.5], [9], [math.nan], [1e200], [-0.5]], 2)
    exact = 1 / math.sqrt(1 + 3 * math.exp(4))
    assert list(batch.outcome[1:4]) == ["diverged", "failed", "failed"]
    assert_allclose(batch.final_state[[0, 4], 0], [exact, -exact], rtol=1e-5)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(rtol):
    final = free({"x": "y", "y": "-x"}).simulate_many([[1, 0]], 10, rtol=rtol).final_state[0]
    assert np.abs(final - [math.cos(10), -math.sin(10)]).max() < 10 * rtol


def test_stiff_runs_are_finished_beside_easy_ones():
    loop = free({"x": "k * (sin(y) - x)", "y": "-x - y / 10"}, parameters={"k": 1})
    speeds = [1, 1e4, 1e9]
    batch = loop.simulate_many([[2, 1]] * 3, 3, parameters={"k": speeds}, max_steps=3000)
    for k, final in zip(speeds, batch.final_state, strict=True):

        def rates(t, state, k=k):
            return [k * (math.sin(state[1]) - state[0]), -state[0] - state[1] / 10]

        assert_allclose(
            final, solve_ivp(rates, (0, 3), [2, 1], "Radau", rtol=1e-9, atol=1e-11).y[:, -1], atol=1e-5
        )
    assert not batch.code.any()


def test_the_cap_on_steps_fails_a_run():
    batch = free({"x": "y", "y": "-x"}).simulate_many([[1, 0], [0, 0]], 1e4, max_steps=100)
    assert list(batch.outcome) == ["failed", "converged"]


def test_gains_and_parameters_differ_by_run_without_compiling_again():
    plant, point = typed({"x": "a * x + u"}, inputs=["u"], parameters={"a": 1})
    loop, gains, rates = closed("lqr", plant, point), np.array([2.0, 3, 4]), np.array([0.5, -1, 1])
    loop.simulate_many([[1]] * 2, 1, parameters={"a": [0, 1]})
    compiled = len(kernel._loaded)
    batch = closed("lqr", plant, point, Q=9).simulate_many(
        [[1]] * 3, 1, gains={"K": gains}, parameters={"a": rates}
    )
    assert_allclose(batch.final_state[:, 0], np.exp(rates - gains), rtol=1e-5)
    assert len(kernel._loaded) == compiled


def test_every_function_matches_numpy():
    texts = [
        "exp(30*x)",
        "log(x+1)",
        "sqrt(x+1)",
        "tan(x)",
        "asin(x)",
        "acos(x)",
        "atan(x)",
        "sinh(x)",
        "cosh(x)",
    ]
    texts += ["tanh(x)", "abs(x)", "min(x, 0.2, -x)", "max(x, 0.1)", "(x+1)^1.7", "2**x", "1/(x+2)^2"]
    loop = free({"x": "x"}, outputs={f"y{i}": text for i, text in enumerate(texts)}, dt=1)
    x = np.linspace(-0.9, 0.9, 37)
    expected = [
        np.exp(30 * x),
        np.log1p(x),
        np.sqrt(x + 1),
        np.tan(x),
        np.arcsin(x),
        np.arccos(x),
        np.arctan(x),
    ]
    expected += [
        np.sinh(x),
        np.cosh(x),
        np.tanh(x),
        abs(x),
        -abs(x),
        np.maximum(x, 0.1),
        (x + 1) ** 1.7,
        2**x,
    ]
    assert_allclose(
        loop.simulate_many(x, 1).final[:, 1:].T, [*expected, (x + 2) ** -2], rtol=1e-13, atol=1e-15
    )


@pytest.mark.parametrize(
    "arguments",
    [{"starts": [[1, 2, 3]]}, {"duration": -1}, {"parameters": {"b": 1}}, {"times": [5]}, {"rtol": 0}],
)
def test_bad_arguments_are_explained(arguments):
    with pytest.raises(wb.DesignError):
        free({"x": "y", "y": "-x"}).simulate_many(**{"starts": [[1, 0]], "duration": 1} | arguments)


def test_no_starts_give_no_runs():
    assert free({"x": "y", "y": "-x"}).simulate_many(np.empty((0, 2)), 1).final_state.shape == (0, 2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"parameters": {"aging": [0.8, -0.1]}},
        {"parameters": {"aging": [0.8, np.nan]}},
        {"parameters": {"catchability": [0.1, 0, 0, 0.1, 0.15]}},
        {"starts": [[1, 1, 1, 1, 1], [1, -1, 1, 1, 1]]},
    ],
)
def test_what_a_design_file_would_refuse_is_refused(arguments):
    with pytest.raises(wb.DesignError, match=r"parameters|starts|aging"):
        closed("constant", *stage()).simulate_many(**{"starts": np.ones((2, 5)), "duration": 1} | arguments)


@pytest.mark.parametrize("loop", [{}, {"period": 0.25, "delay": 0.1}])
def test_final_states_are_those_of_the_whole_runs_and_nan_for_an_escape(loop):
    plant = wb.plants.equations({"x": "a*x^3 + u"}, inputs=["u"], parameters={"a": 1})
    point = wb.operating_point(plant, states={"x": 0})
    closed = wb.Loop(plant, wb.controllers.lqr(plant, point, loop=loop))
    starts, a = np.linspace(-1.5, 1.5, 1201)[:, None], np.linspace(0.8, 1.2, 1201)
    finals = closed.final_states(starts, 2, rtol=1e-9, parameters={"a": a}, threads=2)
    batch = closed.simulate_many(starts, 2, rtol=1e-9, parameters={"a": a})
    ended = batch.had("diverged", "failed") & (batch.code != 0)
    assert ended.any() and (np.isnan(finals[:, 0]) == ended).all()
    np.testing.assert_allclose(finals[~ended], batch.final_state[~ended], rtol=1e-6, atol=1e-9)
    if not loop:  # dx/dt = a x^3 - x is Bernoulli's equation
        x, a = starts[300:900, 0], a[300:900]
        np.testing.assert_allclose(
            finals[300:900, 0], x / np.sqrt(a * x**2 + (1 - a * x**2) * np.exp(4)), atol=1e-8
        )
