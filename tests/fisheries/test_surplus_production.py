import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import workbench as wb
from tests.cases import response, results_of, shipped

DESIGN = """
[plant]
model = "surplus-production"
table = "series.csv"
[operating_point]
maximize = "Y"
[controllers.steady]
family = "constant"
"""


def history(r, K, q, depletion=1, shares=(0.9,) * 10 + (0.1,) * 8 + (0.5,) * 4):
    """A stock that is fished down, and then recovers."""
    B, catch, index = depletion * K, [], []
    for share in shares:
        catch.append(share * r * B)
        index.append(q * B)
        B += r * B * (1 - B / K) - catch[-1]
    return {"first_year": 1990, "catch": catch, "index": index}


def test_the_reference_values_of_albacore():
    fit = shipped("albacore").plant.fit
    assert (fit.r, fit.K, fit.q, fit.sigma) == pytest.approx((0.319724, 243.366, 0.264203, 0.110365), 1e-5)
    assert shipped("albacore").point.input[0] == pytest.approx(0.319724 / 2, 1e-5)


@settings(max_examples=8)
@given(st.floats(0.1, 0.9), st.floats(-3, 9), st.floats(-6, 3))
def test_the_fit_recovers_the_parameters_whatever_the_units(r, log_K, log_q):
    fit = wb.plants.surplus_production(history=history(r, 10**log_K, 10**log_q)).fit
    assert (fit.r, fit.K, fit.q) == pytest.approx((r, 10**log_K, 10**log_q), 1e-6)


def test_one_parameter_may_be_given():
    assert pytest.approx(500) == wb.plants.surplus_production(r=0.4, history=history(0.4, 500, 2)).fit.K
    assert wb.plants.surplus_production(K=500, history=history(0.4, 500, 2)).fit.r == pytest.approx(0.4)


def test_an_index_that_says_nothing_is_refused():
    with pytest.raises(wb.DesignError, match="runs to its limit"):
        wb.plants.surplus_production(history=history(0.4, 500, 2) | {"index": np.ones(22)})


def test_a_poor_fit_gets_a_warning():
    plant = wb.plants.surplus_production(history=history(0.4, 500, 2) | {"index": np.linspace(1, 2, 22)})
    assert "explains less than half" in notes_of(plant)[0]
    assert notes_of(shipped("albacore").plant.unwatched()) == []


RECOVERY = (0.3,) * 12 + (0.8,) * 10


def notes_of(plant):
    point = wb.operating_point(plant, maximize="Y")
    return results_of(plant, point, {"law": {"family": "constant"}}).findings.notes


@settings(max_examples=4)
@given(st.floats(0.2, 0.8), st.floats(-3, 9), st.floats(0.1, 0.6))
def test_the_fit_recovers_a_depleted_start(r, log_K, depletion):
    past = history(r, 10**log_K, 2, depletion, RECOVERY)
    for setting in ("fit", depletion):
        plant = wb.plants.surplus_production(history=past, depletion=setting)
        assert (plant.fit.r, plant.fit.K, plant.fit.depletion) == pytest.approx(
            (r, 10**log_K, depletion), 1e-6
        )
    assert plant.with_parameters(r=r * 1.1).past_biomass()[0] == pytest.approx(depletion * 10**log_K)


def test_a_stock_that_starts_depleted_is_told_of_the_key():
    with pytest.raises(wb.DesignError, match=r'unfished in 1990; .* give depletion = "fit"'):
        wb.plants.surplus_production(history=history(0.4, 500, 2, 0.3, RECOVERY))
    past = history(0.4, 500, 2, 0.5, (0.2,) * 6 + (1,) * 10 + (0.3,) * 6)
    assert 'starts at 0.5 K; give depletion = "fit"' in "".join(
        notes_of(wb.plants.surplus_production(history=past))
    )
    assert "no effect" in wb.plants.surplus_production(r=0.4, K=500, depletion=0.5).notes[0]


def test_a_stock_that_all_but_dies_out_gets_a_warning():
    plant = wb.plants.surplus_production(history=history(0.4, 500, 2, shares=(1.5,) * 12))
    assert "all but dies out: by 2002" in notes_of(plant)[0]


def test_several_indices_each_have_their_own_q(tmp_path, load_text):
    past = history(0.4, 500, 1, 0.3, RECOVERY)
    noise = np.exp(0.05 * np.random.default_rng(0).standard_normal((2, 22)))
    seen = np.outer([2, 1e-3], past["index"]) * noise
    seen[1, :9] = np.nan
    rows = [f"{1990 + i},{past['catch'][i]},{seen[0, i]},{seen[1, i]},1" for i in range(22)]
    (tmp_path / "series.csv").write_text("\n".join(["year,catch,cpue (a),cpue (b),effort", *rows]))
    with pytest.raises(wb.DesignError, match="or fit both"):
        load_text(DESIGN)
    keys = 'columns = { index = ["cpue (a)", "cpue (b)"] }\nparameters = { depletion = "fit" }\n[operating'
    design = load_text(DESIGN.replace("[operating", keys))

    def residuals(values):
        r, K, depletion, *q = np.exp(values)
        B = [depletion * K]
        for taken in past["catch"][:-1]:
            B.append(B[-1] + r * B[-1] * (1 - B[-1] / K) - taken)
        return np.nan_to_num(np.log(seen / np.outer(q, B))).ravel()

    expected = np.exp(least_squares(residuals, np.log([0.4, 500, 0.3, 2, 1e-3]), ftol=1e-14).x)
    for fit in design.plant.fit, load_text(design.text).plant.fit:
        assert [fit.r, fit.K, fit.depletion, *fit.q] == pytest.approx(expected, 1e-5)
    assert design.plant.outputs == ("Y", "index", "index2")
    assert "no effect: effort" in design.plant.history.notes[0]


def test_a_catch_takes_only_what_is_there():
    plant = wb.plants.surplus_production(r=0.4, K=1000, managed_by="catch")
    run = response(plant, wb.operating_point(plant, inputs={"C": 75}), {"family": "constant"}, [100], 5)
    np.testing.assert_allclose(run.signals["B"][:4], [100, 61, 8.9116, 0], atol=1e-9)
    assert run.signals["Y"][2:4] == pytest.approx([8.9116 + 0.4 * 8.9116 * (1 - 0.0089116), 0])
    assert run.outcome == "collapsed"
    with pytest.raises(wb.DesignError, match="no catch above r K / 4 = 100"):
        wb.operating_point(plant, inputs={"C": 101})


def test_a_table_with_gaps_in_its_index_is_read_and_saved(tmp_path, load_text):
    past = history(0.4, 500, 2)
    rows = [f"{1990 + i};{past['catch'][i]};{past['index'][i] if i % 3 else ''}" for i in range(22)]
    (tmp_path / "series.csv").write_text("\n".join(["Year;Catch (t);CPUE", *rows]).replace(".", ","))
    text = load_text(DESIGN + "# a comment\n").text
    (tmp_path / "series.csv").unlink()
    fit = load_text(text).plant.fit
    assert (fit.r, fit.K, fit.q, np.isnan(fit.index).sum()) == pytest.approx((0.4, 500, 2, 8))
    assert "# a comment" in text


@pytest.mark.parametrize(
    "text, words",
    [
        ("year,catch\n2000,1\n", "series.csv has no column index"),
        ("year,catch,index\n2000,NA,1\n", "series.csv has no catch for 2000"),
        ("year,catch,index\n2000,1,0\n", "series.csv has an index of 0 in 2000"),
        ("year,catch,index,cpue\n2000,1,1,1\n", "series.csv, cell D1: the index could also be read from"),
        ("year,catch,index\n2000,1,1\n2001,1,2\n", "an index in 5 years, and series.csv has one in 2"),
    ],
)
def test_a_faulty_table(text, words, tmp_path, load_text):
    (tmp_path / "series.csv").write_text(text)
    with pytest.raises(wb.DesignError, match=f"plant.table: .*{words}"):
        load_text(DESIGN)
