"""Where the blocks of a controller rest, and how large their signals are.

The plant's signals are at the operating point. The unknowns are the blocks' signals, states and offsets. The
conditions come in order of importance, and each is kept if it can hold beside those before it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from workbench.support.arrays import Array
from workbench.symbolic import Definitions, Program

_NEWTON_STEPS = 30


def solve_for_rest(
    unknowns: Sequence[sp.Symbol],
    conditions: Sequence[sp.Expr],
    known: Mapping[sp.Symbol, float],
    definitions: Definitions,
) -> tuple[dict[sp.Symbol, float], list[bool]]:
    """Values of the unknowns that make the conditions 0, and for each condition whether it holds there."""
    program = Program([*unknowns, *known], conditions, definitions)
    numbers = list(known.values())
    count = len(conditions)

    def solved(rows: list[int], starts: Sequence[Array]) -> Array | None:
        found = (_newton(program, numbers, rows, start) for start in starts)
        return next((values for values in found if values is not None), None)

    plain_starts = [np.zeros(len(unknowns)), np.ones(len(unknowns))]
    kept = list(range(count))
    if (values := solved(kept, plain_starts)) is None:
        kept = []
        values = plain_starts[0]
        for row in range(count):
            if (better := solved([*kept, row], [values, *plain_starts])) is not None:
                kept.append(row)
                values = better
    return dict(zip(unknowns, values.tolist(), strict=True)), [row in kept for row in range(count)]


def _newton(program: Program, numbers: list[float], rows: list[int], start: Array) -> Array | None:
    """The shortest steps, in units that make the slopes alike in size; None if they reach no root."""
    values = start
    for _ in range(_NEWTON_STEPS):
        arguments = [*values.tolist(), *numbers]
        residual = np.array(program(arguments))[rows]
        slopes = program.jacobian(arguments, len(values))[rows]
        if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
            return None
        by_row, by_column = _equilibration(slopes)
        if residual[~slopes.any(axis=1)].any():
            return None
        size = np.abs(values / by_column).max(initial=0)
        if np.abs(residual * by_row).max(initial=0) <= 1e-12 * size:
            return np.where(np.abs(values / by_column) < 1e-14 * size, 0.0, values)
        step = np.linalg.lstsq(slopes * by_row[:, None] * by_column, residual * by_row, rcond=1e-12)[0]
        if np.abs(step).max() <= 1e-14 * size:  # the least squares are reached, and are no root
            return None
        if np.abs(values / by_column - step).max() <= 1e-14 * size:
            values = 0 * values
        else:
            values = values - step * by_column
    return None


def _equilibration(slopes: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns, after which the largest entry of each is about 1 (Ruiz)."""
    by_row = np.ones(len(slopes))
    by_column = np.ones(slopes.shape[1])
    for _ in range(12):
        sizes = np.abs(slopes) * by_row[:, None] * by_column
        by_row /= np.sqrt(np.where(sizes.any(axis=1), sizes.max(axis=1, initial=0), 1))
        by_column /= np.sqrt(np.where(sizes.any(axis=0), sizes.max(axis=0, initial=0), 1))
    return by_row, by_column


def typical_sizes(slopes: Array, is_state: Array, input_sizes: Array, rate: float) -> Array:
    """How far each signal and state moves, for inputs of these sizes that change at this rate.

    `slopes` has a row for each signal's formula and each state's rate, by the same and then by the inputs.
    """
    if not (count := len(slopes)):
        return np.zeros(0)
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    left = np.diag(np.where(is_state, (0.3 + 1j) * rate, 1)) - slopes[:, :count]
    by_row, by_column = _equilibration(np.abs(left))
    answers = np.linalg.lstsq(left * by_row[:, None] * by_column, slopes[:, count:] * by_row[:, None])[0]
    return np.abs(answers) @ input_sizes * by_column
