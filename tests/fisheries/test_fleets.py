import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

import workbench as wb
from tests.cases import closed, fleet, response, shipped


def test_the_example_has_no_linear_control():
    plant, point = fleet()
    linear = wb.Design(plant, point, {"none": {"family": "constant"}}).linearization
    assert_allclose(point.state, [0.5, 0.5])
    assert_allclose(np.sort(linear.poles()), [-0.125 - 0.185405j, -0.125 + 0.185405j], atol=1e-6)
    assert not linear.B.any()


def test_two_zones_aggregate_to_the_example():
    state, share = np.array([0.3, 0.9]), np.array([0.7])
    assert_allclose(shipped("two-zone").plant.update(state, share), fleet()[0].update(state, share))


@pytest.mark.parametrize(("epsilon", "error"), [(0.1, 4.87e-4), (0.01, 4.97e-5)])
@pytest.mark.parametrize(("form", "start"), [("aggregated", [0.9, 0.8]), ("full", [0.45, 0.45, 0.4, 0.4])])
def test_the_gap_between_the_forms(epsilon, error, form, start):
    plant = wb.plants.two_zone(**shipped("two-zone").plant.arguments | {"time_scale": epsilon, "form": form})
    point = wb.operating_point(plant, inputs={"alpha": 1})
    gap = response(plant, point, {"family": "constant"}, start, 40).gap
    assert gap.form != form
    assert gap.largest["x"] == pytest.approx(error, rel=3e-3)


def test_the_limit_cycle():
    design = shipped("two-zone-cycle")
    assert_allclose(design.point.state, [0.972985, 2.927717], atol=1e-6)
    assert_allclose(
        np.sort(design.linearization.poles()), [0.045350 - 0.460819j, 0.045350 + 0.460819j], atol=1e-6
    )
    times = np.linspace(200, 400, 40001)
    stock = design.loop("full-investment").simulate([2, 2], 400, times=times).states[0]
    peaks = times[find_peaks(stock)[0]]
    assert np.diff(peaks).mean() == pytest.approx(20.75465, abs=1e-3)
    assert (stock.min(), stock.max()) == pytest.approx((0.00207, 6.30772), abs=2e-5)
    assert response(design.plant, design.point, {"family": "constant"}, [2, 2], 150).outcome == "oscillating"


def test_a_law_for_the_totals_runs_on_the_stiff_full_form():
    arguments = shipped("two-zone-cycle").plant.arguments | {"form": "full", "time_scale": 1e-4}
    plant = wb.plants.two_zone(**arguments).with_limits(alpha=(-1, 1))
    loop = closed("sliding", plant, wb.operating_point(plant, inputs={"alpha": 1}), slope=2)
    assert loop.simulate_many([[0.5, 1.5, 1, 1]], 120).outcome[0] == "converged"
