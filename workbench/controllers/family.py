"""How a family of controllers is registered, and the keys that every family takes in Python."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, cast

from workbench.blocks.schedule import Schedule
from workbench.controllers.controller import Controller
from workbench.controllers.scheduled import scheduled
from workbench.plants.operating_point import OperatingPoint, check_rest
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError, Refused, under
from workbench.support.validation import Settings, as_table, settings_of, summary

Arguments = ParamSpec("Arguments")
_UNEQUAL = (
    "The design leaves out the differences between the dead times; the runs, poles and margins include them."
)


@dataclass(frozen=True)
class Family:
    """A registered family: its one-line description, its settings, and the function that designs it."""

    description: str
    settings: type[Settings]
    design: Callable[..., Controller]
    from_linearization: bool = False


FAMILIES: dict[str, Family] = {}
Designer = Callable[Concatenate[Plant, OperatingPoint, Arguments], Controller]
Writer = Callable[Concatenate[Plant, OperatingPoint, Timing, Arguments], Controller]


def family(
    name: str, *, any_plant: bool = False, from_linearization: bool = False
) -> Callable[[Writer[Arguments]], Designer[Arguments]]:
    """A decorator that registers a family of controllers, for design files and for Python.

    It takes a function ``(plant, point, timing, *, settings...)`` that returns a `Controller`. The
    keyword-only arguments are the keys in a design file, and are checked against their annotations. The first
    line of its docstring describes the family in `workbench list` and in the results. Every family also takes
    ``loop={...}``, the keys of `[loop]`, which the function gets as `timing`. It may leave that argument out.

    Parameters
    ----------
    name : str
        What a design file calls the family.
    any_plant : bool, optional
        By default a plant with no input is refused, and a model may have the law designed on a reduced form
        of it (`Plant.designed`). True skips both.
    from_linearization : bool, optional
        The law is designed from the linearization, so the family takes ``schedule={"on": ..., "at": [...]}``.

    Returns
    -------
    callable
        The decorator. The function that it returns checks the settings and the point, and then designs.

    Examples
    --------
    >>> import workbench as wb
    >>> from workbench.controllers.builder import LawBuilder
    >>> from workbench.controllers.family import FAMILIES, family
    >>> from workbench.controllers.controller import Controller
    >>> @family("proportional")
    ... def proportional(plant, point, timing, *, gain: float = 1.0):
    ...     '''Feedback of the first state.'''
    ...     builder = LawBuilder(plant, point, timing=timing)
    ...     return Controller.of(builder, builder.feedback([[gain]]))
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> proportional(plant, point, gain=3).constants["K_1"]
    3.0
    >>> del FAMILIES["proportional"]
    """

    def register(function: Callable[..., Controller]) -> Designer[Arguments]:
        settings = settings_of(function)
        signature = inspect.signature(function)
        takes_timing = "timing" in signature.parameters

        @wraps(function)
        def design(plant: Plant, point: OperatingPoint, /, **arguments: Any) -> Controller:
            with under("loop"):
                table = arguments.pop("loop", None)
                timing = plant.timing if table is None else Timing(**as_table(table))
                timing = timing.fitted(plant.inputs, plant.dt)
            with under("schedule"):
                table = arguments.pop("schedule", None)
                schedule = None if table is None else Schedule(**as_table(table))
                if schedule and not from_linearization:
                    schedulable = ", ".join(name for name, one in FAMILIES.items() if one.from_linearization)
                    raise DesignError(
                        f"{name} takes no schedule; remove this key, or use one of {schedulable}"
                    )
            checked = settings(**arguments)
            check_rest(plant, point)
            if not any_plant and not plant.inputs:
                raise Refused("the plant has no input")
            whole = timing.before(plant.common_dead_time)
            if part := timing.part_in_use:
                with under("loop"):
                    part.check(plant, timing)
                whole = whole.model_copy(update={"delay": part.delay_for_the_law(whole)})

            def write(model: Plant, there: OperatingPoint) -> Controller:
                if takes_timing:
                    return function(model, there, whole, **dict(checked))
                return function(model.with_timing(whole), there, **dict(checked))

            def design_at(there: OperatingPoint) -> Controller:
                return write(plant, there) if any_plant else plant.designed(write, there)

            law = scheduled(design_at, plant, point, whole, schedule) if schedule else design_at(point)
            law = _qualified(law, plant, whole).with_design(
                family=name, settings=checked.given(), schedule=schedule.given() if schedule else {}
            )
            return replace(
                law, plant=plant if plant.timing.is_ideal else plant.with_timing(Timing()), timing=timing
            )

        public = [argument for argument in signature.parameters.values() if argument.name != "timing"]
        vars(design)["__signature__"] = signature.replace(parameters=public)
        FAMILIES[name] = Family(summary(function), settings, design, from_linearization)
        return cast(Designer[Arguments], design)

    return register


def _qualified(law: Controller, plant: Plant, timing: Timing) -> Controller:
    """Without what holds only for the ideal loop, and with a note of any dead time that it leaves out."""
    if not timing.is_ideal or plant.dead_times:
        reason = f"a guarantee for the ideal loop does not hold for a {timing.in_words() or 'delayed'} one"
        law = law.with_design(theorem=None, no_theorem=reason, decay=None, claim=None)
    design = law.design
    if plant.has_unequal_dead_times and (design.K is not None or design.gamma or law.planner):
        law = law.with_design(notes=[*design.notes, _UNEQUAL])
    return law
