"""The poles and margins of a scheduled loop, at rest at each value of its schedule and halfway between."""

from typing import TYPE_CHECKING

import numpy as np

from workbench.controllers.continuation import point_at
from workbench.controllers.family import FAMILIES
from workbench.records import Margins, SchedulePoint
from workbench.support.errors import DesignError, Refused

if TYPE_CHECKING:
    from workbench.loop.loop import Loop


def along_the_schedule(loop: "Loop") -> list[SchedulePoint]:
    """None for a law without a schedule."""
    points = []
    for name, values in loop.controller.design.scheduled_on.items():
        halfway = np.add(values[:-1], values[1:]) / 2
        points += [_at(loop, name, value) for value in np.union1d(values, halfway).tolist()]
    return points


def _at(loop: "Loop", name: str, value: float) -> SchedulePoint:
    """The gains do not depend on the operating point, so the same settings there give the same law."""
    controller = loop.controller
    design = controller.design
    try:
        if controller.observer:
            raise Refused("its observer is designed at the operating point, so it is linearized only there")
        if name not in loop.plant.states + loop.plant.outputs:
            raise Refused(f"{name} is no state or output of the plant, so no rest point is sought for it")
        there = point_at(loop.plant, loop.point, name, value)
        settings = {**design.settings, **({"schedule": design.schedule} if design.schedule else {})}
        law = FAMILIES[design.family].design(
            controller.plant, there, loop=controller.timing.given(), **settings
        )
        moved = type(loop)(loop.plant, law)
    except (DesignError, Refused) as reason:
        return SchedulePoint(name, value, None, False, Margins(reason=str(reason)))
    return SchedulePoint(name, value, moved.poles, moved.stable, moved.margins)
