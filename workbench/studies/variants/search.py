"""The search for the worst margins inside a table's ranges, which their corners need not show.

The ranges are sampled by a Sobol sequence. From the worst place of each margin, a corner included, a compass
search then steps along one range at a time, and shortens its step when no direction is worse.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product

from scipy.stats import qmc

Shares = tuple[float, ...]  # of the way along each range
Goodness = Callable[[Sequence[Shares]], list[float]]  # of each place: lower is worse, and -inf a failure

_SAMPLES = 32
_FIRST_STEP = 1 / 8
_LAST_STEP = 1 / 512
_LAST_STEP_FROM_A_CORNER = 1 / 32
_MOST_MOVES = 40
_ROUNDING = 1e-7  # a smaller relative change of a margin is none


def first_places(ranges: int) -> list[Shares]:
    """The corners, and then places spread over the inside."""
    samples = qmc.Sobol(ranges, scramble=False).random(_SAMPLES)[1:]
    return [*product((0.0, 1.0), repeat=ranges), *map(tuple, samples.tolist())]


def is_corner(place: Shares) -> bool:
    """Whether it lies at an end of every range."""
    return all(share in (0, 1) for share in place)


def worst_place(goodness: Goodness, places: Sequence[Shares]) -> Shares:
    """The worst that the search finds from these places. Of equal ones, it is the first."""
    place, least = _worst_of(goodness, places)
    step = _FIRST_STEP
    for _ in range(_MOST_MOVES):
        last_step = _LAST_STEP_FROM_A_CORNER if is_corner(place) else _LAST_STEP
        if step < last_step or not math.isfinite(least):
            break
        around = [
            (*place[:axis], min(max(share + move, 0.0), 1.0), *place[axis + 1 :])
            for axis, share in enumerate(place)
            for move in (-step, step)
        ]
        following, least = _worst_of(goodness, [place, *around])
        if following == place:
            step /= 4
        place = following
    return place


def _worst_of(goodness: Goodness, places: Sequence[Shares]) -> tuple[Shares, float]:
    (worst, least), *others = zip(places, goodness(places), strict=True)
    for place, value in others:
        if value < least and not math.isclose(value, least, rel_tol=_ROUNDING):
            worst = place
            least = value
    return worst, least
