"""A sliding law for the stock-effort models, which also stabilizes the fishery that has a limit cycle."""

import math
from typing import Annotated

from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.fisheries.laws.fleet import FleetLawBuilder
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import Refused
from workbench.support.validation import Number, Positive, about


@family("sliding")
def sliding(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    slope: Annotated[
        Number | None, about("of the line, above N'(x*); default: steep enough to use half the limit")
    ] = None,
    rate: Annotated[
        Positive | None, about("of the approach to the line; default: 10 times the growth rate")
    ] = None,
) -> Controller:
    """Investment steers the effort onto a line through the operating point, along which the stock returns.

    With sigma = E - E* - slope (x - x*), alpha makes dsigma/dt = -rate sigma as far as its limits allow.
    On the line dx/dt = q x (N(x) - E), which leads to x* when the slope is above N'(x*).

    N(x) = r (1 - x / K) / q is the effort at which the stock is at rest.

    Parameters
    ----------
    plant : Plant
        A stock-effort or two-zone model.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    slope : float, optional
        The slope of the line, above N'(x*). By default steep enough to use half the lower limit of alpha near
        the point.
    rate : float, optional
        The rate of approach to the line. By default 10 times the growth rate r.

    Returns
    -------
    Controller
        A law for alpha.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant is another model, the limits of alpha are infinite or not on both sides of 0, or the slope
        is too low.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.stock_effort(growth=1, capacity=10, catchability=0.5, price=1, cost=4)
    >>> plant = plant.with_limits(alpha=[-1, 1])
    >>> point = wb.operating_point(plant, inputs={"alpha": 1})
    >>> wb.controllers.sliding(plant, point).constants["rate"]
    10.0
    """
    builder = FleetLawBuilder(plant, point)
    fishery = builder.fishery
    lower, upper = builder.require_limits()
    x_star, E_star = point.state
    if not lower < 0 < upper:
        raise Refused("the law must both invest and disinvest; give limits such as alpha = [-1, 1]")
    least = fishery.at_stock(fishery.nullcline.diff(builder.x), x_star)
    if slope is None:
        # Near the point, staying on the line takes alpha = -slope (slope - N') q x* / (E* rev').
        revenue_slope = fishery.at_stock(fishery.revenue.diff(builder.x) / fishery.catchability, x_star)
        reach = E_star / x_star * revenue_slope
        slope = least / 2 + math.sqrt(least**2 / 4 - lower * abs(reach) / 2)
    if not slope > least:
        raise Refused(f"the slope must be above N'(x*) = {least:.6g}, or the stock leaves x* along the line")
    m = builder.constant("slope", slope)
    k = builder.constant("rate", rate or 10 * fishery.at_stock(fishery.growth, x_star))
    sigma = builder.define("sigma", builder.E - builder.E_star - m * (builder.x - builder.x_star))
    stock_rate = builder.modelled(fishery.catchability) * builder.x * (builder.nullcline - builder.E)
    law = builder.quotient("v", m * stock_rate - k * sigma, builder.E * builder.revenue, builder.stock_gap)
    return Controller.of(builder, [law])
