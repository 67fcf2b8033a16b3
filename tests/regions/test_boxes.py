import copy
import json
from itertools import islice

import numpy as np
import pytest

import workbench as wb
from benchmarks.regions import ages, region, regulated, request_for
from tests.cases import closed, shipped, typed
from tests.regions.positive_systems import SYSTEMS, spread
from tests.regions.refutation import found
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Unproved
from workbench.checker.tubes.argument import check_boxes, logarithmic_boxes
from workbench.checker.tubes.certificate import BoxesCertificate, LogarithmicCertificate, TubeCertificate
from workbench.checker.tubes.steps import BoxDynamics
from workbench.regions.exact import exact_loop
from workbench.regions.methods import methods_for
from workbench.regions.settings import RegionSettings
from workbench.regions.sizes import region_of


def checked_boxes(request, certificate):
    proved = check_boxes(BoxDynamics(exact_loop(request.loop)), BoxesCertificate(certificate))
    return region_of(proved, request.box)


def boxes_of(certified):
    assert certified.guarantee == "certified", certified.reason
    if "tubes" not in certified.proof:
        return [certified.proof["starts"]]
    return [tube["boxes"][0] for tube in certified.proof["tubes"]]


@pytest.mark.parametrize("name", SYSTEMS)
def test_no_run_from_the_boxes_fails_to_converge_or_breaks_the_limit(name):
    system = SYSTEMS[name]
    floor = 0.7 * system.rest[-1]
    request = request_for(system.design({f"x{len(system.rest) - 1}": (floor, np.inf)}).loop("rule"))
    converging, safe = region(request, "boxes"), region(request, "safe")
    path, _ = system.runs(spread(boxes_of(converging), 600), 150 if system.dt else 80)
    assert abs(path[-1].T / system.rest - 1).max() < 1e-3
    assert converging.box_share > (0.3 if name == "cycle" else 0.6 if "tipping" in name else 0.99)

    points = spread([request.box], 3000)
    starts = spread(boxes_of(safe), 600) if safe.starts else points[safe.gauge(points) <= 1]
    assert system.runs(starts, 20)[0][:, -1].min() >= floor


@pytest.mark.parametrize("name", ["tipping-dt0", "tipping-dt1", "cycle"])
def test_these_systems_do_have_starts_that_fail(name):
    system = SYSTEMS[name]
    assert abs(system.runs(0.02 * system.rest[None], 80)[0][-1].T / system.rest - 1).max() > 0.5


def test_in_one_state_it_comes_close_to_the_tipping_point():
    loop = closed("constant", *typed({"x": "x*(x - 0.3)*(1 - x)"}, guess=[1], positive=True))
    lowest = np.min(boxes_of(found(loop, "boxes")))
    assert 0.3 < lowest < 0.36


def test_a_typed_stock_is_not_claimed_where_its_equations_would_pass_through_zero():
    """x -> 1.5 - x / 2 converges from anywhere as typed, but is negative after a start above 3."""
    loop = closed("constant", *typed({"x": "1.5 - x/2"}, guess=[1], dt=1, positive=True))
    assert 2.7 < np.max(boxes_of(found(loop, "boxes", box={"x": (0, 5)}))) < 3


def test_the_flagship():
    request = request_for(shipped("stage-structured").loop("regulator"))
    safe = region(request, "safe")
    assert region(request, "boxes").box_share > 0.99
    assert 0.5 < safe.box_share < 0.897 and "keeping X4 >= 0.5" in safe.statement
    runs = request.loop.simulate_many(spread(boxes_of(safe), 2000), 40)
    assert not runs.broken.any() and np.allclose(runs.final_state, request.loop.rest, rtol=1e-3)
    inside = safe.gauge(np.random.default_rng(0).uniform(*request.box.T, (20000, 5))) <= 1
    assert inside.mean() == pytest.approx(safe.box_share, abs=0.015)


@pytest.mark.parametrize("name", [name for name, system in SYSTEMS.items() if system.dt])
@pytest.mark.parametrize("ends", [(0.02, 3), (1.3, 1.4), (0.5, 0.5 + 1e-12)])
def test_the_boxes_found_in_logarithms_hold_every_run(name, ends):
    system = SYSTEMS[name]
    starts = np.outer(system.rest, ends)
    path, _ = system.runs(spread([starts], 400), 12)
    boxes = islice(logarithmic_boxes(ExactLoop(exact_loop(system.design().loop("rule"))), starts), 12)
    for states, faces in zip(path[1:], boxes, strict=True):
        assert (np.vstack([states, -states]) >= faces).all()


@pytest.mark.parametrize("name", ["tipping-dt1", "cycle"])
def test_logarithms_prove_a_small_box_and_none_with_a_start_that_fails(name):
    system = SYSTEMS[name]
    request = request_for(system.design().loop("rule"))
    target = region(request, "level-set").proof

    def check(lowest):
        starts = np.outer(system.rest, [lowest, 1.2]).tolist()
        certificate = LogarithmicCertificate(format=1, target=target, starts=starts, steps=60)
        return checked_boxes(request, certificate)

    path, _ = system.runs(spread(boxes_of(check(0.8)), 200), 150)
    assert abs(path[-1].T / system.rest - 1).max() < 1e-3
    with pytest.raises(Unproved):
        check(0.02)


def test_ten_ages_under_strong_feedback():
    request = ages(10)
    certified = region(request, "boxes")
    assert certified.box_share > 0.99
    runs = request.loop.simulate_many(spread(boxes_of(certified), 2000), 200)
    assert np.allclose(runs.final_state, request.loop.rest, rtol=1e-6)

    def check(**changes):
        checked_boxes(request, LogarithmicCertificate.model_validate(certified.proof | changes))

    with pytest.raises(Unproved, match="not shown to reach"):
        check(steps=10)
    with pytest.raises(Unproved, match="not positive"):
        check(starts=request.box.tolist())


def test_a_smaller_box_is_found_where_the_feedback_is_too_strong_for_the_large_ones():
    request = regulated(ages(10).loop.plant.with_limits(E=(0, 12)), 3, weights="relative")
    certified = region(request, "boxes")
    assert certified.box_share > 1e-3 > 1e3 * request.found["level-set"].box_share
    runs = request.loop.simulate_many(spread(boxes_of(certified), 500), 200)
    assert np.allclose(runs.final_state, request.loop.rest, rtol=1e-6)


def test_it_runs_by_default_only_where_a_box_shrinks():
    spiral = closed("constant", *typed({"x": "-x + 3*y", "y": "-3*x - y"}))
    node = closed("constant", *typed({"x": "-x + y/3", "y": "-x/3 - y"}))
    assert ["boxes" in methods_for(loop, RegionSettings()) for loop in (spiral, node)] == [False, True]
    assert "does not shrink" in found(spiral, "boxes").reason
    assert found(node, "boxes").box_share == 1


@pytest.fixture(scope="module", params=["tipping-dt0", "tipping-dt1"])
def honest(request):
    system = SYSTEMS[request.param]
    asked = request_for(system.design({"x0": (0.05 * system.rest[0], np.inf)}).loop("rule"))
    return asked, region(asked, "boxes").proof


def wider_start(proof):
    proof["tubes"][0]["boxes"][0] = [[low / 100, high] for low, high in proof["tubes"][0]["boxes"][0]]


def skipped_steps(proof):
    del proof["tubes"][0]["boxes"][1], proof["tubes"][0]["lengths"][-1]


def longest_feeder_cut_short(proof):
    tube = max(proof["tubes"][1:], key=lambda tube: len(tube["lengths"]))
    del tube["boxes"][2:], tube["lengths"][1:]


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (wider_start, "does not hold all the runs"),
        (skipped_steps, "does not hold all the runs"),
        (lambda proof: proof["target"].update(level=1e-4), "does not end in the certified set"),
        (longest_feeder_cut_short, "does not end in the first"),
        (lambda proof: proof["tubes"].append(proof["tubes"][0]), "overlap"),
        (lambda proof: proof["tubes"][0]["lengths"].pop(), "do not fit"),
        (lambda proof: proof["tubes"][0]["boxes"][1][0].reverse(), "empty"),
        (lambda proof: proof["target"].update(level=1e9), "reaches only"),
        (lambda proof: proof.update(keeps_limits=True), "limit is not shown to hold"),
    ],
)
def test_a_tampered_certificate_fails(honest, tamper, message):
    request, proof = honest[0], copy.deepcopy(honest[1])
    tamper(proof)
    with pytest.raises(Unproved, match=message):
        checked_boxes(request, TubeCertificate.model_validate(proof))


def test_verify_holds_the_results_to_the_certificates(tmp_path):
    system = SYSTEMS["beverton-holt-dt1"]
    design = system.design({"x0": (0.5, np.inf)}, regions={"methods": ["boxes", "safe"]})
    wb.run(design).write(tmp_path)
    text = (tmp_path / "results.json").read_text()

    def failing(method, **changes):
        results = json.loads(text)
        results["controllers"]["rule"]["regions"][method].update(changes)
        (tmp_path / "results.json").write_text(json.dumps(results))
        return [check.method for check in wb.verify(tmp_path) if not check.passed]

    claims = json.loads(text)["controllers"]["rule"]["regions"]
    assert failing("safe") == []
    assert failing("safe", starts=claims["boxes"]["starts"]) == ["safe"]
    assert failing("safe", **claims["boxes"]) == ["safe"]
    assert failing("safe", box_share=0.99) == ["safe"]
    assert failing("boxes", starts=None) == failing("boxes", V="x0^2", level=1.0) == ["boxes"]
