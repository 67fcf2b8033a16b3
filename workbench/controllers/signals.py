"""The plant's signals as a law's settings name them, and as its expressions read them."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.sampled import breaks_algebraic_loops
from workbench.plants.linearization import matrices
from workbench.plants.named_parts import parse_with_parts
from workbench.plants.plant import Plant
from workbench.support.errors import DesignError, unknown
from workbench.support.validation import Text, one_of
from workbench.symbolic import Program

Signals = Annotated[Text | list[Text], one_of("a name, or a list of names")]


def readable_names(builder: LawBuilder) -> dict[str, sp.Expr]:
    """What a typed law may read: states, outputs, disturbances, parameters and operating values."""
    plant = builder.plant
    operating_values = [
        *builder.state_star,
        *builder.input_star,
        *builder.output_star,
        *builder.disturbance_star,
    ]
    names = {
        symbol.name: symbol for symbol in (*operating_values, *plant.parameter_symbols, *plant.x, *plant.y)
    }
    return names | {
        name: plant.symbol(name) for name, value in plant.parameters.items() if isinstance(value, float)
    }


def with_predictions(builder: LawBuilder, law: sp.Expr, inputs: Sequence[sp.Expr] | None = None) -> sp.Expr:
    """The law, with each output that it may predict worked out from the states, at `inputs` or u*."""
    plant = builder.plant
    if not plant.roles.predicted:
        return law
    assumed = dict(zip(plant.u, inputs or builder.input_star, strict=True))
    outputs = zip(plant.y, plant.written_out("this law").outputs, strict=True)
    return law.xreplace(
        {
            y: builder.undisturbed(value.xreplace(assumed))
            for y, value in outputs
            if y.name in plant.roles.predicted
        }
    )


def with_references(builder: LawBuilder, text: str, names: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """These names, and each <signal>_reference in the text. A law follows only those that it reads."""
    words = set(re.findall(r"\w+", text)) - names.keys()
    signals = builder.plant.states + builder.plant.outputs
    return {
        f"{name}_reference": builder.reference(name) for name in signals if f"{name}_reference" in words
    } | dict(names)


def read_feedback(
    builder: LawBuilder,
    text: str,
    own: Mapping[str, sp.Expr],
    inputs: Sequence[sp.Expr] | None = None,
    at_once: bool = True,
) -> sp.Expr:
    """An expression in what a law may read, and in its `own` names; `inputs` are as in `with_predictions`.

    If the command depends on it `at_once`, it may not read an output that depends on the command.
    """
    plant = builder.plant
    names = with_references(builder, text, readable_names(builder) | dict(own))
    law = parse_with_parts(text, names, plant.parts, plant.u)
    builder.typed |= law.free_symbols
    law = with_predictions(builder, law, inputs)
    if plant.equations is None:
        direct = [bool(row.any()) for row in matrices(plant, builder.point)[3]]
    else:
        direct = [output.has(*plant.u) for output in plant.written_out("this law").outputs]
    for output, depends in zip(plant.y, direct, strict=True):
        if at_once and depends and law.has(output) and not breaks_algebraic_loops(plant, builder.timing):
            raise DesignError(
                f"{output} depends directly on the input, so feeding it back is an algebraic loop; use the "
                "states, lqi or an observer, or give the loop a delay"
            )
    return builder.modelled(law, measures_disturbances=True)


def known_at_the_point(builder: LawBuilder) -> dict[sp.Symbol, float]:
    """The value of each of the plant's states, outputs and disturbances there, and of the law's constants."""
    plant = builder.plant
    values = [*builder.point.state, *builder.point.output, *plant.disturbances.values()]
    return dict(zip([*plant.x, *plant.y, *plant.d], values, strict=True)) | builder.constants


def at_the_point(builder: LawBuilder, expressions: Sequence[sp.Expr]) -> list[float]:
    """The values of a law's expressions at the operating point."""
    known = known_at_the_point(builder)
    return Program(list(known), expressions, builder.definitions)(list(known.values()))


def signal_rows(plant: Plant, names: str | list[str], key: str) -> list[int]:
    """Where these states or outputs lie among the outputs of `plant.system`."""
    known = plant.states + plant.outputs
    chosen = [names] if isinstance(names, str) else names
    for name in chosen:
        if name not in known:
            raise DesignError(unknown("state or output", name, known), key)
    if not chosen or len(set(chosen)) < len(chosen):
        raise DesignError("name at least one state or output, and each only once", key)
    return [known.index(name) for name in chosen]
