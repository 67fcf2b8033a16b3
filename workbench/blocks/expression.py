"""A block that the user types: a formula, with states of its own if it needs them."""

from typing import Annotated

import sympy as sp

from workbench.blocks.kinds import Formula, NamedBlock, block_kind
from workbench.support import size_limits
from workbench.support.errors import Problems
from workbench.support.validation import Number, about

TypedStates = Annotated[
    dict[str, Formula] | None,
    about("each state = its rate or, on a discrete plant, its next value", max_length=size_limits.STATES),
]


@block_kind("expression")
def expression(
    block: NamedBlock,
    *,
    law: Annotated[Formula, about("the output, in signals and the block's own states and parameters")],
    states: TypedStates = None,
    parameters: Annotated[dict[str, Number] | None, about("the block's own constants")] = None,
) -> sp.Expr:
    """A formula of signals, which may have states."""
    problems = Problems()
    own: dict[str, sp.Expr] = {}
    for key, table in (("parameters", parameters or {}), ("states", states or {})):
        for name in table:
            with problems.at(key, name):
                block.vocabulary.check_unused(name)
            if name in own:
                problems.add(f"{name!r} is a parameter too; choose another name", key, name)
            own[name] = block.symbol(name) if key == "states" else block.constant(name, float(table[name]))
    problems.check()
    stepped = bool(block.period and not block.dt)
    for name, text in (states or {}).items():
        with problems.at():
            update = block.read(text, "states", name, own=own)
            block.add_state(own[name], own[name] + block.period * update if stepped else update)
    with problems.at():
        output = block.read(law, "law", own=own)
    problems.check()
    if states and stepped:
        block.notes.append(f"its rates are stepped by Euler's method, every {block.period:g}")
    return output
