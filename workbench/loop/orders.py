"""A loop may send its plant an order in place of the command, such as an amount in place of a rate.

    command -> place -> order -> hold, delay -> fill -> the plant's input

Another package brings the keys of [loop] for that, as a `LoopPart`, whose `orders` give these equations.
"""

from collections.abc import Mapping
from typing import Protocol

import sympy as sp

from workbench.diagram import BlockBuilder, Signal


class Order(Protocol):
    """The equations of an order, for one input."""

    @property
    def signal(self) -> Signal:
        """The order, as a symbol that `place` must give as an output."""

    @property
    def measured(self) -> set[sp.Symbol]:
        """The plant's signals from which it is set, where no observer estimates the state."""

    @property
    def foreseen(self) -> Mapping[sp.Symbol, sp.Symbol]:
        """What the law reads in place of some of the plant's signals, which `place` gives as outputs."""

    @property
    def per_command(self) -> float:
        """The change of the order for each unit of the command, at the operating point."""

    @property
    def remembers(self) -> bool:
        """Whether `place` needs the last order."""

    def place(
        self, block: BlockBuilder, command: sp.Expr, line: list[sp.Expr], seen: Mapping[sp.Symbol, sp.Expr]
    ) -> sp.Expr:
        """Write the order for this command, and return the command that it amounts to, for anti-windup.

        `line` has the past orders from its entry 1 on, and `seen` what the controller reads for a signal.
        """

    def in_force(self, order: sp.Expr) -> sp.Expr:
        """What is to be filled at this step of a discrete plant, when this order has arrived."""

    def fill(self, block: BlockBuilder, order: sp.Expr, stage: str) -> sp.Expr:
        """The input with which the true plant fills this order.

        Every input's order is filled once for each `stage`, so those of one stage may depend on each other.
        """

    def before_the_start(self, block: BlockBuilder) -> sp.Expr:
        """The orders from before t = 0, from the plant's first state."""
