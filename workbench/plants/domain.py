"""The part of a box of states in which a plant's equations are defined."""

from collections.abc import Callable
from itertools import product

import numpy as np

from workbench.plants.plant import Plant
from workbench.plants.user_function import FunctionError
from workbench.support.arrays import Array
from workbench.symbolic import Program
from workbench.symbolic.domain import edges

_SHARES = np.linspace(0, 1, 257)
_MOST_CORNER_STATES = 8


def defined_part(plant: Plant, state: Array, inputs: Array, box: Array) -> Array:
    """Shrink a box towards `state`, until no pole and no edge of a root or logarithm runs through it.

    Parameters
    ----------
    plant : Plant
    state, inputs : ndarray
        A point at which the equations are defined.
    box : ndarray, shape (states, 2)
        The lower and upper end for each state.

    Returns
    -------
    ndarray, shape (states, 2)
        Edges are looked for along each axis and towards the corners, so a curved one may remain.
    """
    box = np.array(box, float)
    tests = _tests(plant, state, inputs)
    # Those of one state come first: they often settle the others too.
    for columns, is_defined in sorted(tests, key=lambda test: len(test[0])):
        moves = [([column], [side]) for column in columns for side in (0, 1)]
        if 1 < len(columns) <= _MOST_CORNER_STATES:
            moves += [(columns, list(sides)) for sides in product((0, 1), repeat=len(columns))]
        for _ in moves:
            corners = np.tile(state, (len(moves), 1))
            for corner, (moved, sides) in zip(corners, moves, strict=True):
                corner[moved] = box[moved, sides]
            reached = [_share_defined(is_defined, state, corner) for corner in corners]
            if reached[worst := int(np.argmin(reached))] >= 1 - 1e-12:
                break
            moved, sides = moves[worst]
            way = corners[worst] - state
            edge = state + reached[worst] * way
            box[moved, sides] = np.where(np.abs(edge) < 1e-12 * np.abs(way), 0.0, edge)[moved]
    return box


def _tests(plant: Plant, state: Array, inputs: Array) -> list[tuple[list[int], Callable[[Array], Array]]]:
    """For each edge: the states that it depends on, and whether points (states, n) are on its good side."""
    if plant.equations is None:

        def is_defined(point: Array) -> bool:
            try:
                return bool(np.isfinite(plant.update(point, inputs)).all())
            except FunctionError:  # as a table does beyond its last row
                return False

        def finite(points: Array) -> Array:
            return np.array([is_defined(point) for point in points.T])

        return [([column], finite) for column in range(len(state))]
    equations = plant.written_out("the domain")
    tests: list[tuple[list[int], Callable[[Array], Array]]] = []
    for edge in edges([*equations.update, *equations.outputs]):
        if not (columns := [i for i, x in enumerate(plant.x) if x in edge.free_symbols]):
            continue
        program = Program([*plant.x, *plant.u, *plant.parameter_symbols], [edge])
        if sign := np.sign(program([*state, *inputs, *plant.pack()])[0]):

            def same_side(points: Array, program: Program = program, sign: float = sign) -> Array:
                return sign * program.on_arrays([*points, *inputs, *plant.pack()])[0] >= 0

            tests.append((columns, same_side))
    return tests


def _share_defined(is_defined: Callable[[Array], Array], start: Array, end: Array) -> float:
    """How much of the line from `start` to `end` lies before its first undefined point."""
    low, high = 0.0, 1.0
    for _ in range(7):  # 256^7 reaches the last digit
        shares = low + _SHARES * (high - low)
        if (defined := is_defined(start[:, None] + (end - start)[:, None] * shares)).all():
            return high
        first = max(int(defined.argmin()), 1)
        low, high = shares[first - 1], shares[first]
    return low if low > 1e-9 else 1.0  # else `start` is on the edge, and a box needs some width
