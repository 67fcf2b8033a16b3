import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import workbench as wb
from tests.cases import results_of
from tests.fisheries.stocks import BIOLOGY, CURVES, PLAICE, project
from workbench.fisheries.recruitment import fit_recruitment
from workbench.report.abbreviations import without_aliases

B = {"segmented": 100, "beverton-holt": 0.01, "ricker": 0.002}


def stock(form="beverton-holt", **changes):
    return wb.plants.age_structured(**BIOLOGY | {"recruitment": form, "a": 4, "b": B[form]} | changes)


@pytest.mark.parametrize(
    "form, before, expected",
    [
        ("beverton-holt", 0, (13.4421, 1.06406e-5, 0.47448, 0.229769, 128360, 0.797423)),
        ("ricker", 0, (5.19711, 1.65466e-6, 0.48348, 0.307240, 130071, 0.525036)),
        ("segmented", 0, (4.87293, 203391, 0.47872, 0.279672, 111982, 0.509844)),
        ("beverton-holt", 0.5, (26.5124, 2.28971e-5, 0.47606, 0.245784, 122957, 0.880011)),
    ],
)
def test_the_reference_values_of_plaice(form, before, expected):
    shares = {"propf": before, "propm": before}
    plant = wb.plants.assessed_stock(PLAICE, fbar=[2, 6], recruitment=form, parameters=shares)
    fit, points = plant.fit, plant.reference_points
    assert (fit.a, fit.b, fit.sigma, points.Fmsy, points.MSY, points.Fcrash) == pytest.approx(expected, 1e-5)
    assert (points.F01, points.Fmax) == pytest.approx((0.193092, 0.279672), 1e-5)
    assert before or pytest.approx(0.145281, 1e-5) == points.F40
    assert fit.rho == pytest.approx(0.41, abs=0.02)
    best = wb.operating_point(plant, maximize="Y")
    assert [*best.input, *best.output] == pytest.approx([points.Fmsy, points.Smsy, points.MSY], 1e-6)


@pytest.mark.parametrize("propf", [0, 0.4])
@pytest.mark.parametrize("lag, form", [(0, "ricker"), (1, "segmented"), (2, "beverton-holt"), (4, "ricker")])
def test_the_equations_follow_a_plain_projection_and_rest_at_the_closed_form(lag, form, propf):
    plant = stock(form, first_age=lag, propf=propf, propm=0.3)
    N, past, efforts = [300, 90, 40, 25], [70, 150, 110][: max(lag - 1, 0)], np.linspace(0, 0.9, 12)
    values = {f"N{lag + i}": n for i, n in enumerate(N)} | {f"S_lag{i + 1}": S for i, S in enumerate(past)}
    x, rows = np.array([values[name] for name in plant.states], float), []
    for F in efforts[:, None]:
        signals = dict(zip(plant.signals, [*x, *F, *plant.measure(x, F)], strict=True))
        rows.append([signals[name] for name in ("S", "Y", f"N{lag}")])
        x = plant.update(x, F)
    expected = project(N, past[::-1], efforts, lag, propf, 0.3, lambda S: CURVES[form](S, 4, B[form]))
    np.testing.assert_allclose(rows, expected, 1e-12)
    point = wb.operating_point(plant, inputs={"F": 0.3})
    np.testing.assert_allclose(plant.update(point.state, point.input), point.state, 1e-12)


def test_a_reference_point_that_does_not_exist_has_its_reason():
    points = stock(selectivity=[0, 0, 0, 1], maturity=[1, 1, 0, 0], catch_weight=1).reference_points
    assert {name for name, value in vars(points).items() if value is None} == {*points.reasons, "stochastic"}
    assert set(points.reasons) == {"Fmsy", "MSY", "Smsy", "Fmax", "F40", "Fcrash"}
    assert "dies out even without fishing" in stock(a=0.01).reference_points.reasons["Fmsy"]


def test_fmax_is_the_peak_even_if_catching_every_recruit_would_give_more():
    plant = stock(catch_weight=[0.6, 0.6, 2, 4], selectivity=[0.01, 0.3, 1, 1])
    peak = optimize.minimize_scalar(lambda F: -plant.per_recruit.catch(F), bounds=(0, 1.5))
    assert plant.reference_points.Fmax == pytest.approx(peak.x, 1e-4)


def test_beyond_fcrash_there_is_no_operating_point():
    plant = stock()
    crash = plant.reference_points.Fcrash
    assert wb.operating_point(plant, inputs={"F": 0.999 * crash}).output[0] < 1
    with pytest.raises(wb.DesignError, match="dies out"):
        wb.operating_point(plant, inputs={"F": 1.001 * crash})


@given(st.sampled_from(list(CURVES)), st.integers(0, 1000), st.floats(-6, 9))
def test_no_curve_of_a_fine_grid_fits_better_whatever_the_units(form, seed, power):
    rng, curve = np.random.default_rng(seed), np.vectorize(CURVES[form])
    S = np.geomspace(10, 1000, 20) * rng.uniform(0.9, 1.1, 20)
    R = curve(S, 4, B[form]) * np.exp(0.2 * rng.standard_normal(20))
    S *= 10**power
    a, b = fit_recruitment(form, S, R)
    least = min(np.log(R / curve(S, 1, other)).var() for other in b * np.geomspace(0.1, 10, 80))
    assert np.mean(np.log(R / curve(S, a, b)) ** 2) <= least + 1e-12


@pytest.mark.parametrize(
    "form, power, words",
    [*((form, 1.2, "no density dependence") for form in CURVES), ("beverton-holt", -0.1, "infinite a and b")],
)
def test_a_fit_that_degenerates_is_refused(form, power, words):
    S = np.arange(1.0, 11)
    with pytest.raises(wb.DesignError, match=words):
        fit_recruitment(form, S, S**power)


@pytest.mark.parametrize("lag, propf", [(1, 0), (0, 0), (0, 0.6), (2, 0.6)])
def test_the_hockey_stick_holds_for_the_spawning_stock_that_results(lag, propf):
    plant = stock(first_age=lag, propf=propf)
    point = wb.operating_point(plant, maximize="Y")
    trigger = 0.7 * point.output[0]
    laws = {
        "rule": {"family": "hockey-stick", "limit": 0.2 * trigger, "trigger": trigger, "target": 0.8},
        "typed": {"family": "expression", "law": "F_star * S / S_star"},
    }
    found = results_of(plant, point, laws, scenarios={"low": {"fraction": 0.1, "duration": 60}}).findings
    run = found.controllers["rule"].scenarios["low"].signals
    np.testing.assert_allclose(run["F"], 0.8 * np.clip((run["S"] / trigger - 0.2) / 0.8, 0, 1), atol=1e-7)
    assert run["F"].min() == 0 < run["F"][-1]
    assert found.controllers["typed"].scenarios["low"].outcome == "converged"


def test_place_names_the_pole_that_level_recruits_hold_still():
    plant = stock("segmented")
    point = wb.operating_point(plant, inputs={"F": 0.1})
    with pytest.raises(wb.Refused, match=r"cannot move \(0\)"):
        wb.controllers.place(plant, point, poles=[0.1, 0.2, 0.3, 0.4])
    placed = wb.Loop(plant, wb.controllers.place(plant, point, poles=[0, 0.2, 0.3, 0.4]))
    assert sorted(placed.poles.real) == pytest.approx([0, 0.2, 0.3, 0.4], abs=1e-6)


def test_a_stock_needs_no_rule_and_its_futures_follow_its_only_scenario():
    plant = stock(numbers={"2000": [90, 60, 40, 30]})
    point, scenarios = wb.operating_point(plant, maximize="Y"), {"now": {"year": 2000, "duration": 5}}
    design = wb.Design(plant, point, {}, scenarios=scenarios, uncertainty={"recruitment": 0.3})
    assert design.controllers["constant"].family == "constant"
    assert (design.uncertainty.scenario, plant.units) == ("now", {"t": "years"})
    with pytest.raises(wb.DesignError, match="a scenario that has one"):
        wb.Design(plant, point, {}, scenarios=scenarios | {"too": {"duration": 5}}, uncertainty={})


def test_the_hockey_stick_names_the_biomass_once():
    plant = wb.plants.surplus_production(r=0.4, K=1000)
    point = wb.operating_point(plant, maximize="Y")
    for biomass, lines in (("B", ["F_command"]), ("2 * B", ["B_", "F_command"])):
        law = wb.controllers.hockey_stick(plant, point, trigger=300, biomass=biomass)
        shown = without_aliases(law.block.formulas())
        assert [line.name for line in shown] == lines
        assert lines[0] == "B_" or "B" in map(str, shown[0].value.free_symbols)


def test_general_families_and_observers_run_on_it():
    plant = stock(first_age=2, propf=0.2).with_limits(F=[0, 2])
    lqr = {"family": "lqr", "weights": "relative"}
    laws = {
        "lqr": lqr,
        "observed": lqr | {"observer": {"measure": "S", "kind": "fixed"}},
        "lqi": {"family": "lqi", "integrate": "S", "weights": "relative"},
    }
    point, scenarios = wb.operating_point(plant, maximize="Y"), {"low": {"fraction": 0.6, "duration": 80}}
    found = results_of(plant, point, laws, scenarios=scenarios).findings
    assert {law.scenarios["low"].outcome for law in found.controllers.values()} == {"converged"}


@pytest.mark.parametrize(
    "change, words",
    [
        ({"maturity": [0, 50, 100, 100]}, "maturity: this is a share"),
        ({"maturity": 0}, "no age spawns"),
        ({"natural_mortality": 0}, "grow for ever"),
        ({"first_age": 0, "maturity": 1}, "their own parents"),
        ({"numbers": {"2000": [1, 2]}}, "numbers.2000: give 4 numbers"),
    ],
)
def test_bad_parameters(change, words):
    with pytest.raises(wb.DesignError, match=words):
        stock(**change)
