import numpy as np
import pytest

from benchmarks.regions import region, request_for
from tests.cases import closed, shipped, typed
from tests.regions.refutation import AMPLE, found, refute

VAN_DER_POL = {"x1": "-x2", "x2": "x1 - (1 - x1^2) * x2"}


def test_in_one_state_it_runs_from_the_limit_to_the_edge_of_attraction():
    loop = closed("constant", *typed({"x": "-x + x^3"}, limits={"x": (-0.25, np.inf)}))
    assert 0.99 * 1.25 < found(loop, "safe", candidate="x^2").volume < 1.25


def test_a_map_that_overshoots_is_safe_only_where_its_next_state_is():
    """x -> -x/2 keeps x >= -1 just from -1 <= x <= 2."""
    loop = closed("constant", *typed({"x": "-x/2"}, limits={"x": (-1, np.inf)}, dt=1))
    assert 0.98 * 3 < found(loop, "safe").volume < 3


def within_an_ellipse(ratio):
    plant, point = typed({"x": "-x", "y": "-y"}, limits={"r": (-1, 2)}, outputs={"r": f"x^2 + {ratio}*y^2"})
    return found(closed("constant", plant, point), "safe", candidate="x^2 + y^2")


def test_a_curved_limit_lowers_the_level_to_the_first_touch():
    assert 0.99 * 2 / 1.01 < within_an_ellipse(1.01).level < 2 / 1.01


def test_walls_fill_more_of_a_curved_limit_than_the_disc_that_touches_it():
    """The disc has the area pi / 8, and the ellipse pi / 2."""
    assert 2 * np.pi / 8 < within_an_ellipse(16).volume < np.pi / 2


def test_a_limit_that_is_never_met_changes_nothing():
    request = request_for(closed("constant", *typed(VAN_DER_POL, limits={"x1": (-9, 9)})))
    safe, attracted = region(request, "safe"), region(request, "level-set")
    assert (safe.V, safe.level) == (attracted.V, attracted.level)


def test_the_flagship_goes_far_past_the_ellipsoid_that_touches_the_floor():
    loop = shipped("stage-structured").loop("regulator")
    touching = (1.61474 - 0.5) ** 2 / np.linalg.inv(loop.controller.P)[4, 4]
    safe = found(loop, "safe")
    assert safe.level > 15 * touching
    assert "keeping X4 >= 0.5" in safe.statement
    on_either_side = loop.rest + np.outer([0.4999 - 1.61474, 0.51 - 1.61474], np.eye(5)[4])
    assert (safe.gauge(on_either_side) <= 1).tolist() == [False, True]


def test_limits_on_outputs_of_the_discrete_model():
    design = shipped("beverton-holt")
    plant = design.plant.with_limits(S=(2e4, np.inf), Y=(500, np.inf))
    loop = closed("lqr", plant, design.point, weights="relative")
    refute(loop, found(loop, "safe"), keeps_limits=True)


def test_it_builds_on_the_search_where_that_is_larger():
    loop = closed("constant", *typed(VAN_DER_POL, limits={"x2": (-2.3, 9)}))
    request = request_for(loop, degree=4, time_budget=AMPLE)
    alone = found(request.loop, "safe")
    region(request, "search")
    safe = region(request, "safe")
    assert safe.volume > 1.2 * alone.volume
    refute(request.loop, safe, keeps_limits=True)


@pytest.mark.parametrize(
    ("limits", "reason"),
    [({}, "no state or output has a limit"), ({"x1": (0, 1)}, "does not keep x1 >= 0")],
)
def test_reasons(limits, reason):
    assert reason in found(closed("constant", *typed(VAN_DER_POL, limits=limits)), "safe").reason
