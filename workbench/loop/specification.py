"""A [controllers.<name>] table: how to design a controller, also for a changed plant or other settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from workbench.blocks.schedule import Schedule
from workbench.controllers import Controller
from workbench.controllers.family import FAMILIES
from workbench.loop.loop import Loop
from workbench.observers.design import ObserverSettings, with_observer
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint, check_limits
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError, Problems, Refused, under, unknown
from workbench.support.validation import Flag, Limit, Settings, about, merged, plain


class CommonSettings(Settings):
    """The keys that every family takes."""

    limits: Annotated[dict[str, Limit], about("input limits for this controller alone")] = {}
    observer: Annotated[ObserverSettings | None, about("run the law on an estimate of the state")] = None
    loop: Annotated[Timing | None, about("keys of [loop], for this controller alone")] = None
    schedule: Annotated[Schedule | None, about("design the law afresh at each of these rest points")] = None
    check: Annotated[Flag, about("false: shown for comparison, and not held to the requirements")] = True


@dataclass(frozen=True)
class ControllerSpec:
    """A controller's family and checked settings, from which it can be designed for any plant."""

    family: str
    settings: Settings
    common: CommonSettings

    @classmethod
    def read(cls, /, **table: Any) -> "ControllerSpec":
        """Check a controller's table. Raises a DesignError with every fault."""
        family = table.pop("family", None)
        problems = Problems()
        shared = {key: table.pop(key) for key in CommonSettings.model_fields if key in table}
        with problems.at():
            common = CommonSettings(**shared)
        if isinstance(family, str) and family in FAMILIES:
            kind = FAMILIES[family].settings
            for key in [key for key in table if key not in kind.model_fields]:
                problems.add(unknown("key", key, [*kind.model_fields, *CommonSettings.model_fields]), key)
                del table[key]
            with problems.at():
                settings = kind(**table)
        elif family is None:
            problems.add(f"this key is required; choose from {', '.join(FAMILIES)}", "family")
        else:
            problems.add(unknown("family", family, FAMILIES), "family")
        problems.check()
        return cls(family, settings, common)

    @classmethod
    def of(cls, controller: Controller, plant: Plant, point: OperatingPoint) -> "ControllerSpec":
        """The specification of a controller that was made in Python."""
        own = controller.plant
        there = controller.point
        same = (own.signals, own.pack(), own.equations) == (plant.signals, plant.pack(), plant.equations)
        same_point = np.array_equal(there.state, point.state) and np.array_equal(there.input, point.input)
        if not (same and same_point):
            raise DesignError(
                "this controller is for another plant or operating point; design it for this one, and give a "
                "mismatch as a scenario's parameters"
            )
        table = {"family": controller.family, **controller.settings}
        if controller.own_limits:
            table["limits"] = controller.own_limits
        if any(own.limits[name] != plant.limits[name] for name in {*own.inputs} - {*controller.own_limits}):
            raise DesignError(
                "this controller is for other input limits; design it for this plant, or give it as a table "
                "with limits of its own"
            )
        if given := controller.timing.given():
            table["loop"] = given
        if controller.design.schedule:
            table["schedule"] = controller.design.schedule
        if controller.observer:
            table["observer"] = controller.observer.settings.given()
        return cls.read(**table)

    def table(self, defaults: bool = False) -> dict[str, Any]:
        """The table as a design file holds it; with `defaults`, also the settings that were left out."""
        settings = self.settings.model_dump(exclude_none=True) if defaults else self.settings.given()
        table = {"family": self.family, **settings, **self.common.given()}
        if defaults and self.common.observer:
            table["observer"] = self.common.observer.model_dump(exclude_none=True)
        return plain(table)

    def within(self, timing: Timing) -> "ControllerSpec":
        """This specification, with the keys of a design's [loop] that it does not give itself."""
        keys = merged(timing.given(), self.common.loop.given() if self.common.loop else {})
        return self.read(**self.table() | {"loop": keys}) if keys else self

    def loop(self, plant: Plant, point: OperatingPoint) -> Loop:
        """Design the controller, and close the loop within its own input limits. Raises as `design` does."""
        controller = self.design(plant, point)
        return Loop(controller.plant, controller)

    def design(self, plant: Plant, point: OperatingPoint) -> Controller:
        """Raises Refused if there is no such controller, and DesignError if the settings do not fit."""
        limits: Mapping[str, list[float]] = self.common.limits
        with under("limits"):
            for name in limits.keys() - set(plant.inputs):
                raise DesignError(unknown("input", name, plant.inputs), name)
            plant = plant.with_limits(**limits) if limits else plant
            check_limits(plant, dict(zip(plant.inputs, point.input, strict=True)))
        with under("loop"):
            timing = (self.common.loop or plant.timing).fitted(plant.inputs, plant.dt)
        schedule = self.common.schedule.given() if self.common.schedule else None
        try:
            with np.errstate(all="ignore"):
                controller = FAMILIES[self.family].design(
                    plant, point, loop=timing.given(), schedule=schedule, **self.settings.given()
                )
                controller = controller.with_design(own_limits=limits)
                if self.common.observer is None:
                    return controller
                with under("observer"):
                    return with_observer(controller, **self.common.observer.given())
        except (np.linalg.LinAlgError, ArithmeticError):
            raise Refused(
                "the numbers are too extreme to design with; rescale the plant or the settings"
            ) from None
