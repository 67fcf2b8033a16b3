"""The methods that find regions: which of them a loop gets, and running them in order."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import NamedTuple

from workbench.loop import Loop
from workbench.records import Region
from workbench.regions.request import Request
from workbench.regions.settings import METHOD_NAMES, RegionSettings
from workbench.support.errors import Refused
from workbench.support.progress import announce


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
    "safe": RegionMethod(_on_first_use("safe"), lambda loop: loop.plant.watched),
    "sampled": RegionMethod(_on_first_use("sampled")),
}


def methods_for(loop: Loop, settings: RegionSettings) -> list[str]:
    """Those that were asked for; by default, those that apply."""
    if settings.methods is not None:
        return list(settings.methods)
    return [name for name in METHOD_NAMES if METHODS[name].by_default(loop)]


def survey(request: Request, methods: Collection[str]) -> dict[str, Region]:
    """The region by each method; one that does not work gives `none`, with the reason."""
    wanted = [name for name in METHOD_NAMES if name in methods]
    for name in wanted:
        if name not in request.found:
            announce(f"region by {name}")
            try:
                request.found[name] = METHODS[name].find(request)
            except Refused as refusal:
                request.found[name] = Region("none", reason=str(refusal))
    return {name: request.found[name] for name in wanted}
