"""Autocorrelated recruitment, and the risk year by year."""

import csv
import io

import numpy as np
import pytest
from scipy.stats import norm

import workbench as wb
from tests.cases import results_of, shipped
from tests.fisheries.stocks import BIOLOGY
from workbench.report.sections.comparison import comparison_table
from workbench.results.files import data_files


def futures(uncertainty, **tables):
    """Far above the break, the recruits are 400 times the random factor."""
    plant = wb.plants.age_structured(**BIOLOGY, a=400, b=1).with_limits(N1=[200, np.inf])
    point, study = wb.operating_point(plant, inputs={"F": 0.2}), {"runs": 4000, "duration": 12} | uncertainty
    return results_of(plant, point, {"law": {"family": "constant"}}, uncertainty=study, **tables)


@pytest.mark.parametrize("rho", [0, 0.7, -0.4])
def test_recruitment_has_its_sigma_and_its_autocorrelation_from_the_first_year(rho):
    study = {"recruitment": 0.5, "recruitment_autocorrelation": rho, "bias_correction": False}
    e = np.log(futures(study).findings.uncertainty.controllers["law"].trajectories[:, 1:, 0] / 400)
    np.testing.assert_allclose(e.std(axis=0), 0.5, 0.06)
    assert np.corrcoef(e[:, :-1].ravel(), e[:, 1:].ravel())[0, 1] == pytest.approx(rho, abs=0.02)


def test_the_worst_year_is_a_yearly_probability_and_the_risk_that_of_any_year():
    wanted = {"safe": {"metric": "risk.N1.worst_year", "max": 0.1}}
    results = futures({"recruitment": 0.5, "bias_correction": False}, requirements=wanted)
    risk, yearly = results.findings.uncertainty.controllers["law"].risk["N1"], norm.cdf(np.log(0.5) / 0.5)
    assert risk.worst_year == pytest.approx(yearly, abs=0.015)
    assert risk.probability == pytest.approx(1 - (1 - yearly) ** 12, abs=0.04)
    assert results.findings.requirements["safe"].verdicts["law"].value == risk.worst_year
    rows = list(csv.DictReader(io.StringIO(data_files(results.findings)["futures/law.csv"].decode())))
    assert max(float(row["N1_risk"]) for row in rows) == pytest.approx(risk.worst_year)
    assert float(rows[5]["N1_q95"]) == pytest.approx(400 * np.exp(0.5 * norm.ppf(0.95)), 0.08)


@pytest.mark.parametrize("since, worst", [(0, 1), (1, 0)])
def test_years_before_risk_from_do_not_count(since, worst):
    scenarios = {"low": {"initial": {"N1": 100}, "duration": 3}}
    results = futures({"runs": 2, "scenario": "low", "risk_from": since}, scenarios=scenarios)
    assert results.findings.uncertainty.controllers["law"].risk["any"].worst_year == worst
    summary = comparison_table(results.findings)
    assert ("from t = 1 on" in summary.caption) == bool(since)
    column = [cell.text for cell in summary.header].index("Risk in the worst year")
    assert summary.rows[0][column].text == f"{100 * worst}%"


@pytest.mark.parametrize(
    "study, words",
    [
        ({"recruitment": "fit"}, "no recruitment that is fitted"),
        ({"recruitment": "fitted"}, "recruitment: .*'fit'"),
        ({"recruitment_autocorrelation": 0.5}, "needs a sigma"),
        ({"recruitment": 0.5, "recruitment_autocorrelation": 1}, "below 1"),
    ],
)
def test_bad_settings(study, words):
    with pytest.raises(wb.DesignError, match=words):
        futures(study)


def test_the_noise_comes_from_the_fit_and_keeps_its_median():
    design = shipped("plaice-assessment")
    fit = design.plant.fit
    (noise,) = design.uncertainty.parameter_noises(design.plant)
    assert (noise.spread, noise.correlation, noise.mean_one) == (fit.sigma, fit.rho, False)
    assert design.uncertainty.parameter_noises(design.plant.with_parameters(a=5))[0].spread == fit.sigma


def test_the_grid_of_rules_marks_the_cells_that_are_too_risky(shipped_results):
    results = shipped_results("plaice-rule-grid")
    points, figures = results.findings.sweeps["rules"].points, results.figures()
    risky = [point.values for point in points if point.worst_year > 0.05]
    assert [0.5, 300_000] in risky and [0.15, 800_000] not in risky
    labels = [text.get_text() for text in figures["rule-grid-rules"].axes[0].texts]
    assert (len(labels), sum(label.startswith("(") for label in labels)) == (len(points), len(risky))
    assert {"history-from-1996", "recruitment-fit", "per-recruit", "yearly-risk"} <= figures.keys()
