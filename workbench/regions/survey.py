"""Which methods a loop gets, and running them in order."""

from collections.abc import Collection

from workbench.errors import Refused
from workbench.loop import Loop
from workbench.progress import announce
from workbench.records import Region
from workbench.regions import METHODS
from workbench.regions.request import Request
from workbench.regions.settings import RegionSettings


def methods_for(loop: Loop, settings: RegionSettings) -> list[str]:
    """Those that were asked for; by default, those that apply."""
    if settings.methods is not None:
        return list(settings.methods)
    plant, controller = loop.plant, loop.controller
    applies = {
        "theorem": plant.hypotheses(loop.point.input) or controller.claim,
        "ball": controller.ball_radius is not None,
        "search": False,
        "safe": plant.watched,
    }
    return [method for method in METHODS if applies.get(method, True)]


def survey(request: Request, methods: Collection[str]) -> dict[str, Region]:
    """The region by each method; one that does not work gives `none`, with the reason."""
    for method in METHODS:
        if method in methods and method not in request.found:
            announce(f"region by {method}")
            try:
                request.found[method] = METHODS[method](request)
            except Refused as refusal:
                request.found[method] = Region("none", reason=str(refusal))
    return {method: request.found[method] for method in METHODS if method in methods}
