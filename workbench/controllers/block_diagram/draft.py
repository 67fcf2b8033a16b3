"""The blocks of a diagram with their own equations alone: no limits, delays or holds yet.

That is enough to find when each block runs, where each signal rests, and how large it is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from workbench.blocks.kinds import BLOCK_KINDS, NamedBlock
from workbench.controllers.block_diagram.tables import BlockTable
from workbench.controllers.block_diagram.vocabulary import DiagramVocabulary
from workbench.controllers.builder import LawBuilder
from workbench.diagram import Block, Signal, State
from workbench.diagram.clock import base_period, common_period
from workbench.diagram.rest import solve_for_rest, typical_sizes
from workbench.linear.stability import mean_rate
from workbench.plants.linearization import disturbance_scales, matrices
from workbench.plants.timing import Timing
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problem, Problems
from workbench.symbolic import Program


@dataclass
class DraftBlock:
    """One block, as its kind wrote it."""

    table: BlockTable
    builder: NamedBlock
    output: sp.Expr

    @property
    def period(self) -> float:
        return self.builder.period

    @property
    def response(self) -> sp.Expr:
        """The formula along whose slopes anti-windup is handed back."""
        return self.output if self.builder.response is None else self.builder.response

    @property
    def may_inherit_a_period(self) -> bool:
        """Whether it has no memory, and was given no period."""
        common = self.table.common
        has_states = self.builder.continuous_states or self.builder.discrete_states
        return not (self.period or has_states or common.period is not None or common.delay or common.rate)

    def build(self, symbol: sp.Symbol) -> Block:
        """The block that gives its output under this symbol."""
        return self.builder.build(outputs={symbol: self.output})


class DiagramDraft:
    """The blocks of a diagram, at rest.

    Attributes
    ----------
    blocks : dict of DraftBlock
    signals : dict of Signal
        Each block's signal: the symbol by which others read it, its rest value and its size.
    readers : dict
        Each block -> the blocks that read it.
    """

    def __init__(self, shared: LawBuilder, tables: Mapping[str, BlockTable]) -> None:
        self.shared = shared
        self.plant = plant = shared.plant
        self.point = shared.point
        self.timing = shared.timing
        self.vocabulary = DiagramVocabulary(shared, tables)
        self.symbols = self.vocabulary.signals
        self.typical_rate = mean_rate(matrices(plant, self.point)[0], plant.dt) or 1 / (self.timing.step or 1)
        self.blocks: dict[str, DraftBlock] = {}
        problems = Problems()
        for name, table in tables.items():
            with problems.at(name):
                self.blocks[name] = self._written(name, table)
        problems.check()
        self.reads = {name: set(block.build(sp.Dummy()).reads) for name, block in self.blocks.items()}
        self.readers = {
            name: [other for other in self.blocks if symbol in self.reads[other]]
            for name, symbol in self.symbols.items()
        }
        self._inherit_periods()
        self._check_periods()
        self._solve_for_rest()

    def _written(self, name: str, table: BlockTable) -> DraftBlock:
        plant = self.plant
        period = self.timing.period if table.common.period is None else table.common.period
        period = Timing(period=period, delay=table.common.delay).fitted([name], plant.dt).period or 0.0
        builder = NamedBlock(self.shared.names, name, self.vocabulary, plant.dt, period, self.typical_rate)
        try:
            output = BLOCK_KINDS[table.family].write(builder, **dict(table.settings))
        except DesignError as error:
            if table.is_formula:  # its text is the block's whole entry
                raise DesignError(Problem((), problem.message) for problem in error.problems) from None
            raise
        return DraftBlock(table, builder, sp.S(output))

    @property
    def without_effect(self) -> list[str]:
        """The blocks from which no signal leads to an input."""
        acting = set(self.plant.inputs)
        for _ in self.blocks:
            acting |= {name for name, readers in self.readers.items() if acting & set(readers)}
        return [name for name in self.blocks if name not in acting]

    # When each block runs.

    def _inherit_periods(self) -> None:
        """A block with no memory and no period runs at the ticks of those around it, if they all have one."""
        free = [name for name, block in self.blocks.items() if block.may_inherit_a_period]
        always_moving = {*self.plant.x, *self.plant.y, *self.plant.d, *self.shared.references.values()}
        for name in free * len(free):
            readers = [] if name in self.plant.inputs else self.readers[name]
            sources = [other for other, symbol in self.symbols.items() if symbol in self.reads[name]]
            if self.reads[name] & always_moving or any(
                self.blocks[other].table.common.delay for other in sources
            ):
                sources = []
            if period := self._shared_period(sources) or self._shared_period(readers):
                self.blocks[name].builder.fields["period"] = period

    def _shared_period(self, names: list[str]) -> float:
        periods = [self.blocks[name].period for name in names]
        return (
            base_period(periods)
            if periods and all(periods) and math.isfinite(common_period(periods))
            else 0.0
        )

    def _check_periods(self) -> None:
        periods = []
        for name, block in self.blocks.items():
            periods += [block.period] if block.period else []
            if periods and common_period(periods) > size_limits.TICKS_IN_A_CYCLE * min(periods):
                listed = ", ".join(f"{period:g}" for period in sorted(set(periods)))
                raise DesignError(
                    f"ticks at the periods {listed} do not repeat within {size_limits.TICKS_IN_A_CYCLE:,} of "
                    "the shortest; make each period a whole multiple of the shortest",
                    name,
                    "period",
                )

    # Where each signal rests.

    def _solve_for_rest(self) -> None:
        plant = self.plant
        point = self.point
        builders = [block.builder for block in self.blocks.values()]
        inner = {
            self.symbols[name]: block.output
            for name, block in self.blocks.items()
            if name not in plant.inputs
        }
        rates = {
            state.symbol: _rate(b, state)
            for b in builders
            for state in (*b.continuous_states, *b.discrete_states)
        }
        offsets = [offset for builder in builders for offset in builder.offsets]
        commands = [
            self.blocks[name].output - star
            for name, star in zip(plant.inputs, self.shared.input_star, strict=True)
        ]
        wishes = [wish for builder in builders for wish in builder.zero_at_rest]

        moving = [*plant.x, *plant.y, *(self.symbols[name] for name in plant.inputs), *plant.d]
        rest = [*point.state, *point.output, *point.input, *plant.disturbances.values()]
        known = dict(zip(moving, rest, strict=True)) | self.shared.constants
        known |= {s: value for b in builders for s, value in b.constants.items() if s not in offsets}
        known |= {builder.excess_signal: 0.0 for builder in builders if builder.excess_signal}
        self.definitions = [pair for builder in builders for pair in builder.definitions]
        conditions = [
            *(value - signal for signal, value in inner.items()),
            *rates.values(),
            *commands,
            *wishes,
        ]
        found, holds = solve_for_rest([*inner, *rates, *offsets], conditions, known, self.definitions)
        self.values = known | found
        for signal, solved in zip(inner, holds, strict=False):
            if not solved:
                raise DesignError(
                    "this has no finite value at the operating point, where every block starts; correct its "
                    "formula",
                    signal.name,
                )
        for builder in builders:
            builder.constants |= {offset: found[offset] for offset in builder.offsets}
        self._offset_the_commands()
        self._find_sizes(inner, rates, moving)

    def _offset_the_commands(self) -> None:
        """A transfer function that drives an input gives its change from u*, as the `linear` family does."""
        for name, wanted, size in zip(
            self.plant.inputs, self.point.input, self.point.input_scale, strict=True
        ):
            block = self.blocks[name]
            missing = wanted - self.at_rest([block.output])[0]
            if block.builder.may_be_offset and abs(missing) > 1e-9 * size:
                block.output += (offset := block.builder.constant("offset", missing))
                self.values[offset] = missing
                block.builder.notes.append(
                    f"{missing:.6g} is added to it, so that it rests at the operating input"
                )

    def _find_sizes(
        self, inner: Mapping[sp.Symbol, sp.Expr], rates: Mapping[sp.Symbol, sp.Expr], moving: list[sp.Symbol]
    ) -> None:
        point = self.point
        own = [*inner, *rates]
        scales = [
            *point.scale,
            *point.output_scale,
            *point.input_scale,
            *disturbance_scales(self.plant, point),
        ]
        sizes = dict(zip(moving, scales, strict=True))
        sizes |= {reference: sizes[sp.Symbol(name)] for name, reference in self.shared.references.items()}
        slopes = self.slopes([*inner.values(), *rates.values()], [*own, *sizes])
        is_state = np.arange(len(own)) >= len(inner)
        moves = typical_sizes(slopes, is_state, np.array(list(sizes.values())), self.typical_rate)
        sizes |= {
            symbol: max(move, abs(self.values[symbol])) or 1.0
            for symbol, move in zip(own, moves, strict=True)
        }
        self.signals = {name: Signal(s, self.values[s], sizes[s]) for name, s in self.symbols.items()}
        for block in self.blocks.values():
            for states in (block.builder.continuous_states, block.builder.discrete_states):
                states[:] = [replace(s, rest=self.values[s.symbol], scale=sizes[s.symbol]) for s in states]

    def at_rest(self, expressions: list[sp.Expr]) -> list[float]:
        """The values of these expressions at the operating point."""
        return Program(list(self.values), expressions, self.definitions)(list(self.values.values()))

    def slopes(self, expressions: list[sp.Expr], by: list[sp.Symbol]) -> Array:
        """Their slopes there."""
        arguments = list(dict.fromkeys([*by, *self.values]))
        program = Program(arguments, expressions, self.definitions)
        return program.jacobian([self.values[symbol] for symbol in arguments], len(by))


def _rate(builder: NamedBlock, state: State) -> sp.Expr:
    return (state.update - state.symbol) / builder.step if builder.step else state.update
