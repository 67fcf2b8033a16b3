"""A linear system as equations: for the `linear` and `hinf` families, and for a block of a diagram."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import sympy as sp

from workbench.blocks.kinds import Formula, NamedBlock, block_kind
from workbench.diagram import BlockBuilder
from workbench.linear.anti_windup import unwinding_gain
from workbench.linear.conversion import bilinear
from workbench.linear.structure import increments
from workbench.linear.system import LinearSystem
from workbench.plants.transfer import Coefficients, transfer_function
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.validation import Positive, about


@block_kind("linear")
def linear(
    block: NamedBlock,
    *,
    input: Annotated[Formula | None, about("the signal that it filters")] = None,
    measure: Annotated[
        Formula | None, about("or the signal whose error it acts on, with anti-windup")
    ] = None,
    reference: Annotated[Formula | None, about("what that should be; default: <measure>_reference")] = None,
    num: Annotated[Coefficients, about("the numerator, the highest power of s or z first")] = 1.0,
    den: Annotated[Coefficients, about("the denominator, likewise")] = 1.0,
    prewarp: Annotated[Positive | None, about("the frequency that Tustin's rule keeps exact")] = None,
    unwind: Annotated[Positive | None, about("anti-windup rate; default: the plant's mean pole")] = None,
) -> sp.Expr:
    """A transfer function, of a signal or of its error."""
    if input is not None and measure is None:
        for key, given in (("reference", reference), ("unwind", unwind)):
            if given is not None:
                raise DesignError(
                    "this belongs to a block that acts on an error; give measure in place of input", key
                )
        signal = block.read(input, "input")
        rest: sp.Expr = sp.S.Zero
    elif measure is not None and input is None:
        _, signal = block.error(measure, reference)
        rest = block.offset()
    else:
        raise DesignError(
            "give either input, the signal to filter, or measure, the signal to control", "input"
        )
    system = _in_steps(block, state_space_of(num, den, block.dt), prewarp)
    A, B, C, D = system.A, system.B, system.C, system.D
    z = [block.symbol(f"z_{i + 1}") for i in range(len(A))]
    (output,) = sums(block, [rest], C=(C, z), D=(D, [signal]))
    updates = sums(block, [sp.S.Zero] * len(z), A=(A, z), B=(B, [signal]))
    rate = unwind or block.typical_rate
    if measure is not None and z and (W := unwinding_gain(A, C, block.step, rate)).any():
        updates = sums(block, updates, W=(W, [-block.excess()]))
        block.zero_at_rest += z
    for state, update in zip(z, updates, strict=True):
        block.add_state(state, update)
    block.response = _slow_gain(system, rate) * signal
    block.may_be_offset = True
    return output


def _in_steps(block: NamedBlock, system: LinearSystem, prewarp: float | None) -> LinearSystem:
    """On a discrete plant it is given in z, for one step of the block."""
    if prewarp and (block.dt or not block.period):
        raise DesignError(
            "this acts where a period turns a continuous block into steps; remove it", "prewarp"
        )
    if prewarp and prewarp * block.period >= np.pi:
        raise DesignError(f"give less than pi / {block.period:g}, half the sampling rate", "prewarp")
    if block.dt or not block.period:
        return replace(system, dt=block.step)
    if len(system.A):
        block.notes.append(f"it is turned into steps of {block.period:g} by Tustin's rule")
    return bilinear(system, block.period, prewarp or 0.0)


def _slow_gain(system: LinearSystem, rate: float) -> float:
    """The gain at rest or, where that is 0 or infinite, the gain for an input that grows at this rate."""
    change = increments(system.A, system.dt)
    for s in (0.0, rate * (system.dt or 1)):
        matrix = s * np.eye(len(change)) - change
        is_regular = not len(change) or np.linalg.cond(matrix) < 1e12
        if is_regular and (gain := (system.C @ np.linalg.solve(matrix, system.B) + system.D).item()):
            return float(gain)
    return 0.0


def sums(
    builder: BlockBuilder, start: Sequence[sp.Expr], **products: tuple[Array, Sequence[sp.Expr]]
) -> list[sp.Expr]:
    """`start` plus each matrix times its vector. Only the entries that are not 0 become constants."""
    totals = list(start)
    for name, (matrix, vector) in products.items():
        for i, j in np.argwhere(matrix).tolist():
            totals[i] += builder.constant(f"{name}_{i + 1}_{j + 1}", matrix[i, j]) * vector[j]
    return totals


def state_space_of(num: float | list[float], den: float | list[float], dt: float) -> LinearSystem:
    """A controller's transfer function, in s, or with a `dt` in z."""
    top, bottom = (np.trim_zeros(np.atleast_1d(coefficients), "f") for coefficients in (num, den))
    if not len(bottom):
        raise DesignError("the denominator is 0; give a coefficient other than 0", "den")
    if len(top) > len(bottom):
        needs = (
            "future errors; multiply den by a power of z"
            if dt
            else "derivatives of the error; add fast poles to den"
        )
        degrees = f"num has degree {len(top) - 1} and den only {len(bottom) - 1}"
        raise DesignError(f"the controller is improper: {degrees}, so it would need {needs}", "num")
    if len(bottom) == 1 or not len(top):
        return LinearSystem.static(top.sum() / bottom[0], dt)
    order = len(bottom) - 1
    states = [f"x{i}" for i in range(order)]  # named, so that none is cancelled: it runs as it is given
    whole = transfer_function(top, bottom, dt=dt, states=states).jacobian(np.zeros(order), np.zeros(1))
    return LinearSystem(
        whole[:order, :order], whole[:order, order:], whole[order:, :order], whole[order:, order:], dt
    )
