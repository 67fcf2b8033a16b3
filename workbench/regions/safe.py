"""The largest certified set of starts from which no limit on a state or an output is ever broken."""

from contextlib import suppress

from workbench.checker.as_run.period import RunningLoop
from workbench.checker.level_sets.argument import claim_of
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Unproved
from workbench.records import Region
from workbench.regions.as_run import followed_region
from workbench.regions.boxes import carried_region
from workbench.regions.certified import certifying, dynamics_of, provable
from workbench.regions.exact import needs_as_run
from workbench.regions.level_set import read, starting_point
from workbench.regions.proving.floats import values
from workbench.regions.proving.limits import Limits
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.regions.tube_search.suitability import suits_boxes
from workbench.support.errors import Refused

_CLEARLY_MORE = 1.02  # than the error of a measured share; an invariant set is the stronger claim


@certifying
def safe(request: Request) -> Region:
    """A level set within walls, or boxes of starts if those fill more of the box or the loop is sampled."""
    sampled = needs_as_run(request.loop)
    dynamics = RunningLoop(provable(request.loop, sampled=True)) if sampled else dynamics_of(request.loop)
    if not dynamics.slacks:
        raise Refused("no state or output has a limit that could be broken; give one under [limits]")
    for limit, slack in dynamics.slacks.items():
        if not values(dynamics, [slack], dynamics.rest)[0] > 0:
            raise Refused(f"the operating point itself does not keep {limit} with any room")
    if sampled:
        return followed_region(request, dynamics.saved, keeps_limits=True, effort=0.5)
    if (carried := _by_boxes(request)) is None:
        return _invariant(dynamics, request)
    share = carried.box_share or 0
    if all(share > (region.box_share or 0) for region in _level_sets(request).values()):
        return carried  # walls could only take from those sets
    try:
        invariant = _invariant(dynamics, request)
    except Unproved:
        return carried
    return carried if share > _CLEARLY_MORE * (invariant.box_share or 0) else invariant


def _by_boxes(request: Request) -> Region | None:
    listed = request.settings.methods
    if suits_boxes(request.loop) if listed is None else "boxes" in listed:
        with suppress(Unproved, Refused):
            return carried_region(request, keeps_limits=True)
    return None


def _level_sets(request: Request) -> dict[str, Region]:
    regions = {"level-set": starting_point(request)}
    if (searched := request.found.get("search")) and searched.proof:
        regions["search"] = searched
    return regions


def _invariant(dynamics: ExactLoop, request: Request) -> Region:
    """From the V of `level-set`, or of `search` if that leaves more volume."""

    def within_limits(method: str, region: Region) -> Region:
        limits = Limits(*read(dynamics, region))
        kept = limits.plain()
        walls = "" if kept.function == kept.V else ", with a wall just inside each limit that it meets"
        plain = region_of(claim_of(dynamics, kept), request.box, f"V is that of {method}{walls}.")
        try:
            kept = limits.with_further_walls(kept, plain.volume or 0)
        except Unproved:
            return plain
        origin = f"V is that of {method}, cut off by flat walls that no run crosses."
        return max(plain, region_of(claim_of(dynamics, kept), request.box, origin), key=_volume)

    regions = [within_limits("level-set", starting_point(request))]
    if searched := _level_sets(request).get("search"):
        with suppress(Unproved):
            regions.append(within_limits("search", searched))
    return max(regions, key=_volume)


def _volume(region: Region) -> float:
    return region.volume or 0
