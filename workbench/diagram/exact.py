"""A diagram as a proof reads it: undisturbed, and with the simulator's own states left out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from workbench.support.errors import Refused
from workbench.symbolic import Maximum, Minimum

if TYPE_CHECKING:
    from workbench.diagram.diagram import Diagram

Formulas = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class ExactForm:
    """Equations in the diagram's shown states, whose constants are exactly the doubles that are simulated."""

    flow: Formulas  # each continuous state -> its rate
    jump: Formulas  # each discrete state -> its value after a tick
    period: float  # of the ticks; 0 if there are none
    lags: dict[sp.Symbol, float]  # state -> how long after a tick the flow still reads its old value
    definitions: Formulas
    constants: dict[sp.Symbol, float]
    starts: Formulas  # each state that does not start at rest -> its value at t = 0


def exact_form(diagram: "Diagram", unknown: Collection[sp.Symbol]) -> ExactForm:
    """Each incoming signal is 0, but for the `unknown` ones. Raises Refused if there is no such form."""
    if any(block.python for block in diagram.blocks):
        raise Refused('it needs the plant\'s equations; type them with model = "equations"')
    if any(block.planner or block.is_approximate for block in diagram.blocks):
        raise Refused(
            "a law with no formula has no exact form, and nor has a delay or a rate limit without a period"
        )
    resting = {symbol: sp.S.Zero for symbol in diagram.incoming.values() if symbol not in unknown}

    def undisturbed(formulas: Formulas) -> Formulas:
        return {symbol: _clipped_once(value.xreplace(resting)) for symbol, value in formulas.items()}

    definitions = undisturbed(dict(diagram.definitions))
    constants = {symbol: value for symbol, value in diagram.constants.items() if symbol not in resting}
    flow = undisturbed(
        {state.symbol: value for state, value in zip(diagram.moving, diagram.flow, strict=True)}
    )
    states = [state for block in diagram.blocks if not block.hidden for state in block.states]
    starts = undisturbed({state.symbol: state.start for state in states if state.start is not None})
    if any(value.has(*starts) for value in starts.values()):
        raise Refused("a state starts where another one does, which a proof cannot follow")
    if diagram.dt:
        shown = {state: flow[state] for state in diagram.shown_states}
        return ExactForm({}, shown, diagram.dt, {}, definitions, constants, starts)
    if len(set(diagram.clock.periods)) > 1:
        raise Refused("its blocks run at different periods, and a proof takes only one")
    jump: Formulas = {}
    lags: dict[sp.Symbol, float] = {}
    copies: set[sp.Symbol] = set()
    for block in diagram.blocks:
        updates = {state.symbol: state.update for state in block.discrete_states}
        if block.offset and updates:  # a late copy of a state, for a delay that ends between ticks
            if not block.hidden or lags.keys() & set(updates.values()):
                raise Refused(
                    "a dead time of the plant ends between ticks, in a way that a proof cannot follow"
                )
            definitions |= updates
            copies |= updates.keys()
            lags |= dict.fromkeys(updates.values(), block.offset)
        elif not block.hidden:
            jump |= undisturbed(updates)
    undelayed = {symbol: value for symbol, value in definitions.items() if symbol not in copies}
    if not lags.keys() <= jump.keys() or lags.keys() & symbols_in(flow.values(), undelayed):
        raise Refused("a delay ends between ticks, in a way that a proof cannot follow")
    return ExactForm(flow, jump, diagram.common_period, lags, definitions, constants, starts)


def symbols_in(expressions: Iterable[sp.Expr], definitions: Formulas) -> set[sp.Symbol]:
    """The symbols in the expressions, and in the definitions of those."""
    used: set[sp.Symbol] = set()
    waiting = list(expressions)
    while waiting:
        new = sp.S(waiting.pop()).free_symbols - used
        used |= new
        waiting += [definitions[symbol] for symbol in new if symbol in definitions]
    return used


def _clipped_once(value: sp.Expr) -> sp.Expr:
    """Without a limit that follows the same limit, as the one after a disturbance of 0 does."""
    while (inner := _inside_a_clip(value)) is not None and _inside_a_clip(inner) is not None:
        if (value.args[1], value.args[0].args[1]) != (inner.args[1], inner.args[0].args[1]):
            break
        value = inner
    return value


def _inside_a_clip(value: sp.Expr) -> sp.Expr | None:
    return value.args[0].args[0] if value.func is Minimum and value.args[0].func is Maximum else None
