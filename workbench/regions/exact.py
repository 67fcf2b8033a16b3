"""A loop as the checker reads it. No other module of the proofs looks at how a loop is wired."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Literal

import sympy as sp

from workbench.checker.formulas import NOT_CONTINUOUS
from workbench.checker.saved_loop import SavedLoop, SavedState
from workbench.checker.terms import Unproved
from workbench.diagram.exact import symbols_in
from workbench.loop import Loop
from workbench.loop.linearized import holds_the_point
from workbench.loop.wiring import Wiring
from workbench.support.arrays import Interval
from workbench.support.errors import Refused
from workbench.symbolic import Choose, Magnitude, Maximum, Minimum
from workbench.symbolic.matrices import Dot

_SEE_AS_RUN = "; the region method as-run takes such a loop"
_ELEMENTARY = "exp log sin cos tan cot asin acos atan sinh cosh tanh coth"
_FUNCTIONS = {getattr(sp, name): name for name in _ELEMENTARY.split()}
_FUNCTIONS |= {Maximum: "max", Minimum: "min", Magnitude: "abs", Choose: "choose"}


def needs_as_run(loop: Loop) -> bool:
    """Whether it has formulas, and yet is no plain flow or map: it is sampled, or its law places an order."""
    if loop.controller.planner or loop.approximations.are_needed or (loop.dt and loop.timing.period):
        return False
    return bool(loop.timing.part_in_use or (loop.diagram.clock.periods and not loop.dt))


def why_not_exact(loop: Loop, *, sampled: bool) -> str | None:
    """Why a proof cannot read this loop; else None. `sampled` says whether the proof takes sampled loops."""
    ticks = needs_as_run(loop)
    if loop.why_no_equations and not (ticks and sampled):
        return loop.why_no_equations + (_SEE_AS_RUN if ticks else "")
    if loop.discontinuous:
        return "the loop is discontinuous, and certificates need a continuous one"
    return None


def rests_at_its_point(loop: Loop) -> bool:
    """Whether the law gives the operating input at the operating point."""
    return holds_the_point(loop.controller, loop.wiring.assembly)


def feeds_back(loop: Loop) -> bool:
    """Whether the law reads any signal of the plant."""
    return bool(loop.wiring.assembly.measured)


def exact_loop(
    loop: Loop,
    factors: Mapping[str, tuple[str, Interval]] | None = None,
    errors: Mapping[tuple[str, str], Interval] | None = None,
    ranges: Mapping[sp.Symbol, Interval] | None = None,
) -> SavedLoop:
    """The undisturbed loop in formulas, or `Unproved` if it has none.

    Parameters
    ----------
    loop : Loop
    factors : mapping, optional
        The name of an unknown -> the parameter of the plant that it multiplies, and its range.
    errors : mapping, optional
        (a key of [bounds], a signal) -> the range of the factor on that signal, or of the error added to it.
        One that acts on nothing is left out.
    ranges : mapping, optional
        A parameter of the plant that is unknown -> its range.
    """
    if reason := why_not_exact(loop, sampled=True):
        raise Unproved(reason)
    plant = loop.plant
    diagram = Wiring(plant, loop.controller, loop.timing, noisy=True).diagram if errors else loop.diagram
    ranged = {}
    for key, signal in errors or {}:
        kind = key if key.endswith("absolute") else f"{key}_relative"
        if symbol := diagram.incoming.get(f"{kind}.{signal}"):
            ranged[key, signal] = symbol
    try:
        form = diagram.exact(list(ranged.values()))
    except Refused as refusal:
        raise Unproved(str(refusal)) from None
    definitions = dict(form.definitions)
    unknowns = dict(ranges or {})
    constants = {symbol: value for symbol, value in form.constants.items() if symbol not in unknowns}
    for name, (parameter, ends) in (factors or {}).items():
        unknowns[factor := sp.Symbol(name)] = ends
        for symbol in sp.flatten([plant.symbol(parameter)]):
            nominal = sp.Dummy(f"{symbol.name}_nominal")
            if symbol in constants:
                constants[nominal] = constants.pop(symbol)
            else:  # it has a factor already
                definitions[nominal] = definitions[symbol]
            definitions[symbol] = nominal * factor
    for (key, signal), ends in (errors or {}).items():
        if symbol := ranged.get((key, signal)):
            unknowns[error := sp.Symbol(f"{key}.{signal}")] = ends
            definitions[symbol] = error if key.endswith("absolute") else error - 1
            del constants[symbol]

    signals = [*plant.x, *plant.u, *plant.y]
    used = symbols_in(
        [*form.flow.values(), *form.jump.values(), *form.starts.values(), *signals], definitions
    )
    # The law's constants come before the plant's, so that they keep their names in results.json.
    others = [s for s in (*loop.controller.block.constants, *constants, *definitions) if s in used]
    names = _names([*loop.symbols, *signals, *unknowns, *others])
    return SavedLoop(
        format=1,
        states=[
            SavedState(name=names[symbol], rest=float(rest), scale=float(scale))
            for symbol, rest, scale in zip(loop.symbols, loop.rest, loop.scale, strict=True)
        ],
        plant_states=len(plant.x),
        positive=plant.positive,
        signals=list(plant.signals),
        limits={
            name: [float(end) if math.isfinite(end) else None for end in plant.limits[name]]
            for name in (*plant.states, *plant.outputs)
            if name in plant.limits
        },
        constants={names[s]: _saved_number(value) for s, value in constants.items() if s in used},
        unknowns={names[symbol]: list(map(float, ends)) for symbol, ends in unknowns.items()},
        definitions={names[s]: formula(value, names) for s, value in definitions.items() if s in used},
        flow={names[state]: formula(value, names) for state, value in form.flow.items()},
        jump={names[state]: formula(value, names) for state, value in form.jump.items()},
        period=float(form.period),
        lags={names[state]: float(lag) for state, lag in form.lags.items()},
        starts={names[state]: formula(value, names) for state, value in form.starts.items()},
        delay=float(loop.timing.delay),
    )


def _names(symbols: Iterable[sp.Symbol]) -> dict[sp.Expr, str]:
    """A name of its own for each symbol. A parameter and a gain may both be called K."""
    names: dict[sp.Expr, str] = {}
    taken = set()
    for symbol in dict.fromkeys(symbols):
        name = re.sub(r"[^\w.]", "_", symbol.name)
        while name in taken:
            name += "_"
        taken.add(name)
        names[symbol] = name
    return names


def _saved_number(value: float) -> float | Literal["inf", "-inf"]:
    if math.isnan(value):
        raise Unproved(NOT_CONTINUOUS)
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    return float(value)


def formula(expression: sp.Expr, names: Mapping[sp.Expr, str]) -> str:
    """The expression in the checker's syntax, with nothing rounded or put in another order."""

    def text(node: sp.Expr) -> str:
        if node in names:
            return names[node]
        if node.is_Float and math.isfinite(node) and sp.Rational(float(node)) == sp.Rational(node):
            return repr(float(node))
        if node.is_Rational or node.is_Float:
            return str(sp.Rational(node))
        if node.is_Add:
            return " + ".join(map(text, node.args)).replace("+ -", "- ")
        if isinstance(node, Dot):
            return " + ".join(f"{operand(coefficient)}*{operand(value)}" for coefficient, value in node.pairs)
        if node.is_Mul:
            first, *others = node.args
            head = text(first) if first.is_Number or first.is_Pow else operand(first)
            whole = head + "".join(map(factor, others))
            return f"-{whole.removeprefix('-1*')}" if whole.startswith("-1*") else whole
        if node.is_Pow:
            return f"{operand(node.base)}^{operand(node.exp)}"
        if node.func in _FUNCTIONS:
            return f"{_FUNCTIONS[node.func]}({', '.join(map(text, node.args))})"
        if node in (sp.pi, sp.E):  # a state may have either name
            return "(4*atan(1))" if node is sp.pi else "exp(1)"
        raise Unproved(NOT_CONTINUOUS)

    def factor(node: sp.Expr) -> str:
        if node.is_Pow:
            return f"/{operand(node.base)}" if node.exp == -1 else f"*{text(node)}"
        return f"*{operand(node)}"

    def operand(node: sp.Expr) -> str:
        whole = text(node)
        return whole if node.is_Function or re.fullmatch(r"[\w.]+", whole) else f"({whole})"

    return text(sp.S(expression))
