"""Choose the directions of slanted boxes, from the modes of the linearized loop."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from workbench.checker.terms import Term
from workbench.checker.tubes.certificate import MOST_DIRECTIONS, Slant
from workbench.checker.tubes.steps import BoxDynamics, faces_of
from workbench.support.arrays import Array

_MOST_STATES = 12
_MOST_SIDES = 16  # directions for a pair of complex modes
_KEPT = 0.7  # of a mode's decay, by a polygon with enough sides
_WELL_CONDITIONED = 10  # eigenvectors
_ILL_CONDITIONED = 1e4


class _Mode(NamedTuple):
    """One row of coordinates; or two, which the loop turns, with so many pairs of sides in their plane."""

    rows: slice
    sides: int


def slants(nominal: BoxDynamics) -> Iterator[Slant]:
    """Along the eigenvectors; and where those are nearly dependent, along the Schur vectors."""
    if nominal.size > _MOST_STATES or not np.isfinite(A := _slopes(nominal, nominal.update)).all():
        return
    A /= nominal.scale[:, None]
    poles, vectors = np.linalg.eig(A.T)
    if min(_decay(pole, nominal.dt) for pole in poles) <= 0:
        return
    parts = [
        [v.real, v.imag] if pole.imag else [v.real]
        for pole, v in zip(poles, vectors.T, strict=True)
        if pole.imag >= 0
    ]
    condition = np.linalg.cond(modal := np.vstack(parts))
    choices = [(modal, [len(part) for part in parts])] if condition < _ILL_CONDITIONED else []
    choices += [_triangular(A)] if not condition < _WELL_CONDITIONED else []
    for W, sizes in choices:
        if slant := _slant(nominal, A, W, sizes):
            yield slant


def _slopes(dynamics: BoxDynamics, terms: list[Term]) -> Array:
    """At rest, by each state over its scale."""
    rest = faces_of(np.repeat(dynamics.rest[None, :, None], 2, 2))[:, None]
    least, most = dynamics.extremes(terms).slopes(rest[: dynamics.size], -rest[dynamics.size :])
    return np.array((least + most)[:, : len(terms), 0].T / 2 * dynamics.scale)


def _triangular(A: Array) -> tuple[Array, list[int]]:
    S, Q = schur(A)
    firsts = np.flatnonzero(np.append(0, np.diag(S, -1)) == 0)
    return Q.T.copy(), np.diff([*firsts, len(A)]).tolist()


def _decay(pole: complex, dt: float, count: float = np.inf) -> float:
    """How fast a polygon of so many directions shrinks; without a number, a circle."""
    corner = np.pi / (2 * count)
    return float(1 - abs(pole) / np.cos(corner) if dt else -pole.real - abs(pole.imag) * np.tan(corner))


def _count(pole: complex, dt: float) -> int:
    """The fewest directions that keep most of a complex mode's decay; 0 if too many are needed."""
    if (1 - abs(pole.real) - abs(pole.imag) if dt else _decay(pole, dt, 2)) >= _KEPT * _decay(pole, dt):
        return 2
    enough = (k for k in range(4, _MOST_SIDES, 2) if _decay(pole, dt, k) >= _KEPT * _decay(pole, dt))
    return next(enough, _MOST_SIDES if _decay(pole, dt, _MOST_SIDES) > 0.1 * _decay(pole, dt) else 0)


def _slant(dynamics: BoxDynamics, A: Array, W: Array, sizes: list[int]) -> Slant | None:
    """W A W^-1 is triangular, but for blocks of these sizes."""
    modes = []
    blocks = W @ A @ np.linalg.inv(W)
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        block = blocks[rows := slice(end - size, end), rows]
        modes.append(_Mode(rows, 1 if size == 1 else _count(np.linalg.eigvals(block)[0], dynamics.dt)))
        if modes[-1].sides > 2:  # [[a, b], [c, a]] is a rotation once b = -c
            W[end - 1] *= np.sqrt(abs(block[0, 1] / block[1, 0]))
    if not all(mode.sides for mode in modes) or sum(mode.sides for mode in modes) > MOST_DIRECTIONS:
        return None
    inverse = np.linalg.inv(W)
    directions = []
    bases = []
    for mode in modes:
        angles = np.pi * np.arange(mode.sides) / mode.sides
        plane = np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(W[mode.rows])]
        for row in plane @ W[mode.rows]:
            # In continuous time a face is compared with its neighbour on the side to which the loop turns.
            ahead = row @ A if dynamics.dt else row + 1e-3 * row @ A / abs(np.linalg.eigvals(A)).max()
            directions.append(row / dynamics.scale)
            bases.append(_basis(modes, ahead @ inverse, [mode]))
    for signal in dynamics.signals.values():
        bases.append(_basis(modes, np.nan_to_num(_slopes(dynamics, [signal])[0]) @ inverse, modes))
    return Slant(directions=np.array(directions).tolist(), bases=bases)


def _basis(modes: list[_Mode], weights: Array, turned: list[_Mode]) -> list[int]:
    """In each `turned` plane, the directions on either side of `weights`; elsewhere two at right angles."""
    basis: list[int] = []
    first = 0
    for mode in modes:
        chosen = [0, mode.sides // 2][: mode.sides]
        if mode.sides > 2 and mode in turned:
            along, across = weights[mode.rows]
            below = int(np.floor(np.arctan2(across, along) / np.pi * mode.sides))
            chosen = [below % mode.sides, (below + 1) % mode.sides]
        basis += [first + index for index in chosen]
        first += mode.sides
    return basis
