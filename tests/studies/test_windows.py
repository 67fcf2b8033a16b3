"""Windows of a Monte Carlo study, and verdicts whose interval straddles the bound."""

import json

import numpy as np
import pytest

import workbench as wb
from workbench.metrics.metric import MetricValue
from workbench.metrics.requirement import Requirement
from workbench.support.confidence import share_interval
from workbench.support.errors import DesignError

PLANT = wb.plants.age_structured(
    natural_mortality=0.2,
    selectivity=[0.3, 1],
    maturity=[0, 1],
    stock_weight=[0.2, 1],
    catch_weight=[0.2, 1],
    a=4,
    b=50,
    numbers={"2010": [100, 90]},
).with_limits(S=[230, np.inf])
POINT = wb.operating_point(PLANT, inputs={"F": 0.5})
S, Y = map(PLANT.signals.index, "SY")


def design(windows, year=2010, **tables):
    return wb.Design(
        PLANT,
        POINT,
        {"steady": {"family": "constant"}},
        scenarios={"low": {"duration": 20} | ({"year": year} if year else {})},
        regions={"methods": []},
        uncertainty={"runs": 300, "recruitment": 0.5, "risk_from": 8, "windows": windows},
        **tables,
    )


def test_a_window_has_the_figures_of_its_own_years(tmp_path):
    required = {"safe": {"metric": "windows.late.risk.S.worst_year", "max": 0.05}}
    results = wb.run(design({"early": [2010, 2013], "late": [2021, 2030]}, requirements=required))
    results.write(tmp_path)
    saved = json.loads((tmp_path / "results.json").read_text())
    runs = results.findings.uncertainty.controllers["steady"].trajectories
    for name, first, last in ("early", 0, 3), ("late", 11, 20):
        window = saved["uncertainty"]["controllers"]["steady"]["windows"][name]
        low = runs[:, first : last + 1, S] < 230
        catch = runs[:, max(first - 1, 0) : last + 1, Y]
        assert window["mean_catch"] == pytest.approx(runs[:, first : last + 1, Y].mean())
        assert window["catch_variation"] == pytest.approx(
            np.mean(abs(np.diff(catch)).sum(1) / catch[:, 1:].sum(1))
        )
        assert window["risk"]["S"]["probability"] == low.any(axis=1).mean()
        assert window["risk"]["S"]["worst_year"] == low.mean(axis=0).max()
        assert window["risk"]["S"]["worst_time"] == first + low.mean(axis=0).argmax()
    assert 0 < saved["requirements"]["safe"]["verdicts"]["steady"]["value"] == low.mean(axis=0).max() < 1
    for table in "futures/steady.csv", "responses/steady/low.csv":
        assert np.genfromtxt(tmp_path / table, delimiter=",", names=True)["year"].tolist() == [
            *range(2010, 2031)
        ]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2021 to 2030" in page and "from 2018 on" in page and "at t = " not in page
    figures = results.figures()
    for name in "fan-s", "response-low", "yearly-risk":
        (figure,) = (item for key, item in figures.items() if key.startswith(name))
        assert figure.axes[0].get_xlim()[0] == 2010


@pytest.mark.parametrize(
    ("window", "year", "words"),
    [
        ([2025, 2040], 2010, "from 2010 to 2030; give times between those, or a duration of 30"),
        ([3, 8], 2010, "from 2010 to 2030"),
        ([2015, 2020], None, "from 0 to 20"),
        ([2020, 2015], 2010, r"as \[2015, 2020\]"),
        ([2015.2, 2015.8], 2010, "widen it"),
    ],
)
def test_a_window_outside_the_run_says_what_would_fit(window, year, words):
    with pytest.raises(DesignError, match=f"uncertainty.windows.long: .*{words}"):
        design({"long": window}, year)


def test_a_verdict_that_more_runs_could_reverse_says_how_many_would_settle_it():
    def verdict(*shares, runs=1000):
        figures = [MetricValue(p, interval=share_interval(round(p * runs), runs)) for p in shares]
        return Requirement(metric="risk.any", max=0.05).verdict(figures, runs)

    for share in 0.04, 0.045, 0.06:
        assert verdict(share).straddles and verdict(share).passed == (share < 0.05)
        needed = verdict(share).runs_to_settle
        assert needed == pytest.approx(1.96**2 * 0.05 * 0.95 / (share - 0.05) ** 2, rel=0.06)
        assert not verdict(share, runs=needed).straddles
    assert not verdict(0.02).straddles and not verdict(0.055, 0.2).straddles
    assert verdict(0.01, 0.04, 0.045).runs_to_settle == verdict(0.045).runs_to_settle
    assert verdict(0.05).straddles and verdict(0.05).runs_to_settle is None
