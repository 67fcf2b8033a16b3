"""The plots of the page can be read by hovering and zoomed, and stay plain figures where they cannot."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import expect

from tests.report import samples
from workbench import report
from workbench.report.drawing import zoomable

MARKUP = "<a href='x'>%{y}</a> &amp; $x$"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    found = samples.add_studies(samples.findings([MARKUP, "slow"], ["x"]))
    grid = found.sweeps["grid"]
    grid.axes["E"] = [1000, 2000]  # whole numbers, which no small integer type holds
    for point in grid.points:
        point.values[1] *= 1000
    path = tmp_path_factory.mktemp("zoom") / "report.html"
    path.write_bytes(report.render(found)["report.html"])
    return path


def panel_of(page, figure, index=0):
    page.eval_on_selector_all("main details", "folds => folds.forEach(fold => (fold.open = true))")
    return page.locator(f"figure[data-name^='{figure}'] .panels > div").nth(index)


def woken(panel):
    panel.hover()
    expect(panel.locator(".nsewdrag")).to_be_attached()
    return panel.locator(".plot")


def pixel(plot, x, y):
    """Where a point of the data is in the window."""
    return plot.evaluate(
        """(plot, [x, y]) => {
            const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
            const share = ({ type, range }, value) =>
                ((type == "log" ? Math.log10(value) : value) - range[0]) / (range[1] - range[0]);
            return [box.left + box.width * share(plot.layout.xaxis, x),
                    box.bottom - box.height * share(plot.layout.yaxis, y)];
        }""",
        [x, y],
    )


def reading(plot, x, y):
    plot.page.mouse.move(*pixel(plot, x, y), steps=2)
    lines = plot.locator(".hovertext tspan.line")
    expect(lines.first).to_be_attached()
    plot.page.wait_for_timeout(150)  # Plotly reads at most every 50 ms
    return lines.all_text_contents()


def x_range(plot):
    return plot.evaluate("plot => plot.layout.xaxis.range")


def test_hovering_reads_the_true_values_and_names_stay_text(visit, path):
    page = visit(path)
    assert page.evaluate("window.Plotly") is None  # nothing is unpacked or drawn to open the page
    response = woken(panel_of(page, "response-start"))
    value = 2 - np.exp(-1.5)
    assert reading(response, 0.5, value) == [MARKUP, "time (year): 0.5", f"x (kt): {value:.6g}"]
    assert response.locator("a").count() == 0

    omega = np.logspace(-2, 2, 40)[18]
    gain = 1.5 / (1 + 1j * omega) ** 2
    decibels, frequency = 20 * np.log10(abs(gain)), f"frequency (rad/year): {omega:.6g}"
    bode = woken(panel_of(page, "frequency-u"))
    assert reading(bode, omega, decibels) == [
        "slow",
        frequency,
        f"|L| (dB): {decibels:.6g}".replace("-", "−"),
    ]
    assert reading(woken(panel_of(page, "frequency-u", 2)), gain.real, gain.imag)[::3] == ["slow", frequency]

    assert reading(woken(panel_of(page, "sweep-gain")), 10, 10)[1:] == ["gain: 10", "settling time: 10"]
    assert reading(woken(panel_of(page, "sweep-grid")), 2, 0) == ["gain: 10", "E: 1000", "settling time: 11"]


def test_hovering_over_a_region_says_what_is_proved_and_what_is_sampled(visit, path):
    plot = woken(panel_of(visit(path), "first-region"))
    assert reading(plot, 2.25, 0.5)[0] == "in the proved area; sampled: converged"
    assert reading(plot, 4.25, 0.5)[0] == "sampled: converged"


def test_a_drag_zooms_every_panel_of_the_figure_and_can_be_undone(visit, path):
    page = visit(path)
    first, second = (panel_of(page, "response-start", i) for i in (0, 1))
    plot = woken(first)
    whole = x_range(plot)
    for undo in (lambda: page.mouse.dblclick(*pixel(plot, 1.5, 1.6)), first.get_by_text("Reset").click):
        page.mouse.move(*pixel(plot, 1, 1.9))
        page.mouse.down()
        page.mouse.move(*pixel(plot, 2, 1.3), steps=3)
        page.mouse.up()
        expect(first.locator("..").locator(".zoomed")).to_have_count(4)
        assert x_range(plot) == x_range(second.locator(".plot")) == pytest.approx([1, 2], abs=0.03)
        undo()
        expect(page.locator(".zoomed")).to_have_count(0)
        assert x_range(plot) == x_range(second.locator(".plot")) == whole

    lines = plot.locator(".scatterlayer .trace")
    expect(lines).to_have_count(2)
    page.locator("#switches label").nth(1).click()
    expect(lines).to_have_count(1)
    expect(woken(panel_of(page, "frequency-u")).locator(".scatterlayer .trace")).to_have_count(1)

    page.emulate_media(media="print")
    assert first.locator("> svg").is_visible() and not plot.is_visible()


def test_a_finger_scrolls_over_a_plot_and_a_tap_enlarges_it(browser, path):
    with browser.new_context(viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True) as phone:
        page = phone.new_page()
        page.goto(path.as_uri())
        panel, touch = panel_of(page, "response-start"), phone.new_cdp_session(page)

        def swipe(start, end):
            for i, (x, y) in enumerate(np.linspace(start, end, 6).tolist()):
                kind = "touchMove" if i else "touchStart"
                touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        panel.tap()
        plot = page.locator("dialog .plot")
        expect(plot.locator(".nsewdrag")).to_be_attached()
        page.touchscreen.tap(*pixel(plot, 0.5, 2 - np.exp(-0.75)))
        expect(plot.locator(".hovertext")).to_contain_text(re.compile(r"slow.*0\.5"))
        page.wait_for_timeout(400)  # or the next touch would make it a double tap
        swipe(pixel(plot, 1, 1.9), pixel(plot, 2, 1.3))
        page.wait_for_function("() => document.querySelector('dialog .plot').layout.xaxis.range[0] > 0.9")
        page.get_by_role("button", name="Close").tap()

        box, before = panel.bounding_box(), page.evaluate("scrollY")
        swipe((200, box["y"] + 200), (200, box["y"] + 50))
        page.wait_for_function("before => scrollY > before + 50", arg=before)
        assert page.locator("dialog[open], .panels .plot").count() == 0


def test_without_scripts_the_figures_are_there(browser, path):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        assert page.locator("figure[data-name=response-start] .panels > div > svg path.c1").first.is_visible()
        assert not page.get_by_text("Point at a plot").is_visible()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(101, 5000), st.integers(0, 99))
def test_a_thinned_line_keeps_its_ends_and_its_peaks(length, seed):
    values = np.random.default_rng(seed).normal(size=length)
    kept = zoomable.extremes(values, 100)
    assert len(kept) <= 100 and (np.diff(kept) > 0).all()
    assert {0, length - 1, values.argmin(), values.argmax()} <= set(kept)


def test_long_runs_do_not_make_a_large_page():
    found, time = samples.findings(), np.linspace(0, 20, 300_000)
    for i, record in enumerate(found.controllers.values()):
        run = record.scenarios["start"]
        run.time, run.signals = time, {key: 2 + np.sin(time + i + k) for k, key in enumerate(run.signals)}
    assert len(report.render(found)["report.html"]) < 6_000_000
