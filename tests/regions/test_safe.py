from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.regions import region, request_for
from tests.cases import closed, shipped, typed
from tests.regions import refutation
from tests.regions.refutation import AMPLE, refute
from workbench.checker.level_sets.argument import check_level_set
from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Unproved
from workbench.regions.exact import exact_loop
from workbench.regions.proving.wall_search import WallSearch

VAN_DER_POL = {"x1": "-x2", "x2": "x1 - (1 - x1^2) * x2"}


def found(loop, method, **settings):
    """Without `boxes` among the methods, `safe` is a level set."""
    return refutation.found(loop, method, methods=[method], **settings)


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
    """The disc has the area pi / 2, the largest rectangle 2, and the ellipse pi."""
    assert 1.8 < within_an_ellipse(4).volume < np.pi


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


def edge(region, rest, state, far):
    """Where the region ends, going from the operating point along one state toward `far`."""
    points = np.tile(rest, (20001, 1))
    points[:, state] = np.linspace(rest[state], far, len(points))
    return points[region.gauge(points) <= 1, state][-1]


def chain(dt, side):
    """Both keep side * x <= 1 from the corner x = side, y = z = 2 side, and from no corner beyond it."""
    flow, step = {"x": "y/2 - x", "y": "z - y", "z": "-z"}, {"x": "x/2 + y/4", "y": "(y + z)/2", "z": "z/2"}
    limits = {"x": (-np.inf, 1) if side > 0 else (-1, np.inf)}
    loop = closed("constant", *typed(step if dt else flow, limits=limits, dt=dt))
    return loop, found(loop, "safe", box=dict.fromkeys("xyz", (-9, 9)))


@pytest.mark.parametrize(("dt", "side"), [(0, -1), (0, 1), (1, -1), (1, 1)])
def test_each_state_that_drives_a_limited_one_gets_a_wall(dt, side):
    loop, safe = chain(dt, side)
    for state, exact in enumerate((1, 2, 2)):
        assert 0.98 * exact < side * edge(safe, loop.rest, state, 3 * side) < exact
    refute(loop, safe, keeps_limits=True)


def test_the_volume_is_that_of_the_ball_within_its_walls():
    """x >= -1 needs y >= -1, which leaves just over a quarter of a large disc."""
    loop = closed("constant", *typed({"x": "y - x", "y": "-y"}, limits={"x": (-1, np.inf)}))
    safe = found(loop, "safe", candidate="x^2 + y^2", box=dict.fromkeys("xy", (-10, 10)))
    r = safe.level**0.5
    strip = (r * r - 1) ** 0.5 / 2 + r * r * np.arcsin(1 / r) / 2
    assert safe.volume == pytest.approx(np.pi * r * r / 4 + 2 * strip + 1, rel=3e-3)
    assert safe.box_share == pytest.approx(11 * 11 / 400, rel=3e-3)


def test_two_states_can_share_the_blame():
    """No wall on y or z alone will do; the two floors have to add up to no less than -1."""
    loop = closed("constant", *typed({"x": "y + z - x", "y": "-y", "z": "-z"}, limits={"x": (-1, np.inf)}))
    safe = found(loop, "safe")
    assert -1 < edge(safe, loop.rest, 1, -2) + edge(safe, loop.rest, 2, -2) < -0.98


def test_a_slanted_limit_gets_a_further_wall_too():
    """s = x + y follows ds/dt = 2 z - s, so s >= -1 needs z >= -1/2."""
    equations = {"x": "z - x", "y": "z - y", "z": "-z"}
    loop = closed("constant", *typed(equations, limits={"s": (-1, np.inf)}, outputs={"s": "x + y"}))
    assert -0.5 < edge(found(loop, "safe"), loop.rest, 2, -1) < -0.49


def test_a_forged_further_wall_fails():
    loop, safe = chain(0, -1)
    honest, level = safe.proof["safety"], safe.level

    def check_with(*floors):
        walls = [f"{level}*(1 - 100*({x} - {at}))" for x, at in zip("xyz", floors, strict=False)]
        claims = [f"wall {k + 1} falls" for k in range(len(walls))] + ["x >= -1"]
        safety = honest | {"walls": walls, "proofs": dict.fromkeys(claims, "intervals")}
        check_level_set(
            ExactLoop(exact_loop(loop)), LevelSetCertificate.model_validate(safe.proof | {"safety": safety})
        )

    check_with(-0.99, -1.9, -1.8)
    for floors in [(-0.99, -1.9, -2.0), (-0.99, -2.1, -1.8), (-0.99, -1.9)]:
        with pytest.raises(Unproved, match="false"):
            check_with(*floors)
    moved = honest | {"walls": [*honest["walls"][:2], f"{level}*(1 - 5000*(z + 2.1))"]}
    with pytest.raises(Unproved, match="does not match"):
        check_level_set(
            ExactLoop(exact_loop(loop)), LevelSetCertificate.model_validate(safe.proof | {"safety": moved})
        )


def test_walls_that_the_search_gets_wrong_are_not_reported(monkeypatch):
    honest = chain(0, -1)[1]
    monkeypatch.setattr(WallSearch, "close", lambda walled, least, budget: walled.volume > least)
    loop, safe = chain(0, -1)
    assert safe.level < honest.level / 10
    refute(loop, safe, keeps_limits=True)


def test_at_constant_effort_the_flagships_floors_are_those_worked_out_by_hand():
    """Each stage has to feed the next at its floor: 0.8 X3 >= 2.35 X4, 0.8 X2 >= 1.9 X3, and so on."""
    loop = shipped("stage-structured").loop("baseline")
    safe = found(loop, "safe")
    for state, exact in zip((4, 3, 2, 1, 0), 0.5 * np.cumprod([1, 2.9375, 2.375, 1.25, 1.25]), strict=True):
        assert exact < edge(safe, loop.rest, state, 0) < 1.04 * exact


def test_the_flagships_lqr_stays_in_the_set_from_its_corners_by_scipy():
    loop = shipped("stage-structured").loop("regulator")
    safe, rest, [K] = found(loop, "safe"), loop.rest, loop.controller.K
    assert safe.box_share > 0.1

    def rates(t, x):
        budget = np.clip(10 - K @ (x - rest), 0, 20)
        born = x @ [0, 0, 5, 10, 7.5] - x[0] * (x @ [0.2, 0, 0.1, 0.1, 0.1])
        return np.append(born, 0.8 * x[:-1]) - x * [1.3, 1, 1, 0.9 + 0.1 * budget, 0.85 + 0.15 * budget]

    floors = np.array([edge(safe, rest, state, 0) for state in range(5)])
    for raised in list(product((0, 1), repeat=5))[1:]:
        ray = floors + np.linspace(0, 30, 3000)[:, None] * raised * rest
        start = ray[safe.gauge(ray) <= 1][-1]
        run = solve_ivp(rates, (0, 4), start, "LSODA", rtol=1e-9, atol=1e-9).y
        assert run[4].min() >= 0.5 and safe.gauge(run.T).max() <= 1


def test_an_output_is_proved_to_be_defined_only_where_it_has_a_limit_to_break():
    def lowest(method, **limits):
        loop = closed("constant", *typed({"x": "-x"}, limits={"x": (-2, 2), **limits}, outputs=root))
        return edge(found(loop, method), loop.rest, 0, -3)

    root = {"y": "sqrt(1 + x)"}
    assert lowest("safe", y=(-np.inf, 9)) > -1
    assert max(lowest("level-set", y=(-np.inf, 9)), lowest("safe"), lowest("safe", y=(0, np.inf))) < -1.9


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
