"""A design: a plant, its operating point, controllers, and what to put them through."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import control

from workbench.controllers import Controller
from workbench.design.contents import TABLES, Contents
from workbench.design.plant_table import plant_tables
from workbench.plants import Plant
from workbench.plants.linearization import linearize, matrices
from workbench.plants.operating_point import OperatingPoint, check_rest
from workbench.support.errors import under
from workbench.support.toml_text import to_toml
from workbench.support.validation import plain, without_none

Table = Mapping[str, Any]


class Design(Contents):
    """What a design file says, built in Python. Each table is a dict with the file's own keys.

    A controller is either such a table, or one from `workbench.controllers`. Raises a DesignError that lists
    every fault. A controller that does not exist for this plant is no fault: it is in `refusals`.
    """

    def __init__(
        self,
        plant: Plant,
        point: OperatingPoint,
        controllers: Mapping[str, Controller | Table],
        *,
        scenarios: Mapping[str, Table] | None = None,
        regions: Table | None = None,
        requirements: Mapping[str, Table] | None = None,
        sweeps: Mapping[str, Table] | None = None,
        tuning: Table | None = None,
        uncertainty: Table | None = None,
        title: str | None = None,
        name: str = "design",
    ) -> None:
        given = (controllers, scenarios, regions, requirements, sweeps, tuning, uncertainty)
        tables = without_none(dict(zip(TABLES, given, strict=True)))
        self.plant, self.point, self.name, self.title = plant, point, name, title or name
        self.source: Path | None = None  # the file that it was loaded from
        with under("operating_point"):
            check_rest(plant, point)
            matrices(plant, point)
        super().__init__(plant, point, tables)

    def __repr__(self) -> str:
        return f"<design {self.title!r}: controllers {list(self.specs)}, scenarios {list(self.scenarios)}>"

    @property
    def linearization(self) -> control.StateSpace:
        """Exact, in deviations from the operating point. Its outputs are the states, then the plant's."""
        return linearize(self.plant, self.point)

    @cached_property
    def text(self) -> str | None:
        """A design file that needs no other file; None for a plant without equations."""
        if self.plant.equations is None:
            return None
        point = {"operating_point": self.point.settings.given()}
        return to_toml({"title": self.title, **plant_tables(self.plant), **point, **plain(self._tables)})
