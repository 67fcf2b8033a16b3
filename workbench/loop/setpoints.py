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

from workbench.diagram import BlockBuilder
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import clip
from workbench.trajectory_optimization.sizes import typical_sizes

_HIGHEST_DEGREE = 14
_MOST_TERMS = 120
_ROUNDING = 1e-11  # a move below this share of the largest, each in its size, is none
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
    search = _RestPoints(plant, point, followed)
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
    shifts[:, reach < _ROUNDING * search.typical * (reach / search.typical).max()] = 0
    weights = np.where(np.array(kept) < len(levels), 1e4, 1.0)
    powers, coefficients, errors = _best_polynomial(moves[kept] / _sizes(span), shifts, weights)
    required = errors[: len(levels) + len(passed)]
    if (required[: len(levels)] > _CLOSE_AT_A_LEVEL).any() or (required > _CLOSE).any():
        raise DesignError("the rest point changes too abruptly over the range of this reference; narrow it")
    return Setpoints(tuple(followed), span, powers, coefficients, reach * span.any())


def _typical(plant: Plant, point: OperatingPoint, moves: dict[str, float]) -> Array:
    """The size of each signal, whatever its unit: for one that rests at 0, in proportion to these moves."""
    reaches = dict.fromkeys(plant.limits, np.inf) | {name: move or np.inf for name, move in moves.items()}
    bounded = plant.with_limits(**{name: (-reach, reach) for name, reach in reaches.items()})
    rate = np.abs(np.linalg.eigvals(np.abs(np.nan_to_num(matrices(plant, point)[0])))).max()
    unweighted = np.zeros((len(plant.states) + len(plant.inputs),) * 2)
    sizes = typical_sizes(bounded, point, unweighted, plant.dt or 1 / (rate or 1))
    return np.append(sizes.variables, sizes.output)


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


class _RestPoints:
    """Where a reference leaves inputs free, each step of the search moves the point least."""

    def __init__(self, plant: Plant, point: OperatingPoint, followed: Sequence[str]) -> None:
        self.plant = plant
        self.followed = followed
        self.size = len(plant.states)
        self.rest = np.concatenate([point.state, point.input, point.output])
        self.typical = np.concatenate([point.scale, point.input_scale, point.output_scale])
        self.rows = [plant.signals.index(name) for name in followed]
        self.free = self.size + len(plant.inputs)

    def balance(self, moves: Array, point: OperatingPoint) -> None:
        """Where the units would drown a signal's move in rounding, take sizes that suit these moves."""
        slopes = np.nan_to_num(self._slopes(point.state, point.input))
        wanted = np.append(np.zeros(self.size), moves)

        def error(typical: Array) -> float:
            """Of the linearized rest point, beside the terms of each equation."""
            rows = np.abs(slopes) @ typical[: self.free] + 1e-300
            z = np.linalg.lstsq(slopes * typical[: self.free] / rows[:, None], wanted / rows, rcond=1e-13)[0]
            z = np.where(np.abs(z) < _ROUNDING * np.abs(z).max(), 0, z) * typical[: self.free]
            return (np.abs(slopes @ z - wanted) / (np.abs(slopes) @ np.abs(z) + wanted + 1e-300)).max()

        if (plain := error(self.typical)) > 1e-12:
            sizes = _typical(self.plant, point, dict(zip(self.followed, moves, strict=True)))
            if error(sizes) < plain / 100:
                self.typical = sizes

    def _slopes(self, x: Array, u: Array) -> Array:
        """Of the motion, and then of the followed signals."""
        jacobian = self.plant.jacobian(x, u)
        identity = np.eye(self.free)
        rates = jacobian[: self.size] - (identity[: self.size] if self.plant.dt else 0)
        return np.vstack([rates, np.vstack([identity, jacobian[self.size :]])[self.rows]])

    def required(self, move: Array) -> Array:
        """The signals at the rest point, or a DesignError that says why there is none."""
        values = zip(self.followed, self.rest[self.rows] + move, strict=True)
        wanted = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        if (signals := self.at(move)) is None:
            raise DesignError(
                f"no rest point with {wanted} can be reached from the operating point; give a reference that "
                "the plant can hold, on no more signals than it has inputs"
            )
        for name, value, size in zip(self.plant.signals, signals, self.typical, strict=True):
            lower, upper = self.plant.limits.get(name, (-np.inf, np.inf))
            lower = max(lower, 0) if name in self.plant.states and self.plant.positive else lower
            if not lower - 1e-9 * size <= value <= upper + 1e-9 * size:
                raise DesignError(
                    f"at rest with {wanted}, {name} would be {value:.6g}, outside its limits "
                    f"[{lower:g}, {upper:g}]; change the reference, or widen the limits"
                )
        return signals

    def at(self, move: Array) -> Array | None:
        """The signals at rest with the references moved so far, in strides that Newton's method can take."""
        signals = self.rest
        done = 0.0
        stride = 1.0
        while done < 1 and move.any():
            share = min(done + stride, 1.0)
            with np.errstate(all="ignore"):
                solved = self._newton(signals, self.rest[self.rows] + share * move)
            if solved is not None:
                signals = solved
                done = share
                stride = 2 * stride
            elif (stride := stride / 4) < 1e-6:
                return None
        return signals

    def _newton(self, signals: Array, wanted: Array) -> Array | None:
        plant = self.plant
        n = self.size
        z = signals[: self.free]
        previous = np.inf
        scale = self.typical[: self.free]
        for _ in range(12):
            x = z[:n]
            u = z[n:]
            signals = np.append(z, plant.measure(x, u))
            slopes = self._slopes(x, u) * scale
            residual = np.append(plant.update(x, u) - (x if plant.dt else 0), signals[self.rows] - wanted)
            if not (np.isfinite(slopes).all() and np.isfinite(residual).all()):
                return None
            sizes = np.abs(slopes).sum(axis=1)
            sizes[sizes == 0] = 1
            extent = max(np.abs(z / scale).max(), np.abs((signals - self.rest) / self.typical).max())
            if (np.abs(residual) <= 1e-13 * sizes * extent).all():
                return signals
            step = np.linalg.lstsq(slopes / sizes[:, None], residual / sizes, rcond=1e-13)[0]
            if not (length := np.abs(step).max()) < previous / 2:  # it might be leaving for another branch
                return signals if (np.abs(residual) <= 1e-10 * sizes * extent).all() else None
            z = z - step * scale
            previous = length
        return None
