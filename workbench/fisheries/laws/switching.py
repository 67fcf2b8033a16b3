"""The three switching laws of Mchich, Auger and Raïssi (2005), as published."""

from typing import Annotated

import sympy as sp

from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.fisheries.laws.fleet import FleetLawBuilder
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError, Refused
from workbench.support.validation import Flag, Positive, about
from workbench.symbolic import Choose, Magnitude, Maximum, Step, clip
from workbench.symbolic.domain import TINY


@family("switching")
def switching(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    min_effort: Annotated[Positive | None, about("Emin, at most E*; default: E* / 5")] = None,
    disinvest: Annotated[Flag, about("law 4.7, which needs alpha in [-1, 1], in place of law 4.3")] = False,
    band: Annotated[
        Positive | None, about("law 5.9: half-width around x* without investment; default: x* / 100")
    ] = None,
) -> Controller:
    """Investment switched between four regions of the stock-effort plane, as published.

    The regions are I: x > x*, E < N(x); II: x < x*, E < N; III: x < x*, E > N; IV: x > x*, E > N.
    Law 5.9 is used when the fleet's migration depends on the stock, or when `band` is given.

    N(x) is the effort at which the stock is at rest. Law 4.3 is alpha = Emin x / (K E) in I and III, and 0
    elsewhere. Law 4.7 adds (E - E*) / E in II and (E* - E) / E in IV. The paper's proofs do not hold, so the
    result carries its `claim` and no theorem.

    Parameters
    ----------
    plant : Plant
        A stock-effort or two-zone model.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    min_effort : float, optional
        Emin, at most E*. By default E* / 5.
    disinvest : bool, optional
        Use law 4.7, which needs alpha in [-1, 1]. By default law 4.3.
    band : float, optional
        For law 5.9, the half-width around x* without investment. By default x* / 100.

    Returns
    -------
    Controller
        A switching law for alpha.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant is another model, `min_effort` is above E*, or law 5.9 meets an infinite limit.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.stock_effort(growth=1, capacity=10, catchability=0.5, price=1, cost=4)
    >>> plant = plant.with_limits(alpha=[-1, 1])
    >>> point = wb.operating_point(plant, inputs={"alpha": 1})
    >>> law = wb.controllers.switching(plant, point, min_effort=0.2)
    >>> law.system.output(0, [], [6, 0.5]).round(3).tolist()
    [0.24]
    """
    builder = FleetLawBuilder(plant, point)
    x = builder.x
    E = builder.E
    x_star, E_star = point.state
    fishery = builder.fishery
    if min_effort is not None and min_effort > E_star * (1 + 1e-12):
        raise Refused(f"the law needs min_effort at most E* = {E_star:.6g}, not {min_effort:g}")
    least = builder.constant("E_min", min_effort or E_star / 5)
    K = builder.define("K_total", builder.modelled(fishery.capacity))
    high = builder.stock_gap
    crowded = builder.define("s_N", (E - builder.nullcline) / builder.E_star)
    one = builder.define("R_I", Step(high) * Step(-crowded))
    three = builder.define("R_III", Step(-high) * Step(crowded))
    notes = []
    if band is not None or fishery.fleet_follows_stock:
        if disinvest:
            raise DesignError(
                "law 5.9 has no such variant; remove this key, and set the limits of alpha", "disinvest"
            )
        builder.require_limits()
        width = band or x_star / 100
        mu = builder.constant("mu", fishery.at_stock(fishery.revenue, x_star + width))
        outside = builder.define("s_b", Magnitude(high) - builder.constant("b", width) / builder.x_star)
        common = mu * least * x * (x - builder.x_star) / (K**2 * Choose(outside, builder.revenue, 1))
        common = builder.define("C", common)
        gap = builder.effort_gap
        growth = builder.modelled(fishery.growth)
        first = builder.quotient("v_I", growth * least * common, E * (E - builder.E_star), -gap)
        catchability = builder.modelled(fishery.catchability)
        third = builder.quotient("v_III", catchability * common, E - builder.E_star, gap)
        law = Step(outside) * (one * first + three * third)
        source = "theorem 5.1, law 5.9"
    else:

        def per_effort(value: sp.Expr) -> sp.Expr:
            return clip(value / Maximum(E, TINY), *builder.bounds[0])

        law = (one + three) * per_effort(least * x / K)
        source = "theorem 4.2, law 4.3"
        if disinvest:
            # What I and III leave, so that the law has no gap on the nullcline for a run to stick in.
            two = builder.define("R_II", Step(-high) - three)
            four = builder.define("R_IV", Step(high) - one)
            law += two * per_effort(E - builder.E_star) + four * per_effort(builder.E_star - E)
            source = "theorem 4.4, law 4.7"
            if plant.limits[plant.inputs[0]][0] >= 0:
                notes.append("The limits forbid alpha below 0, so the law's disinvestment is clipped away.")
    claim = f"Mchich, Auger and Raïssi (2005, {source}) claim that the operating point attracts every start."
    return Controller.of(builder, [law], claim=claim, notes=notes, no_theorem=UNPROVED)


UNPROVED = (
    "the paper's proof does not hold: wherever alpha = 0, every point of the nullcline is an equilibrium"
)
