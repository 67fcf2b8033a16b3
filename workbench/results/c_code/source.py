"""A controller's .c file."""

import numpy as np
import sympy as sp

from workbench.results.c_code.interface import CInterface
from workbench.symbolic.c_printer import HELPERS, CPrinter
from workbench.symbolic.c_syntax import literal, remark, statement

_CONSTANTS = {
    "controller": "The law's constants",
    "limits": "Limits",
    "observer": "The observer's constants",
    "setpoints": "The rest point, as a polynomial in the references",
    "references": "The operating values of the references",
    "clock": "The slower blocks' periods, in steps",
}
_UPDATES = {
    "controller": "The law's next states",
    "observer": "The observer's next states",
    "clock": "The next counts of steps",
    "limits": "The next past commands",
}
_NO_FAST_MATH = """\
#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Compile without -ffast-math and -ffinite-math-only, which remove the test for NaN."
#endif"""


def source_text(interface: CInterface) -> str:
    """The two functions, after the helpers that they call."""
    step, helpers = _step(interface)
    sections = [
        remark(f'The controller "{interface.name}". Written by the workbench; see the header for its use.'),
        f'#include "{interface.stem}.h"',
        "#include <limits.h>\n#include <math.h>",
        _NO_FAST_MATH,
        *(text for name, text in HELPERS.items() if name in helpers),
        _init(interface),
        step,
    ]
    return "\n\n".join(sections) + "\n"


def _init(interface: CInterface) -> str:
    lines = [f"state->{interface.members[s.symbol]} = {literal(s.rest)};" for s in interface.states]
    for name, macro in interface.places["input"].items():
        first = np.clip(interface.operating[name], *interface.loop.plant.limits[name])
        lines.append(f"state->input[{macro}] = {literal(first)};")
    body = "\n".join(statement(line) for line in [*lines, "state->faults = 0u;"])
    return f"{interface.init_signature}\n{{\n{body}\n}}"


def _step(interface: CInterface) -> tuple[str, set[str]]:
    """The function, and the helpers that it calls. The state changes only once all is known to be finite."""
    tick = interface.tick
    variables = interface.variables
    places = interface.places
    wanted = {symbol: variables.variable(f"{name}_reference") for name, symbol in tick.references.items()}
    names = {**interface.signals, **wanted, **interface.members}
    paragraphs = []
    operating = interface.loop.controller.signals.operating_values
    meanings = {
        star: f"the operating value of {interface.with_unit(signal)}" for signal, star in operating.items()
    }
    for part, constants in tick.constants.items():
        names |= {symbol: variables.variable(symbol.name) for symbol in constants}
        lines = [_constant(s, names[s], value, meanings.get(s)) for s, value in constants.items()]
        paragraphs.append(_paragraph(_CONSTANTS.get(part, part), lines))

    reads = [(names[signal], f"measured[{places['measured'][signal.name]}]") for signal in tick.measured]
    reads += [(names[s], f"reference[{places['reference'][name]}]") for name, s in tick.references.items()]
    checked = [name for name, _ in reads]
    reads += [(member, f"state->{member}") for member in interface.members.values()]
    lines = [statement(f"const double {name} = {code};") for name, code in reads]
    lines += [f"    (void){array};" for array in ("measured", "reference") if not places[array]]
    paragraphs.append(_paragraph("What this step starts from", lines))

    results = [*tick.sent, *(state.update for state in interface.states)]
    printer = CPrinter(results, tick.definitions, names, variables)
    writes = {}
    for command in tick.commands:
        printer.variable(command, command.name)
    paragraphs.append(_paragraph("The command", printer.take_statements()))
    for (name, macro), value in zip(places["input"].items(), tick.sent, strict=True):
        writes[f"state->input[{macro}]"] = printer.variable(value, f"{name}_sent")
    paragraphs.append(_paragraph("What the limits let through", printer.take_statements()))
    for part, states in tick.states.items():
        for state in states:
            member = interface.members[state.symbol]
            writes[f"state->{member}"] = printer.variable(state.update, f"{member}_next")
        paragraphs.append(_paragraph(_UPDATES[part], printer.take_statements()))

    finite = " && ".join(f"isfinite({name})" for name in dict.fromkeys([*checked, *writes.values()]))
    lines = [
        statement(f"const int usable = {finite};"),
        "    if (usable) {",
        *(statement(f"{target} = {value};", 2) for target, value in writes.items()),
        "        state->faults = 0u;",
        "    } else if (state->faults < UINT_MAX) {",
        "        state->faults += 1u;",
        "    }",
        *(statement(f"input[{macro}] = state->input[{macro}];") for macro in places["input"].values()),
    ]
    paragraphs.append(_paragraph("Keep the results, unless this step is a fault", lines))
    body = "\n\n".join(paragraph for paragraph in paragraphs if paragraph)
    return f"{statement(interface.step_signature, 0)}\n{{\n{body}\n}}", printer.helpers


def _constant(symbol: sp.Symbol, identifier: str, value: float, meaning: str | None) -> str:
    line = f"    static const double {identifier} = {literal(value)};"
    if meaning:
        return f"{line} {remark(meaning)}"
    return line if identifier == symbol.name else f"{line} {remark(symbol.name)}"


def _paragraph(title: str, lines: list[str]) -> str:
    return "\n".join([f"    {remark(title)}", *lines]) if lines else ""
