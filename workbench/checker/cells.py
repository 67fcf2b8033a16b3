"""Which cells of a grid a flow in the plane is sure to carry into a certified ellipse.

Each side of a cell is cut into gates. A run can pass a gate only in a direction in which the flow may point
there. It can get from one gate of a cell to another only if some velocity that the cell allows leads there.
These moves make a graph, and gates between which a run may go round and round form a group. There is doubt

1. at a gate that leads out of the grid, or into a cell on which the loop may be undefined;
2. in a cell or a group on which no linear function of the states moves strictly one way, so that a run might
   stay there for ever.

A run from a cell that leads to no doubt leaves each group for good, so it ends in the ellipse. One that
grazes a side or meets a corner is a limit of paths that do not, and no test here leaves out a limit.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from workbench.checker.arithmetic.intervals import Intervals, point
from workbench.checker.arithmetic.rounding import SMALLEST, padded
from workbench.checker.claims import Proved
from workbench.checker.ellipsoids.argument import EllipsoidCertificate, check_ellipsoid, without_a_floor
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.ellipsoids.scalars import Structure, combined
from workbench.checker.ellipsoids.sectors import FormIntervals
from workbench.checker.graphs import leading_to, strong_groups
from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import Data, Real
from workbench.checker.terms import Number, Unproved
from workbench.support.arrays import Array

_GATES = 4  # on each side of a cell
_MOST_DIRECTIONS = 5
_Lines = Annotated[list[Real], Field(min_length=2, max_length=257)]


class GridCertificate(Data):
    """A certified ellipse, and where each state is cut. The checker works out which cells converge."""

    format: Literal[1]
    target: EllipsoidCertificate
    lines: Annotated[list[_Lines], Field(min_length=2, max_length=2)]


class _Gates(NamedTuple):
    """Gate g is passed downward as the node 2 g of the graph, and upward as 2 g + 1."""

    extent: list[Intervals]  # of each gate, in each state
    passable: Array  # for each node
    outward: Array  # the nodes that leave the grid
    entries: Array  # (cells, 4 _GATES): the nodes that lead into each cell; node ^ 1 leads out of it


def require_planar_flow(dynamics: ExactLoop) -> None:
    """Raise `Unproved` unless the loop is one that a grid can follow."""
    if dynamics.discrete or not len(dynamics.plant_states) == len(dynamics.states) == 2:
        raise Unproved("a grid needs continuous time, a plant of two states, and a law with none of its own")


@np.errstate(all="ignore")
def check_cells(dynamics: ExactLoop, certificate: GridCertificate) -> Proved:
    """The cells from which every run is proved to converge; or raise `Unproved`."""
    require_planar_flow(dynamics)
    check_ellipsoid(dynamics, certificate.target)
    lines = [np.array(cuts) for cuts in certificate.lines]
    floors = floors_of(dynamics)
    if not all((np.diff(cuts) > 0).all() for cuts in lines):
        raise Unproved("the lines of its grid are not in order")
    if any(lines[state][0] < 0 for state in [*floors, *without_a_floor(dynamics, floors)]):
        raise Unproved("its grid reaches below 0 in a state that cannot be negative")
    structure = Structure(dynamics)
    cells = [_between(lines[0])[:, None], _between(lines[1])]
    gates = _gates(structure, lines, floors)
    directions = _directions(structure)
    on_cells = FormIntervals(structure, cells)
    rates = [_flat(on_cells(combined(zip(d, structure.update, strict=True))), cells) for d in directions]
    signs = np.array([sign for rate in rates for sign in (rate.low > 0, rate.high < 0)])
    arrived = _within(certificate.target, cells).ravel()
    crossed = np.all([rate.finite for rate in rates], axis=0) & signs.any(0) & ~arrived

    ways_in = gates.passable[gates.entries]
    ways_out = gates.passable[gates.entries ^ 1]
    cell, way_in, way_out = np.nonzero((ways_in & crossed[:, None])[:, :, None] & ways_out[:, None])
    starts = gates.entries[cell, way_in]
    ends = gates.entries[cell, way_out] ^ 1
    heights = [_dot(direction, gates.extent) for direction in directions]
    possible = _possible(heights, rates, cell, starts // 2, ends // 2)
    cell = cell[possible]
    starts = starts[possible]
    ends = ends[possible]
    size = len(gates.passable)

    groups = strong_groups(starts, ends, size)
    inner = groups[starts] == groups[ends]
    passing = np.any([np.bincount(groups[starts[inner]], ~s[cell[inner]], size) == 0 for s in signs], axis=0)
    doubts = [gates.outward, gates.entries[~crossed & ~arrived].ravel(), np.flatnonzero(~passing[groups])]
    doubtful = leading_to(np.concatenate(doubts), starts, ends, size)
    proved = arrived | crossed & ~(doubtful[gates.entries ^ 1] & ways_out).any(1)
    statement = (
        f"Every start in {proved.sum():,} of the {proved.size:,} cells of a grid converges "
        "(proved by interval arithmetic on the sides of the cells, which lead into a certified "
        "ellipse). A run may pass outside those cells on the way."
    )
    return Proved(dynamics, certificate, statement, cells=proved.reshape(len(lines[0]) - 1, -1))


def _between(cuts: Array) -> Intervals:
    return Intervals(cuts[:-1], cuts[1:])


def _flat(values: Intervals, sides: Sequence[Intervals]) -> Intervals:
    """One entry for each rectangle that has these sides."""
    shape = np.broadcast_shapes(*(side.low.shape for side in sides))
    return Intervals(np.broadcast_to(values.low, shape).ravel(), np.broadcast_to(values.high, shape).ravel())


def _dot(weights: Sequence[Number], sides: Sequence[Intervals]) -> Intervals:
    return Intervals.of(weights[0]) * sides[0] + Intervals.of(weights[1]) * sides[1]


def _directions(structure: Structure) -> list[tuple[Fraction, Fraction]]:
    """The states, and the sums of them in whose rate a nonlinear part cancels, as a reaction's heat does."""
    first, second = (dict(form.weights) for form in structure.update)
    ratios = [-first[item] / second[item] for item in structure.parts if item in first and item in second]
    directions = [
        (Fraction(0), Fraction(1)),
        *((Fraction(1), r) for r in sorted({Fraction(0), *ratios}, key=abs)),
    ]
    return directions[:_MOST_DIRECTIONS]


def _gates(structure: Structure, lines: list[Array], floors: list[int]) -> _Gates:
    extents = []
    passable = []
    outward = []
    entries = []
    count = 0
    for axis, (own, other) in enumerate((lines, lines[::-1])):
        steps = other[:-1, None] + np.diff(other)[:, None] * np.arange(_GATES) / _GATES
        sides = [point(own[:, None]), _between(np.append(steps, other[-1]))][:: -1 if axis else 1]
        rate = _flat(FormIntervals(structure, sides)(structure.update[axis]), sides)
        ways = np.stack([~(rate.low > 0), ~(rate.high < 0)], axis=-1).reshape(len(own), -1, 2)
        if axis in floors and own[0] == 0:
            ways[0, :, 0] = False
        downward = 2 * (count + np.arange(len(rate.low))).reshape(len(own), -1, _GATES)
        entries.append(np.dstack([downward[:-1] + 1, downward[1:]]).swapaxes(0, axis))
        outward += [downward[0].ravel(), downward[-1].ravel() + 1]
        passable.append(ways.ravel())
        extents.append([[flat.low, flat.high] for flat in (_flat(side, sides) for side in sides)])
        count += len(rate.low)
    return _Gates(
        [Intervals(*ends) for ends in np.concatenate(extents, axis=-1)],
        np.concatenate(passable),
        np.concatenate(outward),
        np.dstack(entries).reshape(-1, 4 * _GATES),
    )


def _possible(
    heights: list[Intervals], rates: list[Intervals], cell: Array, start: Array, end: Array
) -> Array:
    """Whether, for some time t >= 0, each linear function can change by t * its rate from gate to gate."""
    earliest = np.zeros(len(cell))
    latest = np.full(len(cell), np.inf)
    for both_heights, both_rates in zip(heights, rates, strict=True):
        for height, rate in ((both_heights, both_rates), (-both_heights, -both_rates)):
            least = np.where(rate.low == 0, -SMALLEST, rate.low)[cell]
            time = (height.high[end] - height.low[start]) / least  # t * least <= the greatest change
            np.minimum(latest, time, out=latest, where=least > 0)
            np.maximum(earliest, time, out=earliest, where=least < 0)
    return ~(earliest > padded(latest, SMALLEST))


def _within(target: EllipsoidCertificate, cells: list[Intervals]) -> Array:
    """Whether each cell lies in the ellipse."""
    shifted = [side - point(at) for side, at in zip(cells, target.centre, strict=True)]
    first, second = (_dot(row, shifted) for row in target.rows)
    return (first * first + second * second).high <= 1
