"""The two-zone fishery of Mchich, Auger and Raïssi (2005), in full and aggregated over fast migration."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import sympy as sp
from pydantic import Field
from scipy.optimize import brentq

from workbench.fisheries.fishery import Fishery
from workbench.fisheries.models.forms import FullForm, Twin
from workbench.fisheries.models.stock_effort import StockEffort
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import model
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.validation import NonNegative, Positive, about
from workbench.symbolic import Definitions, inline

Pair = Annotated[list[Positive], Field(min_length=2, max_length=2)]
ZONES = (0, 1)
LETTERS = {
    **StockEffort.letters,
    "fish_migration": "k",
    "fleet_migration": "m",
    "fleet_attraction": "a",
    "fleet_inertia": "a_0",
    "time_scale": "epsilon",
}


def _fleet_arrival(plant: Plant, stocks: list[sp.Expr]) -> list[sp.Expr]:
    """(m, m'): the rate at which the fleet moves to each zone, which falls with the other zone's stock."""
    if "fleet_migration" in plant.parameters:
        return list(plant.symbol("fleet_migration"))
    attraction = plant.symbol("fleet_attraction")
    inertia = plant.symbol("fleet_inertia")
    return [1 / (attraction[1 - i] * stocks[1 - i] + inertia) for i in ZONES]


def _twin(plant: Plant) -> Twin:
    aggregated = plant if isinstance(plant, TwoZone) else TwoZone(plant.parameters)
    full = plant if isinstance(plant, TwoZoneFull) else TwoZoneFull(plant.parameters)
    x1, x2, E1, E2 = full.x
    return Twin.of(plant, aggregated, full, [x1 + x2, E1 + E2], aggregated.spread)


class TwoZone(StockEffort):
    """A stock and a fleet that migrate quickly between two zones."""

    model = "two-zone"
    letters = LETTERS
    first_index = 1
    _remade = ("system", "twin")

    def coefficients(self) -> Definitions:
        """The zones' shares of the stock (nu) and the fleet (eta), and from them r, K, q, p, c."""
        self.fleet_follows_stock = "fleet_attraction" in self.parameters
        growth, capacity, catchability, price, cost = map(self.symbol, StockEffort.letters)
        k = self.symbol("fish_migration")
        nu = sp.symbols("nu_1:3")
        eta = sp.symbols("eta_1:3")
        m = _fleet_arrival(self, [nu[i] * self.x[0] for i in ZONES])
        r, K, q, p, c = sp.symbols("r K q p c")
        return [
            *((nu[i], k[i] / (k[0] + k[1])) for i in ZONES),
            *((eta[i], m[i] / (m[0] + m[1])) for i in ZONES),
            (r, sum(growth[i] * nu[i] for i in ZONES)),
            (K, r / sum(growth[i] * nu[i] ** 2 / capacity[i] for i in ZONES)),
            (q, sum(catchability[i] * eta[i] * nu[i] for i in ZONES)),
            (p, sum(price[i] * catchability[i] * eta[i] * nu[i] for i in ZONES)),
            (c, sum(eta[i] * cost[i] for i in ZONES)),
        ]

    def _shares(self, letter: str, stock: float) -> Array:
        shares = inline(sp.symbols(f"{letter}_1:3"), self.coefficients())
        return np.array([self.at_stock(share, stock) for share in shares])

    def break_even(self) -> float:
        """The total stock at which the revenue is zero."""
        # The revenue is a weighted mean of the zones' revenues, so its zero lies between theirs.
        earning = self.parameters["price"] * self.parameters["catchability"] * self._shares("nu", 0.0)
        low, high = sorted(self.parameters["cost"] / earning)
        root = brentq(lambda x: self.at_stock(self.revenue, x), low / 2, high * 2, xtol=1e-300, rtol=1e-15)
        return float(root)

    def spread(self, state: Array) -> Array:
        """(x, E) -> (x1, x2, E1, E2), with the migration at rest."""
        return np.append(self._shares("nu", state[0]) * state[0], self._shares("eta", state[0]) * state[1])

    @cached_property
    def twin(self) -> Twin | None:
        """Both forms of this fishery; None without a `time_scale`."""
        return _twin(self) if "time_scale" in self.parameters else None


class TwoZoneFull(FullForm):
    """A stock and a fleet in two zones, with their fast migration written out."""

    model = "two-zone"
    letters = LETTERS
    first_index = 1
    positive = stays_positive = True
    input_sets_rest = False
    roles = Fishery(catch="Y", effort="E", biomass="x", recruitment="growth", stock=("x1", "x2"))
    _remade = ("system", "twin")

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        super().__init__(["x1", "x2", "E1", "E2"], ["alpha"], ["Y", "x", "E"], parameters)
        self.limits = {"alpha": (0, 1)}
        r, K, q, p, c = map(self.symbol, StockEffort.letters)
        x = self.x[:2]
        E = self.x[2:]
        (alpha,) = self.u
        k = self.symbol("fish_migration")
        m = _fleet_arrival(self, x)
        epsilon = self.symbol("time_scale")
        caught = [q[i] * E[i] * x[i] for i in ZONES]
        fish = [
            (k[i] * x[1 - i] - k[1 - i] * x[i]) / epsilon + r[i] * x[i] * (1 - x[i] / K[i]) - caught[i]
            for i in ZONES
        ]
        fleet = [
            (m[i] * E[1 - i] - m[1 - i] * E[i]) / epsilon + alpha * E[i] * (p[i] * q[i] * x[i] - c[i])
            for i in ZONES
        ]
        self.equations = Equations(fish + fleet, [sum(caught), sum(x), sum(E)])

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The full form with these parameter values."""
        return two_zone(**parameters, form="full")

    def first_guess(self, inputs: Array) -> Array:
        """The aggregated form's equilibrium, spread over the zones."""
        aggregated = TwoZone(self.parameters)
        return aggregated.spread(aggregated.equilibrium(inputs))

    @cached_property
    def twin(self) -> Twin:
        """Both forms of this fishery."""
        return _twin(self)


@model(TwoZone)
def two_zone(
    *,
    growth: Annotated[Pair, about("r, for each zone")],
    capacity: Annotated[Pair, about("K")],
    catchability: Annotated[Pair, about("q")],
    price: Annotated[Pair, about("p")],
    cost: Annotated[Pair, about("c")],
    fish_migration: Annotated[Pair, about("[k, k']: the rates to zone 1 and to zone 2")],
    fleet_migration: Annotated[Pair | None, about("[m, m'], when they are constant")] = None,
    fleet_attraction: Annotated[
        Annotated[list[NonNegative], Field(min_length=2, max_length=2)] | None,
        about("[a1, a2]: the fleet leaves zone i at the rate 1 / (ai xi + a0)"),
    ] = None,
    fleet_inertia: Annotated[Positive | None, about("a0")] = None,
    time_scale: Annotated[
        Positive | None, about("epsilon; with it, each law also runs on the other form")
    ] = None,
    form: Annotated[
        Literal["aggregated", "full"], about("the totals x and E, or each zone's")
    ] = "aggregated",
) -> Plant:
    """The two-zone fishery: totals x and E, or x1, x2, E1, E2 in full; invested share alpha; catch rate Y.

    In full, for zone i and the other zone j::

        dx_i/dt = (k_i x_j - k_j x_i) / epsilon + r_i x_i (1 - x_i / K_i) - q_i E_i x_i
        dE_i/dt = (m_i E_j - m_j E_i) / epsilon + alpha E_i (p_i q_i x_i - c_i)

    As epsilon goes to 0 the totals follow `stock_effort`, with coefficients averaged over the zones. That is
    the aggregated form, on which laws are designed. Each pair has one entry for each zone.

    Parameters
    ----------
    growth, capacity, catchability : pair of float
        r, K and q, as in `stock_effort`.
    price, cost : pair of float
        p, for one unit of catch, and c, for one unit of effort.
    fish_migration : pair of float
        k, the rates at which fish move to zone 1 and to zone 2.
    fleet_migration : pair of float, optional
        m, likewise for the fleet, when constant. Give either this or the next two.
    fleet_attraction : pair of float, optional
        a: the fleet leaves zone i at the rate 1 / (a_i x_i + a0).
    fleet_inertia : float, optional
        a0.
    time_scale : float, optional
        epsilon, which the full form needs. With it, a design runs each law on the other form too.
    form : {"aggregated", "full"}, optional
        The states are the totals (the default), or each zone's.

    Returns
    -------
    Plant

    Raises
    ------
    DesignError
        A parameter is out of range, or the optional ones do not fit together.

    Examples
    --------
    >>> import workbench as wb
    >>> wb.plants.two_zone(
    ...     growth=[1, 0.5],
    ...     capacity=[10, 20],
    ...     catchability=[0.5, 0.5],
    ...     price=[2, 2],
    ...     cost=[1, 2],
    ...     fish_migration=[1, 1],
    ...     fleet_migration=[1, 1],
    ... )
    <two-zone plant: states ['x', 'E'], inputs ['alpha']>
    """
    values: list[Any] = [growth, capacity, catchability, price, cost]
    values += [fish_migration, fleet_migration, fleet_attraction, fleet_inertia, time_scale]
    parameters = {name: value for name, value in zip(LETTERS, values, strict=True) if value is not None}
    if (fleet_migration is None) == (fleet_attraction is None):
        raise DesignError(
            "give either fleet_migration, or fleet_attraction with fleet_inertia", "fleet_migration"
        )
    if (fleet_attraction is None) != (fleet_inertia is None):
        raise DesignError(
            "fleet_attraction and fleet_inertia go together; give both or neither", "fleet_inertia"
        )
    if form == "full" and time_scale is None:
        raise DesignError("the full form needs this key; add it", "time_scale")
    return TwoZoneFull(parameters) if form == "full" else TwoZone(parameters)
