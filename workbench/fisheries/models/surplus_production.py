"""Schaefer's surplus-production model in yearly steps, fitted to a catch and an index of abundance."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np

from workbench.fisheries.history import CatchHistory
from workbench.fisheries.production import CatchFile, biomass, fit_production, log_ratios, read_catches
from workbench.plants.fishery import Fishery
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import FileReader, model
from workbench.records import ProductionFit, ReferencePoints
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Extinct
from workbench.support.validation import Positive, about


class SurplusProduction(Plant):
    """A stock as one biomass with logistic growth, in yearly steps."""

    model = "surplus-production"
    positive = True

    def __init__(self, parameters: Mapping[str, Any], by_catch: bool, history: CatchHistory | None) -> None:
        name = "C" if by_catch else "F"
        super().__init__(["B"], [name], ["Y", "index"], parameters, dt=1)
        self.by_catch = by_catch
        self.history = history
        self.limits = {name: (0, math.inf if by_catch else 1)}
        self.units = {"t": "years"}
        (B,) = self.x
        (u,) = self.u
        r, K, q = map(self.symbol, "rKq")
        catch = u if by_catch else u * B
        self.equations = Equations([B + r * B * (1 - B / K) - catch], [catch, q * B])
        years = enumerate(self.past_biomass(), history.first_year) if history else ()
        starts = {year: np.array([stock]) for year, stock in years if stock > 0}
        self.fishery = Fishery("Y", effort=name, biomass="B", recruitment="r", starts=starts)

    def past_biomass(self) -> Array:
        """B in each year of the history, and in the year after it."""
        assert self.history is not None
        return biomass(self.parameters["r"], self.parameters["K"], np.array(self.history.catch))

    def equilibrium(self, inputs: Array) -> Array:
        """B = K (1 - F / r). Of the two stocks that sustain a catch, it is the larger, which is stable."""
        r = self.parameters["r"]
        K = self.parameters["K"]
        u = float(inputs[0])
        if self.by_catch:
            if u > r * K / 4:
                raise Extinct(f"the stock dies out: no catch above r K / 4 = {r * K / 4:.6g} lasts; lower C")
            return np.array([K / 2 * (1 + math.sqrt(max(1 - 4 * u / (r * K), 0)))])
        if u >= r:
            raise Extinct(f"the stock dies out at F = {u:g}, which is not below r = {r:.6g}; lower F")
        return np.array([K * (1 - u / r)])

    @cached_property
    def reference_points(self) -> ReferencePoints:
        """Fmsy = r / 2, MSY = r K / 4, Smsy = K / 2 and Fcrash = r, with F the share that is caught."""
        r = self.parameters["r"]
        K = self.parameters["K"]
        reasons = dict.fromkeys(("F01", "Fmax", "F40"), "the model has no ages, so nothing is per recruit")
        return ReferencePoints(r / 2, r * K / 4, K / 2, None, None, None, r, reasons)

    @cached_property
    def fit(self) -> ProductionFit | None:
        """The model's index beside the one that was seen; None without a history that the model can give."""
        r, K, q = (self.parameters[name] for name in "rKq")
        if self.history is None or np.isnan(ratios := log_ratios(r, K, self.history)).any():
            return None
        sigma = float(np.sqrt(np.mean((ratios - math.log(q)) ** 2)))
        index = np.array(self.history.index)
        predicted = q * self.past_biomass()[:-1]
        return ProductionFit(r, K, q, sigma, index, predicted, np.log(index / predicted))


@model(SurplusProduction, reader=FileReader(CatchFile, read_catches))
def surplus_production(
    *,
    r: Annotated[Positive | None, about("the growth of a small stock in a year; default: fitted")] = None,
    K: Annotated[Positive | None, about("the unfished biomass; default: fitted")] = None,
    q: Annotated[Positive | None, about("the index for each unit of biomass; default: fitted, or 1")] = None,
    managed_by: Annotated[
        Literal["effort", "catch"], about("the input is F, the share that is caught, or the catch C")
    ] = "effort",
    history: Annotated[CatchHistory | None, about("first_year, catch and index, in place of a table")] = None,
) -> Plant:
    """The surplus-production stock: state B, input F or C, catch Y, and the index of abundance.

    In each year::

        B'    = B + r B (1 - B / K) - Y,      Y = F B,  or  Y = C
        index = q B

    The stock stops at 0, and a catch takes only what is there. Parameters that are left out are fitted to the
    history, by least squares on the logarithm of the index, with B = K in the first year.

    Parameters
    ----------
    r : float, optional
        The growth of a small stock in a year.
    K : float, optional
        The unfished biomass, in the units of the catch.
    q : float, optional
        The index for each unit of biomass. Without a history it is 1. It can be given only with r and K.
    managed_by : {"effort", "catch"}, optional
        The input is F, the share of the stock that is caught (the default), or the catch C.
    history : dict, optional
        `first_year`, and lists of the `catch` and the `index` from then on. A missing index is NaN.

    Returns
    -------
    Plant
        It also has `reference_points`, and with a history its `fit`.

    Raises
    ------
    DesignError
        A parameter is out of range, or the history does not tell r and K.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.surplus_production(r=0.4, K=1000, managed_by="catch")
    >>> plant.reference_points.MSY, wb.operating_point(plant, inputs={"C": 75}).state.tolist()
    (100.0, [750.0])
    """
    if r is None or K is None:
        if history is None:
            raise DesignError("give r and K, or a table of year, catch and index", "K" if r else "r")
        if q is not None:
            raise DesignError("q follows from the fit; give r and K too, or remove it", "q")
        r, K = fit_production(history, r, K)
    if q is None:
        q = float(np.exp(log_ratios(r, K, history).mean())) if history else 1.0
    if math.isnan(q):
        raise DesignError(
            "with this r and K the stock cannot give the catches that were taken; raise one", "K"
        )
    plant = SurplusProduction({"r": r, "K": K, "q": q}, managed_by == "catch", history)
    plant.arguments = dict(plant.parameters)
    return plant
