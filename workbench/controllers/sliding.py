"""A sliding law for the stock-effort models, which also stabilizes the fishery that has a limit cycle."""

import math
from typing import Annotated

from workbench.analysis.point import OperatingPoint
from workbench.controllers.controller import Controller, family
from workbench.controllers.fleet import FleetSketch
from workbench.errors import Refused
from workbench.plants.plant import Plant
from workbench.validation import Number, Positive, about


@family("sliding")
def sliding(
    plant: Plant,
    point: OperatingPoint,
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
    """
    sketch = FleetSketch(plant, point)
    fishery, (lower, upper), (x_star, E_star) = sketch.fishery, sketch.require_limits(), point.state
    if not lower < 0 < upper:
        raise Refused("the law must both invest and disinvest; give limits such as alpha = [-1, 1]")
    least = fishery.at_stock(fishery.nullcline.diff(sketch.x), x_star)
    if slope is None:
        # Near the point, staying on the line takes alpha = -slope (slope - N') q x* / (E* rev').
        reach = (
            E_star / x_star * fishery.at_stock(fishery.revenue.diff(sketch.x) / fishery.catchability, x_star)
        )
        slope = least / 2 + math.sqrt(least**2 / 4 - lower * abs(reach) / 2)
    if not slope > least:
        raise Refused(f"the slope must be above N'(x*) = {least:.6g}, or the stock leaves x* along the line")
    m, k = (
        sketch.constant("slope", slope),
        sketch.constant("rate", rate or 10 * fishery.at_stock(fishery.growth, x_star)),
    )
    sigma = sketch.define("sigma", sketch.E - sketch.E_star - m * (sketch.x - sketch.x_star))
    stock_rate = sketch.modelled(fishery.catchability) * sketch.x * (sketch.nullcline - sketch.E)
    law = sketch.quotient("v", m * stock_rate - k * sigma, sketch.E * sketch.revenue, sketch.stock_gap)
    return Controller.of(sketch, [law])
