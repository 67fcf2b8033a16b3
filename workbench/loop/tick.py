"""One tick of a controller that runs in steps, cut out of its loop.

    (states, measurements, references) -> (inputs to send, next states)

The equations are those that are simulated. The plant, the disturbances and the delay belong to the world, and
stay behind. So does every state, constant and intermediate value that has no effect on the inputs.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import sympy as sp

from workbench.blocks.hold import hold, latest
from workbench.controllers.controller import Controller
from workbench.diagram import BlockBuilder, Diagram, Names, Signal, State
from workbench.diagram.clock import base_period
from workbench.loop.events import InputSignals
from workbench.loop.loop import Loop
from workbench.loop.setpoints import Setpoints
from workbench.loop.wiring import Wiring
from workbench.plants.plant import Plant
from workbench.simulation.time_signal import TimeSignal
from workbench.support.errors import Refused
from workbench.symbolic import Choose, Magnitude, Maximum, Minimum

_UNMOVED = 1e-9  # a reference within this share of its signal's scale is at the operating value


@dataclass(frozen=True, eq=False)
class Tick:
    """The equations of one tick. `states` and `constants` are grouped by the part that they belong to."""

    period: float  # the time from one to the next; a block with a longer period counts them
    measured: list[sp.Symbol]
    references: dict[str, sp.Symbol]  # signal -> the symbol for its reference, an absolute value
    commands: list[sp.Expr]  # before the limits
    sent: list[sp.Expr]  # after the limits and the rate limit
    states: dict[str, list[State]]
    constants: dict[str, dict[sp.Symbol, float]]
    definitions: dict[sp.Symbol, sp.Expr]


def why_no_tick(loop: Loop) -> str | None:
    """Why the controller is no formula from one tick to the next; None if it is one."""
    if not loop.plant.inputs:
        return "the plant has no input to set"
    if loop.controller.planner:
        return "the law solves an optimization problem at each tick, and has no formula"
    if part := loop.timing.part_in_use:
        return part.why_no_code
    if not loop.law_dt:
        return "the law runs continuously; give the loop a period"
    return None


def own_references(controller: Controller) -> list[str]:
    """The signals whose error the law acts on; none for plain state feedback."""
    return list(controller.signals.references) or [signal.name for signal in controller.signals.integrated]


def tick_of(loop: Loop, setpoints: Sequence[Setpoints] = ()) -> Tick:
    """Cut one tick out of a loop.

    Parameters
    ----------
    loop : Loop
        One that `why_no_tick` has nothing against.
    setpoints : sequence of Setpoints, optional
        For a law without `own_references`: the rest points of each set of signals that it is to follow.

    Raises
    ------
    Refused
        If the inputs depend on something that a controller cannot know.
    """
    plant = loop.plant
    controller = loop.controller
    wiring = _with_references(loop, setpoints)
    assembly = wiring.assembly
    diagram, given_at_each_step = _in_steps(wiring)
    whole = wiring.simulated
    names = Names(s.name for s in (*whole.sources, *whole.constants, *dict(whole.definitions)))

    given: dict[sp.Expr, sp.Expr] = dict.fromkeys(whole.incoming.values(), sp.S.Zero)
    references = {name: names.fresh(f"{name}_wanted") for name in wiring.input_signals.references}
    signals = controller.signals
    operating = {**assembly.operating_values, **signals.operating_values, **signals.references}
    for name, symbol in references.items():
        given[whole.incoming[f"reference.{name}"]] = symbol - operating[name]
    definitions = dict(diagram.definitions)
    pruning = _Pruning(definitions, given, diagram.constants)

    parts: dict[str, list[State]] = {}
    constants: dict[str, dict[sp.Symbol, float]] = {}
    for block in (*diagram.blocks, diagram.clock.block):
        parts.setdefault(block.name, []).extend(block.discrete_states)
        constants.setdefault(block.name, {}).update(block.constants)
    constants["references"] = {s: whole.constants[s] for s in assembly.operating_values.values()}
    updates = dict(zip(diagram.states, diagram.jump, strict=True))
    sent = [pruning.of(value) for value in given_at_each_step]
    needed = pruning.needed(sent, updates)
    readable = _readable(plant)
    known = {
        *whole.constants,
        *diagram.constants,
        *updates,
        *definitions,
        *references.values(),
        *readable,
    }
    if unknown := sorted(symbol.name for symbol in needed - known):
        raise Refused(f"the law reads {', '.join(unknown)}, which a controller cannot measure")

    fed_back = assembly.measured
    commands = [pruning.of(command) for command in controller.commands]
    is_following = own_references(controller) or needed & set(references.values())
    return Tick(
        period=diagram.dt,
        measured=[*fed_back, *(s for s in readable if s in needed and s not in fed_back)],
        references=references if is_following else {},
        commands=[command for command in commands if command in needed],
        sent=sent,
        states={
            part: [
                State(s.symbol, pruning.of(updates[s.symbol]), s.rest, s.scale)
                for s in states
                if s.symbol in needed
            ]
            for part, states in parts.items()
            if any(state.symbol in needed for state in states)
        },
        constants={
            part: {symbol: value for symbol, value in group.items() if symbol in needed}
            for part, group in constants.items()
        },
        definitions={symbol: value for symbol, value in pruning.kept.items() if symbol in needed},
    )


def _readable(plant: Plant) -> list[sp.Symbol]:
    return [*plant.x, *plant.y, *plant.d]


def _in_steps(wiring: Wiring) -> tuple[Diagram, list[sp.Expr]]:
    """The controller's side of the loop, in steps of the base period; and each input at each step."""
    plant = wiring.plant
    whole = wiring.simulated
    sent = wiring.assembly.sent
    blocks = whole.upstream(sent, inputs=_readable(plant))
    for block in blocks:
        drives = set(block.outputs) & set(sent)
        if block.continuous_states or (drives and not (block.period or plant.dt)):
            name = next(iter((*block.outputs, *block.update)))
            raise Refused(
                f"the block that gives {name} runs continuously; give each block a period, or give [loop] one"
            )
        if block.offset and not plant.dt:
            raise Refused(
                "a block's delay is no whole number of its periods, so no step of the code could end it"
            )
    # A bare formula, such as a reference, is read only at the ticks of the blocks that use it.
    ticking = [block for block in blocks if block.period or block.states or set(block.outputs) & set(sent)]
    periods = [block.period or plant.dt for block in ticking if block.period or plant.dt]
    step = base_period([*periods, *(block.offset for block in blocks if block.offset)])
    names = Names(symbol.name for symbol in (*whole.sources, *whole.constants, *dict(whole.definitions)))
    at_each_step = []
    for index, value in enumerate(sent):
        if (period := whole.sources[value].period) > 1.5 * step:
            keeper = BlockBuilder(names, plant.inputs[index], name="limits", period=period)
            point = wiring.controller.point
            value = latest(
                keeper, value, hold(keeper, Signal(value, point.input[index], point.input_scale[index]))
            )
            blocks.append(keeper.build())
        at_each_step.append(value)
    return Diagram(blocks, step, inputs=[*_readable(plant), *whole.incoming.values()]), at_each_step


def _with_references(loop: Loop, setpoints: Sequence[Setpoints]) -> Wiring:
    """The loop with an incoming signal for each reference."""
    plant = loop.plant
    point = loop.point
    names = own_references(loop.controller)
    formula = None
    if not names and setpoints:
        scales = dict(zip(plant.states + plant.outputs, [*point.scale, *point.output_scale], strict=True))
        names = list(dict.fromkeys(name for one in setpoints for name in one.followed))
        formula = cast(Setpoints, _Alternatives(setpoints, {name: scales[name] for name in names}))
    if not names:
        return loop.wiring
    input_signals = InputSignals(dict.fromkeys(names, TimeSignal(0.0)), dict.fromkeys(names, 1.0), formula)
    return Wiring(plant, loop.controller, loop.timing, input_signals=input_signals)


@dataclass(frozen=True)
class _Alternatives:
    """Stands for a `Setpoints`: of several, the first with the most references that have been moved."""

    choices: Sequence[Setpoints]
    scales: Mapping[str, float]  # of each signal that any of them follows

    def write(self, block: BlockBuilder, plant: Plant, moves: Sequence[sp.Expr]) -> dict[str, sp.Expr]:
        asked = dict(zip(self.scales, moves, strict=True))
        is_moved = {}
        for name, scale in self.scales.items():
            least = block.constant(f"{name}_least_move", _UNMOVED * scale)
            is_moved[name] = block.define(f"{name}_is_moved", Choose(Magnitude(asked[name]) - least, 1, 0))
        chosen: dict[str, sp.Expr] = {}
        most = sp.S.Zero
        for choice in self.choices:
            moved = choice.write(block, plant, [asked[name] for name in choice.followed])
            count = sp.Add(*(is_moved[name] for name in choice.followed))
            if chosen:
                moved = {
                    n: block.output(f"{n}_chosen", Choose(count - most, moved[n], chosen[n])) for n in moved
                }
                count = Maximum(count, most)
            chosen = moved
            most = count
        return chosen


class _Pruning:
    """Rewrites expressions without infinite limits, decided switches, and second names for a value."""

    def __init__(
        self,
        definitions: Mapping[sp.Symbol, sp.Expr],
        given: Mapping[sp.Expr, sp.Expr],
        constants: Mapping[sp.Symbol, float],
    ) -> None:
        self.definitions = definitions
        self.done = dict(given)
        self.constants = constants
        self.kept: dict[sp.Symbol, sp.Expr] = {}  # the definitions that remain

    def of(self, node: sp.Expr) -> sp.Expr:
        if node not in self.done:
            self.done[node] = self._pruned(sp.sympify(node))
        return self.done[node]

    def _pruned(self, node: sp.Expr) -> sp.Expr:
        if node in self.definitions:
            if (value := self.of(self.definitions[node])).is_Atom:
                return value
            self.kept[node] = value
        if node.is_Atom:
            return node
        parts = tuple(self.of(part) for part in node.args)
        if node.func in (Minimum, Maximum):
            no_limit = math.inf if node.func is Minimum else -math.inf
            if self.constants.get(parts[1]) == no_limit:
                return parts[0]
        if node.func is Choose and parts[0].is_Number:
            return parts[1] if float(parts[0]) > 0 else parts[2]
        return node if parts == node.args else node.func(*parts)

    def needed(self, results: Sequence[sp.Expr], updates: Mapping[sp.Symbol, sp.Expr]) -> set[sp.Symbol]:
        """The symbols that the results depend on, at this tick or through the states at an earlier one."""
        seen = set()
        waiting = list(results)
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen.add(node)
                waiting += node.args
                if node in self.kept:
                    waiting.append(self.kept[node])
                if node in updates:
                    waiting.append(self.of(updates[node]))
        return {node for node in seen if node.is_Symbol}
