"""What every study works on: a plant at its operating point, its controllers, and what they are held to."""

from collections.abc import Callable

from workbench.controllers import Controller
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.records import Findings
from workbench.regions.settings import RegionSettings
from workbench.studies.metrics import Metrics, Requirement
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, unknown


class Setup:
    """The part of a `Design` that the studies read."""

    plant: Plant
    point: OperatingPoint
    specs: dict[str, ControllerSpec]
    loops: dict[str, Loop]
    refusals: dict[str, str]
    scenarios: dict[str, Scenario]
    regions: RegionSettings
    box: Array
    requirements: dict[str, Requirement]
    metrics: Metrics
    uncertainty: Uncertainty | None

    @property
    def controllers(self) -> dict[str, Controller]:
        """Those that were not refused."""
        return {name: loop.controller for name, loop in self.loops.items()}

    def loop(self, name: str) -> Loop:
        """The closed loop with this controller. Raises Refused if it could not be designed."""
        if name in self.refusals:
            raise Refused(self.refusals[name])
        if name not in self.loops:
            raise DesignError(unknown("controller", name, self.specs))
        return self.loops[name]


# Each adds to the findings of a run what only its kind of plant has, after the general studies.
ADDITIONS: list[Callable[[Setup, Findings], None]] = []
