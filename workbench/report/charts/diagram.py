"""The block diagram of one closed loop."""

from matplotlib.patches import Circle, FancyBboxPatch, Polygon

from workbench.filenames import slug
from workbench.records import Findings
from workbench.report.charts.chart import Chart
from workbench.report.charts.lettering import fitted
from workbench.report.charts.panel import Panel
from workbench.report.charts.signals import limits_of
from workbench.report.pens import INK, Pen, controller_pens
from workbench.report.wording import bounds, count

_WIDTH, _HEIGHT = 340, 92
_MAIN, _BACK = 56, 17  # heights of the forward and the feedback path
_WIRE = Pen(INK, width=0.7)


def loop_diagram(findings: Findings, name: str) -> Chart:
    plant, controller = findings.plant, findings.controllers[name]
    chart = Chart(f"loop-{slug(name)}", 1, (_WIDTH, _HEIGHT))
    panel = chart.panel(margins=(0, 0, 0, 0))
    panel.axes.set(xlim=(0, _WIDTH), ylim=(0, _HEIGHT))
    panel.axes.set_axis_off()
    _box(panel, 16, 92, _MAIN, "controller", controller.family, controller_pens(findings)[name].colour)
    _arrow(panel, [(92, _MAIN), (107, _MAIN)])
    panel.axes.add_patch(Circle((112, _MAIN), 5, fill=False, ec=INK, lw=0.7))
    _label(panel, 112, _MAIN, "+", 10)
    _arrow(panel, [(112, 78), (112, _MAIN + 5)])
    _label(panel, 112, 84, "disturbance", 70)
    if limited := [signal for signal in plant.inputs if limits_of(findings, signal)]:
        detail = bounds(*plant.limits[limited[0]]) if len(plant.inputs) == 1 else _names(limited)
        _arrow(panel, [(117, _MAIN), (131, _MAIN)])
        _box(panel, 131, 187, _MAIN, "limits", detail)
    _arrow(panel, [(187 if limited else 117, _MAIN), (222, _MAIN)])
    _label(panel, 204, _MAIN + 7, _names(plant.inputs), 32)
    _box(panel, 222, 298, _MAIN, "plant", plant.model)
    _arrow(panel, [(298, _MAIN), (336, _MAIN)])
    _label(panel, 318, _MAIN + 7, _names(plant.outputs or plant.states), 37)
    returning = [(5, _BACK), (5, _MAIN), (16, _MAIN)]
    if controller.observer:
        _arrow(panel, [(278, _MAIN - 13), (278, _BACK), (180, _BACK)])
        _arrow(panel, [(204, _MAIN), (204, _BACK + 8), (180, _BACK + 8)])
        _box(panel, 114, 180, _BACK, "observer", count(len(plant.states), "state"))
        _arrow(panel, [(114, _BACK), *returning])
        _label(panel, 242, _BACK + 6, _names(controller.measured), 66)
        _label(panel, 60, _BACK + 6, "estimated state", 100)
    elif controller.measured:
        _arrow(panel, [(260, _MAIN - 13), (260, _BACK), *returning])
        _label(panel, 132, _BACK + 6, _names(controller.measured, 6), 240)
    return chart.finish(f"The loop of “{name}”{'' if controller.measured else ': nothing is fed back'}.")


def _names(names: list[str], most: int = 2) -> str:
    return ", ".join(names) if len(names) <= most else f"{names[0]}…{names[-1]}"


def _label(panel: Panel, x: float, y: float, text: str, width: float, weight: str = "normal") -> None:
    panel.axes.text(x, y, fitted(text, width), ha="center", va="center", fontweight=weight)


def _box(panel: Panel, left: int, right: int, y: int, title: str, detail: str, colour: str = INK) -> None:
    shape = "round,pad=0,rounding_size=3"
    panel.axes.add_patch(
        FancyBboxPatch((left, y - 13), right - left, 26, shape, fc="#f5f7f9", ec=colour, lw=0.9)
    )
    _label(panel, (left + right) / 2, y + 5, title, right - left, "bold")
    _label(panel, (left + right) / 2, y - 5, detail, right - left - 6)


def _arrow(panel: Panel, points: list[tuple[int, int]]) -> None:
    before, tip = (complex(*point) for point in points[-2:])
    heading = (tip - before) / abs(tip - before)
    head = [tip, tip - heading * (4.5 + 2j), tip - heading * (4.5 - 2j)]
    shaft = [complex(*point) for point in points[:-1]] + [tip - 4 * heading]
    panel.draw([point.real for point in shaft], [point.imag for point in shaft], _WIRE)
    panel.axes.add_artist(Polygon([(point.real, point.imag) for point in head], fc=INK))
