"""What a law is when it solves a problem at each tick, and so has no formula."""

from collections.abc import Mapping, Sequence
from enum import IntFlag
from typing import Protocol

import control
import numpy as np
import sympy as sp

from workbench.diagram import Block
from workbench.diagram.systems import block_system
from workbench.support.arrays import Array, Interval
from workbench.symbolic import Program


class Trouble(IntFlag):
    """What went wrong in one solve; 0 if nothing did."""

    LIMIT_GAVE = 1  # no plan was found that keeps every limit on the states and outputs
    UNFINISHED = 2  # the search reached its cap on iterations, and its best plan was used
    FAILED = 4  # there was no plan, and the fallback was used


class Planner(Protocol):
    """Sets some of a controller's states just before each tick, from the `readings` of its block.

    The command is one of those states. So the loop around it is wired like that of any other law.
    """

    @property
    def written(self) -> Sequence[sp.Symbol]:
        """The states that it sets. Their updates leave them as they are."""

    @property
    def idle(self) -> Sequence[sp.Symbol]:
        """The states that add no pole: the `written` ones, and the `started` ones."""

    @property
    def started(self) -> Sequence[sp.Symbol]:
        """The states that are 0 when a run begins, and 1 from its first tick on, at rest too."""

    @property
    def pulses(self) -> bool:
        """Whether, near the operating point, it gains by an input that swings."""

    @property
    def target_limits(self) -> Mapping[str, Interval] | None:
        """The limits within which it goes as near to a reference as it may; None if it follows none."""

    def following(self, names: Sequence[str]) -> "Planner":
        """The planner for a run with references on these states and outputs."""

    def near_rest(self, readings: Sequence[sp.Expr]) -> Mapping[sp.Symbol, sp.Expr]:
        """The `written` values near the operating point, as linear functions of the readings."""

    @property
    def why_not_linear(self) -> str | None:
        """Why `near_rest` does not describe the law at the operating point; None if it does."""

    @property
    def memory_size(self) -> int:
        """How many numbers a run keeps from one solve to the next, as a first guess."""

    @property
    def samples(self) -> int:
        """How many starts a sampled region has by default, since a run costs more than a formula's."""

    def solve(self, readings: Array, memory: Array) -> tuple[Array, Array]:
        """The written values and the `Trouble` of each run. Runs lie along the first axis of every array.

        `memory` is NaN at first, and is changed in place. No run's result depends on another's.
        """


def planned_system(
    block: Block, planner: Planner, dt: float, reads: list[sp.Symbol]
) -> control.NonlinearIOSystem:
    """`block_system`, with a solve before each evaluation."""
    unplanned = block_system(block, dt, reads)
    states = list(block.update)
    read = Program([*states, *reads, *block.constants], block.readings, block.definitions)

    def planned(x: Array, u: Array) -> Array:
        state = np.array(x, float)
        memory = np.full((1, planner.memory_size), np.nan)
        with np.errstate(all="ignore"):
            values, _ = planner.solve(np.array([read([*state, *u, *block.constants.values()])]), memory)
        state[[states.index(symbol) for symbol in planner.written]] = values[0]
        return state

    return control.nlsys(
        lambda t, x, u, params: unplanned.dynamics(t, planned(x, u), u),
        lambda t, x, u, params: unplanned.output(t, planned(x, u), u),
        states=unplanned.state_labels,
        inputs=unplanned.input_labels,
        outputs=unplanned.output_labels,
        dt=dt,
        name=block.name,
    )
