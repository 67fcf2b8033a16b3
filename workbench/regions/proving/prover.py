"""Prove as high a level of V as can be: start just under an estimate, and back off until the check passes."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import ROUND_FLOOR, Context
from functools import partial
from typing import Literal

import numpy as np

from workbench.checker.level_sets.argument import check_attraction, check_level, outside
from workbench.checker.level_sets.bisection import OutOfWork
from workbench.checker.level_sets.certificate import (
    Attraction,
    Ball,
    Enclosure,
    Identity,
    LevelSetCertificate,
    Proof,
)
from workbench.checker.level_sets.core import check_core
from workbench.checker.level_sets.inequality import Inequality
from workbench.checker.level_sets.pieces import TOO_LARGE
from workbench.checker.loop import Coordinates, ExactLoop
from workbench.checker.terms import Unproved, walk
from workbench.regions.proving.budget import (
    INTERVAL_COST,
    INTERVAL_STATES,
    INTERVAL_WORK,
    ProofBudget,
    Unsuited,
)
from workbench.regions.proving.identities import find_growth, find_identities, solving_cost
from workbench.regions.proving.shape import Shape
from workbench.support.arrays import Array

Means = Literal["squares", "intervals", "core"]

SHARES = (0.998, 0.992, 0.95, 0.8, 0.5, 0.2, 0.04, 4e-3, 1e-4, 1e-6, 1e-9)  # of the estimate, tried in turn
_TOLERANCE = {"squares": 1.01, "intervals": 1.01, "core": 1.1}  # to which the highest level is sought
_BUDGET = {"squares": 12.0, "intervals": 4.0, "core": 6.0}


class _NoCore(Unsuited):
    """Every means of proof needs one."""


@np.errstate(all="ignore")
def prove_attraction(shape: Shape, estimate: float) -> LevelSetCertificate:
    """A checked certificate for a level under `estimate`, by the first means that comes close."""
    best = None
    failure = Unproved("V fails to fall at a point where it is not above 0")
    for means in ("squares", "intervals", "core"):
        reached = best.level if best else 0.0
        if reached < 0.99 * estimate and (
            means != "intervals" or shape.n <= (3 if best else INTERVAL_STATES)
        ):
            try:
                budget = ProofBudget(_BUDGET[means])
                best = highest(
                    partial(prove_level, shape, means, budget), budget, estimate, reached, _TOLERANCE[means]
                )
            except Unproved as error:
                failure = error
                if isinstance(error, _NoCore):
                    break
    if best is None:
        raise failure
    return best


def highest(
    attempt: Callable[[float], LevelSetCertificate],
    budget: ProofBudget,
    estimate: float,
    above: float,
    tolerance: float,
) -> LevelSetCertificate:
    """Step down from the estimate until an attempt succeeds, then close the gap to the last that failed."""
    waiting = [share * estimate for share in SHARES if share * estimate > above]
    best = None
    failed = None
    failure = Unproved("no level is left to try")
    refinements = 10  # enough to close the widest gap between two shares
    while refinements and (waiting or best):
        if best and (failed is None or failed < tolerance * best.level):
            break
        refinements -= best is not None
        level = _rounded((failed * best.level) ** 0.5 if best and failed else waiting.pop(0))
        try:
            best = attempt(level)
        except Unproved as error:
            failed = level
            failure = error
            if isinstance(error, OutOfWork):  # a slightly lower level would cost as much
                budget.left -= INTERVAL_COST
                refinements = min(refinements, 2)
                del waiting[:3]
            if isinstance(error, Unsuited) or budget.left < 0:
                break
    if best is None:
        raise failure
    return best


def _rounded(level: float) -> float:
    return float(Context(prec=6, rounding=ROUND_FLOOR).create_decimal(repr(float(level))))


def prove_level(shape: Shape, means: Means, budget: ProofBudget, level: float) -> LevelSetCertificate:
    """A checked certificate for just this level."""
    if not 1e-100 < level < 1e100:
        raise Unproved("the level is too large or too small for floating point; rescale V or the states")
    V = shape.V
    falls: Proof | None = None
    enclosure = enclose(shape, level, budget, turned=means == "intervals")
    if means == "squares":
        _require_few_states(V.dynamics)
        core = _any_core(shape, level, 4.0 ** -np.arange(3, 12))
        falls = by_squares(Inequality(V.dynamics, V.fall, V.region(level), enclosure, core), budget)
    elif means == "intervals":
        if shape.n > 4:  # boxes run out unless the loop is near linear on a fair part of the set
            _core(shape, level, [2.0**-8])
        core = _any_core(shape, level, 2.0 ** -np.arange(1, 22))
        falls = "intervals"
    else:
        axes = shape.axes * np.sqrt(level)
        stretch = np.linalg.norm(np.linalg.solve(axes, enclosure.axes), 2)
        core = _ball(axes, 1.001 * enclosure.radius * float(stretch))
    attraction = Attraction(reach=level, core=core, enclosure=enclosure, falls=falls)
    check_attraction(V, attraction, INTERVAL_WORK)
    check_level(V, attraction, level)
    return LevelSetCertificate(format=1, V=V.text, level=level, attraction=attraction, safety=None)


def _require_few_states(dynamics: ExactLoop) -> None:
    """Before the polynomials are written out, which is slow just where they are too large."""
    curved = any(term.operation == "product" for term in walk(*dynamics.update))
    if curved and solving_cost(len(dynamics.states), 4, 1 + len(dynamics.domain)) > _BUDGET["squares"]:
        raise Unsuited(TOO_LARGE)


def _core(shape: Shape, level: float, radii: Iterable[float]) -> Ball:
    """The first of the radii, as shares of the set's own, for which the core's argument holds."""
    frame = Coordinates(shape.dynamics, shape.axes * np.sqrt(level))
    failure = Unproved()
    for radius in radii:
        try:
            check_core(shape.V, level, frame, radius)
            return _ball(frame.axes, radius)
        except Unproved as error:
            failure = error
    raise failure


def _any_core(shape: Shape, level: float, radii: Iterable[float]) -> Ball:
    """The radii span so much that, if none of them will do, a lower level is no help."""
    try:
        return _core(shape, level, radii)
    except Unproved as error:
        raise _NoCore(str(error)) from None


def enclose(shape: Shape, level: float, budget: ProofBudget, *, turned: bool = False) -> Enclosure:
    """A ball that holds all of V <= level. `turned` lines it up with the fall of V, which suits boxes."""
    if shape.quadratic:
        turn = np.linalg.eigh(shape.fall)[1] if turned else np.eye(shape.n)
        ball = _ball(shape.ellipsoid(level) @ turn, 1.001)
        return Enclosure(**dict(ball), growth=Identity(weight=1, squares=[]))
    for upright in (False, True):
        ball = _ball(shape.ellipsoid(level, shape.V.arms[-1], upright=upright), 1.25)
        try:
            piece = outside(shape.V, level, Coordinates(shape.dynamics, ball.axes), ball.radius)
        except Unproved as error:
            raise Unsuited(str(error)) from None
        with suppress(Unproved):
            return Enclosure(**dict(ball), growth=find_growth(piece, ball.radius, budget))
    raise Unproved("the level sets of V are not shown to be bounded and in one part")


def _ball(axes: Array, radius: float) -> Ball:
    try:
        return Ball(axes=axes.tolist(), radius=float(radius))
    except ValueError:
        raise Unproved("the set is too large or too small for floating point; rescale the states") from None


def by_squares(inequality: Inequality, budget: ProofBudget) -> list[Identity]:
    """A sum-of-squares identity for each piece of the inequality."""
    try:
        pieces = [piece for piece, _ in inequality.pieces]
    except Unproved as error:
        raise Unsuited(str(error)) from None
    return find_identities(pieces, inequality.enclosure.radius, budget)
