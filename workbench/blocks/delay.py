"""A delay of a continuous signal. No finite set of states is exact, so there are two approximations.

Either tells a linearization the exact delay, through the block's `tangent` and `delay`.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import control
import numpy as np
import sympy as sp
from scipy.linalg import matrix_balance

from workbench.diagram import Block, BlockBuilder, Names, Signal, State

LOOSE = 1e4  # times the solver's absolute tolerance, for the shape of a cell, which is only a fit
PADE_ORDER = 8


class Cells(NamedTuple):
    """How many cells a delay's history has, and the degree of the polynomial in each."""

    number: int
    degree: int


class Pade(NamedTuple):
    """Padé's approximation, for python-control. A strictly proper one closes no algebraic loop."""

    strictly_proper: bool = False


@dataclass(frozen=True, eq=False)
class ExactDelay(Block):
    """A delay with no states yet, since it is each run that knows how fine they must be."""

    rest: float = 0.0  # of the signal
    scale: float = 1.0

    @classmethod
    def of(cls, name: str, output: sp.Symbol, signal: Signal, delay: float) -> "ExactDelay":
        """The block that gives the signal as it was `delay` ago."""
        return cls(name, {output: signal.value}, delay=delay, rest=signal.rest, scale=signal.scale)

    def approximated(self, names: Names, method: Cells | Pade) -> Block:
        """The block that is simulated in its place."""
        ((output, value),) = self.outputs.items()
        block = BlockBuilder(names, output.name, name=self.name)
        block.constants |= self.constants
        continuous_delay(block, Signal(value, self.rest, self.scale), self.delay, method, output)
        return block.build()


def continuous_delay(
    block: BlockBuilder,
    signal: Signal,
    delay: float,
    method: Cells | Pade,
    output: str | sp.Symbol = "delayed",
) -> Signal:
    """The signal as it was `delay` ago. Before t = 0 it was at rest."""
    rest = block.constant("rest", signal.rest)
    if isinstance(method, Cells):
        delayed = _history(block, signal.like(signal.value - rest), delay, method)
    else:
        delayed = _pade(block, signal.like(signal.value - rest), delay, method)
    given = block.output(output, rest + delayed)
    idle = [state.symbol for state in (*block.continuous_states, *block.discrete_states)]
    block.fields |= {"tangent": {given: signal.value}, "delay": delay, "idle": idle}
    return signal.like(given)


def _history(block: BlockBuilder, deviation: Signal, delay: float, cells: Cells) -> sp.Expr:
    """The delay is cut into cells, and each keeps the polynomial that best fits the signal c in it.

    With s from -1 to 1 over a cell and Legendre's P_k, that is the sum of a_k P_k(s), where
    a_k = (k + 1/2) int c P_k ds. So what comes out has each cell's area and first moments exactly.
    """
    width = delay / cells.number
    per_width = block.constant("per_cell", 1 / width)
    share = block.symbol("cell_share")
    block.continuous_states.append(State(share, per_width, 0, 1))
    s = 2 * share - 1
    shapes = [sp.S.One, s, 1.5 * s**2 - 0.5, s * (2.5 * s**2 - 1.5)][: cells.degree + 1]
    fit = sp.S.Zero
    for k, shape in enumerate(shapes):
        moments = [block.symbol(f"moment_{k}_{age}") for age in range(cells.number + 1)]
        rate = (2 * k + 1) * per_width * shape * deviation.value
        block.continuous_states.append(State(moments[0], rate, 0, deviation.scale * (LOOSE if k else 1)))
        block.discrete_states += [
            State(older, newer, 0, deviation.scale) for newer, older in pairwise(moments)
        ]
        fit += moments[-1] * shape
    resets = [state.symbol for state in block.continuous_states]
    block.fields |= {"period": width, "resets": resets, "hidden": True}
    return fit


def _pade(block: BlockBuilder, deviation: Signal, delay: float, method: Pade) -> sp.Expr:
    unit = control.ss(control.tf(*control.pade(1, PADE_ORDER, PADE_ORDER - method.strictly_proper)))
    whole = matrix_balance(np.block([[unit.A, unit.B], [unit.C, unit.D]]), permute=False)[0]
    whole[:-1] /= delay
    states = [block.symbol(f"pade_{j + 1}") for j in range(PADE_ORDER)]
    terms = [*states, deviation.value]
    *rates, delayed = (
        sp.Add(*(sp.Float(a) * x for a, x in zip(row, terms, strict=True) if a)) for row in whole
    )
    block.continuous_states += [
        State(x, rate, 0, deviation.scale) for x, rate in zip(states, rates, strict=True)
    ]
    return delayed
