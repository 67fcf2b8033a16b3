import re
from itertools import combinations_with_replacement

import numpy as np
import pytest

from benchmarks.regions import region
from tests.cases import DISTINCT, closed, shipped, stage, typed
from tests.regions.refutation import Claim, found, refute
from workbench.regions.request import Request

# The reason for each shipped loop that has no certified level set.
UNCERTIFIED = {
    "sontag": "0/0",
    "switching": "discontinuous",
    "disinvesting": "discontinuous",
    "finite-time": "discontinuous",
    "sliding": "discontinuous",
    "observed": "75 states",
    "plaice-mpc economic": "no formula",
    "reactor mpc": "no formula",
    "plaice-assessment": "by quota|no formula",
    **dict.fromkeys(("cart-pole", "dead-time", "four-tanks", "motor", "yearly-survey"), "sampled|no formula"),
    **dict.fromkeys(("cruise", "servo"), "sampled"),
    "wood-berry": "dead time|delay",
    "two-zone-cycle full-investment": "unstable",
    "five-zones open-access": "does not hold the operating point",
}
LEVEL_SETS = {"methods": ["level-set", "safe"]}  # with `boxes`, `safe` may have no V
SHIPPED = [(design, name) for design in DISTINCT for name in shipped(design).controllers]


@pytest.mark.parametrize(("title", "name"), SHIPPED)
def test_each_shipped_loop_has_a_certificate_that_stands_or_a_reason(title, name):
    design = shipped(title)
    request = Request(design.loop(name), design.regions.model_copy(update=LEVEL_SETS), design.box)
    attracted = region(request, "level-set")
    if reason := UNCERTIFIED.get(title) or UNCERTIFIED.get(name) or UNCERTIFIED.get(f"{title} {name}"):
        assert attracted.guarantee == "none" and re.search(reason, attracted.reason)
        return
    refute(request.loop, attracted)
    if design.plant.watched:
        refute(request.loop, region(request, "safe"), keeps_limits=True)


def random_loop(seed):
    """Two or three states, with quadratic and cubic terms; every other one is discrete, and some saturate."""
    rng, dt, n = np.random.default_rng(seed), seed % 2, 2 + (seed % 4 == 0)
    names, A = [f"x{i}" for i in range(n)], rng.standard_normal((n, n))
    poles = np.linalg.eigvals(A)
    A = 0.8 * A / abs(poles).max() if dt else A - (poles.real.max() + 0.5) * np.eye(n)
    curved = ["*".join(pick) for d in (2, 3) for pick in combinations_with_replacement(names, d)]
    equations = {}
    for name, row in zip(names, A, strict=True):
        weights = [*row, *(rng.standard_normal(len(curved)) * (rng.random(len(curved)) < 0.4)), rng.normal()]
        terms = zip(weights, [*names, *curved, "u"], strict=True)
        equations[name] = " + ".join(f"{weight:.3f}*{term}" for weight, term in terms)
    plant, point = typed(equations, limits={"u": (-0.1, 0.2), "x0": (-0.1, np.inf)}, inputs=["u"], dt=dt)
    return closed("lqr" if seed % 3 else "constant", plant, point)


@pytest.mark.parametrize("seed", range(12))
def test_random_polynomial_systems(seed):
    loop = random_loop(seed)
    attracted = found(loop)
    refute(loop, attracted)
    refute(loop, found(loop, "safe", **LEVEL_SETS), keeps_limits=True)
    assert Claim(loop, attracted.V, 1.25 * attracted.level).worst_rise() > 0  # so little was left unproved


def test_the_refuter_finds_a_level_that_is_slightly_too_high():
    loop = closed("constant", *typed({"x1": "-x2", "x2": "x1 - (1 - x1^2) * x2"}))
    assert Claim(loop, "1.5*x1^2 - x1*x2 + x2^2", 1.005 * 2.304478).worst_rise() > 0


def test_the_refuter_finds_the_flagships_failure_on_an_edge_of_the_orthant():
    loop = closed("lqr", *stage(), Q=2)
    assert Claim(loop, found(loop).V, 1.01 * 526.03).worst_rise() > 0
