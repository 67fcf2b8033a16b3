"""What the report holds for each shape of design."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text

from tests.report import samples
from workbench import records, report
from workbench.fisheries.records import Gap
from workbench.report.charts.diagram import loop_diagram
from workbench.report.charts.regions import slice_chart
from workbench.report.charts.responses import response_chart
from workbench.report.drawing.chart import house_style
from workbench.report.drawing.figure import to_figure
from workbench.report.outline import describe


def titles(found):
    with house_style():
        return [section.title for section in describe(found).sections]


def test_a_bare_design_has_no_empty_sections():
    found = samples.findings(["free"], inputs=[], scenarios=[])
    found.plant.equations, found.design_text = [], None
    found.controllers["free"].regions = {}
    assert titles(found) == [
        "Summary",
        "Poles",
        "Controllers",
        "Plant",
        "Operating point",
        "How to reproduce",
    ]
    files = report.render(found, pdf=True)
    assert set(files) == {"report.html", "report.pdf", "figures/poles.svg"}
    assert b"there are no equations to show" in files["report.html"]


def test_a_report_of_refusals_shows_each_reason():
    found = samples.findings()
    found.controllers = {"a": records.ControllerRecord("lqr", {"Q": 1}, "refused", "B = 0")}
    assert "Responses" not in titles(found)
    files = report.render(found, pdf=True)
    assert b"Refused: B = 0." in files["report.html"]
    assert b'id="switches"' not in files["report.html"]


def test_each_study_has_its_figures():
    figures = report.figures(samples.add_studies(samples.findings(["only"])))
    studies = {"yield-curve", "sweep-gain", "trade-off-gain", "sweep-grid", "trade-off-grid"}
    assert studies | {"risk-against-catch", "kobe"} < set(figures)
    assert any(name.startswith("fan-y") for name in figures)
    for name in ("sweep-gain", "sweep-grid"):
        keys = {text.get_text() for text in figures[name].findobj(Text)}
        assert {"design refused", "stock dies out", "on the Pareto front"} <= keys


def test_responses_are_drawn_with_units_limits_and_the_operating_point():
    found = samples.findings()
    first, _, effort, *_ = report.figures(found)["response-start"].axes
    assert (first.get_xlabel(), first.get_ylabel()) == ("time (year)", "x1 (kt)")
    assert {line.get_ydata()[0] for line in effort.lines if len(line.get_ydata()) == 2} == {0, 2, 3}
    assert np.array_equal(
        first.lines[-1].get_ydata(), found.controllers["slow"].scenarios["start"].signals["x1"]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", [["fast", "wild"], ["wild"]])
def test_a_diverging_run_does_not_wreck_the_axes(names):
    found = samples.findings(names)
    values = np.append(np.logspace(0, 300, 39), [np.inf, np.nan])
    found.controllers["wild"].scenarios["start"] = samples.response(found.plant, values, "diverged")
    low, high = report.figures(found)["response-start"].axes[0].get_ylim()
    assert -5 < low < 1 and 2 < high < 10
    assert b"nan" not in report.render(found)["figures/response-start.svg"]


def test_a_portrait_draws_the_nullclines_where_the_rates_are_zero():
    found = samples.findings(["only"])
    grid = np.linspace(0, 6, 20)
    x, y = np.meshgrid(grid, grid)
    found.controllers["only"].portrait = records.Portrait(grid, grid, np.array([2 - x, x - y]))
    _, first, second, *_ = report.figures(found)["phase-portraits"].axes[0].lines
    assert first.get_xdata() == pytest.approx(2)
    assert second.get_xdata() == pytest.approx(second.get_ydata())


def test_the_gap_is_the_full_form_minus_the_aggregated():
    found = samples.findings(["only"])
    time = samples.TIME
    gap = Gap("full", "converged", {"x1": 20}, time, {"x1": 2 * time}, {"x1": 3 * time})
    found.controllers["only"].scenarios["start"].gap = gap
    assert report.figures(found)["gap-start"].axes[0].lines[-1].get_ydata() == pytest.approx(time)


@pytest.mark.parametrize(("states", "is_slice"), [("x", False), ("xy", False), ("xyz", True)])
def test_a_slice_is_called_one_and_the_ball_gets_an_inset(states, is_slice):
    html = report.render(samples.findings(["only"], states, scenarios=[]))["report.html"].decode()
    assert ("A slice along x and y, not a projection" in html) == is_slice
    assert "The inset enlarges the ball" in html


def test_output_is_the_same_every_time_and_leaves_the_users_settings_alone():
    found = samples.findings(["only"], scenarios=[])
    plain = report.render(found, pdf=True)
    with mpl.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "black"}):
        before = dict(mpl.rcParams.copy().items())
        assert report.render(found, pdf=True) == plain
        assert dict(mpl.rcParams.copy().items()) == before


def responses(found):
    runs = {name: record.scenarios["start"] for name, record in found.controllers.items()}
    with house_style():
        return response_chart(found, "start", runs)


def test_the_time_axis_ends_soon_after_the_motion():
    found = samples.findings(["only"])
    chart = responses(found)
    assert 1.5 <= chart.panels[0].x.limits[1] < 4
    assert "go on to t = 20" in chart.caption
    found.controllers["only"].scenarios["start"].outcome = "stalled"
    assert responses(found).panels[0].x.limits == (0, 20)


def test_a_run_that_fails_at_once_gets_no_empty_plot():
    found = samples.findings(["only"])
    run = found.controllers["only"].scenarios["start"] = samples.response(found.plant, np.ones(1), "failed")
    run.time = np.zeros(1)
    assert "response-start" not in report.figures(found)


def test_a_controllers_own_limits_are_not_drawn_as_broken():
    found = samples.findings()
    found.controllers["slow"].settings["limits"] = {"u": [-1, 5]}
    assert "do not apply to “slow”" in responses(found).caption
    with house_style():
        for name, limits in (("fast", "0 to 3"), ("slow", "−1 to 5")):
            assert limits in [text.get_text() for text in to_figure(loop_diagram(found, name)).axes[0].texts]


@pytest.mark.parametrize(("size", "words"), [(50, "fills the whole view"), (0.01, "is too small to see")])
def test_a_region_with_no_edge_in_view_is_named_in_the_caption(size, words):
    found = samples.findings()
    outlines = found.controllers["slow"].slices[0].outlines
    outlines["level-set"] = 2 + size * (outlines["level-set"] - 2)
    with house_style():
        chart = slice_chart(found, {name: record.slices[0] for name, record in found.controllers.items()})
    assert chart.caption.endswith(f"The level-set region {words} for “slow”.")


def test_a_unit_of_time_agrees_with_its_number():
    found = samples.findings(["only"], scenarios=[], dt=1)
    found.plant.units["t"] = "years"
    html = report.render(found)["report.html"].decode()
    assert "Δt of 1 year." in html and "(rad/year)" in html
