"""The band that a controller's variants span around its nominal curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.records import Findings, Response, VariantRecord
from workbench.support.arrays import Array

OPACITY = 0.18
_EVEN_POINTS = 400


class Envelope(NamedTuple):
    """The least and the greatest of some curves, at each x."""

    x: Array
    low: Array
    high: Array


def band_of(curves: Sequence[tuple[Array, Array]], log: bool = False, steps: bool = False) -> Envelope:
    """Around curves given as (x, y), of which the first is the nominal. It holds the extremes of each.

    With `steps`, the curves share their x, and each value is held until the next.
    """
    if steps:
        curves = [(_both_sides(x), np.repeat(y, 2)[:-1]) for x, y in curves]
    first = curves[0][0]
    even = (np.geomspace if log else np.linspace)(first[0], first[-1], _EVEN_POINTS)
    extremes = [x[[y.argmin(), y.argmax()]] for x, y in curves]
    x = np.unique(np.concatenate([first, even, *extremes]).clip(first[0], first[-1]))
    scale = np.log if log else np.asarray
    rows = np.array([np.interp(scale(x), scale(own), y, left=np.nan, right=np.nan) for own, y in curves])
    rows[~np.isfinite(rows)] = np.nan
    return Envelope(x, np.fmin.reduce(rows), np.fmax.reduce(rows))


def _both_sides(x: Array) -> Array:
    """Each x, and before it the number just below."""
    return np.column_stack([np.nextafter(x, -np.inf), x]).ravel()[1:]


def sound_variants(findings: Findings, controller: str) -> list[VariantRecord]:
    """Those on which the controller has not failed."""
    record = findings.controllers.get(controller)
    return [variant for variant in record.variants.values() if variant.status == "ok"] if record else []


def variant_runs(findings: Findings, controller: str, scenario: str) -> list[Response]:
    """The runs that a band covers: those on sound variants that reached their end."""
    runs = (variant.scenarios.get(scenario) for variant in sound_variants(findings, controller))
    return [run for run in runs if run and run.outcome not in ("diverged", "failed") and len(run.time) > 1]


def band_caption(findings: Findings, covered: dict[str, int], what: str) -> str:
    """What the bands are. `covered` says how many variants each controller's band covers."""
    covered = {name: count for name, count in covered.items() if name != findings.faded}
    if not any(covered.values()):
        return ""
    caption = " Lines are of the nominal plant, and each band spans the variants."
    if any(count < len(findings.variants) for count in covered.values()):
        caption += f" A variant {what} is in no band."
    return caption
