"""The finite-time strategy of Mchich, Auger and Raïssi (2005, section 4.2)."""

from workbench.controllers.controller import Controller, family
from workbench.fisheries.laws.fleet import FleetLawBuilder
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.symbolic import Step


@family("finite-time")
def finite_time(plant: Plant, point: OperatingPoint) -> Controller:
    """Investment at a limit until the effort reaches E*, and none from then on, as published."""
    builder = FleetLawBuilder(plant, point)
    builder.require_limits()
    x, E, (lower, upper) = builder.stock_gap, builder.effort_gap, builder.bounds[0]
    opposite, alike = Step(x) * Step(-E) + Step(-x) * Step(E), Step(x) * Step(E) + Step(-x) * Step(-E)
    law = upper * opposite + lower * alike
    claim = (
        "Mchich, Auger and Raïssi (2005, section 4.2) claim that this strategy leads to the operating point."
    )
    unproved = "the paper describes the strategy without a proof"
    return Controller.of(builder, [law], claim=claim, no_theorem=unproved)
