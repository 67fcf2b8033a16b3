"""Builders, which hand out fresh symbols while the equations of blocks are written, and collect them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from workbench.diagram.block import Block, State
from workbench.symbolic import Constant


class Names:
    """Hands out symbols whose names are not in use."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = {"t", *taken}

    def fresh(self, name: str) -> Constant:
        """A new symbol called `name`, with underscores added until that name is free."""
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return Constant(name)


@dataclass(frozen=True)
class Signal:
    """A signal, with its value at the operating point and its typical size."""

    value: sp.Expr
    rest: float
    scale: float

    def like(self, value: sp.Expr) -> "Signal":
        """Another signal that rests where this one does, such as its delayed copy."""
        return replace(self, value=value)


class BlockBuilder:
    """Collects the constants, intermediate values, states and outputs of one block.

    Parameters
    ----------
    names : Names
        Shared by all the blocks of a diagram.
    prefix : str, optional
        Starts the name of each symbol, as "u" does in ``u_lower``.
    **fields
        Fields of the `Block`, such as its `name` and its `period`.
    """

    def __init__(self, names: Names, prefix: str = "", **fields: Any) -> None:
        self.names = names
        self.prefix = prefix
        self.fields = fields
        self.constants: dict[Constant, float] = {}
        self.definitions: list[tuple[Constant, sp.Expr]] = []
        self.outputs: dict[sp.Symbol, sp.Expr] = {}
        self.continuous_states: list[State] = []
        self.discrete_states: list[State] = []
        self.incoming: dict[str, sp.Symbol] = {}
        self.slots: dict[str, Sequence[sp.Symbol]] = {}

    @property
    def period(self) -> float:
        """The time between the block's ticks; 0 if it has none of its own."""
        return self.fields.get("period", 0.0)

    def symbol(self, name: str) -> Constant:
        """A new symbol. A name in use gets an underscore added."""
        return self.names.fresh(f"{self.prefix}_{name}" if self.prefix else name)

    def constant(self, name: str, value: float) -> Constant:
        """A symbol that stands for the number `value`."""
        symbol = self.symbol(name)
        self.constants[symbol] = float(value)
        return symbol

    def define(self, name: str, value: sp.Expr) -> Constant:
        """A symbol for an intermediate value, which is computed once and shown as its own line."""
        symbol = self.symbol(name)
        self.definitions.append((symbol, sp.Add(value)))
        return symbol

    def output(self, name: str | sp.Symbol, value: sp.Expr) -> sp.Symbol:
        """Give a signal to the other blocks: a new one with this name, or one that they read already."""
        symbol = self.symbol(name) if isinstance(name, str) else name
        self.outputs[symbol] = sp.Add(value)
        return symbol

    def from_outside(self, kind: str, signal: str) -> sp.Symbol:
        """A new input of the whole diagram, such as the "disturbance" of a signal."""
        self.incoming[f"{kind}.{signal}"] = self.names.fresh(f"{signal}_{kind}")
        return self.incoming[f"{kind}.{signal}"]

    def between_ticks(self) -> sp.Symbol:
        """A signal that is above 0 at a jump, or a step, that is none of this block's ticks."""
        if "between_ticks" not in self.fields:
            self.fields["between_ticks"] = self.symbol("between_ticks")
        return self.fields["between_ticks"]

    def build(self, **fields: Any) -> Block:
        """The block, with these further fields."""
        written: dict[str, Any] = {
            "outputs": self.outputs,
            "continuous_states": self.continuous_states,
            "discrete_states": self.discrete_states,
            "definitions": self.definitions,
            "constants": self.constants,
            "incoming": self.incoming,
            "slots": self.slots,
        }
        return Block(**written | self.fields | fields)


class DiagramBuilder:
    """Collects blocks in the order in which they are begun, which is the order of their states.

    Parameters
    ----------
    taken : iterable of str
        The names that are in use already.
    dt : float
        The step of a discrete plant; 0 for a continuous one.
    """

    def __init__(self, taken: Iterable[str], dt: float) -> None:
        self.names = Names(taken)
        self.dt = dt
        self._builders: list[BlockBuilder] = []

    def block(self, name: str, prefix: str = "", **fields: Any) -> BlockBuilder:
        """Begin a block. The arguments are those of `BlockBuilder`."""
        self._builders.append(BlockBuilder(self.names, prefix, name=name, **fields))
        return self._builders[-1]

    def blocks(self) -> list[Block]:
        """The blocks that were begun."""
        return [builder.build() for builder in self._builders]
