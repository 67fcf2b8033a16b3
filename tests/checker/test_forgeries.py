"""Each step of the argument is given a false claim that only it can catch."""

import copy

import numpy as np
import pytest

from tests.cases import closed, typed
from tests.regions.refutation import found
from workbench.checker.level_sets.argument import check_level_set
from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Unproved
from workbench.regions.exact import exact_loop

NO_SQUARES = {"weight": 1, "squares": []}


def loop_of(rate, guess=None, **options):
    return closed("constant", *typed({"x": rate}, guess, **options))


def by_hand(level, falls="intervals", core=0.01, V="x^2", **changes):
    """A certificate for one state, with V close to x^2."""
    axes = [[float(np.sqrt(level))]]
    attraction = {
        "reach": float(level),
        "core": {"axes": axes, "radius": core},
        "enclosure": {"axes": axes, "radius": 1.001, "growth": NO_SQUARES},
        "falls": falls,
    }
    return {"format": 1, "V": V, "level": float(level), "attraction": attraction, "safety": None} | changes


def with_safety(certificate, walls, claims):
    enclosure = certificate["attraction"]["enclosure"]
    safety = {"enclosure": enclosure, "walls": walls, "proofs": dict.fromkeys(claims, "intervals")}
    return certificate | {"safety": safety}


def checked(loop, certificate):
    check_level_set(ExactLoop(exact_loop(loop)), LevelSetCertificate.model_validate(certificate))


def rejected(loop, certificate, reason=None):
    with pytest.raises(Unproved, match=reason):
        checked(loop, certificate)


CUBIC = loop_of("-x + x^3")


def test_true_claims_written_by_hand_pass():
    checked(CUBIC, by_hand(0.999))
    checked(CUBIC, by_hand(0.2, falls=None, core=1.01))


def test_intervals_turn_down_a_level_at_or_past_the_edge():
    rejected(CUBIC, by_hand(1.0), "in doubt")
    rejected(CUBIC, by_hand(1.0001), "false")


def test_the_level_may_not_pass_the_reach():
    rejected(CUBIC, by_hand(0.9) | {"level": 1.1}, "reaches only")


def test_the_core_cannot_stand_in_for_the_rest():
    rejected(CUBIC, by_hand(1.1, falls=None), "outside the core")
    rejected(CUBIC, by_hand(1.1, falls=None, core=1.01), "next to the operating point")
    rejected(loop_of("x/2 + x^2", dt=1), by_hand(0.26, falls=None, core=1.01), "next to the operating point")


def test_the_core_sees_an_unstable_point_inside_a_tiny_cycle():
    rejected(loop_of("1e-9*x - x^3"), by_hand(1), "next to the operating point")
    rejected(loop_of("-1.000000001*x + x^3/10", dt=1), by_hand(1), "next to the operating point")


def test_the_set_has_to_hold_the_inner_ball():
    rejected(CUBIC, by_hand(0.9) | {"level": 1e-12}, "does not hold the operating point")


def test_the_enclosure_has_to_hold_the_whole_set():
    small = by_hand(4)
    small["attraction"]["enclosure"]["radius"] = 0.4
    rejected(CUBIC, small, "does not match")


def test_a_far_part_of_the_level_set_counts():
    """V is x^2 near 0, but is low again around the other equilibrium at 10."""
    rejected(loop_of("-x*(1 - x/5)*(1 - x/10)"), by_hand(0.5, V="x^2*(1 - x/10)^2"), "does not match")


def test_a_piece_is_not_empty_for_being_called_so():
    rejected(CUBIC, by_hand(1.1, falls=[{"weight": 0, "squares": []}]), "does not match")
    rejected(CUBIC, by_hand(1.1, falls=[]), "other saturations")


def test_a_proof_without_saturation_does_not_pass_for_the_loop_with_it():
    loops = [
        closed("lqr", *typed({"x": "x + u"}, limits=limits, inputs=["u"])) for limits in ({}, {"u": (-1, 1)})
    ]
    rejected(loops[1], found(loops[0]).proof, "other saturations")


def test_a_denominator_has_to_be_shown_positive():
    """Cleared of its denominator, this loop is dx/dt = -x."""
    proof = found(loop_of("-x"), candidate="x^2").proof
    proof["attraction"]["falls"].append(NO_SQUARES)
    rejected(loop_of("-x / (1 - x)"), proof, "does not match")


def test_limits_and_walls():
    overshooting, wall = loop_of("-x/2", dt=1, limits={"x": (-1, np.inf)}), "-x*100 - 90"
    claims = ["wall 1 falls", "wall 1 stays negative", "x >= -1"]
    checked(overshooting, with_safety(by_hand(3), [wall], claims))
    rejected(overshooting, with_safety(by_hand(3), [], claims), "false")
    rejected(overshooting, with_safety(by_hand(3), [wall], claims[:2]), "no proof that x >= -1")
    rejected(overshooting, with_safety(by_hand(3), ["-x*100 - 99"], claims), "false")  # it stands outside
    rejected(overshooting, with_safety(by_hand(9), [wall], claims), "false")  # it is jumped from x > 2


def test_a_wall_that_the_flow_crosses():
    """It keeps x >= 0.5, which every run leaves."""
    rejected(CUBIC, with_safety(by_hand(0.9), ["1 - x"], ["wall 1 falls"]), "false")


def numbers_in(data):
    for key, item in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(item, float):
            yield data, key
        elif isinstance(item, dict | list):
            yield from numbers_in(item)


def test_no_change_to_its_numbers_makes_a_proof_pass_for_a_false_claim():
    honest, rng = found(CUBIC, candidate="x^2").proof, np.random.default_rng(0)
    dynamics = ExactLoop(exact_loop(loop_of("-x + 1.003*x^3")))
    for _ in range(150):
        forged = copy.deepcopy(honest)
        places = list(numbers_in(forged["attraction"]))[1:]  # all but the reach
        for data, key in (places[i] for i in rng.integers(len(places), size=rng.integers(4))):
            data[key] = min(64.0, data[key] * float(np.exp(rng.normal() * 10.0 ** rng.integers(-3, 1))))
        with pytest.raises(Unproved):
            check_level_set(dynamics, LevelSetCertificate.model_validate(forged))


def test_a_proof_survives_the_rounding_of_another_machine():
    checked(loop_of("-x + 1e-15 + (1 + 1e-13)*x^3"), found(CUBIC, candidate="x^2").proof)
