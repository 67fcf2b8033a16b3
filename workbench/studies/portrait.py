"""The phase plane of a loop whose plant has two states."""

from collections.abc import Iterable

import numpy as np

from workbench.loop import Loop
from workbench.records import Portrait, Response
from workbench.simulation.single import evaluate
from workbench.support.arrays import Array

_GRID = 120  # points along each axis
_COARSE_GRID = 20  # for a plant without equations


def window(loop: Loop, box: Array, responses: Iterable[Response]) -> Array:
    """(2, 2): what the runs that stay finite cover, with a margin; the box if they cover nothing."""
    ends = [loop.point.state.tolist()]
    for run in responses:
        ends.append([run.signals[name][0] for name in loop.plant.states])
        if run.outcome not in ("diverged", "failed"):
            ends += [[extreme[name] for name in loop.plant.states] for extreme in (run.minimum, run.maximum)]
    low, high = np.min(ends, axis=0), np.max(ends, axis=0)
    if (high - low < 0.02 * loop.point.scale).any():
        return box
    margin = 0.2 * (high - low)
    return np.column_stack([np.maximum(low - margin, 0 if loop.plant.positive else -np.inf), high + margin])


def portrait(loop: Loop, window: Array) -> Portrait:
    """The controller's states, if it has any, are held at rest."""
    dynamics = loop.wiring.dynamics
    points = _GRID if loop.plant.equations else _COARSE_GRID
    x, y = (low + (np.arange(points) + 0.5) / points * (high - low) for low, high in window)
    grid = np.array(np.meshgrid(x, y))
    if loop.plant.equations:
        field = dynamics.program.on_arrays([*grid, *dynamics.rest[2:], *dynamics.constants])[:2]
    else:
        update = loop.wiring.functions(dynamics.constants)[0]
        field = np.apply_along_axis(
            lambda state: evaluate(update, np.append(state, dynamics.rest[2:]))[:2], 0, grid
        )
    return Portrait(x, y, field - grid if loop.dt else field)
