"""`mpc` under a reference that it cannot hold within its limits; the right rest points are worked by hand."""

import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, results_of, typed
from tests.controllers.test_mpc import BOTH, HALF, cart
from tests.controllers.test_mpc_loops import tank


def ended(loop, reference, **events):
    """The signals at the end of a run from rest, which has come to a stop and kept its limits there."""
    runs = loop.simulate_many([loop.point.state], 60, reference=reference, times=[55, 60], **events)
    assert runs.trajectory[0, 0] == pytest.approx(runs.trajectory[0, 1], abs=1e-4)
    assert not runs.solves[:, 2:].any()
    return dict(zip(runs.signals, runs.final[0], strict=True))


def test_the_report_has_a_note_and_the_true_error():
    plant = wb.plants.transfer_function([1], [1, 1]).with_limits(y=(-np.inf, 0.8))
    tables = {
        "loop": {"period": 0.2},
        "scenarios": {
            name: {"duration": 20, "reference": {"y": y}} for name, y in (("far", 1), ("near", 0.5))
        },
        "requirements": {"exact": {"metric": "tracking.y.steady_error", "max": 0.01}},
    }
    results = results_of(plant, wb.operating_point(plant), {"plan": {"family": "mpc"}}, **tables)
    run = results.findings.controllers["plan"].scenarios["far"]
    assert run.final["y"] == pytest.approx(0.8, abs=1e-6) and not run.limits_broken
    assert run.tracking["y"].steady_error == pytest.approx(0.2, abs=1e-6)
    assert results.failures == [("plan", "exact")]
    (note,) = (note for note in results.findings.notes if "as near" in note)
    assert "“far”" in note and "y would be 1, outside its limits [-inf, 0.8]" in note
    with pytest.raises(wb.DesignError, match="outside its limits"):
        results_of(plant, wb.operating_point(plant), {"plain": {"family": "lqr"}}, **tables)


@BOTH
@pytest.mark.parametrize("offset_free", [None, "y"])
@pytest.mark.parametrize("limits", [{"y": (0, 4)}, {"u": (0, 2**0.5)}])
def test_a_nonlinear_plant_stops_at_the_limit(prediction, offset_free, limits):
    """At rest h = u^2 and y = h^2, so each of the limits stops y at 4."""
    plant, point = tank()
    settings = {"prediction": prediction, "offset_free": offset_free, "horizon": 6, "loop": HALF}
    loop = closed("mpc", plant.with_limits(**limits), point, **settings)
    assert ended(loop, {"y": 30})["y"] == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("horizon", [2, 20])
def test_a_cart_stops_at_the_wall_less_its_margin(horizon):
    loop = closed("mpc", *cart(x=(-9, 1), u=(-1, 1)), horizon=horizon, margin={"x": 0.2}, loop=HALF)
    assert ended(loop, {"x": 50})["x"] == pytest.approx(0.8, abs=1e-5)


def test_a_second_input_makes_up_for_one_at_its_limit():
    plant, point = typed(
        {"x": "a + b - x", "z": "b - z"}, limits={"a": (-1, 1), "x": (-5, 5)}, inputs=["a", "b"]
    )
    loop = closed("mpc", plant, point, loop=HALF)
    assert list(ended(loop, {"x": 4}).values()) == pytest.approx([4, 3, 1, 3], abs=1e-4)
    assert list(ended(loop, {"x": 9, "z": 4.5}).values()) == pytest.approx([5, 4.5, 0.5, 4.5], abs=1e-3)


@BOTH
@pytest.mark.parametrize(("load", "expected"), [(0.5, 1.5), (2, 2), (-0.5, 0.5)])
def test_offset_free_goes_as_near_as_the_load_allows(prediction, load, expected):
    plant, point = typed({"x": "u + d - x"}, limits={"u": (-1, 1)}, inputs=["u"], parameters={"d": 0})
    loop = closed("mpc", plant, point, prediction=prediction, offset_free="x", loop=HALF | {"delay": 0.7})
    assert ended(loop, {"x": 2}, parameters={"d": load})["x"] == pytest.approx(expected, abs=1e-4)


@BOTH
def test_an_unstable_plant_keeps_some_input_in_reserve(prediction):
    plant, point = typed({"x": "x + u"}, limits={"u": (-1, 1)}, inputs=["u"])
    loop = closed("mpc", plant, point, prediction=prediction, loop={"period": 0.25})
    assert ended(loop, {"x": 3})["x"] == pytest.approx(0.99, abs=1e-4)


def test_a_moving_reference_is_followed_up_to_the_limit():
    plant, point = typed({"x": "u - x"}, limits={"x": (-2, 0.5)}, inputs=["u"])
    loop = closed("mpc", plant, point, R=0.01, loop={"period": 0.1})
    runs = loop.simulate_many([[0]], 50, reference={"x": "sin(t/10)"}, times=[5 * np.pi, 15 * np.pi])
    assert runs.trajectory[0, :, 0] == pytest.approx([0.5, -1], abs=1e-3) and not runs.broken.any()
