"""The block diagram of one closed loop."""

import math

from matplotlib.patches import Circle, FancyBboxPatch, Polygon

from workbench.records import Findings
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.lettering import fitted, text_width
from workbench.report.drawing.panel import Panel
from workbench.report.line_styles import INK, LineStyle, controller_styles
from workbench.report.scorecard import own_limits
from workbench.report.wording import bounds, count
from workbench.support.file_names import slug

_WIDTH, _HEIGHT = 340, 92
_MAIN, _BACK = 56, 17  # heights of the forward and the feedback path
_WIRE = LineStyle(INK, width=0.7)


def loop_diagram(findings: Findings, name: str) -> Chart:
    """Controller, limits, plant and any observer, with the signals between them."""
    plant, controller = findings.plant, findings.controllers[name]
    floor = 0 if controller.measured else _MAIN - 18  # no room for a feedback path that is not there
    chart = Chart(f"loop-{slug(name)}", 1, (_WIDTH, _HEIGHT - floor))
    panel = chart.panel(margins=(0, 0, 0, 0))
    panel.axes.set(xlim=(0, _WIDTH), ylim=(floor, _HEIGHT))
    panel.axes.set_axis_off()
    _box(panel, 16, 92, _MAIN, "controller", controller.family, controller_styles(findings)[name].colour)
    _arrow(panel, [(92, _MAIN), (107, _MAIN)])
    panel.axes.add_patch(Circle((112, _MAIN), 5, fill=False, ec=INK, lw=0.7))
    _label(panel, 112, _MAIN, "+", 10)
    _arrow(panel, [(112, 78), (112, _MAIN + 5)])
    _label(panel, 112, 84, "disturbance", 70)
    limits = plant.limits | own_limits(controller)
    if limited := [signal for signal in plant.inputs if any(map(math.isfinite, limits.get(signal, ())))]:
        detail = bounds(*limits[limited[0]]) if len(plant.inputs) == 1 else _names(limited, "input", 50)
        _arrow(panel, [(117, _MAIN), (131, _MAIN)])
        _box(panel, 131, 187, _MAIN, "limits", detail)
    _arrow(panel, [(187 if limited else 117, _MAIN), (222, _MAIN)])
    _label(panel, 204, _MAIN + 7, _names(plant.inputs, "input", 32), 32)
    _box(panel, 222, 298, _MAIN, "plant", plant.model)
    _arrow(panel, [(298, _MAIN), (336, _MAIN)])
    leaving = _names(plant.outputs, "output", 37) if plant.outputs else _names(plant.states, "state", 37)
    _label(panel, 318, _MAIN + 7, leaving, 37)
    returning = [(5, _BACK), (5, _MAIN), (16, _MAIN)]
    if controller.observer:
        _arrow(panel, [(278, _MAIN - 13), (278, _BACK), (180, _BACK)])
        _arrow(panel, [(204, _MAIN), (204, _BACK + 8), (180, _BACK + 8)])
        _box(panel, 114, 180, _BACK, "observer", count(len(plant.states), "state"))
        _arrow(panel, [(114, _BACK), *returning])
        _label(panel, 242, _BACK + 6, _names(controller.measured, "signal", 66), 66)
        _label(panel, 60, _BACK + 6, "estimated state", 100)
    elif controller.measured:
        _arrow(panel, [(260, _MAIN - 13), (260, _BACK), *returning])
        _label(panel, 132, _BACK + 6, _names(controller.measured, "signal", 240), 240)
    return chart.finish(f"The loop of “{name}”{'' if controller.measured else ': nothing is fed back'}.")


def _names(names: list[str], noun: str, width: float) -> str:
    """The names if they fit, or else how many they are."""
    text = ", ".join(names)
    return text if text_width(text) <= width else noun if len(names) == 1 else count(len(names), noun)


def _label(panel: Panel, x: float, y: float, text: str, width: float, weight: str = "normal") -> None:
    panel.axes.text(x, y, fitted(text, width), ha="center", va="center", fontweight=weight)


def _box(panel: Panel, left: int, right: int, y: int, title: str, detail: str, colour: str = INK) -> None:
    shape = "round,pad=0,rounding_size=3"
    box = FancyBboxPatch((left, y - 13), right - left, 26, shape, fc="#f5f7f9", ec=colour, lw=0.9)
    panel.axes.add_patch(box)
    _label(panel, (left + right) / 2, y + 5, title, right - left, "bold")
    _label(panel, (left + right) / 2, y - 5, detail, right - left - 6)


def _arrow(panel: Panel, points: list[tuple[int, int]]) -> None:
    before, tip = (complex(*point) for point in points[-2:])
    heading = (tip - before) / abs(tip - before)
    head = [tip, tip - heading * (4.5 + 2j), tip - heading * (4.5 - 2j)]
    shaft = [complex(*point) for point in points[:-1]] + [tip - 4 * heading]
    panel.draw([point.real for point in shaft], [point.imag for point in shaft], _WIRE)
    panel.axes.add_artist(Polygon([(point.real, point.imag) for point in head], fc=INK))
