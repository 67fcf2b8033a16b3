import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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


def history(r, K, q):
    """A stock that is fished down, and then recovers."""
    B, catch, index = K, [], []
    for share in [*[0.9] * 10, *[0.1] * 8, *[0.5] * 4]:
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


def test_a_poor_fit_gets_a_warning(shipped_results):
    plant = wb.plants.surplus_production(history=history(0.4, 500, 2) | {"index": np.linspace(1, 2, 22)})
    notes = results_of(
        plant, wb.operating_point(plant, maximize="Y"), {"law": {"family": "constant"}}
    ).findings.notes
    assert "explains less than half" in notes[0]
    assert shipped_results("albacore").findings.notes == []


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
