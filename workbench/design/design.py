"""A design: a plant, its operating point, controllers, and what to put them through."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import control

from workbench.controllers import Controller
from workbench.design.contents import TABLES, Contents
from workbench.design.plant_table import plant_tables
from workbench.design.variants import without_files
from workbench.design.writing import with_variants_written_out
from workbench.plants import Plant
from workbench.plants.linearization import linearize, matrices
from workbench.plants.operating_point import OperatingPoint, check_rest
from workbench.studies.setup import added_tables
from workbench.support.errors import under
from workbench.support.toml_text import to_toml
from workbench.support.validation import plain, without_none

Table = Mapping[str, Any]


class Design(Contents):
    """What a design file says, built in Python. Each table is a dict with the file's own keys.

    Parameters
    ----------
    plant : Plant
        From `workbench.plants`, with its limits and units.
    point : OperatingPoint
        The equilibrium to hold, from `operating_point`.
    controllers : dict
        By name: a table such as ``{"family": "lqr", "R": 2}``, or a controller from
        `workbench.controllers` that was designed for this plant and point.
    loop : dict, optional
        The period, delay and rate limits of every controller's loop.
    cost : dict, optional
        `Q`, `R` and `weights` of one quadratic cost, by which every run is measured.
    scenarios : dict of dict, optional
        By name: a run's start, duration, disturbances and parameter changes.
    regions : dict, optional
        How regions of attraction are found. ``{"methods": []}`` asks for none, which is quickest.
    requirements : dict of dict, optional
        By name: a `metric` with its `min` or `max`.
    sweeps : dict of dict, optional
        By name: a grid on which the controllers are designed afresh.
    tuning : dict, optional
        A search over one controller's settings, within the requirements.
    uncertainty : dict, optional
        What is random in a Monte Carlo study.
    bounds : dict, optional
        Ranges of what is unknown, for bounds that hold in every future.
    report : dict, optional
        `prefer`, the metric by which the report picks a controller.
    variants : dict of dict, optional
        By name: other plants, on which every controller is judged too. A `plant` may be a Plant.
    title : str, optional
        The report's title. Default: `name`.
    name : str, optional
        The design's name in `results.json`.
    **added : dict, optional
        The tables that a kind of plant adds, such as `reference_points`.

    Attributes
    ----------
    refusals : dict of str
        By name, why a controller does not exist for this plant. That is no fault of the design.

    Raises
    ------
    DesignError
        With every fault of the tables, or if the plant does not rest at `point`.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> design = wb.Design(plant, point, {"a": {"family": "lqr", "Q": 4, "R": 1}})
    >>> design.controllers["a"].K.round(6)
    array([[2.]])
    """

    def __init__(
        self,
        plant: Plant,
        point: OperatingPoint,
        controllers: Mapping[str, Controller | Table],
        *,
        loop: Table | None = None,
        cost: Table | None = None,
        scenarios: Mapping[str, Table] | None = None,
        regions: Table | None = None,
        requirements: Mapping[str, Table] | None = None,
        sweeps: Mapping[str, Table] | None = None,
        tuning: Table | None = None,
        uncertainty: Table | None = None,
        bounds: Table | None = None,
        report: Table | None = None,
        variants: Mapping[str, Table] | None = None,
        title: str | None = None,
        name: str = "design",
        **added: Table | None,
    ) -> None:
        studies = (requirements, sweeps, tuning, uncertainty, bounds, variants)
        given = (loop, cost, controllers, scenarios, regions, *studies, report)
        tables = without_none(dict(zip(TABLES, given, strict=True)) | added)
        for key in added.keys() - added_tables().keys():
            raise TypeError(f"Design() got an unexpected keyword argument {key!r}")
        self.plant = plant
        self.point = point
        self.name = name
        self.title = title or name
        self.source: Path | None = None  # the file that it was loaded from
        with under("operating_point"):
            check_rest(plant, point)
            matrices(plant, point)
        super().__init__(plant, point, tables)

    def __repr__(self) -> str:
        return f"<design {self.title!r}: controllers {list(self.specs)}, scenarios {list(self.scenarios)}>"

    @property
    def linearization(self) -> control.StateSpace:
        """The plant's exact linearization, as a `control.StateSpace`.

        ``dx/dt = A x + B u``, or the next x in discrete time, in deviations from the operating point.
        Its outputs are the states, and then the plant's outputs.
        """
        return linearize(self.plant, self.point)

    @cached_property
    def text(self) -> str | None:
        """A design file that needs no other file; None for a plant without equations."""
        if self.plant.equations is None:
            return None
        point = {"operating_point": self.point.settings.given()}
        text = to_toml({"title": self.title, **plant_tables(self.plant), **point, **plain(self.tables)})
        return with_variants_written_out(text, without_files(self.variants))
