"""The disk margin when all inputs vary at once."""

import control
import numpy as np
import pytest
import slycot
from scipy import optimize

import workbench as wb
from workbench.linear.margins import margins
from workbench.linear.structured_gain import best_units, gain_in_units
from workbench.linear.system import LinearSystem

SPIN, GAIN = np.array([[0, 10.0], [-10, 0]]), np.array([[1, 10.0], [-10, 1]])


def margins_of(A, B, C, dt=0, delay=0):
    return margins(LinearSystem(A, B, C, 0 * C @ B, dt).delayed(delay))


def test_the_spinning_satellite_is_robust_to_each_input_but_not_to_both():
    plant = wb.plants.state_space(SPIN, np.eye(2))
    law = {"family": "linear", "measure": ["x1", "x2"], "D": GAIN}
    design = wb.Design(
        plant,
        wb.operating_point(plant, inputs={"u1": 0, "u2": 0}),
        {"law": law},
        regions={"methods": []},
        requirements={"robust": {"metric": "margins.disk_all", "min": 0.5}},
    )
    findings = wb.run(design).findings
    found, verdict = findings.controllers["law"].margins, findings.requirements["robust"].verdicts["law"]
    assert (found.disk, found.disk_all) == pytest.approx((2, 0.09975), rel=1e-4)
    assert (verdict.value, verdict.passed) == (found.disk_all, False)


def test_one_input_or_separate_loops_give_the_disk_margin():
    one = margins_of(np.eye(1), np.eye(1), 2 * np.eye(1))
    apart = margins_of(np.diag([1.0, 0, -1]), np.eye(3), np.diag([2.0, 1, 5]))
    assert (one.disk_all, apart.disk_all) == pytest.approx((2 / 3, 2 / 3))


@pytest.mark.parametrize(("inputs", "dt"), [(2, 0), (2, 0.2), (3, 0), (3, 0.2)])
def test_it_agrees_with_python_control_in_any_units(inputs, dt):
    random = np.random.default_rng(inputs)
    plant = control.ss(random.normal(size=(4, 4)), random.normal(size=(4, inputs)), np.eye(4), 0)
    plant = plant.sample(dt) if dt else plant
    A, B = plant.A, plant.B
    K = control.lqr(plant, np.diag([30, 1, 0.1, 1]), np.diag(30.0 ** np.arange(inputs) / 30))[0]
    grid = np.geomspace(1e-3, np.pi / dt if dt else 1e3, 300)
    expected = control.disk_margins(control.ss(A, B, K, 0, dt), grid)[0]
    for units in (np.ones(inputs), 1e5 ** np.arange(inputs)):
        found = margins_of(A, B * units, K / units[:, None], dt)
        assert found.disk_all == pytest.approx(expected, rel=1e-3)
        assert found.disk_all < found.disk


def test_a_delay_is_exact():
    A, K, delay = SPIN / 10, np.array([[1, 0.5], [-0.2, 1]]), 0.4
    s = 1j * np.linspace(0.01, 8, 4000)[:, None, None]
    M = np.linalg.inv(np.eye(2) + K @ np.linalg.inv(s * np.eye(2) - A) * np.exp(-s * delay)) - np.eye(2) / 2
    # mu is the largest spectral radius over the phases of the gains.
    worst = optimize.minimize_scalar(
        lambda angle: -np.abs(np.linalg.eigvals(M * [1, np.exp(1j * angle)])).max(), bounds=(-2, 2)
    )
    found = margins_of(A, np.eye(2), K, delay=delay)
    assert found.disk_all == pytest.approx(-1 / worst.fun, rel=1e-4)


def test_many_inputs_reach_slicots_bound():
    random = np.random.default_rng(0)
    B, K = random.normal(size=(5, 5)), 0.02 * random.normal(size=(5, 5))
    found = margins_of(B @ K, B, K, dt=1)  # T = K B / z
    ones, points = np.ones(5, int), np.exp(1j * np.linspace(0, np.pi, 25))
    peak = max(slycot.ab13md(np.eye(5) / 2 - K @ B / z, ones, 2 * ones)[0] for z in points)
    assert found.disk_all == pytest.approx(1 / peak, rel=2e-3)


def brute_force_disk_of_both(G, K, frequency):
    """1 / max mu(S - I/2) of the loop opened on both sides. mu is the largest radius over all phases."""
    outputs, inputs = G(1j, squeeze=False).shape
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((400, inputs + outputs)))
    peak = 0
    for s in 1j * frequency:
        L = np.zeros((inputs + outputs,) * 2, complex)
        L[:inputs, inputs:] = K(s, squeeze=False)
        L[inputs:, :inputs] = -G(s, squeeze=False)
        M = np.linalg.inv(np.eye(len(L)) + L) - np.eye(len(L)) / 2
        peak = max(peak, np.abs(np.linalg.eigvals(M * turns[:, None])).max())
    return 1 / peak


@pytest.mark.parametrize("period", [None, 0.2])
@pytest.mark.parametrize("law", [{"family": "lqr", "R": 0.1}, {"family": "expression", "law": "-3*x1"}])
def test_disk_both_agrees_with_a_search_over_the_phases(law, period):
    plant = wb.plants.equations({"x1": "x2", "x2": "u - x1 - x2"}, inputs=["u"])
    design = wb.Design(plant, wb.operating_point(plant, inputs={"u": 0}), {"a": law}, loop={"period": period})
    K = design.controllers["a"].K if law["family"] == "lqr" else np.array([[3.0]])
    G = control.ss([[0, 1], [-1, -1]], [[0], [1]], np.eye(K.size, 2), 0)
    G = G.sample(period) if period else G
    expected = brute_force_disk_of_both(
        lambda s, squeeze: G(np.exp(s * period) if period else s, squeeze=squeeze),
        lambda s, squeeze: K,
        np.geomspace(0.5, 8, 60),
    )
    assert design.loop("a").margins.disk_both == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("coupling", [0.0, 1.0])
def test_units_are_found_where_no_signal_acts_back(coupling):
    matrix = coupling * np.tril(np.ones((4, 4)), -1)  # its mu is 0, which no finite units reach
    assert gain_in_units(matrix, best_units(matrix)) < 1e-3
