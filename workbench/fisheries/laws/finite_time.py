"""The finite-time strategy of Mchich, Auger and Raïssi (2005, section 4.2)."""

from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.fisheries.laws.fleet import FleetLawBuilder
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.symbolic import Step


@family("finite-time")
def finite_time(plant: Plant, point: OperatingPoint, timing: Timing) -> Controller:
    """Investment at a limit until the effort reaches E*, and none from then on, as published.

    alpha is at its upper limit while x - x* and E - E* have opposite signs, and at its lower limit while they
    have the same. The paper gives no proof, so the result carries its `claim` and no theorem.

    Parameters
    ----------
    plant : Plant
        A stock-effort or two-zone model.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.

    Returns
    -------
    Controller
        A switching law for alpha.

    Raises
    ------
    DesignError
        `point` is no equilibrium of `plant`.
    Refused
        The plant is another model, or a limit of alpha is infinite.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.stock_effort(growth=1, capacity=10, catchability=0.5, price=1, cost=4)
    >>> plant = plant.with_limits(alpha=[-1, 1])
    >>> point = wb.operating_point(plant, inputs={"alpha": 1})
    >>> law = wb.controllers.finite_time(plant, point)
    >>> law.system.output(0, [], [6, 0.5]).round(3).tolist()
    [1.0]
    """
    builder = FleetLawBuilder(plant, point)
    builder.require_limits()
    x = builder.stock_gap
    E = builder.effort_gap
    lower, upper = builder.bounds[0]
    opposite = Step(x) * Step(-E) + Step(-x) * Step(E)
    alike = Step(x) * Step(E) + Step(-x) * Step(-E)
    law = upper * opposite + lower * alike
    claim = (
        "Mchich, Auger and Raïssi (2005, section 4.2) claim that this strategy leads to the operating point."
    )
    unproved = "the paper describes the strategy without a proof"
    return Controller.of(builder, [law], claim=claim, no_theorem=unproved)
