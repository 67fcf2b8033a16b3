"""What every study works on: a plant at its operating point, its controllers, and what they are held to."""

from collections.abc import Callable

from workbench.controllers import Controller
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.metrics.catalogue import Metrics
from workbench.metrics.requirement import Requirement
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.timing import Timing
from workbench.records import Findings
from workbench.regions.settings import RegionSettings
from workbench.studies.bounds.settings import BoundsSettings
from workbench.studies.cost import Cost
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.studies.variants.variant import Variant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, unknown
from workbench.support.plugins import load_plugins
from workbench.support.validation import Settings


class AddedTable(Settings):
    """A whole table that another package adds to the design file, for one of its `ADDITIONS`."""

    def check(self, setup: "Setup", plant: Plant) -> None:
        """Raise a DesignError unless it fits the plant and the other tables."""
        raise NotImplementedError


class Setup:
    """The part of a `Design` that the studies read."""

    plant: Plant
    point: OperatingPoint
    timing: Timing  # of [loop], without what a controller gives for itself
    added: dict[str, AddedTable]
    specs: dict[str, ControllerSpec]
    loops: dict[str, Loop]
    refusals: dict[str, str]
    scenarios: dict[str, Scenario]
    regions: RegionSettings
    box: Array
    requirements: dict[str, Requirement]
    metrics: Metrics
    uncertainty: Uncertainty | None
    bounds: BoundsSettings | None
    cost: Cost | None
    variants: dict[str, Variant]  # with one for each corner

    @property
    def controllers(self) -> dict[str, Controller]:
        """The controllers by name, without those in `refusals`."""
        return {name: loop.controller for name, loop in self.loops.items()}

    def loop(self, name: str) -> Loop:
        """The closed loop with one of the controllers.

        Parameters
        ----------
        name : str
            The controller's name in the design.

        Returns
        -------
        Loop
            The plant under that controller, within its input limits.

        Raises
        ------
        Refused
            If the controller does not exist for this plant.
        DesignError
            If no controller has this name.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> design = wb.Design(plant, point, {"a": {"family": "lqr"}}, regions={"methods": []})
        >>> design.loop("a").stable
        True
        """
        if name in self.refusals:
            raise Refused(self.refusals[name])
        if name not in self.loops:
            raise DesignError(unknown("controller", name, self.specs))
        return self.loops[name]


# Each adds to the findings of a run what only its kind of plant has, after the general studies.
ADDITIONS: list[Callable[[Setup, Findings], None]] = []
ADDED_TABLES: dict[str, type[AddedTable]] = {}


def added_tables() -> dict[str, type[AddedTable]]:
    """The tables that other packages add, by name."""
    load_plugins()
    return ADDED_TABLES
