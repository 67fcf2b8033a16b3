"""Joins the blocks of a draft: each one's limits and delay, holds between periods, and anti-windup.

    equations -> limits -> rate limit -> delay -> the block's signal

Anti-windup is handed back from each input against the flow of signals. A block's excess is what its own
limits cut off, plus the change of its signal that would undo the excess of the blocks that read it. So when
an inner loop saturates, the outer integral settles where it asks for what the inner loop can do.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from workbench.blocks.delay import ExactDelay
from workbench.blocks.hold import delay_line, hold, late_hold, latest
from workbench.blocks.rate_limit import LAG, continuous_rate_limit, stepped_rate_limit
from workbench.blocks.saturation import Saturation
from workbench.controllers.block_diagram.draft import DiagramDraft
from workbench.controllers.controller import NamedSignal
from workbench.diagram import Block, BlockBuilder, DiagramBuilder, Signal
from workbench.linear.sampled_data import split_delay
from workbench.support.errors import DesignError


@dataclass(frozen=True)
class Sampled:
    """A signal, and the period of the ticks at which it has its value; 0 if it has it at all times."""

    signal: Signal
    period: float


class Joining:
    """The finished blocks of a draft.

    Attributes
    ----------
    blocks : list of Block
    commands, excess : list of Symbol
        For each input: what the diagram gives, and what it is told that the input's limits cut off.
    periods : list of float
        Of each command.
    named : dict of NamedSignal
    """

    def __init__(self, draft: DiagramDraft) -> None:
        self.draft = draft
        plant = draft.plant
        self.diagram = DiagramBuilder((), plant.dt)
        self.diagram.names = names = draft.shared.names
        self.commands = [names.fresh(f"{name}_command") for name in plant.inputs]
        self.excess = [names.fresh(f"{name}_cut_off") for name in plant.inputs]
        self.given = dict(draft.symbols) | dict(zip(plant.inputs, self.commands, strict=True))
        self._delays: list[Block] = []
        self._holds: dict[sp.Expr, tuple[BlockBuilder, sp.Symbol]] = {}
        self._raw: dict[str, sp.Symbol] = {}  # each block's output, before its limits
        self._cut_off: dict[str, sp.Expr] = {}  # by its own limits
        self._touched: dict[str, list[sp.Symbol]] = {}  # those of its limits on which it rests
        self._excesses: dict[str, Sampled | None] = {}

        outputs = {name: self._after_the_equations(name) for name in draft.blocks}
        self.periods = [outputs[name].period for name in plant.inputs]
        self._sources = {name: self._as_read(name, output) for name, output in outputs.items()}
        own = [self._with_sources(name) for name in draft.blocks]
        self.named = {
            name: NamedSignal(
                self.given[name],
                None if name in plant.inputs else self._recorded(output),
                self._touched.get(name, ()),
            )
            for name, output in outputs.items()
        }
        self.blocks = [self._with_shared_constants(b) for b in (*own, *self.diagram.blocks(), *self._delays)]

    def _block(self, prefix: str, period: float, **fields: object) -> BlockBuilder:
        return self.diagram.block("controller", prefix, period=period, **fields)

    # From a block's equations to its signal.

    def _after_the_equations(self, name: str) -> Sampled:
        common = self.draft.blocks[name].table.common
        period = self.draft.blocks[name].period
        given = self.draft.signals[name].like(self.given[name])
        self._cut_off[name] = sp.S.Zero
        if not (common.limits or common.rate or common.delay):
            self._raw[name] = self.given[name]
            return Sampled(given, period)
        block = self._block(name, period)
        self._raw[name] = block.symbol("asked")
        signal = given.like(self._raw[name])
        if common.limits:
            lower, upper = common.limits
            if not lower - 1e-9 * signal.scale <= signal.rest <= upper + 1e-9 * signal.scale:
                raise DesignError(
                    f"at the operating point {name} is {signal.rest:.6g}, which is outside these limits; "
                    "they are absolute values, so widen or move them",
                    name,
                    "limits",
                )
            saturation = Saturation(block, lower, upper)
            limits = saturation.constants.items()
            self._touched[name] = [
                limit for limit, value in limits if abs(value - signal.rest) <= 1e-9 * signal.scale
            ]
            signal = signal.like(block.output("within_limits", saturation.of(block, signal.value)))
        if common.rate:
            signal = self._rate_limited(name, signal, common.rate, period)
        self._cut_off[name] = self._raw[name] - signal.value
        delayed = self._delayed(name, signal, common.delay, period)
        self._block(name, delayed.period).output(given.value, delayed.signal.value)
        return Sampled(given, delayed.period)

    def _rate_limited(self, name: str, signal: Signal, rate: float, period: float) -> Signal:
        block = self._block(name, period)
        if not (step := period or self.diagram.dt):
            fastest = max(self.draft.typical_rate, rate / signal.scale)
            return continuous_rate_limit(block, signal, rate, LAG / fastest)
        limited = signal.like(block.symbol("within_rate"))
        previous = delay_line(block, limited, 1)[1]
        block.output(limited.value, stepped_rate_limit(block, signal.value, previous, rate * step))
        return limited

    def _delayed(self, name: str, signal: Signal, delay: float, period: float) -> Sampled:
        if not delay:
            return Sampled(signal, period)
        if not (step := period or self.diagram.dt):
            output = self.diagram.names.fresh(f"{name}_delayed")
            self._delays.append(ExactDelay.of("controller", output, signal, delay))
            return Sampled(signal.like(output), 0.0)
        whole, fraction = split_delay(delay, step)
        line = delay_line(self._block(name, period), signal, whole + bool(fraction))
        if not fraction:
            return Sampled(signal.like(line[-1]), period)
        if name in self.draft.plant.inputs:
            raise DesignError(
                f"a command is sent at a tick, and {delay:g} is no whole number of periods; give the part "
                "that remains as the loop's delay",
                name,
                "delay",
            )
        block = self._block(name, period, offset=fraction)
        return Sampled(signal.like(late_hold(block, signal.like(line[-1]), self.diagram.dt)), 0.0)

    # From a signal to the blocks that read it.

    def _as_read(self, name: str, output: Sampled) -> Sampled:
        """An input is read as it is after its limits."""
        inputs = self.draft.plant.inputs
        if name not in inputs or not self.draft.readers[name]:
            return output
        applied = output.signal.value - self.excess[inputs.index(name)]
        return Sampled(
            output.signal.like(self._block(name, output.period).output("applied", applied)), output.period
        )

    def _read(self, source: Sampled, period: float) -> sp.Expr:
        """What a block with this period reads: the signal itself if it is new at each of its ticks."""
        signal = source.signal
        ratio = period / source.period if source.period else 1.0
        if round(ratio) >= 1 and abs(ratio - round(ratio)) < 1e-9 * ratio:
            return signal.value
        if signal.value not in self._holds:
            block = self._block(str(signal.value), source.period)
            self._holds[signal.value] = block, hold(block, signal)
        block, held = self._holds[signal.value]
        if not (period or self.diagram.dt):
            return held
        return next(iter(block.outputs), None) or latest(block, signal.value, held)

    def _recorded(self, source: Sampled) -> sp.Expr:
        """The signal at all times. A hold that only the report reads is no state of the user's loop."""
        is_new = source.signal.value not in self._holds
        value = self._read(source, 0.0)
        if is_new and source.period:
            self._holds[source.signal.value][0].fields["hidden"] = True
        return value

    def _with_sources(self, name: str) -> Block:
        draft = self.draft
        block = draft.blocks[name]
        sources = {
            symbol: self._read(self._sources[other], block.period)
            for other, symbol in draft.symbols.items()
            if symbol in draft.reads[name]
        }
        if (asked := block.builder.excess_signal) is not None:
            excess = self._excess(name)
            sources[asked] = excess.signal.value if excess else sp.S.Zero
        return block.build(self._raw[name]).rewired(sources)

    def _with_shared_constants(self, block: Block) -> Block:
        shared = {
            symbol: value for symbol, value in self.draft.shared.constants.items() if symbol in block.used
        }
        constants = {**shared, **block.constants}
        return replace(block, constants=constants, slots={f"gain.{symbol}": [symbol] for symbol in constants})

    # Anti-windup.

    def _excess(self, name: str) -> Sampled | None:
        """How much of this block's output is cut off, here or further on; None if nothing can be."""
        if name not in self._excesses:
            self._excesses[name] = None  # nothing is handed round a circle of blocks
            inputs = self.draft.plant.inputs
            period = self.draft.blocks[name].period
            block = self._block(name, period)
            further = self.excess[inputs.index(name)] if name in inputs else self._handed_back(name, block)
            if (total := self._cut_off[name] + further) != 0:
                signal = Signal(block.output("unused", total), 0.0, self.draft.signals[name].scale)
                self._excesses[name] = Sampled(signal, period)
        return self._excesses[name]

    def _handed_back(self, name: str, block: BlockBuilder) -> sp.Expr:
        """The change of this signal that best undoes the excess of its readers, each in units of its size."""
        draft = self.draft
        excesses = {reader: excess for reader in draft.readers[name] if (excess := self._excess(reader))}
        responses = [draft.blocks[reader].response for reader in excesses]
        slopes = np.nan_to_num(draft.slopes(responses, [draft.symbols[name]])[:, 0], posinf=0, neginf=0)
        weights = slopes / np.array([draft.signals[reader].scale for reader in excesses]) ** 2
        total = sp.S.Zero
        for (reader, excess), weight in zip(excesses.items(), weights, strict=True):
            if weight:
                share = block.constant(f"per_{reader}", weight / (weights @ slopes))
                total += share * self._read(excess, block.period)
        return total
