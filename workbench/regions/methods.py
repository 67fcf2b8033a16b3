"""The methods that find regions: which of them a loop gets, and running them in order."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import NamedTuple

from workbench.loop import Loop
from workbench.records import Region
from workbench.regions.exact import needs_as_run
from workbench.regions.request import Request
from workbench.regions.settings import METHOD_NAMES, RegionSettings
from workbench.regions.tube_search.suitability import suits_boxes
from workbench.support.errors import DesignError, Refused
from workbench.support.progress import announce

# Each is tried after the default methods, if less than this much of the sampled share, or the box, is proved.
_RESERVES = {"quadratic": 0.5, "cells": 0.5, "as-run": 0.1}
_MOST_STATES_TO_CUT = 4  # in more, the boxes of as-run seldom repay their cost
_GAIN = 1.1  # in the proved share, for which a reserve is reported


class RegionMethod(NamedTuple):
    """How to find a region, and whether a loop gets it when the design lists no methods."""

    find: Callable[[Request], Region]
    by_default: Callable[[Loop], object] = lambda loop: True


def _on_first_use(name: str) -> Callable[[Request], Region]:
    """So that checking a certificate never loads the solver."""
    return lambda request: vars(import_module(f"workbench.regions.{name}"))[name](request)


METHODS = {
    "theorem": RegionMethod(
        _on_first_use("theorem"),
        lambda loop: loop.plant.hypotheses(loop.point.input) or loop.controller.claim,
    ),
    "level-set": RegionMethod(_on_first_use("level_set")),
    "search": RegionMethod(_on_first_use("search"), lambda loop: False),
    "boxes": RegionMethod(_on_first_use("boxes"), suits_boxes),
    "quadratic": RegionMethod(_on_first_use("quadratic"), lambda loop: False),
    "cells": RegionMethod(_on_first_use("cells"), lambda loop: False),
    "as-run": RegionMethod(_on_first_use("as_run"), lambda loop: not loop.is_ideal or needs_as_run(loop)),
    "variants": RegionMethod(_on_first_use("variants"), lambda loop: False),
    "safe": RegionMethod(_on_first_use("safe"), lambda loop: loop.plant.watched),
    "sampled": RegionMethod(_on_first_use("sampled")),
}


def methods_for(loop: Loop, settings: RegionSettings) -> list[str]:
    """Those that were asked for; by default, those that apply."""
    if settings.methods is not None:
        return list(settings.methods)
    return [name for name in METHOD_NAMES if name in METHODS and METHODS[name].by_default(loop)]


def survey(request: Request, methods: Collection[str]) -> dict[str, Region]:
    """The region by each method; one that does not work gives `none`, with the reason.

    A survey by all the default methods also holds each reserve that proves clearly more than they do.
    """
    loop = request.loop
    # These work less where the others have left them little to prove, so they come last.
    last = [
        name for name in ("as-run", "safe") if name in methods and (name == "as-run" or needs_as_run(loop))
    ]
    regions = {name: _found(request, name) for name in METHOD_NAMES if name in methods and name not in last}
    if request.settings.methods is None and set(methods_for(loop, request.settings)) <= set(methods):
        sampled = regions["sampled"].box_share
        for name, enough in _RESERVES.items():
            proofs = [region for region in regions.values() if region.guarantee in ("theorem", "certified")]
            proved = max((region.box_share or 0 for region in proofs), default=0)
            if proofs and proved >= enough * (1 if sampled is None else sampled):
                break
            if name == "as-run" and (name in last or len(loop.plant.states) > _MOST_STATES_TO_CUT):
                break
            if ((region := _found(request, name)).box_share or 0) > _GAIN * proved:
                regions[name] = region
        last += ["variants"] if _has_ranges(request) else []
    regions |= {name: _found(request, name) for name in last}
    return {name: regions[name] for name in METHOD_NAMES if name in regions}


def _has_ranges(request: Request) -> bool:
    try:
        return bool(request.range_ends())
    except DesignError:  # the method says which
        return True


def _found(request: Request, name: str) -> Region:
    if name not in request.found:
        announce(f"region by {name}")
        try:
            request.found[name] = METHODS[name].find(request)
        except Refused as refusal:
            request.found[name] = Region("none", reason=str(refusal))
    return request.found[name]
