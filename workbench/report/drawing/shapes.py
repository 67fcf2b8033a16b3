"""The boxes, arrows and labels of block diagrams."""

import numpy as np

from workbench.report.drawing.lettering import fitted
from workbench.report.drawing.panel import Panel
from workbench.report.line_styles import INK, LineStyle
from workbench.support.arrays import Array

WIRE = LineStyle(INK, width=0.7)
BOX_HALF_HEIGHT = 13


def put_label(panel: Panel, x: float, y: float, text: str, width: float, bold: bool = False) -> None:
    panel.write(x, y, fitted(text, width), bold=bold)


def draw_box(panel: Panel, left: int, right: int, y: int, title: str, detail: str, colour: str = INK) -> None:
    panel.fill(rounded(left + 3, right - 3, y - 10, y + 10, 3), "#f5f7f9", edge=LineStyle(colour, width=0.9))
    put_label(panel, (left + right) / 2, y + 5, title, right - left, bold=True)
    put_label(panel, (left + right) / 2, y - 5, detail, right - left - 6)


def rounded(left: float, right: float, bottom: float, top: float, radius: float) -> Array:
    """The outline of all that is within `radius` of a rectangle."""
    corners = np.array([right + 1j * top, left + 1j * top, left + 1j * bottom, right + 1j * bottom])
    turns = np.arange(4)[:, None] + np.linspace(0, 1, 6)
    points = (corners[:, None] + radius * 1j**turns).ravel()
    return np.column_stack([points.real, points.imag])


def draw_arrow(panel: Panel, points: list[tuple[int, int]]) -> None:
    before, tip = (complex(*point) for point in points[-2:])
    heading = (tip - before) / abs(tip - before)
    head = [tip, tip - heading * (4.5 + 2j), tip - heading * (4.5 - 2j)]
    shaft = [complex(*point) for point in points[:-1]] + [tip - 4 * heading]
    panel.draw([point.real for point in shaft], [point.imag for point in shaft], WIRE)
    panel.fill([(point.real, point.imag) for point in head], INK)
