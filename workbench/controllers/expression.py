"""A law that the user types."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
import sympy as sp

from workbench.blocks.expression import TypedStates
from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State
from workbench.controllers.family import family
from workbench.controllers.signals import known_at_the_point, read_feedback
from workbench.diagram.rest import solve_for_rest, typical_sizes
from workbench.linear.stability import mean_rate
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.plants.typed import Expression
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import Number, about, one_of
from workbench.symbolic import Program, check_name


@family("expression", any_plant=True)
def expression(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    law: Annotated[
        Expression | dict[str, Expression],
        one_of("an expression in quotes, or a table of input = expression"),
        about("the whole input, in states, outputs, parameters and name_star; a table for several inputs"),
    ],
    parameters: Annotated[dict[str, Number] | None, about("the law's own constants")] = None,
    states: TypedStates = None,
) -> Controller:
    """A feedback law typed in the design.

    The expression is the whole input, not its change from u*, and no sign is added to it. It is parsed as
    mathematics and never run as code.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    law : str or dict of str
        An expression in states, outputs, parameters, the plant's definitions, and operating values such as
        ``x_star`` and ``u_star``. For several inputs, a dict of input -> expression; an input that is left
        out stays at u*. The plant's parameters are read at their nominal values.
    parameters : dict of float, optional
        The law's own constants, by name; by default none.
    states : dict of str, optional
        Each state of the law -> its rate or, on a discrete plant, its next value. It starts where it rests at
        the operating point. Under a period, a rate is stepped by Euler's method.

    Returns
    -------
    Controller

    Raises
    ------
    DesignError
        An expression cannot be read, or feeds back an output that makes an algebraic loop.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.expression(plant, point, law="u_star - k*x", parameters={"k": 3})
    >>> law.system.output(0, [], [2]).round(3).tolist()
    [-6.0]
    """
    if not isinstance(law, dict) and len(plant.inputs) != 1:
        raise DesignError(
            f"the plant has {len(plant.inputs)} inputs; give a table of input = expression", "law"
        )
    builder = LawBuilder(plant, point, timing=timing)
    problems = Problems()
    own = {}
    for name, value in (parameters or {}).items():
        with problems.at("parameters", name):
            check_name(name)
            own[name] = builder.constant(name, value)
        if name in plant.signals:
            problems.add(f"{name!r} is a signal of the plant; choose another name", "parameters", name)
    for name in states or {}:
        with problems.at("states", name):
            check_name(name)
            if name in {*plant.signals, *own}:
                raise DesignError(f"{name!r} is a signal or a parameter already; choose another name")
            own[name] = builder.names.fresh(name)
    updates = {}
    for name, text in (states or {}).items():
        with problems.at("states", name):
            updates[own.get(name)] = read_feedback(builder, str(text), own, at_once=False)
    command = dict(zip(plant.inputs, builder.input_star, strict=True))
    for name, text in (law if isinstance(law, dict) else {plant.inputs[0]: law}).items():
        with problems.at("law", *([name] if isinstance(law, dict) else [])):
            if name not in command:
                raise DesignError(unknown("input", name, plant.inputs))
            command[name] = read_feedback(builder, str(text), own)
    problems.check()
    commands = list(command.values())
    if not updates:
        return Controller.of(builder, commands)
    is_stepped = timing.period and not plant.dt
    notes = [f"Its rates are stepped by Euler's method, every {timing.period:g}."] if is_stepped else []
    return Controller.of(builder, commands, _resting(builder, updates, commands), notes=notes)


def _resting(
    builder: LawBuilder, updates: Mapping[sp.Symbol, sp.Expr], commands: Sequence[sp.Expr]
) -> list[State]:
    """The states at rest at the operating point, with the operating input if that leaves a choice."""
    plant = builder.plant
    point = builder.point
    rates = [(update - z) / builder.timing.step if plant.dt else update for z, update in updates.items()]
    errors = [command - star for command, star in zip(commands, builder.input_star, strict=True)]
    known = known_at_the_point(builder)
    rest, _ = solve_for_rest(list(updates), [*rates, *errors], known, builder.definitions)
    values = rest | known
    sizes = np.append(point.scale, point.output_scale)
    slopes = Program(list(values), rates).jacobian(list(values.values()), len(rest) + len(sizes))
    rate = mean_rate(matrices(plant, point)[0], plant.dt) or 1 / (builder.timing.step or 1)
    moves = typical_sizes(slopes, np.ones(len(rest), bool), sizes, rate)
    return [
        State(z, updates[z], rest[z], max(move, abs(rest[z])) or 1.0)
        for z, move in zip(rest, moves, strict=True)
    ]
