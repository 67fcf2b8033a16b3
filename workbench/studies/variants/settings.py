"""A [variants.<name>] table: one other plant, or one for each corner of some ranges."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from workbench.plants.timing import Timing
from workbench.simulation.schedule import ParameterValue
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems
from workbench.support.validation import Flag, Settings, about


def dotted(table: Any) -> Any:
    """Nested tables as one, with keys such as "loop.delay". TOML nests such a key unless it is in quotes."""

    def entries(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        if not isinstance(value, Mapping) or (path and not value):
            yield ".".join(path), value
            return
        for key, item in value.items():
            yield from entries(item, (*path, str(key)))

    return dict(entries(table, ())) if isinstance(table, Mapping) else table


class VariantSettings(Settings):
    """Another plant, on which every controller is judged as it was designed."""

    parameters: Annotated[dict[str, ParameterValue], about("of the plant: m, or den[0] (from 0)")] = {}
    loop: Annotated[Timing | None, about("keys of [loop], as they truly are")] = None
    plant: Annotated[dict[str, Any], about("any keys of [plant], merged over it")] = {}
    merge: Annotated[Flag, about("false: plant is a whole table, in place of [plant]")] = True
    corners: Annotated[
        dict[str, list[ParameterValue]],
        BeforeValidator(dotted),
        about("a parameter or loop.<key> = [one end, the other]; each corner is a variant"),
    ] = {}

    def check_together(self) -> None:
        problems = Problems()
        if not (self.parameters or self.plant or self.corners or (self.loop and self.loop.given())):
            problems.add("this changes nothing; give parameters, loop, plant or corners")
        if not (self.merge or self.plant):
            problems.add("this is about the key plant; give that, or remove this", "merge")
        fixed = {*self.parameters, *dotted({"loop": self.loop.given()} if self.loop else {})}
        for key, ends in self.corners.items():
            if len(ends) != 2 or not _have_one_shape(*ends) or ends[0] == ends[1]:
                problems.add("give the two ends of a range, as in [1200, 2000]", "corners", key)
            if key in fixed:
                problems.add("this also has a fixed value here; keep one of the two", "corners", key)
        problems.check()
        if 2 ** len(self.corners) > size_limits.VARIANTS:
            raise DesignError(
                f"{len(self.corners)} ranges have {2 ** len(self.corners):,} corners, and the limit is "
                f"{size_limits.VARIANTS:,}; give fewer, or draw them under [uncertainty]",
                "corners",
            )


def _have_one_shape(first: Any, second: Any) -> bool:
    try:
        return np.shape(first) == np.shape(second)
    except ValueError:  # rows of unequal length
        return False
