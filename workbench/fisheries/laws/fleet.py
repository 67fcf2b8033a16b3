"""What the laws for the stock-effort models share."""

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.fisheries.models.stock_effort import StockEffort
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.errors import Refused
from workbench.symbolic import Magnitude, Maximum, Step, clip
from workbench.symbolic.domain import TINY


class FleetLawBuilder(LawBuilder):
    """A `LawBuilder` that refuses all but the stock-effort models, and names their terms.

    The switching functions are relative to the point, so that the boundary layer does not depend on units.

    Attributes
    ----------
    fishery : StockEffort
        The plant.
    stock_gap, effort_gap : Symbol
        (x - x*) / x* and (E - E*) / E*.
    nullcline, revenue : Symbol
        N(x), the effort at which the stock is at rest, and p x - c.
    """

    def __init__(self, plant: Plant, point: OperatingPoint) -> None:
        if not isinstance(plant, StockEffort):
            raise Refused(
                "this law is for the stock-effort and two-zone models, and for zones with one fleet"
            )
        if len(plant.inputs) > 1:
            raise Refused(f"this law steers one fleet, and the plant has {len(plant.inputs)}; try lqr")
        super().__init__(plant, point)
        self.fishery = plant
        self.x, self.E = plant.x
        self.x_star, self.E_star = self.state_star
        self.stock_gap = self.define("s_x", (self.x - self.x_star) / self.x_star)
        self.effort_gap = self.define("s_E", (self.E - self.E_star) / self.E_star)
        self.nullcline = self.define("N", self.modelled(plant.nullcline))
        self.revenue = self.define("rev", self.modelled(plant.revenue))

    def quotient(self, name: str, above: sp.Expr, below: sp.Expr, sign: sp.Expr) -> sp.Expr:
        """above / below within the limits. Where `below` changes sign, as `sign` does, this is a switch."""
        size = self.define(name, above / Maximum(Magnitude(below), TINY))
        return Step(sign) * clip(size, *self.bounds[0]) + Step(-sign) * clip(-size, *self.bounds[0])

    def require_limits(self) -> tuple[float, float]:
        """The limits of alpha. Refuses the law if one is infinite."""
        lower, upper = self.plant.limits[self.plant.inputs[0]]
        if upper - lower == float("inf"):
            raise Refused("this law drives alpha to its limits; give finite ones, such as alpha = [-1, 1]")
        return lower, upper
