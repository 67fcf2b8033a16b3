"""The blocks that bring a scenario into a loop: its time, its disturbances and its references."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from workbench.blocks import playback
from workbench.controllers.controller import Controller
from workbench.diagram import Block, BlockBuilder, DiagramBuilder, State
from workbench.loop.events import InputSignals
from workbench.plants.plant import Plant
from workbench.simulation.recording import RecordedSignal
from workbench.simulation.schedule import Place
from workbench.simulation.time_signal import TIME, TimeSignal
from workbench.symbolic import Choose, Constant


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
        if not isinstance(signal, RecordedSignal):
            value = signal.smooth.xreplace(
                {TIME: self._time, **dict(zip(signal.switches, switches, strict=False))}
            )
        elif self.diagram.dt:
            value = playback.in_steps(self.diagram.block("recording", "row"), signal.pieces, self.diagram.dt)
        else:
            value = playback.in_continuous_time(
                self.diagram.block("recording", "row"), signal.pieces, self._time
            )
        return Choose(switches[-1], value, 0) if gated else value

    def disturbance(self, name: str) -> sp.Expr:
        """What is added to the command for this input."""
        return self._added(self.diagram.block("disturbances"), Place("disturbance", name))

    def loads(self) -> dict[str, sp.Expr]:
        """What is added after its limits, for each input that has a load in this run."""
        return self._in_this_run("load")

    def sensor_errors(self) -> dict[str, sp.Expr]:
        """What is added to each measurement that has an error in this run."""
        return self._in_this_run("sensor_error")

    def give_disturbances(self, plant: Plant) -> None:
        """Each of the plant's own disturbances: its value at rest, and all that is added to that."""
        for signal, (name, value) in zip(plant.d, plant.disturbances.items(), strict=True):
            block = self.diagram.block("disturbances")
            rest = block.constant(f"{name}_at_rest", value)
            block.slots[f"plant.{name}"] = [rest]
            block.incoming[f"disturbance.{name}"] = incoming = Constant(name)
            block.output(signal, rest + incoming + self._varying(block, Place("disturbance", name)))

    def _in_this_run(self, kind: str) -> dict[str, sp.Expr]:
        places = [place for place in dict.fromkeys(self.input_signals.places) if place.kind == kind]
        return {place.signal: self._added(self.diagram.block("disturbances"), place) for place in places}

    def _added(self, block: BlockBuilder, place: Place) -> sp.Expr:
        """What is constant between a run's events, and what varies."""
        return block.from_outside(*place) + self._varying(block, place)

    def _varying(self, block: BlockBuilder, place: Place) -> sp.Expr:
        total = sp.S.Zero
        for index, (target, signal) in enumerate(self.input_signals.disturbances):
            if target == place:
                value = self._in_time(block, signal, str(index), gated=True)
                total += block.output(f"{place.signal}_varying", value)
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
