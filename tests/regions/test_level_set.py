import control
import numpy as np
import pytest
from scipy.optimize import brentq

import workbench as wb
from benchmarks.regions import KNOWN, VAN_DER_POL_AREA, region, request_for, stages
from tests.cases import closed, stage, typed
from tests.regions.refutation import found, refute
from workbench.regions.proving import prover

VAN_DER_POL = {"x1": "-x2", "x2": "x1 - (1 - x1^2) * x2"}


def free(equations, guess=None, **options):
    return closed("constant", *typed(equations, guess, **options))


@pytest.mark.parametrize("name", KNOWN)
def test_known_levels_are_nearly_reached_and_never_passed(name):
    build, exact = KNOWN[name]
    certified = region(build(), "level-set")
    assert certified.guarantee == "certified"
    assert 0.99 * exact <= certified.level < exact


@pytest.mark.parametrize(
    ("rate", "options", "edge"),
    [
        ("x - 2*tanh(x)", {}, brentq(lambda x: x - 2 * np.tanh(x), 1, 3)),
        ("-sin(x)", {}, np.pi),
        ("-pi*x + x^3", {}, np.sqrt(np.pi)),
        ("-x + x*abs(x)", {}, 1),
        ("-x + x^n", {"parameters": {"n": 41}}, 1),
        ("-x / (1 - x)", {}, 1),  # a pole
        ("-x * (1 + 0.0001 / (x - 1)^2)", {}, 1),  # a pole with no change of sign
        ("1 - sqrt(1 + x)", {}, 1),  # undefined past the edge
        ("-x + a*sqrt(1 + x)", {"parameters": {"a": 0}}, 1),  # 0 times that is undefined too
        ("x/2 + x^2", {"dt": 1}, 0.5),
        ("x * exp(x^2 - 1)", {"dt": 0.1}, 1),
    ],
)
def test_one_state_up_to_its_nearest_obstacle(rate, options, edge):
    level = found(free({"x": rate}, **options), candidate="x^2", box={"x": [-4, 4]}).level
    assert 0.98 * edge**2 < level < edge**2


def test_a_spike_that_no_sample_hits_still_bounds_the_level():
    level = found(free({"x": "-x + 5*exp(-1e12*(x - 1.2345)^2)"}), candidate="x^2").level
    assert 0.9 * 1.2345**2 < level < 1.2345**2


def test_an_estimate_that_is_too_high_is_backed_off(monkeypatch):
    monkeypatch.setattr(prover, "SHARES", tuple(30 * share for share in prover.SHARES))
    assert 0.8 < found(free({"x": "-x + x^3"}), candidate="x^2").level < 1


def test_a_solver_that_lies_gets_nothing_past_the_checker(monkeypatch):
    monkeypatch.setattr(prover, "SHARES", (1.01,))
    monkeypatch.setattr(
        "workbench.regions.proving.conic.ConicProgram.minimize", lambda self, *_: np.ones(self.size)
    )
    assert found(free({"x": "-x + x^3"}), candidate="x^2").guarantee == "none"


def test_saturation_bounds_the_region_of_an_unstable_plant():
    loop = closed("lqr", *typed({"x": "x + u"}, limits={"u": (-2, 3)}, inputs=["u"]))
    assert 0.99 * 4 < found(loop, candidate="x^2").level < 4


def test_the_flagship_over_all_of_space():
    """Without the orthant, and with E in [8, 12], the set reaches far into saturation."""
    for limits, exact in (((0, 20), 175.777), ((8, 12), 211.58)):
        plant, point = stage(limits=limits)
        loop = closed("lqr", plant, point, Q=2)
        plant.positive = False
        assert 0.99 * exact < found(loop).level < exact


def test_the_area_of_van_der_pol():
    certified = found(free(VAN_DER_POL))
    assert certified.volume == pytest.approx(6.4754 * certified.level / 2.304478, rel=3e-4)
    assert certified.volume < VAN_DER_POL_AREA


def test_states_in_units_far_apart():
    loop = free({"a": "-b/1e6", "b": "1e6*a - (1 - a^2)*b"})
    assert 0.4 < found(loop).volume / 1e6 / VAN_DER_POL_AREA < 1


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_the_states_does_not_change_the_set(unit):
    certified = found(free({"a": "-b", "b": f"a - (1 - (a/{unit})^2)*b"}))
    assert 0.99 < certified.level / unit**2 / 2.304478 < 1


@pytest.mark.parametrize(
    "rates",
    [
        {"x": "y - x", "y": "-2*y"},
        {"a": "-a - 0.3*b*c", "b": "-b + 0.1*a*c", "c": "-c + 0.2*a*b"},  # far out, rounding hides the fall
    ],
)
def test_a_loop_that_falls_everywhere_covers_the_box(rates):
    assert found(free(rates)).box_share == pytest.approx(1)


def test_a_power_of_a_stock_is_certified_up_to_where_the_stock_is_0():
    certified = found(free({"x": "1 - x^2.5"}, [1], positive=True), candidate="(x - 1)^2")
    assert 0.99 < certified.level < 1


def test_a_plant_is_not_believed_that_it_stays_positive():
    """This spiral leaves the orthant, and V rises out there; so the orthant must not be used."""
    spiral = {"x": "-(x - 1) - 9*(y - 1) - min(x, 0)^2*20", "y": "9*(x - 1) - (y - 1)"}
    claimed, plain = (found(free(spiral, [1, 1], positive=positive)) for positive in (True, False))
    assert claimed.level == plain.level
    assert claimed.volume < plain.volume  # only the part in the orthant counts


def test_an_invariant_orthant_of_typed_equations_is_used():
    """The other equilibria are at -1, which the orthant hides, and at 5."""
    rate = {"x": "(1 + x) * (1 - x) * (5 - x)"}
    within, anywhere = (found(free(rate, [1], positive=p), candidate="(x - 1)^2") for p in (True, False))
    assert 0.99 * 16 < within.level < 16 and "no negative state" in within.statement
    assert within.volume == pytest.approx(5, rel=1e-2)
    assert 0.99 * 4 < anywhere.level < 4


@pytest.mark.parametrize(
    ("rates", "options"),
    [
        ({"a": "u + a*b", "b": "v + b/5 - a^2"}, {"inputs": ["u", "v"]}),
        ({"a": "b", "b": "a*exp(b) + sin(a)/2 + u"}, {"inputs": ["u"], "dt": 0.5}),
        ({"a": "u - a + abs(b)/2", "b": "a^2 - b"}, {"inputs": ["u"]}),  # a kink at rest
    ],
)
def test_typed_plants_with_saturation_and_a_floor(rates, options):
    limits = dict.fromkeys(options["inputs"], (-1, 2)) | {"a": (-0.2, np.inf)}
    loop = closed("lqr", *typed(rates, limits=limits, **options))
    request = request_for(loop, methods=["level-set", "safe"])  # with `boxes`, `safe` may have no V
    refute(loop, region(request, "level-set"))
    refute(loop, region(request, "safe"), keeps_limits=True)


def test_a_law_on_an_estimate():
    plant, point = typed({"a": "w", "w": "a + a^3 + u"}, limits={"u": (-2, 2)}, inputs=["u"])
    loop = wb.Loop(plant, wb.controllers.with_observer(wb.controllers.lqr(plant, point), measure=["a"]))
    refute(loop, found(loop))


def test_a_candidate_may_name_parameters():
    loop = free({"x": "c - x + (x - c)^3"}, [2], parameters={"c": 2, "e": 1e1})
    certified = found(loop, candidate="e*(x - c)*(x - x_star)*1e0")
    assert 9.9 < certified.level < 10
    assert "c" not in certified.V


def test_a_candidate_with_a_second_well_is_fenced_off_from_it():
    certified = found(free({"x": "x - x^3"}, [1]), candidate="(x^2 - 1)^2")
    assert 0.98 < certified.level < 1
    assert certified.gauge(np.array([[-1.0]])) > 1


@pytest.mark.parametrize("candidate", ["cosh(x) - 1", "log(1 + x^2)"])
def test_a_candidate_that_is_no_polynomial_and_falls_everywhere_covers_the_box(candidate):
    assert found(free({"x": "-x"}), candidate=candidate).box_share == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_a_candidate_that_is_undefined_at_the_corners_of_the_box():
    assert 1.8 < found(free({"x": "-x"}), candidate="-log(1 - x^2)").volume < 2


def test_a_candidate_that_is_no_polynomial():
    loop = free({"a": "w", "w": "-sin(a) - w"})
    refute(loop, found(loop, candidate="2*(1 - cos(a)) + w^2/2 + (a + w)^2/2"))


@pytest.mark.parametrize(
    ("candidate", "reason"),
    [
        ("x1^2 + x2^2", "does not fall strictly"),
        ("1.5*(x1 - 1)^2 - x1*x2 + x2^2", "no minimum at the operating point"),
        ("1.5*x1^2 - x1*x2 + x2^2 - 1", "negative at the operating point"),
        ("x1^2", "positive definite"),
        ("step(x1) + x2^2", "jump"),
        ("q^2", "unknown name 'q'"),
    ],
)
def test_a_poor_candidate_gets_a_reason(candidate, reason):
    assert reason in found(free(VAN_DER_POL), candidate=candidate).reason


@pytest.mark.parametrize("method", ["level-set", "search", "safe"])
@pytest.mark.parametrize(
    ("rate", "dt", "reason"),
    [
        ("-x^3", 0, "marginal"),
        ("-x", 1, "marginal"),
        ("x", 0, "unstable"),
        ("-x - sign(x)", 0, "discontinuous"),
    ],
)
def test_a_loop_that_cannot_be_certified_gets_a_reason(method, rate, dt, reason):
    refused = found(free({"x": rate}, dt=dt), method)
    assert refused.guarantee == "none" and reason in refused.reason


def test_a_law_that_rests_elsewhere_gets_a_reason():
    loop = closed("expression", *typed({"x": "u - x"}, inputs=["u"]), law="0.001 - x")
    assert "does not hold the operating point" in found(loop).reason


def test_a_plant_that_rests_elsewhere_gets_no_certificate():
    """The set would be so large that the offset is lost in it."""
    plant, point = typed({"x": "c - x"}, parameters={"c": 0})
    loop = wb.Loop(plant.with_parameters(c=0.01), wb.controllers.constant(plant, point))
    assert found(loop, box={"x": [-1e6, 1e6]}).guarantee == "none"


def test_a_loop_that_is_too_large_gets_a_reason():
    assert "50 states" in region(stages(50), "level-set").reason


def test_a_plant_without_equations_gets_a_reason():
    plant = wb.plants.from_system(
        control.nlsys(lambda t, x, u, params: -x, states=["x"], inputs=0), trace=False
    )
    assert (
        "equations"
        in found(closed("constant", plant, wb.operating_point(plant, inputs={}, guess=[0]))).reason
    )
