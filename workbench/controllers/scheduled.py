"""Gain scheduling of a family that is designed from the linearization.

The law is designed afresh at the rest point that has each value of the schedule. These laws run side by side,
and the command is interpolated between those of the two nearest. For state feedback that interpolates K.

They all share the loop's operating values and references. Had each its own, the law would hold the plant at
whatever value of the schedule it found it. A law with states takes its distance from the input that is sent
as its excess, so its anti-windup keeps it in step while another is in charge. At rest all then give one
command, and the slope of the interpolation adds nothing to the loop's linearization.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from workbench.blocks.schedule import Schedule, interpolated
from workbench.controllers.builder import LawBuilder
from workbench.controllers.continuation import point_at
from workbench.controllers.controller import Controller
from workbench.controllers.signals import known_at_the_point, read_feedback, signal_rows
from workbench.diagram import State
from workbench.diagram.rest import solve_for_rest
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import Refused, under


def scheduled(
    design_at: Callable[[OperatingPoint], Controller],
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    schedule: Schedule,
) -> Controller:
    """The law that blends those which `design_at` gives along the schedule."""
    builder = LawBuilder(plant, point, timing=timing)
    with under("schedule"):
        signal_rows(plant, schedule.on, "on")
        with under("on"):
            signal = read_feedback(builder, schedule.on, {})
        with under("at"):
            points = [point_at(plant, point, schedule.on, value) for value in schedule.at]
    laws = []
    for value, there in zip(schedule.at, points, strict=True):
        try:
            laws.append(design_at(there))
        except Refused as refusal:
            raise Refused(f"at {schedule.on} = {value:g}, {refusal}") from None

    has_excess = any(law.signals.excess for law in laws)
    excess = [builder.names.fresh(f"{name}_excess") for name in plant.inputs] if has_excess else []
    sent = [builder.names.fresh(f"{name}_blended") for name in plant.inputs]
    commands = []
    states: list[State] = []
    for number, law in enumerate(laws, 1):
        own_commands, own_states = _copied(
            builder, law, f"_at_{number}", [u - cut for u, cut in zip(sent, excess, strict=False)]
        )
        commands.append(own_commands)
        states += own_states
    for symbol, each in zip(sent, zip(*commands, strict=True), strict=True):
        builder.definitions.append((symbol, interpolated(builder, schedule.on, signal, schedule.at, each)))

    known = known_at_the_point(builder) | dict.fromkeys(excess, 0.0)
    conditions = [u - star for each in commands for u, star in zip(each, builder.input_star, strict=True)]
    conditions += [state.update - (state.symbol if timing.step else 0) for state in states]
    rest, _ = solve_for_rest([state.symbol for state in states], conditions, known, builder.definitions)
    places = ", ".join(f"{value:g}" for value in schedule.at)
    note = f"It is designed at {schedule.on} = {places}, and blends the two nearest of these laws."
    shared_notes = [text for text in laws[0].design.notes if all(text in law.design.notes for law in laws)]
    own_notes = [
        f"At {schedule.on} = {value:g}: {text}"
        for value, law in zip(schedule.at, laws, strict=True)
        for text in law.design.notes
        if text not in shared_notes
    ]
    return Controller.of(
        builder,
        sent,
        [replace(state, rest=rest[state.symbol]) for state in states],
        stepped=True,
        excess=excess,
        integrated=laws[0].signals.integrated,
        notes=[note, *shared_notes, *own_notes],
        scheduled_on={schedule.on: schedule.at},
    )


def _copied(
    builder: LawBuilder, law: Controller, suffix: str, sent: list[sp.Expr]
) -> tuple[list[sp.Symbol], list[State]]:
    """Write a law into the builder, under names with this suffix. Returns its commands and its states."""
    block = law.block
    shared = dict(builder.operating_values)
    names: dict[sp.Symbol, sp.Expr] = {
        symbol: shared[name] for name, symbol in law.signals.operating_values.items()
    }
    names |= {symbol: builder.reference(name) for name, symbol in law.signals.references.items()}
    for symbol, value in block.constants.items():
        if symbol not in names and symbol in block.used:
            names[symbol] = builder.constant(symbol.name + suffix, value)
    defined = [*block.definitions, *block.outputs.items()]
    names |= {symbol: builder.symbol(symbol.name + suffix) for symbol in (*block.update, *dict(defined))}
    commands = [names[command] for command in law.commands]
    names |= {cut: own - u for cut, own, u in zip(law.signals.excess, commands, sent, strict=False)}
    builder.definitions += [(names[symbol], value.xreplace(names)) for symbol, value in defined]
    return commands, [
        replace(s, symbol=names[s.symbol], update=s.update.xreplace(names)) for s in block.states
    ]
