"""A controller's .h file, which is also its manual."""

import math
from collections.abc import Sequence

import sympy as sp

from workbench.controllers.error_feedback import answers_at_once
from workbench.results.c_code.interface import CInterface
from workbench.symbolic.c_syntax import block_comment, literal, remark, statement

_ARRAYS = {
    "measured": "The entries of measured[]",
    "reference": "The entries of reference[]. To hold the operating point, give the operating values",
    "input": "The entries of input[]",
}
_PARTS = {
    "controller": "The law's states",
    "observer": "The observer's states",
    "clock": "The steps since the last tick of each slower block",
    "limits": "Past commands: number j is from j periods ago",
}


def header_text(interface: CInterface, title: str, notes: Sequence[str]) -> str:
    """The header, for a design with this title, and with these notes on the references."""
    loop = interface.loop
    guard = interface.guard
    unit = loop.plant.units.get("t") or "the plant's unit of time"
    sections = [
        block_comment(_introduction(interface, title)),
        f"#ifndef {guard}\n#define {guard}",
        '#ifdef __cplusplus\nextern "C" {\n#endif',
        remark(f"The time from one step to the next, in {unit}. The constants hold for no other.")
        + f"\n#define {interface.period} {literal(interface.tick.period)}",
        *(_array(interface, array) for array in _ARRAYS),
        _state(interface),
        block_comment(
            [
                "Puts the controller at rest at the operating point. Call it before the first step. To start "
                "elsewhere, such as from a known state of the plant, set members of the state afterwards."
            ]
        )
        + f"\n{interface.init_signature};",
        block_comment([*_usage(interface), *notes]) + "\n" + statement(f"{interface.step_signature};", 0),
        "#ifdef __cplusplus\n}\n#endif",
        f"#endif {remark(guard)}",
    ]
    return "\n\n".join(sections) + "\n"


def _introduction(interface: CInterface, title: str) -> list[str]:
    controller = interface.loop.controller
    observer = f" {controller.observer.description}." if controller.observer else ""
    return [
        f'The controller "{interface.name}" of "{title}". Family: {controller.family}.{observer}',
        "Written by the workbench: change the design and run it again, rather than editing this file.",
        "C99, with no allocation, no global state and no loops. It needs <math.h> and a 64-bit double.",
    ]


def _array(interface: CInterface, array: str) -> str:
    places = interface.places[array]
    loop = interface.loop
    periods = loop.controller.signals.periods or [loop.law_dt] * len(places)
    lines = [remark(f"{_ARRAYS[array]}." if places else f"{array}[] is not read, and may be NULL.")]
    for index, (signal, macro) in enumerate(places.items()):
        facts = [interface.with_unit(signal), f"operating value {interface.operating[signal]:.15g}"]
        if array == "input":
            for word, limit in zip(("at least", "at most"), loop.plant.limits[signal], strict=True):
                if math.isfinite(limit):
                    facts.append(f"{word} {limit:.15g}")
            if rate := loop.timing.rate.get(signal):
                facts.append(f"changes by up to {rate * (periods[index] or loop.dt):.15g} a step")
        lines.append(f"#define {macro} {index} {remark(', '.join(facts))}")
    return "\n".join([*lines, f"#define {interface.lengths[array]} {len(places)}"])


def _state(interface: CInterface) -> str:
    observer = interface.loop.controller.observer
    estimated = {hat: signal.name for signal, hat in observer.estimates.items()} if observer else {}

    def member(symbol: sp.Symbol) -> str:
        line = f"    double {interface.members[symbol]};"
        if symbol in estimated:
            return f"{line} {remark('the estimate of ' + interface.with_unit(estimated[symbol]))}"
        return line if interface.members[symbol] == symbol.name else f"{line} {remark(symbol.name)}"

    lines = [remark("All that the controller remembers. Give each loop its own."), "typedef struct {"]
    for part, states in interface.tick.states.items():
        if states:
            lines += [f"    {remark(_PARTS[part])}", *(member(state.symbol) for state in states), ""]
    lines += [
        f"    double input[{interface.lengths['input']}]; {remark('what a fault repeats: the last input')}",
        f"    unsigned faults; {remark('how many steps in a row were faults; 0 after a good one')}",
        f"}} {interface.prefix}_state;",
    ]
    return "\n".join(lines)


def _usage(interface: CInterface) -> list[str]:
    loop = interface.loop
    plant = interface.loop.controller.plant
    paragraphs = [
        f"One step. Call it once every {interface.period}: read the sensors, call, and hold input[] on the "
        "plant until the next call. All values are absolute, not deviations from the operating point. "
        "input[] keeps to the limits stated above."
    ]
    if loop.timing.delay:
        paragraphs.append(
            f"The design takes it that an input reaches the plant {loop.timing.delay:g} after the sensors "
            "were read. This code adds no delay of its own."
        )
    rows = {name: row for row, name in enumerate(plant.states + plant.outputs)}
    late = [
        name
        for name in interface.places["measured"]
        if name in rows and answers_at_once(plant, loop.point, loop.timing, rows[name])
    ]
    if late:
        paragraphs.append(
            f"The input of a step changes {', '.join(late)} in that same step, and does not depend on it. So "
            "first call this on a copy of the state, with the operating value in its place, and apply that "
            "input. Then measure, and call this on the state itself, which gives the same input."
        )
    paragraphs.append(
        "A step is a fault if a measurement or a reference is NaN or infinite, or if the law has no finite "
        "value there. It then repeats the last input (at first, the operating input), leaves the states as "
        "they were, and counts up state->faults. The caller decides how many faults are too many."
    )
    return paragraphs
