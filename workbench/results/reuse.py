"""A controller's proofs and slices, kept in the cache for the next run in which its loop is the same."""

import pickle
import tomllib
from dataclasses import replace
from functools import cache as once
from importlib import metadata
from typing import NamedTuple

from workbench.design.design import Design
from workbench.records import Region, Slice
from workbench.support import cache

KEPT_DAYS = 30
# With the controller's, these are all that a region reads.
_TABLES = ("plant", "operating_point", "limits", "regions", "variants")
_LIBRARIES = ("clarabel", "control", "llvmlite", "mpmath", "numpy", "scipy", "slycot", "sympy")


class Surveyed(NamedTuple):
    """What each method found, or why it found nothing, and the slices."""

    found: dict[str, Region]
    slices: list[Slice]


class KeptRegions:
    """The cache entry of one controller's regions.

    Parameters
    ----------
    design : Design
        It must have its `text`, and use the workbench's own model and family.
    name : str
        The controller. Its name is no part of the key, so one that is renamed keeps its proofs.
    methods : list of str
        Those that are asked for.
    """

    def __init__(self, design: Design, name: str, methods: list[str]) -> None:
        tables = tomllib.loads(str(design.text))
        point = design.point
        loop = [*(tables.get(key) for key in _TABLES), design.specs[name].table()]
        numbers = [values.tolist() for values in (point.state, point.input, point.scale, design.box)]
        self.entry = cache.Entry("regions", loop, numbers, methods, _versions())

    def read(self) -> Surveyed | None:
        saved = self.entry.read()
        return pickle.loads(saved) if saved else None

    def write(self, found: dict[str, Region], slices: list[Slice]) -> None:
        """A gauge is a function, and only the slices need it. Sampling is a study, with chunks of its own."""
        proofs = {name: replace(region, gauge=None) for name, region in found.items() if name != "sampled"}
        cache.expire("regions", KEPT_DAYS)
        self.entry.write(pickle.dumps(Surveyed(proofs, slices)))


@once
def _versions() -> list[str]:
    return [cache.code_version(), *map(metadata.version, _LIBRARIES)]
