"""A plant of over 20 states multiplies by whole matrices. SciPy and python-control give the answers."""

import control
import numpy as np
import pytest
import sympy as sp
from scipy import linalg

import workbench as wb
from workbench.linear.margins import margins
from workbench.linear.system import LinearSystem
from workbench.symbolic import Program, StagedProgram, to_text
from workbench.symbolic.dependence import Depends, sources
from workbench.symbolic.matrices import in_terms, times

N = 33  # no multiple of the rows that a kernel takes at once
RNG = np.random.default_rng(N)
A = RNG.normal(size=(N, N)) / np.sqrt(N) - 1.2 * np.eye(N)
B = RNG.normal(size=(N, 2))
C = RNG.normal(size=(2, N))
START = RNG.normal(size=N)
K = np.asarray(control.lqr(A, B, np.eye(N), np.eye(2))[0])


@pytest.fixture(scope="module")
def loop():
    plant = wb.plants.state_space(A, B, C)
    return wb.Loop(plant, wb.controllers.lqr(plant, wb.operating_point(plant)))


@pytest.mark.parametrize("order", ["in one piece", "shuffled", "moving"])
def test_a_product_means_what_its_terms_do(order):
    rng = np.random.default_rng(0)
    x = sp.symbols("x:3")
    entries = sp.symbols("m:15")
    rows = [entries[i : i + 3] for i in range(0, 15, 3)]
    inner = times(rows[:3], [x[0] - x[1], sp.sin(x[1]), x[2]])
    results = [x[0] - inner[0], inner[2] * x[1], -times(rows[3:], inner)[1], 1 / (2 + inner[1] ** 2)]
    constants = [entries[i] for i in rng.permutation(15)] if order == "shuffled" else entries
    arguments = [*x, *constants]
    count = 18 if order == "moving" else 3
    written = sp.Matrix([in_terms(result) for result in results])
    values = rng.normal(size=18).tolist()
    expected = sp.lambdify(arguments, written)(*values)[:, 0]
    slopes = sp.lambdify(arguments, written.jacobian(arguments))(*values)

    program = StagedProgram(arguments[:count], arguments[count:], results, ())
    assert bool(program.matrices) == (order == "in one piece")
    assert program(values) == pytest.approx(expected)
    assert program.with_constants(values[count:])(values[:count]) == pytest.approx(expected)
    assert program.on_arrays(np.transpose([values] * 3))[:, 1] == pytest.approx(expected)
    assert program.on_arrays([np.full(3, values[0]), *values[1:]])[:, 2] == pytest.approx(expected)
    for columns in (3, 18):
        assert program.jacobian(values, columns) == pytest.approx(slopes[:, :columns])
    assert Program(arguments, [r.diff(x[1]) for r in results])(values) == pytest.approx(slopes[:, 1])
    read_back = [sp.sympify(to_text(result)) for result in results]
    assert Program(arguments, read_back)(values) == pytest.approx(expected)


def test_an_entry_of_zero_cuts_a_path():
    x = sp.symbols("x:2")
    entries = sp.symbols("m:4")
    program = Program([*x, *entries], times([entries[:2], entries[2:]], x))
    assert sources(program, [Depends({0}), Depends({1}), 0.0, 2.0, Depends({"m"}), 0.0]) == [{1}, {0, "m"}]


def test_the_program_has_no_line_for_each_entry(loop):
    assert loop.wiring.dynamics.program.source.count("\n") < 10 * N
    assert pytest.approx(K, rel=1e-8) == loop.controller.K


def test_a_disturbance_is_no_input_wherever_its_column_lies():
    plant = wb.plants.state_space(A, B, C, inputs=["load", "u"], disturbances={"load": 2})
    assert (plant.jacobian(START, np.zeros(1))[:N, N:] == B[:, 1:]).all()
    assert wb.operating_point(plant, inputs={"u": 1}).state == pytest.approx(np.linalg.solve(A, -B @ [2, 1]))


def test_one_run_and_many_follow_the_exponential(loop):
    expected = linalg.expm(2 * (A - B @ K)) @ START
    assert loop.simulate(START, 2).states[:, -1] == pytest.approx(expected, abs=1e-7)
    factors = np.linspace(0.5, 1.5, 5)
    ends = loop.final_states(np.tile(START, (5, 1)), 2, parameters={"B": factors[:, None] * B.ravel()})
    for factor, end in zip(factors, ends, strict=True):  # A is shared, and each run has its own B
        assert end == pytest.approx(linalg.expm(2 * (A - factor * B @ K)) @ START, abs=1e-5)


def test_a_stiff_plant_under_a_constant_input_moves_to_the_implicit_kernel():
    stiff = A - np.diag(np.append(np.zeros(N - 1), 1e7))
    plant = wb.plants.state_space(stiff, B)
    point = wb.operating_point(plant, inputs={"u1": 1, "u2": -2})
    loop = wb.Loop(plant, wb.controllers.constant(plant, point))
    rest = np.linalg.solve(stiff, -B @ [1, -2])
    expected = rest + linalg.expm(2 * stiff) @ (START - rest)
    assert loop.final_states(START[None], 2)[0] == pytest.approx(expected, abs=1e-5)


def test_a_sampled_observer_follows_its_difference_equation():
    plant = wb.plants.state_space(A, B, C)
    law = {"family": "lqr", "loop": {"period": 0.1}, "observer": {"kind": "fixed"}}
    loop = wb.Design(plant, wb.operating_point(plant), {"law": law}).loop("law")
    held = control.c2d(control.ss(A, B, C, 0), 0.1)
    gain = loop.controller.K
    L = loop.controller.observer.L
    whole = np.block([[held.A, -held.B @ gain], [L @ C, held.A - held.B @ gain - L @ C]])
    expected = np.linalg.matrix_power(whole, 10) @ np.append(START, 0 * START)
    assert loop.simulate(START, 1).states[:N, -1] == pytest.approx(expected[:N], abs=1e-6)
    assert np.abs(loop.poles).max() == pytest.approx(np.abs(np.linalg.eigvals(whole)).max())


@pytest.mark.parametrize("delay", [0, 0.05])
@pytest.mark.parametrize("count", [3, 50])
def test_the_frequency_response_is_that_of_a_dense_solve(delay, count):
    integrating = A - np.outer(A[:, 0], np.eye(N)[0])  # the loop that is cut at its delays has a pole at 0
    frequency = np.append(0, np.geomspace(1e-9, 100, count))
    T = LinearSystem(integrating, B, K, np.zeros((2, 2))).delayed(delay).closed
    for w, found in zip(frequency, T.response(frequency), strict=True):
        late = B * np.exp(-1j * w * delay)
        assert found == pytest.approx(K @ np.linalg.solve(1j * w * np.eye(N) - integrating + late @ K, late))


def test_the_slow_poles_under_a_delay_are_those_of_pade():
    closed = LinearSystem(A, B, K, np.zeros((2, 2))).delayed(0.1).closed
    expected = closed.to_control().poles()
    slowest = expected[np.argsort(-expected.real)[:20]]
    assert np.abs(slowest[:, None] - closed.poles).min(axis=1).max() < 1e-9
    assert closed.poles[0].real == pytest.approx(slowest[0].real)


@pytest.mark.parametrize("dt", [0, 0.05])
def test_margins_agree_with_python_control(dt):
    lagging = control.ss(A, B[:, :1], K[:1], 0) * control.ss(control.tf(200, [1, 20, 100]))
    L = control.c2d(lagging, dt) if dt else lagging
    gain, phase, *_ = control.stability_margins(control.frd(L, np.geomspace(0.1, 60, 600)))
    found = margins(LinearSystem.from_control(L))
    assert (found.gain_upper, found.phase) == pytest.approx((gain, phase), rel=1e-4)
