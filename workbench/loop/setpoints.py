"""The rest point that has a given reference, as a formula that a law can carry.

Rest points are found by continuation from the operating point, and a polynomial in the references is fitted
through them. It is exact for a linear plant, and otherwise holds over the range that the references cover.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp
from scipy.stats import qmc

from workbench.controllers.continuation import ROUNDING, Continuation
from workbench.diagram import BlockBuilder
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import clip

_HIGHEST_DEGREE = 14
_MOST_TERMS = 120
_EXACT, _CLOSE_AT_A_LEVEL, _CLOSE = 1e-10, 1e-6, 5e-3  # errors of the fit, relative to how far a signal moves


@dataclass(frozen=True, eq=False)
class Setpoints:
    """The move of each of the plant's signals, as a polynomial in the moves of the referenced ones."""

    followed: tuple[str, ...]
    span: Array  # (2, followed): the least and the greatest move of each reference
    powers: list[tuple[int, ...]]
    coefficients: Array  # (signals, powers), for moves that are divided by `sizes`
    reach: Array  # the largest move of each signal

    @property
    def sizes(self) -> Array:
        """The largest move of each reference."""
        return _sizes(self.span)

    def write(self, block: BlockBuilder, plant: Plant, moves: Sequence[sp.Expr]) -> dict[str, sp.Expr]:
        """Write the formula for these moves of the references, and return the move of each signal."""
        shares = []
        for name, move, ends, size in zip(self.followed, moves, self.span.T, self.sizes, strict=True):
            if max(map(sum, self.powers)) > 1:  # a polynomial runs wild beyond its range
                move = clip(
                    move, block.constant(f"{name}_least", ends[0]), block.constant(f"{name}_most", ends[1])
                )
            shares.append(block.define(f"{name}_share", move * block.constant(f"{name}_per_move", 1 / size)))
        terms = [sp.Mul(*(s**k for s, k in zip(shares, power, strict=True))) for power in self.powers]
        moved: dict[str, sp.Expr] = {}
        for name, row in zip(plant.signals, self.coefficients, strict=True):
            total = sp.Add(
                *(block.constant(f"{name}_fit_{j + 1}", row[j]) * terms[j] for j in np.flatnonzero(row))
            )
            moved[name] = block.output(f"{name}_move", total)
        return moved | dict(zip(self.followed, moves, strict=True))


def _sizes(span: Array) -> Array:
    return np.where(span.any(axis=0), np.abs(span).max(axis=0), 1.0)


def fit_setpoints(
    plant: Plant, point: OperatingPoint, followed: Sequence[str], levels: Array, passed: Array
) -> Setpoints:
    """Fit the rest points of some references.

    Parameters
    ----------
    plant : Plant
    point : OperatingPoint
    followed : sequence of str
        The states and outputs that have a reference.
    levels, passed : ndarray, shape (values, followed)
        Values that the references hold, at which the fit is exact, and values that they pass through.

    Raises
    ------
    DesignError
        If no rest point within the limits has one of these values.
    """
    search = Continuation(plant, point, followed)
    moves = np.vstack([levels, passed]) - search.rest[search.rows]
    span = np.array([moves.min(axis=0, initial=0), moves.max(axis=0, initial=0)])
    if len(followed) >= len(plant.inputs):  # otherwise the scales also choose among the rest points
        search.balance(np.abs(span).max(axis=0), point)
    found: list[Array | None] = [search.required(move) for move in moves]
    # Points in between make the formula hold for any reference in the range, as generated code needs.
    shares = (1 - np.cos(np.pi * qmc.Halton(len(followed), scramble=False).random(24 * len(followed)))) / 2
    probes = span[0] + shares * np.diff(span, axis=0)
    moves = np.vstack([moves, probes if span.any() else np.diag(1e-6 * search.typical[search.rows])])
    found += [search.at(move) for move in moves[len(found) :]]
    kept = [index for index, signals in enumerate(found) if signals is not None]
    shifts = np.array([found[index] for index in kept]) - search.rest
    reach = np.abs(shifts).max(axis=0)
    shifts[:, reach < ROUNDING * search.typical * (reach / search.typical).max()] = 0
    weights = np.where(np.array(kept) < len(levels), 1e4, 1.0)
    powers, coefficients, errors = _best_polynomial(moves[kept] / _sizes(span), shifts, weights)
    required = errors[: len(levels) + len(passed)]
    if (required[: len(levels)] > _CLOSE_AT_A_LEVEL).any() or (required > _CLOSE).any():
        raise DesignError("the rest point changes too abruptly over the range of this reference; narrow it")
    return Setpoints(tuple(followed), span, powers, coefficients, reach * span.any())


def _best_polynomial(
    shares: Array, shifts: Array, weights: Array
) -> tuple[list[tuple[int, ...]], Array, Array]:
    """The powers and coefficients of the least degree that is exact, and the error at each point."""
    sizes = _sizes(shifts)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        powers = [p for p in product(range(degree + 1), repeat=shares.shape[1]) if 0 < sum(p) <= degree]
        terms = np.prod(shares[:, None] ** np.array(powers), axis=2)
        solved = np.linalg.lstsq(terms * weights[:, None], shifts / sizes * weights[:, None], rcond=1e-15)[0]
        errors = np.abs(terms @ solved - shifts / sizes).max(axis=1)
        if errors.max() < _EXACT or len(powers) > min(_MOST_TERMS, len(shares)) / 2 + 2:
            break
    return powers, (np.where(np.abs(solved) < 1e-13, 0, solved) * sizes).T, errors
