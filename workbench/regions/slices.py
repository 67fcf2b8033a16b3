"""Planes through the operating point, on which the regions of one loop are drawn together."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from workbench.records import Region, Slice
from workbench.regions.request import Request
from workbench.regions.run_budget import RunBudget, run_budget
from workbench.regions.sampled import horizon, settle
from workbench.support.arrays import Array

CELLS = 48  # along each axis
SLOW_CELLS = 8  # for a plant without equations
RAYS = 180


def slices(request: Request, regions: Mapping[str, Region], rough: bool = False) -> list[Slice]:
    """For each plane, the regions' outlines and, with `sampled`, the outcome from each cell.

    A `rough` one has a ninth of the cells.
    """
    if not regions or not (planes := _planes(request)):
        return []
    budget = run_budget(request.loop, request.box, horizon(request)) if "sampled" in regions else None
    return [_slice(request, regions, axes, budget, rough) for axes in planes]


def _planes(request: Request) -> list[tuple[str, ...]]:
    """By default the first state against a limited one, or else the last; then the last two."""
    states = request.loop.plant.states
    if request.settings.slices is not None:
        return list(map(tuple, request.settings.slices))
    if len(states) <= 2:
        return [states]
    limited = next((name for name in states[1:] if name in request.loop.plant.watched), states[-1])
    return [(states[0], limited), states[-2:]]


def _slice(
    request: Request,
    regions: Mapping[str, Region],
    axes: tuple[str, ...],
    budget: RunBudget | None,
    rough: bool,
) -> Slice:
    """Without a `budget`, nothing is run."""
    loop = request.loop
    plant = request.loop.plant
    columns = [plant.states.index(name) for name in axes]
    cells = CELLS if plant.equations else SLOW_CELLS
    if budget:
        cells = int(min(cells, budget.runs ** (1 / len(axes))))
    cells = max(cells // 3, 4) if rough else cells
    grids = [low + (np.arange(cells) + 0.5) / cells * (high - low) for low, high in request.box[columns]]
    x = grids[0]
    y = grids[1] if len(axes) == 2 else np.zeros(1)

    def states_at(points: Array) -> Array:
        states = np.tile(loop.point.state, (len(points), 1))
        states[:, columns] = points
        return states

    def inside(gauge: Callable[[Array], Array], points: Array) -> Array:
        with np.errstate(all="ignore"):
            return (gauge(states_at(points)) <= 1) & ((points >= 0).all(axis=1) | (not plant.positive))

    box = request.box[columns]
    centre = loop.point.state[columns]
    tests = {method: partial(inside, region.gauge) for method, region in regions.items() if region.gauge}
    outlines = {key: boundary(test, centre, np.ptp(box, axis=1)) for key, test in tests.items()}
    covered = {key: covered_cells(test, box, cells) for key, test in tests.items()}
    if budget is None:
        return Slice(axes, x, y, None, None, outlines, covered)
    points = np.stack(np.meshgrid(*grids), axis=-1).reshape(-1, len(axes))
    batch = settle(loop, states_at(points), horizon(request), request.box, budget.rtol)
    shape = len(y), len(x)
    outcome = batch.outcome_index.reshape(shape)
    settling_time = batch.settling_time.reshape(shape)
    unsafe = (batch.had("converged") & batch.broken.any(axis=1)).reshape(shape)
    return Slice(axes, x, y, outcome, settling_time, outlines, covered, unsafe)


def covered_cells(inside: Callable[[Array], Array], box: Array, cells: int) -> Array:
    """Whether each cell of a grid has all its corners in a set, as (rows, columns)."""
    corners = np.stack(np.meshgrid(*(np.linspace(low, high, cells + 1) for low, high in box)), axis=-1)
    within = inside(corners.reshape(-1, len(box))).reshape(-1, cells + 1)
    within = within[:, :-1] & within[:, 1:]
    return within[:-1] & within[1:] if len(box) == 2 else within


def boundary(inside: Callable[[Array], Array], centre: Array, widths: Array) -> Array:
    """Where rays from the centre first leave a set: a closed curve, or two ends on a line."""
    if len(centre) == 1:
        return np.column_stack([centre + _exits(inside, centre, widths * np.array([[-1], [1]])), np.zeros(2)])
    angles = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rough = _exits(inside, centre, circle[::2] * widths) / widths
    # Spread by the set's own shape, the rays also follow a long thin one.
    _, sizes, turn = np.linalg.svd(rough, full_matrices=False)
    points = centre + _exits(inside, centre, circle * sizes / (sizes[0] or 1) @ turn * widths)
    return np.vstack([points, points[:1]])


def _exits(inside: Callable[[Array], Array], centre: Array, rays: Array) -> Array:
    lengths = np.append(0, np.geomspace(1e-9, 1e3, 200))
    within = inside((centre + lengths[1:, None, None] * rays).reshape(-1, len(centre))).reshape(-1, len(rays))
    within[-1] = False
    low, high = lengths[within.argmin(axis=0)], lengths[within.argmin(axis=0) + 1]
    for _ in range(14):
        middle = (low + high) / 2
        low, high = np.where(inside(centre + middle[:, None] * rays), [middle, high], [low, middle])
    return low[:, None] * rays
