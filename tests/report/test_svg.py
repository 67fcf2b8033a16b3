"""A static figure puts each value where its own axes say it is."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from workbench.report.drawing import svg
from workbench.report.drawing.chart import Chart
from workbench.report.line_styles import LineStyle


def drawn(x, y, log="", **options):
    """The pieces of a line on axes from 1 to 100, read back from the image by its first and last ticks."""
    chart = Chart("test", 1)
    panel = chart.panel()
    panel.frame(("x", (1, 100)), ("y", (1, 100)), log)
    panel.draw(x, y, LineStyle("#123456"), **options)
    image = ElementTree.fromstring(svg.draw_sheet(chart.finish(""), svg.draw_panels(chart, "f")))
    labels = image.find(".//{*}g[@fill='#4b5563']")
    across = [(float(text.get("x")), float(text.text)) for text in labels.findall("{*}text")]
    up = [(float(text.get("y")) - 2.5, float(text.text)) for text in labels.findall("{*}g/{*}text")]

    def value(ticks, place, is_log):
        (a, low), *_, (b, high) = ticks
        share = (place - a) / (b - a)
        return low * (high / low) ** share if is_log else low + (high - low) * share

    pieces = image.find(".//{*}path[@stroke='#123456']").get("d").split("M")[1:]
    places = [np.array(re.findall(r"[-\d.]+", piece), float).reshape(-1, 2).T for piece in pieces]
    return [np.array([value(across, x, "x" in log), value(up, y, "y" in log)]) for x, y in places]


@pytest.mark.parametrize("log", ["", "x", "y"])
def test_points_are_where_the_ticks_say(log):
    points = np.array([[15, 40, 90], [80, 20, 50]])
    assert drawn(*points, log)[0] == pytest.approx(points, rel=0.01)


def test_a_held_value_steps_and_a_missing_one_breaks_the_line():
    (held,) = drawn([10, 50], [20, 70], steps=True)
    assert held == pytest.approx(np.array([[10, 50, 50], [20, 20, 70]]), abs=0.1)
    assert [piece.shape for piece in drawn([10, 20, 30, 40, 50], [5, 6, np.nan, 8, 9])] == [(2, 2)] * 2


def test_a_long_line_is_thinned_but_keeps_a_spike():
    x = np.linspace(1, 100, 10_000)
    (line,) = drawn(x, np.where(np.arange(len(x)) == 4321, 90, 10))
    assert line.shape[1] < 20
    assert line[:, line[1].argmax()] == pytest.approx([x[4321], 90], abs=0.1)
