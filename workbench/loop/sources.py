"""The blocks that bring a scenario into a loop: its time, its disturbances and its references."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from workbench.controllers.controller import Controller
from workbench.diagram import Block, BlockBuilder, DiagramBuilder, State
from workbench.loop.events import InputSignals
from workbench.simulation.time_signal import TIME, TimeSignal
from workbench.symbolic import Choose


class Sources:
    """Writes these input signals into a diagram. `time_scale` is the typical size of the time."""

    def __init__(
        self, diagram: DiagramBuilder, controller: Controller, input_signals: InputSignals, time_scale: float
    ) -> None:
        self.diagram = diagram
        self.controller = controller
        self.input_signals = input_signals
        self.time_scale = time_scale
        self.errors: list[sp.Symbol] = []  # of each reference, as a share of its size
        self.operating_values: dict[str, sp.Symbol] = {}  # of each signal with a reference

    @cached_property
    def _time(self) -> sp.Symbol:
        block = self.diagram.block("time", hidden=True)
        time = block.symbol("time")
        if self.diagram.dt:
            block.discrete_states.append(State(time, time + self.diagram.dt, 0, self.time_scale))
        else:
            block.continuous_states.append(State(time, sp.S.One, 0, self.time_scale))
        return time

    def _in_time(self, block: BlockBuilder, signal: TimeSignal, slot: str, gated: bool = False) -> sp.Expr:
        """The signal on the loop's clock. A gate is one more switch, which turns it on."""
        switches = [block.constant("switch", 0) for _ in range(len(signal.switches) + gated)]
        block.slots[f"switches.{slot}"] = switches
        value = signal.smooth.xreplace(
            {TIME: self._time, **dict(zip(signal.switches, switches, strict=False))}
        )
        return Choose(switches[-1], value, 0) if gated else value

    def disturbance(self, name: str) -> sp.Expr:
        """All that is added to this input: what is constant between a run's events, and what varies."""
        block = self.diagram.block("disturbances")
        total = block.from_outside("disturbance", name)
        for index, (target, signal) in enumerate(self.input_signals.disturbances):
            if target == name:
                total += block.output(f"{name}_varying", self._in_time(block, signal, str(index), gated=True))
        return total

    def references(self) -> dict[str, sp.Expr]:
        """How far each reference lies from the operating value. A law that has its own always takes one."""
        block = self.diagram.block("references")
        plant = self.controller.plant
        point = self.controller.point
        rest = dict(zip(plant.signals, [*point.state, *point.input, *point.output], strict=True))
        names = self.input_signals.references or self.controller.signals.references
        moves: dict[str, sp.Expr] = {name: block.from_outside("reference", name) for name in names}
        for name, signal in self.input_signals.references.items():
            self.operating_values[name] = operating = block.constant(f"{name}_operating", rest[name])
            block.slots[f"operating.{name}"] = [operating]
            if signal.varies:
                moved = moves[name] + self._in_time(block, signal, name) - operating
                moves[name] = block.output(f"{name}_reference_move", moved)
            per_size = block.constant(f"{name}_per_size", 1 / self.input_signals.sizes[name])
            error = (operating + moves[name] - sp.Symbol(name)) * per_size
            self.errors.append(block.output(f"{name}_tracking_error", error))
        return moves

    def following(self, law: Sequence[Block]) -> list[Block]:
        """The law's blocks, acting on the error or moved to the rest point that has the references."""
        signals = self.controller.signals
        moves = self.references()
        integrated = {}
        if not (signals.references or self.controller.planner):
            integrated = {y.name: signals.operating_values[y.name] for y in signals.integrated}
        followed = signals.references or integrated or signals.operating_values
        setpoints = self.input_signals.setpoints
        if setpoints and (followed is signals.operating_values or not set(moves) <= set(followed)):
            moves = setpoints.write(
                self.diagram.block("setpoints"), self.controller.plant, list(moves.values())
            )
        shifted = {symbol: symbol + moves[name] for name, symbol in followed.items() if name in moves}
        if integrated:
            return [block.with_updates(lambda value: value.xreplace(shifted)) for block in law]
        return [block.rewired(shifted) for block in law]
