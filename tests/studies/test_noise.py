"""Noise that is drawn anew during a run."""

import numpy as np
import pytest

import workbench as wb
from tests.cases import results_of, typed

LAW = {"law": {"family": "constant"}}


def last_spread(plant, point, signal, **study):
    found = results_of(plant, point, LAW, uncertainty={"runs": 2000, **study}).findings.uncertainty
    low, _, _, _, high = found.controllers["law"].fans[signal][:, -1]
    return (high - low) / (2 * 1.644854)


@pytest.mark.parametrize(("duration", "interval"), [(5, None), (50, None), (200, None), (50, 2)])
def test_process_noise_does_not_depend_on_how_long_one_watches(duration, interval):
    decay = np.exp(-(interval or 0.2))
    study = {"process": 1, "duration": duration} | ({"interval": interval} if interval else {})
    expected = np.sqrt((1 - decay) / (1 + decay))
    assert last_spread(*typed({"x": "-x"}), "x", **study) == pytest.approx(expected, rel=0.06)


def ricker():
    plant = wb.plants.equations({"N": "a"}, parameters={"a": 1}, dt=1, positive=True)
    return plant, wb.operating_point(plant)


def test_any_parameter_can_be_drawn_anew():
    assert last_spread(*ricker(), "N", duration=5, parameter_noise={"a": 0.01}) == pytest.approx(
        0.01, rel=0.06
    )
    assert last_spread(*ricker(), "N", duration=5, parameter_noise={"a": [1, 2]}) == pytest.approx(
        0.9 / 3.29, rel=0.06
    )


@pytest.mark.parametrize("key", ["recruitment", "process"])
def test_noise_that_a_typed_stock_cannot_take_points_to_what_it_can(key):
    with pytest.raises(wb.DesignError, match=r"parameter_noise = \{ a = "):
        wb.Design(*ricker(), LAW, uncertainty={"duration": 5, key: 0.3})
