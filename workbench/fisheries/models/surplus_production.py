"""Schaefer's surplus-production model in yearly steps, fitted to catches and indices of abundance."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from workbench.fisheries.assessment.catches import CatchFile, read_catches
from workbench.fisheries.fishery import Fishery
from workbench.fisheries.history import CatchHistory
from workbench.fisheries.production import Growth, biomass, fit_production, log_catchabilities
from workbench.fisheries.records import ProductionFit, ReferencePoints
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import FileReader, model
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, NoEquilibrium
from workbench.support.validation import Positive, about, one_of


class SurplusProduction(Plant):
    """A stock as one biomass with logistic growth, in yearly steps."""

    model = "surplus-production"
    positive = True

    def __init__(
        self, parameters: Mapping[str, Any], by_catch: bool, history: CatchHistory | None, depletion: float
    ) -> None:
        name = "C" if by_catch else "F"
        count = np.size(parameters["q"])
        if count > 1:
            self.first_index = 1  # so that q_2 belongs to index2
        indices = ["index", *(f"index{number}" for number in range(2, count + 1))]
        super().__init__(["B"], [name], ["Y", *indices], parameters, dt=1)
        self.growth = Growth(self.parameters["r"], self.parameters["K"], depletion)
        self.by_catch = by_catch
        self.history = history
        self.limits = {name: (0, math.inf if by_catch else 1)}
        self.units = {"t": "years"}
        (B,) = self.x
        (u,) = self.u
        r, K, q = map(self.symbol, "rKq")
        catch = u if by_catch else u * B
        self.equations = Equations(
            [B + r * B * (1 - B / K) - catch], [catch, *(one * B for one in np.ravel(q))]
        )
        years = enumerate(self.past_biomass(), history.first_year) if history else ()
        starts = {year: np.array([stock]) for year, stock in years if stock > 0}
        self.roles = Fishery("Y", effort=name, biomass="B", recruitment="r", starts=starts)

    def past_biomass(self) -> Array:
        """B in each year of the history, and in the year after it."""
        assert self.history is not None
        return biomass(self.growth, self.history.catch)

    def equilibrium(self, inputs: Array) -> Array:
        """B = K (1 - F / r). Of the two stocks that sustain a catch, it is the larger, which is stable."""
        r = self.parameters["r"]
        K = self.parameters["K"]
        u = float(inputs[0])
        if self.by_catch:
            if u > r * K / 4:
                raise NoEquilibrium(
                    f"the stock dies out: no catch above r K / 4 = {r * K / 4:.6g} lasts; lower C"
                )
            return np.array([K / 2 * (1 + math.sqrt(max(1 - 4 * u / (r * K), 0)))])
        if u >= r:
            raise NoEquilibrium(f"the stock dies out at F = {u:g}, which is not below r = {r:.6g}; lower F")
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
        if self.history is None or not self.past_biomass()[-1]:
            return None
        r, K, depletion = self.growth
        q = self.parameters["q"]
        predicted = np.multiply.outer(q, self.past_biomass()[:-1])
        index = self.history.observed.reshape(predicted.shape)
        residuals = np.log(index / predicted)
        sigma = float(np.sqrt(np.nanmean(residuals**2)))
        return ProductionFit(
            r, K, q, sigma, index, predicted, residuals, depletion, list(self.history.indices)
        )


_Catchability = Annotated[
    Positive | Annotated[list[Positive], Field(min_length=1, max_length=20)],
    one_of("a number, or a list with one for each index"),
]
_Depletion = Annotated[
    Annotated[Positive, Field(le=2)] | Literal["fit"], one_of('a share of K, such as 0.4, or "fit"')
]


@model(SurplusProduction, reader=FileReader(CatchFile, read_catches))
def surplus_production(
    *,
    r: Annotated[Positive | None, about("the growth of a small stock in a year; default: fitted")] = None,
    K: Annotated[Positive | None, about("the unfished biomass; default: fitted")] = None,
    q: Annotated[_Catchability | None, about("each index per unit of biomass; default: fitted, or 1")] = None,
    depletion: Annotated[
        _Depletion | None, about('B / K in the first year of the history, or "fit"; default: 1')
    ] = None,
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
    history, by least squares on the logarithm of the index. Several indices count alike, each with its own
    q; they are the outputs index, index2, and so on.

    Parameters
    ----------
    r : float, optional
        The growth of a small stock in a year.
    K : float, optional
        The unfished biomass, in the units of the catch.
    q : float or list of float, optional
        Each index for one unit of biomass. Without a history it is 1. It can be given only with r and K.
    depletion : float or "fit", optional
        B / K in the first year of the history. By default 1: the stock was unfished.
    managed_by : {"effort", "catch"}, optional
        The input is F, the share of the stock that is caught (the default), or the catch C.
    history : dict, optional
        `first_year`, and lists of the `catch` and the `index` from then on. A missing index is NaN.
        Several indices are a dict of such lists, by name.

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
    growth = Growth(r, K, None if depletion == "fit" else depletion or 1.0)
    if None in growth:
        if history is None:
            key = Growth._fields[growth.index(None)]
            wanted = "a number" if key == "depletion" else "r and K"
            raise DesignError(f"give {wanted}, or a table of year, catch and index", key)
        if q is not None:
            raise DesignError("q follows from the fit; give r, K and any depletion too, or remove it", "q")
        growth = fit_production(history, growth)
    parameters = {"r": growth.r, "K": growth.K, "q": _catchabilities(q, growth, history)}
    plant = SurplusProduction(parameters, managed_by == "catch", history, growth.depletion)
    plant.arguments = dict(plant.parameters)
    if depletion is not None:
        plant.arguments["depletion"] = growth.depletion
    if depletion is not None and history is None:
        plant.notes = [
            "The depletion has no effect: it is B / K in the first year of a history, and there is none. To "
            "start from a small stock, give a scenario its initial B"
        ]
    return plant


def _catchabilities(
    given: float | list[float] | None, growth: Growth, history: CatchHistory | None
) -> float | list[float]:
    """One q, or a list for several indices."""
    if history is None:
        return given or 1.0
    q = np.exp(log_catchabilities(growth, history)[0]) if given is None else np.ravel(given)
    if len(q) != len(history.indices):
        raise DesignError(f"give one number for each index, so {len(history.indices)}; not {len(q)}", "q")
    if np.isnan(q).any():
        raise DesignError(
            "with this r and K the stock cannot give the catches that were taken; raise one", "K"
        )
    return q.tolist() if len(q) > 1 else float(q[0])
