"""Runs and boxes at the edge of the equations' domain."""

import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, response


def tank(outflow="0.5*sqrt(h)", unit=1.0):
    plant = wb.plants.equations({"h": f"{unit}*(u - {outflow.replace('h', f'(h/{unit})')})"}, inputs=["u"])
    plant = plant.with_limits(u=(0, 2))
    return plant, wb.operating_point(plant, inputs={"u": 0.5}, guess=[unit])


OUTAGE = [{"input": "u", "add": -0.5, "from": 1, "to": 10}]


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_tank_runs_dry_and_refills(unit):
    # From empty, t = -4 (s + log(1 - s)) with s = sqrt(h). Settling counts from the outage, at t = 1.
    settling = 10 - 4 * (0.98**0.5 + np.log(1 - 0.98**0.5))
    run = response(*tank(unit=unit), {"family": "constant"}, {}, 40, disturbances=OUTAGE)
    batch = closed("constant", *tank(unit=unit)).simulate_many([[unit]], 40, disturbances=OUTAGE)
    assert run.outcome == batch.outcome[0] == "converged"
    assert [1 + run.settling_time, 1 + batch.settling_time[0]] == pytest.approx([settling] * 2, rel=2e-4)
    assert run.minimum["h"] == batch.minimum[0, 0] == 0


def test_other_fractional_powers():
    assert (
        response(*tank("0.5*h^0.3"), {"family": "constant"}, {}, 60, disturbances=OUTAGE).outcome
        == "converged"
    )


def coupled_tanks():
    plant = wb.plants.equations({"a": "u - sqrt(a - b)", "b": "sqrt(a - b) - sqrt(b)"}, inputs=["u"])
    return plant, wb.operating_point(plant, inputs={"u": 1}, guess=[2.2, 0.9])


def test_coupled_tanks_drain_together():
    outage = [{"input": "u", "add": -1, "from": 1, "to": 15}]
    assert (
        response(*coupled_tanks(), {"family": "constant"}, {}, 80, disturbances=outage).outcome == "converged"
    )
    batch = closed("constant", *coupled_tanks()).simulate_many([[2, 1]], 80, disturbances=outage)
    assert batch.outcome[0] == "converged"


def box_of(plant, point):
    return wb.Design(plant, point, {"law": {"family": "constant"}}).box


@pytest.mark.parametrize(
    ("rate", "box"),
    [
        ("1 - sqrt(x)", [0, 4]),
        ("exp(-1) - exp(-1/x)", [0, 4]),
        ("-log(x)", [0, 4]),
        ("1/(x + 1) - 1/(3 - x)", [-1, 3]),
        ("-tan(x - 1)", [1 - np.pi / 2, 1 + np.pi / 2]),
        ("-asin(x - 1)", [0, 2]),
        ("1 - sqrt(abs(x))", [-2, 4]),
        ("(1 - x)/(1 + x^2)", [-2, 4]),
    ],
)
def test_the_default_box_ends_where_the_equations_do(rate, box):
    plant = wb.plants.equations({"x": rate})
    assert box_of(plant, wb.operating_point(plant, guess=[1]))[0] == pytest.approx(box, abs=1e-12)


def test_no_corner_of_the_box_is_beyond_a_shared_edge():
    (a_low, _), (b_low, b_high) = box_of(*coupled_tanks())
    assert (b_low, a_low - b_high) == pytest.approx((0, 0), abs=1e-9)
    assert 1 < a_low < 2
