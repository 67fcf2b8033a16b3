"""A law that the user types."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, family
from workbench.controllers.sampled import breaks_algebraic_loops
from workbench.plants.linearization import matrices
from workbench.plants.named_parts import parse_with_parts
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.typed import Expression
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import Number, about, one_of
from workbench.symbolic import check_name


def read_feedback(
    builder: LawBuilder, text: str, own: Mapping[str, sp.Expr], inputs: Sequence[sp.Expr] | None = None
) -> sp.Expr:
    """An expression in what a law may read: states, outputs, operating values, parameters, definitions.

    An output that the plant lets a law foresee is worked out from the states, at `inputs` or else at u*.
    """
    plant = builder.plant
    operating_values = [*builder.state_star, *builder.input_star, *builder.output_star]
    names = {
        symbol.name: symbol for symbol in (*operating_values, *plant.parameter_symbols, *plant.x, *plant.y)
    }
    names |= {
        name: plant.symbol(name) for name, value in plant.parameters.items() if isinstance(value, float)
    }
    law = parse_with_parts(text, names | dict(own), plant.parts, plant.u)
    builder.typed |= law.free_symbols
    if plant.equations is None:
        direct = [bool(row.any()) for row in matrices(plant, builder.point)[3]]
    else:
        outputs = plant.written_out("this law").outputs
        direct = [bool(output.free_symbols & set(plant.u)) for output in outputs]
        assumed = dict(zip(plant.u, inputs or builder.input_star, strict=True))
        for output, value in zip(plant.y, outputs, strict=True):
            if output.name in plant.roles.predicted:
                law = law.xreplace({output: value.xreplace(assumed)})
    for output, depends in zip(plant.y, direct, strict=True):
        if depends and law.has(output) and not breaks_algebraic_loops(plant):
            raise DesignError(
                f"{output} depends directly on the input, so feeding it back is an algebraic loop; use the "
                "states, lqi or an observer, or give the loop a delay"
            )
    return builder.modelled(law)


@family("expression", any_plant=True)
def expression(
    plant: Plant,
    point: OperatingPoint,
    *,
    law: Annotated[
        Expression | dict[str, Expression],
        one_of("an expression in quotes, or a table of input = expression"),
        about("the whole input, in states, outputs, parameters and name_star; a table for several inputs"),
    ],
    parameters: Annotated[dict[str, Number] | None, about("the law's own constants")] = None,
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
    builder = LawBuilder(plant, point)
    problems = Problems()
    own = {}
    for name, value in (parameters or {}).items():
        with problems.at("parameters", name):
            check_name(name)
            own[name] = builder.constant(name, value)
        if name in plant.signals:
            problems.add(f"{name!r} is a signal of the plant; choose another name", "parameters", name)
    command = dict(zip(plant.inputs, builder.input_star, strict=True))
    for name, text in (law if isinstance(law, dict) else {plant.inputs[0]: law}).items():
        with problems.at("law", *([name] if isinstance(law, dict) else [])):
            if name not in command:
                raise DesignError(unknown("input", name, plant.inputs))
            command[name] = read_feedback(builder, str(text), own)
    problems.check()
    return Controller.of(builder, list(command.values()))
