"""One region for every plant whose parameters are within the ranges of a design's variants."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.checker.ellipsoids.argument import NOT_AT_REST
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved
from workbench.loop import Loop
from workbench.plants import Plant
from workbench.plants.operating_point import rests_at
from workbench.records import Region
from workbench.regions.as_run import followed_region
from workbench.regions.certified import certifying, provable
from workbench.regions.exact import exact_loop
from workbench.regions.request import Request
from workbench.support.errors import DesignError, Refused

_REST_MOVES = "the rest point moves with the ranged parameters, and the proof needs one that stays put"


@certifying
def variants(request: Request) -> Region:
    """The proof of `as-run`, with each ranged parameter an interval."""
    provable(request.loop, sampled=True)
    try:
        ends = request.range_ends()
        saved = ranged_loop(request.loop, ends)
    except DesignError as error:
        raise Refused(f"a variant cannot be built: {error}") from None
    if not all(rests_at(plant, request.loop.point) for plant in ends):
        raise Refused(_REST_MOVES)
    try:
        region = followed_region(request, saved, effort=0.4)
    except Unproved as error:
        raise Unproved(_REST_MOVES if str(error) == NOT_AT_REST else f"{error}; narrow the ranges") from None
    return replace(region, unknowns={name: (low, high) for name, (low, high) in saved.unknowns.items()})


def ranged_loop(loop: Loop, ends: Sequence[Plant]) -> SavedLoop:
    """The loop with each parameter unknown, in the range of its values in its own plant and in these."""
    if not ends:
        raise Refused("no table of [variants] has corners, which give the ranges")
    symbols = loop.plant.parameter_symbols
    other_loop = "the ranges change the loop's timing or form, and a proof covers only those of parameters"
    if any(plant.parameter_symbols != symbols for plant in ends):
        raise Refused(other_loop)
    values = np.transpose([plant.pack() for plant in (loop.plant, *ends)])
    ranges = {
        symbol: (row.min(), row.max()) for symbol, row in zip(symbols, values, strict=True) if np.ptp(row)
    }
    saved = exact_loop(loop, ranges=ranges)
    for plant in ends:
        other = exact_loop(Loop(plant, loop.controller), ranges=ranges)
        if other.model_dump(exclude={"states"}) != saved.model_dump(exclude={"states"}):
            raise Refused(other_loop)
    return saved
