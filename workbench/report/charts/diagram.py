"""The block diagram of one closed loop."""

import math

from workbench.records import ControllerRecord, Findings, PlantRecord
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.lettering import text_width
from workbench.report.drawing.panel import Panel
from workbench.report.drawing.shapes import WIRE, draw_arrow, draw_box, put_label, rounded
from workbench.report.line_styles import INK, LineStyle, controller_styles
from workbench.report.registry import LOOP_ELEMENTS
from workbench.report.scorecard import is_ideal, own_limits, referenced
from workbench.report.wording import bounds, count, duration, number, time_unit
from workbench.support.file_names import slug

_HEIGHT = 92
_MAIN, _BACK = 56, 17  # heights of the forward and the feedback path
_CONTROLLER = 16, 92  # its left and right edge
_BOX = 56  # the width of a box on the way to the plant
_GAP = 14  # of the arrow before it
_SUM = 10
_PLANT = 76
_BEFORE_PLANT = 35
_AFTER_PLANT = 42

_Stage = tuple[str, str] | None  # a box's title and detail, or the sum where the disturbance enters


def loop_diagram(findings: Findings, name: str) -> Chart:
    """Controller, plant, what lies between them and any observer, with the signals."""
    plant = findings.plant
    controller = findings.controllers[name]
    stages = _stages(plant, controller)
    end = _CONTROLLER[1] + sum(_GAP + (_BOX if stage else _SUM) for stage in stages)
    left, right = end + _BEFORE_PLANT, end + _BEFORE_PLANT + _PLANT
    width = max(340, right + _AFTER_PLANT)
    floor = 0 if controller.measured else _MAIN - 18  # no room for a feedback path that is not there
    chart = Chart(f"loop-{slug(name)}", 1, (width, _HEIGHT - floor))
    panel = chart.panel(margins=(0, 0, 0, 0))
    panel.x.limits = (0, width)
    panel.y.limits = (floor, _HEIGHT)
    draw_box(
        panel, *_CONTROLLER, _MAIN, "controller", controller.family, controller_styles(findings)[name].colour
    )
    if signals := referenced(findings):
        draw_arrow(panel, [(40, 79), (40, _MAIN + 13)])
        put_label(panel, 40, 84, f"reference: {_names(signals, 'signal', 38)}", 78)
    _draw_stages(panel, stages)
    draw_arrow(panel, [(end, _MAIN), (left, _MAIN)])
    put_label(panel, left - 18, _MAIN + 7, _names(plant.inputs, "input", 32), 32)
    draw_box(panel, left, right, _MAIN, "plant", plant.model)
    draw_arrow(panel, [(right, _MAIN), (right + 38, _MAIN)])
    leaving = _names(plant.outputs, "output", 37) if plant.outputs else _names(plant.states, "state", 37)
    put_label(panel, right + 20, _MAIN + 7, leaving, 37)
    if controller.measured:
        # An observer reads the command before a disturbance that comes last, and else the plant's input.
        tap = left - 18 if is_ideal(controller) else end - _SUM - _GAP + 4
        _draw_feedback(panel, plant, controller, tap, right - 14)
    caption = f"The loop of “{name}”{'' if controller.measured else ': nothing is fed back'}."
    if not is_ideal(controller) and _limits(plant, controller):
        caption += " The limits act again after the disturbance."
    return chart.finish(caption)


def _limits(plant: PlantRecord, controller: ControllerRecord) -> list[_Stage]:
    limits = plant.limits | own_limits(controller)
    limited = [signal for signal in plant.inputs if any(map(math.isfinite, limits.get(signal, ())))]
    if not limited:
        return []
    return [
        ("limits", bounds(*limits[limited[0]]) if len(plant.inputs) == 1 else _names(limited, "input", 50))
    ]


def _stages(plant: PlantRecord, controller: ControllerRecord) -> list[_Stage]:
    """What the command passes on its way to the plant."""
    stages = _limits(plant, controller)
    if is_ideal(controller):
        return [None, *stages]
    if rate := controller.rate:
        most = f"{number(max(rate.values()))}" + (f"/{time_unit(plant)}" if plant.units.get("t") else "")
        stages.append(("rate limit", most if len(plant.inputs) == 1 else _names(list(rate), "input", 50)))
    elements = LOOP_ELEMENTS(controller)
    stages += [element.before_hold for element in elements]
    for title, time in (("hold", controller.period), ("delay", controller.delay)):
        if time:
            stages.append((title, _time(time, plant)))
    return [*stages, *(element.after_delay for element in elements), None]


def _time(value: float, plant: PlantRecord) -> str:
    return duration(value, plant) if plant.units.get("t") else number(value)


def _draw_stages(panel: Panel, stages: list[_Stage]) -> None:
    x = _CONTROLLER[1]
    for stage in stages:
        draw_arrow(panel, [(x, _MAIN), (x + _GAP, _MAIN)])
        x += _GAP
        if stage:
            draw_box(panel, x, x + _BOX, _MAIN, *stage)
        else:
            centre = x + _SUM // 2
            panel.fill(rounded(centre, centre, _MAIN, _MAIN, _SUM / 2), None, edge=WIRE)
            put_label(panel, centre, _MAIN, "+", 10)
            draw_arrow(panel, [(centre, 78), (centre, _MAIN + 5)])
            put_label(panel, centre, 84, "disturbance", 70)
        x += _BOX if stage else _SUM


def _draw_feedback(panel: Panel, plant: PlantRecord, controller: ControllerRecord, tap: int, x: int) -> None:
    """From the plant at `x`, through any sampler and observer. An observer takes the input at `tap`."""
    path = [(x, _MAIN - 13), (x, _BACK)]
    end = tap - 24 if controller.observer else 5
    if controller.period:
        panel.trace([*path, (x - 22, _BACK), (x - 35, _BACK + 8)], WIRE)  # an open switch
        panel.draw([x - 22, x - 37], [_BACK] * 2, LineStyle(INK, None, "o", 0.1, fill=True))
        put_label(panel, x - 22, _BACK - 8, f"sampler: {_time(controller.period, plant)}", 110)
        path = [(x - 37, _BACK)]
    start = path[-1][0]
    stop = tap if controller.observer else end
    room = min(start - stop - 8, 240)
    put_label(panel, (start + stop) / 2, _BACK + 6, _names(controller.measured, "signal", room), room)
    returning = [(5, _BACK), (5, _MAIN), (_CONTROLLER[0], _MAIN)]
    if not controller.observer:
        draw_arrow(panel, [*path, *returning])
        return
    draw_arrow(panel, [*path, (end, _BACK)])
    draw_arrow(panel, [(tap, _MAIN), (tap, _BACK + 8), (end, _BACK + 8)])
    draw_box(panel, end - 66, end, _BACK, "observer", count(len(plant.states), "state"))
    draw_arrow(panel, [(end - 66, _BACK), *returning])
    room = end - 74
    put_label(panel, (end - 61) / 2, _BACK + 6, "estimated state" if room > 70 else "estimate", room)


def _names(names: list[str], noun: str, width: float) -> str:
    """The names if they fit, or else how many they are."""
    text = ", ".join(names)
    return text if text_width(text) <= width else noun if len(names) == 1 else count(len(names), noun)
