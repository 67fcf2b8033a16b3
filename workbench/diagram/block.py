"""What a block is: equations for its outputs and its states, in the signals that it reads.

    outputs             y = h(x, z, reads)
    continuous states   dx/dt = f(x, z, reads)
    discrete states     z <- g(x, z, reads)       at each tick: t = offset, offset + period, ...

A block's states are signals too, which any block may read.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import sympy as sp

from workbench.records import Formula
from workbench.support.arrays import Array
from workbench.symbolic import Definitions, Maximum
from workbench.symbolic.domain import TINY

if TYPE_CHECKING:
    from workbench.controllers.planner import Planner

Rewrite = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class State:
    """A state of a block.

    Parameters
    ----------
    symbol : sympy.Symbol
    update : sympy.Expr
        Its rate, or for a discrete state its next value.
    rest : float
        Its value at the operating point.
    scale : float
        Its typical size.
    start : sympy.Expr, optional
        Its value at t = 0 unless a run gives one, from other states and constants; by default `rest`.
    """

    symbol: sp.Symbol
    update: sp.Expr
    rest: float
    scale: float
    start: sp.Expr | None = None


@dataclass(frozen=True)
class PythonModel:
    """The Python functions of a block whose equations are only its linearization.

    Both take the block's states, the values of `inputs`, and its constants. They give the values of
    `updates`, which are among its definitions, and those of its outputs.
    """

    inputs: Sequence[sp.Symbol]
    inputs_at_rest: Array
    updates: Sequence[sp.Symbol]
    update: Callable[[Array, Array, Array], Array]
    output: Callable[[Array, Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Block:
    """A part of a loop, as SymPy equations. Any symbol that it does not own is a signal that it reads.

    Parameters
    ----------
    name : str
        Blocks of one name are one part of the loop, such as "limits", for python-control and in C.
    outputs : mapping
        Each signal that it gives -> its expression.
    continuous_states, discrete_states : sequence of State
    definitions : sequence of (symbol, expression)
        Intermediate values, each in terms of earlier ones.
    constants : mapping
        Each constant -> its number. With numbers kept out of the equations, one program serves every setting.
    period, offset : float
        When its ticks come. Without a period it runs all the time, or at each step of a discrete plant.
    next_tick : Symbol, optional
        In place of a period, in continuous time: the discrete state that is the time of its next tick.
    ticks : int
        At most how many of those it has.
    between_ticks : Symbol, optional
        A signal that the diagram gives it: above 0 at a jump, or a step, that is none of its ticks.
    resets : sequence of Symbol
        Continuous states that start again from 0 at each tick.
    incoming : mapping
        "<kind>.<signal>" -> an input of the whole diagram, such as a disturbance; 0 unless a run sets it.
    slots : mapping
        A name, such as "gain.K", by which a run may set these constants.
    parameters : mapping
        Its `params` in python-control. Their entries, in order, are its first constants.
    hidden : bool
        Its states are the simulator's own, such as a delay's history, and no states of the user's loop.
    tangent : mapping
        Output -> what it equals near rest, where its formula does not show that: 0 / 0, or a rate limit.
    idle : sequence of Symbol
        States that act on nothing near rest, and so add no pole.
    delay : float
        The exact delay of its `tangent`, which its states only approximate.
    planner, readings : optional
        What sets some of its states just before each tick, and the expressions that this is given.
    python : PythonModel, optional
    """

    name: str
    outputs: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    continuous_states: Sequence[State] = ()
    discrete_states: Sequence[State] = ()
    definitions: Definitions = ()
    constants: Mapping[sp.Symbol, float] = field(default_factory=dict)

    period: float = 0.0
    offset: float = 0.0
    next_tick: sp.Symbol | None = None
    ticks: int = 0
    between_ticks: sp.Symbol | None = None
    resets: Sequence[sp.Symbol] = ()

    incoming: Mapping[str, sp.Symbol] = field(default_factory=dict)
    slots: Mapping[str, Sequence[sp.Symbol]] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    hidden: bool = False

    tangent: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    idle: Sequence[sp.Symbol] = ()
    delay: float = 0.0

    planner: "Planner | None" = None
    readings: Sequence[sp.Expr] = ()
    python: PythonModel | None = None

    @classmethod
    def joined(cls, name: str, blocks: Sequence["Block"]) -> "Block":
        """The equations of several blocks as those of one, which is right if they run at the same times."""
        if len(blocks) == 1:
            return blocks[0]
        return cls(
            name,
            outputs={symbol: value for block in blocks for symbol, value in block.outputs.items()},
            continuous_states=[state for block in blocks for state in block.continuous_states],
            discrete_states=[state for block in blocks for state in block.discrete_states],
            definitions=[pair for block in blocks for pair in block.definitions],
            constants={symbol: value for block in blocks for symbol, value in block.constants.items()},
        )

    @property
    def states(self) -> list[State]:
        """The continuous states, then the discrete ones."""
        return [*self.continuous_states, *self.discrete_states]

    @property
    def is_approximate(self) -> bool:
        """Whether its states only stand in for what it does, as those of a continuous delay or rate limit."""
        return bool(self.delay or (self.tangent and self.idle))

    @property
    def update(self) -> dict[sp.Symbol, sp.Expr]:
        """Each state -> its rate, or its next value."""
        return {state.symbol: state.update for state in self.states}

    def needs(self, expressions: Iterable[sp.Expr]) -> set[sp.Symbol]:
        """Every symbol that the expressions use, through the definitions too."""
        defined = {**self.outputs, **dict(self.definitions)}
        found: set[sp.Symbol] = set()
        waiting = list(expressions)
        while waiting:
            new = _symbols_of(waiting.pop()) - found
            found |= new
            waiting += [defined[symbol] for symbol in new if symbol in defined]
        return found

    @cached_property
    def used(self) -> set[sp.Symbol]:
        """Every symbol that the outputs, updates and readings depend on."""
        starts = [state.start for state in self.states if state.start is not None]
        return self.needs([*self.outputs.values(), *self.update.values(), *self.readings, *starts])

    @cached_property
    def reads(self) -> list[sp.Symbol]:
        """The signals that come from outside the block, sorted by name."""
        own = {*self.outputs, *self.update, *self.constants, *dict(self.definitions), self.between_ticks}
        return sorted(self.used - own, key=lambda symbol: symbol.name)

    @property
    def names(self) -> set[str]:
        """Every name that the block takes up."""
        symbols = (*self.outputs, *self.update, *self.constants, *dict(self.definitions), *self.reads)
        return {symbol.name for symbol in symbols}

    def rewired(self, sources: Mapping[sp.Symbol, sp.Expr]) -> "Block":
        """The block, reading `sources[signal]` in place of each signal."""
        return self.rewritten(lambda value: value.xreplace(sources)) if sources else self

    def rewritten(self, rewrite: Rewrite) -> "Block":
        """The block, with `rewrite` applied to each of its expressions."""
        return replace(
            self.with_updates(rewrite),
            outputs={symbol: rewrite(value) for symbol, value in self.outputs.items()},
            tangent={symbol: rewrite(value) for symbol, value in self.tangent.items()},
            definitions=[(symbol, rewrite(value)) for symbol, value in self.definitions],
            readings=[rewrite(value) for value in self.readings],
        )

    def with_updates(self, rewrite: Rewrite) -> "Block":
        """The block, with `rewrite` applied to the update of each state, and to nothing else."""
        return replace(
            self,
            continuous_states=[replace(s, update=rewrite(s.update)) for s in self.continuous_states],
            discrete_states=[replace(s, update=rewrite(s.update)) for s in self.discrete_states],
        )

    def with_numbers(self, constants: Mapping[sp.Symbol, float], rest: Mapping[sp.Symbol, float]) -> "Block":
        """The block, with these values for any of its constants, and for any of its states at rest."""

        def moved(states: Sequence[State]) -> list[State]:
            return [replace(s, rest=rest[s.symbol]) if s.symbol in rest else s for s in states]

        if not (rest and self.states) and constants.keys().isdisjoint(self.constants):
            return self
        return replace(
            self,
            continuous_states=moved(self.continuous_states),
            discrete_states=moved(self.discrete_states),
            constants={symbol: constants.get(symbol, value) for symbol, value in self.constants.items()},
        )

    @property
    def idle_states(self) -> set[sp.Symbol]:
        """The states that `near_rest` leaves out."""
        return {*self.idle, *(self.planner.idle if self.planner else ())}

    def near_rest(self) -> "Block":
        """The plain block that acts as this one does near rest: no tangent, planner or idle state is left."""
        if not (self.tangent or self.planner or self.idle or self.delay):
            return self
        planned = dict(self.planner.near_rest(self.readings)) if self.planner else {}
        idle = self.idle_states
        resting = {s.symbol: s.rest for s in self.states if s.symbol in idle and s.symbol not in planned}
        return replace(
            self,
            outputs={**self.outputs, **self.tangent},
            continuous_states=[state for state in self.continuous_states if state.symbol not in idle],
            discrete_states=[state for state in self.discrete_states if state.symbol not in idle],
            definitions=[*planned.items(), *self.definitions],
            constants={**self.constants, **resting},
            period=0.0 if self.delay else self.period,
            resets=(),
            tangent={},
            idle=(),
            planner=None,
            readings=(),
        )

    def formulas(self, *, guards: bool = False) -> list[Formula]:
        """The block's equations, for a reader.

        Parameters
        ----------
        guards : bool, optional
            Keep the floor under each denominator that makes 0 / 0 come out as 0, as it is simulated.

        Returns
        -------
        list of Formula
            The definitions that are used, the outputs, and then the updates.
        """
        formulas = [
            *(Formula(symbol.name, value) for symbol, value in self.definitions if symbol in self.used),
            *(Formula(symbol.name, value) for symbol, value in self.outputs.items()),
            *(Formula(state.symbol.name, state.update, "rate") for state in self.continuous_states),
            *(Formula(state.symbol.name, state.update, "next") for state in self.discrete_states),
        ]
        return formulas if guards else [replace(line, value=_unguarded(line.value)) for line in formulas]


@lru_cache(maxsize=8192)
def _symbols_of(value: sp.Expr) -> frozenset[sp.Symbol]:
    """SymPy walks the whole tree each time, and a sweep meets the same expressions at each of its points."""
    return frozenset(value.free_symbols)


def _unguarded(value: sp.Expr) -> sp.Expr:
    """With a / d for each a / max(d, 1e-300)."""

    def divides_by_guard(node: sp.Expr) -> bool:
        return bool(
            node.is_Pow and node.exp.is_negative and node.base.func is Maximum and node.base.args[1] == TINY
        )

    return value.replace(divides_by_guard, lambda node: node.base.args[0] ** node.exp)
