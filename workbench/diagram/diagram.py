"""Blocks, joined by the names of their signals into one set of equations: a flow, and a jump.

Continuous states follow the flow. At a jump, every block that is due steps its discrete states, all from the
values just before it. Beside a discrete plant there is no flow, and each step is a jump.

The output of a block with a period means something at its ticks only. A block that runs at other times
reads it through a hold (`blocks/hold.py`).
"""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from workbench.diagram.block import Block, State
from workbench.diagram.builder import Names
from workbench.diagram.clock import clock_for, common_period
from workbench.diagram.exact import ExactForm, exact_form
from workbench.diagram.linearization import linearized
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, unknown
from workbench.symbolic import Choose, Definitions, Program, StagedProgram, Step
from workbench.symbolic.matrices import nodes_of

SignalNames: TypeAlias = str | sp.Symbol | Sequence[str | sp.Symbol]


class AlgebraicLoop(DesignError):
    """Each of these `signals` depends at once on the next, and the last on the first."""

    def __init__(self, signals: Sequence[sp.Symbol]) -> None:
        self.signals = list(signals)
        circle = " -> ".join(signal.name for signal in (*signals, signals[0])[::-1])
        super().__init__(f"{circle} is an algebraic loop; put a delay, a period or a lag in it")


class Programs(NamedTuple):
    """A diagram as straight-line code. Both programs are functions of (states, constants)."""

    flow: StagedProgram  # -> the update of each state that is not held, then the signals that were asked for
    jump: StagedProgram | None  # -> every state after the jump that is due


class Diagram:
    """A list of blocks, of which none reads a signal that is not given, and no two give the same.

    Parameters
    ----------
    blocks : sequence of Block
        Their order is that of the states, and has no other meaning.
    dt : float, optional
        The step of a discrete plant, of which each period and offset is a multiple; 0 for a continuous one.
    inputs : sequence of Symbol, optional
        Signals that no block gives, for a diagram that is only a part of a loop.

    Raises
    ------
    DesignError
        If a signal has no block or has two, or if there is an `AlgebraicLoop`.
    """

    def __init__(self, blocks: Sequence[Block], dt: float = 0.0, inputs: Sequence[sp.Symbol] = ()) -> None:
        self.blocks = list(blocks)
        self.dt = dt
        self.inputs = list(inputs)
        taken = (symbol.name for b in blocks for symbol in (*b.update, *b.constants, *dict(b.definitions)))
        self.clock = clock_for(blocks, dt, Names(taken))
        self.sources = self._sources()
        self._check_reads()
        self._refuse_algebraic_loops()

    def _sources(self) -> dict[sp.Symbol, Block]:
        sources: dict[sp.Symbol, Block] = {}
        for block in self.blocks:
            for signal in (*block.update, *block.outputs):
                if sources.setdefault(signal, block) is not block:
                    raise DesignError(f"two blocks give {signal}; remove one, or give it another name")
        return sources

    def _check_reads(self) -> None:
        known = {*self.sources, *self.inputs, *self.incoming.values()}
        for block in self.blocks:
            for signal in block.reads:
                if signal not in known:
                    raise DesignError(f"the {block.name} reads {signal}, which no block gives")

    def _refuse_algebraic_loops(self) -> None:
        finished: set[sp.Symbol] = set()
        path: list[sp.Symbol] = []

        def visit(signal: sp.Symbol) -> None:
            if signal in path:
                raise AlgebraicLoop(path[path.index(signal) :])
            path.append(signal)
            for other in self.feedthrough[signal]:
                if other not in finished:
                    visit(other)
            finished.add(path.pop())

        for signal in self.feedthrough:
            visit(signal)

    @cached_property
    def feedthrough(self) -> dict[sp.Symbol, list[sp.Symbol]]:
        """For each output, the outputs on which it depends at the same instant."""
        outputs = {signal for block in self.blocks for signal in block.outputs}
        return {
            signal: []
            if block.delay and not block.tangent
            else sorted(block.needs([value]) & outputs, key=str)
            for block in self.blocks
            for signal, value in block.outputs.items()
        }

    # The states and the constants.

    @cached_property
    def moving(self) -> list[State]:
        """The states that the flow updates: the continuous ones or, beside a discrete plant, all."""
        if self.dt:
            return [state for block in (*self.blocks, self.clock.block) for state in block.discrete_states]
        return [state for block in self.blocks for state in block.continuous_states]

    @cached_property
    def held(self) -> list[State]:
        """The states of a continuous loop that change only by jumps. The last is the time of the next."""
        blocks = [] if self.dt else [*self.blocks, self.clock.block]
        return [state for block in blocks for state in block.discrete_states]

    @cached_property
    def states(self) -> list[sp.Symbol]:
        """Every state: those that move, then those that are held."""
        return [state.symbol for state in (*self.moving, *self.held)]

    @cached_property
    def shown_states(self) -> list[sp.Symbol]:
        """The states that a user sees, block by block."""
        blocks = [block for block in (*self.blocks, self.clock.block) if not block.hidden]
        return [state.symbol for block in blocks for state in block.states]

    @cached_property
    def rest(self) -> Array:
        """The value of each state at the operating point."""
        return np.array([state.rest for state in (*self.moving, *self.held)], float)

    @cached_property
    def scale(self) -> Array:
        """The typical size of each state."""
        return np.array([state.scale for state in (*self.moving, *self.held)], float)

    @cached_property
    def incoming(self) -> dict[str, sp.Symbol]:
        """The inputs of the whole diagram, by "<kind>.<signal>"."""
        return {name: symbol for block in self.blocks for name, symbol in block.incoming.items()}

    @cached_property
    def constants(self) -> dict[sp.Symbol, float]:
        """The value of every other symbol, block by block, and last the incoming signals."""
        blocks = (*self.blocks, self.clock.block)
        values = {symbol: value for block in blocks for symbol, value in block.constants.items()}
        return values | dict.fromkeys(self.incoming.values(), 0.0)

    @cached_property
    def slots(self) -> dict[str, Array]:
        """The places among the constants that a run may set, by name. An incoming one is "signal.<name>"."""
        place = {symbol: index for index, symbol in enumerate(self.constants)}
        groups = {name: group for block in self.blocks for name, group in block.slots.items()}
        groups |= {f"signal.{name}": [symbol] for name, symbol in self.incoming.items()}
        return {
            name: np.array([place[symbol] for symbol in group])
            for name, group in groups.items()
            if group and all(symbol in place for symbol in group)
        }

    def places(self, names: Iterable[str]) -> list[int]:
        """Where the states with these names lie."""
        place = {symbol.name: index for index, symbol in enumerate(self.states)}
        return [place[name] for name in names]

    def starts(self, names: Sequence[str], rows: Array) -> Array:
        """Every state at t = 0, as (runs, states), from the values of those with these names."""
        whole = np.tile(self.rest, (len(rows), 1))
        whole[:, self.places(names)] = rows
        for place, program in self._starting.items():
            if self.states[place].name not in names:
                whole[:, place] = program.on_arrays([*whole.T, *self.constants.values()])[0]
        return whole

    @cached_property
    def _starting(self) -> dict[int, Program]:
        states = enumerate((*self.moving, *self.held))
        return {place: self.evaluator([state.start]) for place, state in states if state.start is not None}

    @property
    def starts_at_rest(self) -> bool:
        """Whether each state that a run does not give starts at its rest value."""
        return not self._starting

    # The equations.

    @cached_property
    def common_period(self) -> float:
        """The time after which the ticks of all the blocks repeat; 0 if none has a period."""
        return common_period(self.clock.periods)

    @property
    def spacing(self) -> float:
        """A time within which there are at most two jumps, on average; 0 if there are none."""
        periods = self.clock.periods
        return min(*periods, 2 / sum(1 / period for period in periods)) if periods else 0.0

    @property
    def is_plain(self) -> bool:
        """Whether it is just differential or difference equations, with no ticks, planner or stand-in."""
        return not any(b.period or b.next_tick or b.planner or b.is_approximate for b in self.blocks)

    def between_ticks(self, block: Block) -> sp.Expr:
        """What is above 0 at a jump, or a step, at which this block is not due."""
        if block.period:
            return self.clock.between_ticks[block.period, block.offset]
        return self.clock.between_own_ticks.get(block.next_tick, sp.S.Zero)

    @cached_property
    def definitions(self) -> Definitions:
        """The expression of each output and each intermediate value."""
        definitions = list(self.clock.block.definitions)
        for block in self.blocks:
            definitions += [*block.definitions, *block.outputs.items()]
            if block.between_ticks is not None:
                definitions.append((block.between_ticks, self.between_ticks(block)))
        return definitions

    @cached_property
    def flow(self) -> list[sp.Expr]:
        """The rate of each state that moves or, beside a discrete plant, its next value."""
        return self.jump if self.dt else [state.update for state in self.moving]

    @cached_property
    def jump(self) -> list[sp.Expr]:
        """Every state after the jump that is due."""
        after = {}
        for block in (*self.blocks, self.clock.block):
            stepped = {state.symbol: state.update for state in block.discrete_states}
            waits = self.between_ticks(block)
            for symbol, value in (stepped | dict.fromkeys(block.resets, sp.S.Zero)).items():
                after[symbol] = value if waits == 0 else Choose(waits, symbol, value)
        return [after.get(symbol, symbol) for symbol in self.states]

    @cached_property
    def expressions(self) -> list[sp.Expr]:
        """Every expression of the diagram."""
        updates = [state.update for state in (*self.moving, *self.held)]
        return [*updates, *dict(self.definitions).values()]

    @cached_property
    def discontinuous(self) -> bool:
        """Whether it has a switch. One in a sampled block is read only at the ticks, and counts too."""
        return bool(nodes_of(self.expressions, Step))

    # What it gives.

    def program(self, signals: Sequence[sp.Expr]) -> Programs:
        """The flow, with these signals, and the jump: what every simulator runs."""
        arguments = (tuple(self.states), tuple(self.constants), tuple(self.definitions))
        flow = _staged(*arguments, *self.flow, *signals)
        return Programs(flow, _staged(*arguments, *self.jump) if self.held else None)

    def evaluator(self, results: Sequence[sp.Expr]) -> Program:
        """These expressions as a function of the states and then the constants."""
        return Program([*self.states, *self.constants], results, self.definitions)

    def at_rest(self, results: Sequence[sp.Expr]) -> Array:
        """The values of these expressions at the operating point."""
        return np.array(self.evaluator(results)([*self.rest.tolist(), *self.constants.values()]))

    def exact(self, unknown: Collection[sp.Symbol] = ()) -> ExactForm:
        """The equations that a proof reads: see `exact_form`."""
        return exact_form(self, unknown)

    def with_numbers(
        self, constants: Mapping[sp.Symbol, float], rest: Mapping[sp.Symbol, float]
    ) -> "Diagram":
        """The same equations, with other values of some constants, and of some states at rest.

        It is much quicker than a new diagram, since all that follows from the equations alone is kept.
        """
        self.starts_at_rest  # noqa: B018  (lowers the programs of the starts once, for every copy)
        other = copy.copy(self)
        other.blocks = [block.with_numbers(constants, rest) for block in self.blocks]
        for name in ("moving", "held", "rest", "constants"):
            vars(other).pop(name, None)
        return other

    def near_rest(self) -> "Diagram":
        """The diagram that a linearization reads: see `Block.near_rest`."""
        blocks = [block.near_rest() for block in self.blocks]
        return self if blocks == self.blocks else Diagram(blocks, self.dt, self.inputs)

    def linearize(
        self,
        at: SignalNames = (),
        inputs: SignalNames = (),
        outputs: SignalNames = (),
        before_tick: bool = False,
    ) -> LinearSystem:
        """The diagram near its rest point, with its exact delays.

        Parameters
        ----------
        at : signal or sequence of signals, optional
            Where it is opened. These come first among the inputs and, with their sign reversed, among the
            outputs. So `linearize(at="u")` is the loop gain L, for negative feedback.
        inputs : signal or sequence of signals, optional
            Incoming signals. A signal that a block gives may be one too: the input is then added to it.
        outputs : signal or sequence of signals, optional
        before_tick : bool, optional
            Whether the outputs are as a tick reads them, or as they are just after it.

        Returns
        -------
        LinearSystem
            Its states are those of the blocks, in order, but for a discrete one that nothing reads. With
            periods it steps over their common period, in which `inputs` are held. An opened signal that takes
            several values in that time is "name@0", "name@1", ...

        Raises
        ------
        Refused
            On a kink, or if no model in steps is exact.
        DesignError
            If there is no signal of a name.
        """
        try:
            near = self.near_rest()
        except AlgebraicLoop:
            raise Refused("near rest the loop is algebraic, so it is not linearized") from None
        opened = self._signals(at, self.sources)
        cut = [*opened, *(signal for block in near.blocks if block.delay for signal in block.outputs)]
        rest = dict(zip(cut, self.at_rest(cut).tolist(), strict=True))
        added = self._signals(inputs, [*self.sources, *self.incoming.values()])
        return linearized(
            near.blocks, self.dt, rest, opened, added, self._signals(outputs, self.sources), before_tick
        )

    @staticmethod
    def _signals(given: SignalNames, known: Iterable[sp.Symbol]) -> list[sp.Symbol]:
        by_name = {signal.name: signal for signal in known}
        names = [str(given)] if isinstance(given, str | sp.Symbol) else list(map(str, given))
        for name in names:
            if name not in by_name:
                raise DesignError(unknown("signal", name, list(by_name)))
            if names.count(name) > 1:
                raise DesignError(f"{name} is named twice; name it once")
        return [by_name[name] for name in names]

    def upstream(self, signals: Iterable[sp.Symbol], inputs: Iterable[sp.Symbol]) -> list[Block]:
        """The blocks that these signals depend on, now or through a state, without passing `inputs`."""
        seen = set(inputs)
        waiting = list(signals)
        found = set()
        while waiting:
            signal = waiting.pop()
            if signal not in seen and signal in self.sources:
                if self.sources[signal] not in found:
                    waiting += self.sources[signal].reads
                found.add(self.sources[signal])
            seen.add(signal)
        return [block for block in self.blocks if block in found]


@lru_cache(maxsize=8)
def _staged(
    states: Sequence[sp.Symbol], constants: Sequence[sp.Symbol], definitions: Definitions, *results: sp.Expr
) -> StagedProgram:
    """Diagrams that differ only in their numbers, as those of a sweep do, share one program."""
    return StagedProgram(states, constants, results, definitions)
