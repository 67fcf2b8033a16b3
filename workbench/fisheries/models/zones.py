"""A stock and several fleets that migrate quickly among any number of zones.

Mchich, Auger and Raïssi (2005) name this extension of their two-zone fishery as future work.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import sympy as sp

from workbench.fisheries.fishery import Fishery
from workbench.fisheries.fleet_names import check_fleet_names
from workbench.fisheries.models.forms import FullForm, Twin
from workbench.fisheries.models.migration import rate_matrix, stationary_shares
from workbench.fisheries.models.shared_stock import SharedStock
from workbench.fisheries.models.stages import stage_table
from workbench.fisheries.models.stock_effort import StockEffort
from workbench.plants.operating_point import PointSettings
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import model
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, under
from workbench.support.validation import NonNegative, Positive, Settings, about, one_of, without_none
from workbench.symbolic import Definitions, inline

_EACH_ZONE = one_of("a number, or a list with one for each zone")
PerZone = Annotated[list[Positive] | Positive, _EACH_ZONE]
PerZoneOrZero = Annotated[list[NonNegative] | NonNegative, _EACH_ZONE]
Migration = Annotated[
    list[NonNegative] | list[list[NonNegative]] | Positive,
    one_of("a list of the rates to each zone, or a matrix with a row for each zone that they lead to"),
]
_FLEET_LETTERS = {"catchability": "q", "cost": "c", "migration": "m"}
_FISH = "fish_migration"


@dataclass(frozen=True)
class ZoneLayout:
    """What no parameter can change: the fleets, and each migration that is a matrix, by its name."""

    fleets: tuple[str, ...]
    routes: Mapping[str, Array]


class _Zoned(Plant):
    """What both forms of `zones` share."""

    model = "zones"
    first_index = 1
    positive = stays_positive = True
    input_sets_rest = True
    form: str
    _remade = ("system", "forms")

    def _take(self, layout: ZoneLayout) -> None:
        self.layout = layout
        self.letters = {"growth": "r", "capacity": "K", "price": "p", _FISH: "k", "time_scale": "epsilon"} | {
            f"{name}_{fleet}": f"{letter}_{fleet}"
            for name, letter in _FLEET_LETTERS.items()
            for fleet in layout.fleets
        }

    def _rates(self, migration: str) -> sp.Matrix:
        """To zone i (row) from zone j (column)."""
        if migration in self.layout.routes:
            return sp.Matrix(self.layout.routes[migration]).applyfunc(lambda rate: sp.Rational(str(rate)))
        arrivals = self.symbol(migration)
        return sp.Matrix(len(arrivals), len(arrivals), lambda i, j: arrivals[i] * int(i != j))

    def _shares(self, migration: str) -> list[sp.Expr]:
        """The zones' shares with this migration at rest."""
        if migration in self.layout.routes:
            return [
                sp.Float(share) if share else sp.S.Zero
                for share in stationary_shares(self.layout.routes[migration])
            ]
        arrivals = self.symbol(migration)
        return [rate / sp.Add(*arrivals) for rate in arrivals]

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same form and layout with these parameter values."""
        values = {**self.layout.routes, **parameters}
        fleets = {
            fleet: {name: values.pop(f"{name}_{fleet}") for name in _FLEET_LETTERS}
            for fleet in self.layout.fleets
        }
        return Zones.build(**values, fleets=fleets, form=self.form)

    @cached_property
    def forms(self) -> Twin:
        """Both forms, with the maps between their states."""
        aggregated = self if isinstance(self, Zones) else Zones(self.parameters, self.layout)
        full = self if isinstance(self, ZonesFull) else ZonesFull(self.parameters, self.layout)
        return Twin.of(self, aggregated, full, full.totals, aggregated.spread)

    @property
    def twin(self) -> Twin | None:
        """Both forms; None without a `time_scale`."""
        return self.forms if "time_scale" in self.parameters else None

    def complete_point(self, settings: PointSettings) -> tuple[PointSettings, str | None]:
        """Choose among the rest points. A free alpha is 0, and such a fleet rests at any effort."""
        aggregated = self if isinstance(self, Zones) else self.forms.aggregated
        assert isinstance(aggregated, Zones)
        stock = aggregated.shared_stock
        alphas = dict.fromkeys(self.inputs, 0.0) | settings.inputs
        investing = [fleet for fleet in self.layout.fleets if alphas[f"alpha_{fleet}"]]
        targets = settings.states | settings.outputs
        if settings.maximize is not None:
            if settings.maximize != "Y" or investing or "x" in targets:
                remedy = 'give maximize = "Y", with no alpha but 0 and no target for x'
                raise DesignError(
                    f"only the total catch of a stock that is left open has a peak; {remedy}", "maximize"
                )
            targets["x"] = stock.capacity / 2
        totals, choices = stock.rest(investing, targets, self._guessed_totals(settings, aggregated))
        # One value is held for each fleet that rests anywhere, but for the first that invests.
        resting_anywhere = [fleet for fleet in self.layout.fleets if fleet not in investing[:1]]
        if targets.keys() - totals.keys():  # such as a catch: only the search can meet it
            choices = ""
        for name in [f"E_{fleet}" for fleet in resting_anywhere]:
            if len(targets) < len(resting_anywhere):
                targets.setdefault(name, totals[name])
        state = np.array(list(totals.values()))
        completed = PointSettings(
            inputs=alphas,
            states={name: value for name, value in targets.items() if name in self.states},
            outputs={name: value for name, value in targets.items() if name in self.outputs},
            guess=(state if self is aggregated else aggregated.spread(state)).tolist(),
        )
        peak = "; x is K / 2, where the aggregated catch is largest" if settings.maximize else ""
        return completed, f"from the closed form of the totals, with its residual checked{peak}{choices}"

    def _guessed_totals(self, settings: PointSettings, aggregated: Plant) -> dict[str, float]:
        guess = settings.guess or {}
        with under("guess"):
            if isinstance(guess, dict) and guess.keys() <= {*aggregated.states, *self.inputs}:
                return guess
            state = self.state_vector(guess, np.full(len(self.states), np.nan))
        values = state if self is aggregated else self.forms.totals_of(state)
        return {name: value for name, value in zip(aggregated.states, values, strict=True) if value > 0}


class Zones(_Zoned, StockEffort):
    """A stock and several fleets that migrate quickly among any number of zones."""

    form = "aggregated"
    fishery = Fishery(catch="Y", effort="F", biomass="x", recruitment="growth", stock=("x",))
    # Alpha alone does not set the rest point; see `complete_point`.
    equilibrium = Plant.equilibrium  # type: ignore[assignment]

    def __init__(self, parameters: Mapping[str, Any], layout: ZoneLayout) -> None:
        self._take(layout)
        super().__init__(parameters, layout.fleets)

    def coefficients(self) -> Definitions:
        """The zones' shares of the stock (nu) and of each fleet (eta), and from them r, K, q, p, c."""
        growth, capacity, price = map(self.symbol, ("growth", "capacity", "price"))
        zones = range(len(growth))
        nu = sp.symbols(f"nu_1:{len(zones) + 1}")
        r, K = sp.symbols("r K")
        definitions = [
            *zip(nu, self._shares(_FISH), strict=True),
            (r, sum(growth[i] * nu[i] for i in zones)),
            (K, r / sum(growth[i] * nu[i] ** 2 / capacity[i] for i in zones)),
        ]
        for fleet in self.layout.fleets:
            catchability = self.symbol(f"catchability_{fleet}")
            cost = self.symbol(f"cost_{fleet}")
            eta = sp.symbols(f"eta_{fleet}_1:{len(zones) + 1}")
            q, p, c = sp.symbols([f"{letter}_{fleet}" for letter in "qpc"])
            definitions += [
                *zip(eta, self._shares(f"migration_{fleet}"), strict=True),
                (q, sum(catchability[i] * eta[i] * nu[i] for i in zones)),
                (p, sum(price[i] * catchability[i] * eta[i] * nu[i] for i in zones)),
                (c, sum(eta[i] * cost[i] for i in zones)),
            ]
        return definitions

    def _values(self, expressions: list[sp.Expr]) -> Array:
        """Of expressions in the parameters and the coefficients."""
        return np.array([self.at_stock(one, 0.0) for one in inline(expressions, self.coefficients())])

    def shares(self, migration: str) -> Array:
        """The zones' shares with this migration at rest."""
        return self._values(self._shares(migration))

    @property
    def shared_stock(self) -> SharedStock:
        """Its coefficients as numbers."""
        fleets = self.layout.fleets
        q, p, c = (self._values([sp.Symbol(f"{letter}_{fleet}") for fleet in fleets]) for letter in "qpc")
        growth, capacity = self._values(list(sp.symbols("r K")))
        return SharedStock(
            growth, capacity, dict(zip(fleets, q, strict=True)), dict(zip(fleets, c / p, strict=True))
        )

    def best_yield(self) -> tuple[float, float]:
        """Biomass and fishing mortality at maximum sustainable yield."""
        stock = self.shared_stock
        return stock.capacity / 2, stock.growth / 2

    def spread(self, state: Array) -> Array:
        """The totals -> the states of the full form, with the migration at rest."""
        migrations = [_FISH, *(f"migration_{fleet}" for fleet in self.layout.fleets)]
        shares = map(self.shares, migrations)
        return np.concatenate([total * row[row > 0] for total, row in zip(state, shares, strict=True)])


class ZonesFull(_Zoned, FullForm):
    """A stock and several fleets in any number of zones, with their fast migration written out."""

    form = "full"

    def __init__(self, parameters: Mapping[str, Any], layout: ZoneLayout) -> None:
        self._take(layout)
        fleets = layout.fleets
        aggregated = Zones(parameters, layout)
        x = {i: sp.Symbol(f"x{i + 1}") for i in range(len(parameters["growth"]))}
        # A fleet has no state in a zone where it does not stay.
        E = {
            fleet: {
                int(i): sp.Symbol(f"E_{fleet}_{i + 1}")
                for i in np.flatnonzero(aggregated.shares(f"migration_{fleet}"))
            }
            for fleet in fleets
        }
        states = [symbol.name for group in (x, *E.values()) for symbol in group.values()]
        super().__init__(states, aggregated.inputs, [*aggregated.outputs, *aggregated.states], parameters)
        self.limits = aggregated.limits
        self.fishery = replace(aggregated.fishery, stock=states[: len(x)])
        self.totals = [sp.Add(*group.values()) for group in (x, *E.values())]

        r, K, p = map(self.symbol, ("growth", "capacity", "price"))
        q = {fleet: self.symbol(f"catchability_{fleet}") for fleet in fleets}
        mortality = [sp.Add(*(q[f][i] * E[f][i] for f in fleets if i in E[f])) for i in x]
        update = [
            self._net_arrivals(_FISH, x, i) + r[i] * x[i] * (1 - x[i] / K[i]) - mortality[i] * x[i] for i in x
        ]
        for fleet, alpha in zip(fleets, self.u, strict=True):
            c = self.symbol(f"cost_{fleet}")
            update += [
                self._net_arrivals(f"migration_{fleet}", E[fleet], i)
                + alpha * effort * (p[i] * q[fleet][i] * x[i] - c[i])
                for i, effort in E[fleet].items()
            ]
        catches = [
            sp.Add(*(q[fleet][i] * effort * x[i] for i, effort in E[fleet].items())) for fleet in fleets
        ]
        F = sp.Add(*(share * rate for share, rate in zip(self._shares(_FISH), mortality, strict=True)))
        self.equations = Equations(update, [sp.Add(*catches), F, *catches, *self.totals])

    def _net_arrivals(self, migration: str, amounts: Mapping[int, sp.Symbol], zone: int) -> sp.Expr:
        rates = self._rates(migration)
        flows = (rates[zone, j] * amounts[j] - rates[j, zone] * amounts[zone] for j in amounts)
        return sp.Add(*flows) / self.symbol("time_scale")


class ZoneFleet(Settings):
    """One of the `fleets` of `zones`."""

    catchability: Annotated[PerZoneOrZero, about("q; 0 in a zone that is closed to it")]
    cost: Annotated[PerZone, about("c")]
    migration: Annotated[Migration, about("m, like fish_migration")] = 1.0


@model(Zones)
def zones(
    *,
    growth: Annotated[PerZone, about("r, for each zone")],
    capacity: Annotated[PerZone, about("K")],
    price: Annotated[PerZone, about("p")],
    fish_migration: Annotated[
        Migration, about("k: the rate to each zone, or to zone i (row) from j (column)")
    ],
    fleets: Annotated[dict[str, ZoneFleet], about("name = its catchability, cost and migration")],
    time_scale: Annotated[
        Positive | None, about("epsilon; with it, each law also runs on the other form")
    ] = None,
    form: Annotated[Literal["aggregated", "full"], about("the totals, or each zone's")] = "aggregated",
) -> Plant:
    """The fishery in zones: totals x and E_<fleet>, or each zone's; invested shares alpha_<fleet>; catch Y.

    In full, for zone i and fleet f::

        dx_i/dt  = sum_j (k_ij x_j - k_ji x_i) / epsilon + r_i x_i (1 - x_i / K_i) - sum_f q_fi E_fi x_i
        dE_fi/dt = sum_j (m_fij E_fj - m_fji E_fi) / epsilon + alpha_f E_fi (p_i q_fi x_i - c_fi)

    As epsilon goes to 0, the totals follow `stock_effort` with a fleet for each f, and coefficients that are
    averaged by the stationary shares of the migrations. That is the aggregated form, on which laws are
    designed. The outputs are the catch Y, the fishing mortality F = sum q_f E_f, and each catch Y_<fleet>.

    A list has one entry for each zone, and one number stands for all. At least one must be a list.

    Parameters
    ----------
    growth, capacity, price : list of float or float
        r, K, and p for one unit of catch.
    fish_migration : list of float, list of lists, or float
        k. A list holds the rate to each zone from any other, and a matrix that to zone i (row) from zone j
        (column). A matrix, or a list with a 0, is part of the equations, and no parameter that can be varied.
    fleets : dict of dict
        Each fleet's `catchability` q, `cost` c and `migration` m, which is like k and by default even.
    time_scale : float, optional
        epsilon, which the full form needs. With it, a design runs each law on the other form too.
    form : {"aggregated", "full"}, optional
        The states are the totals (the default), or x1, x2, ..., E_<fleet>_1, ...

    Returns
    -------
    Plant

    Raises
    ------
    DesignError
        A parameter is out of range, the lists differ in length, or a migration does not join the zones.

    Examples
    --------
    >>> import workbench as wb
    >>> wb.plants.zones(
    ...     growth=[1, 0.5, 0.8],
    ...     capacity=10,
    ...     price=2,
    ...     fish_migration=[1, 2, 1],
    ...     fleets={"trawl": {"catchability": 0.5, "cost": 1}, "nets": {"catchability": 0.2, "cost": 1}},
    ... )
    <zones plant: states ['x', 'E_trawl', 'E_nets'], inputs ['alpha_trawl', 'alpha_nets']>
    """
    check_fleet_names(fleets)
    if form == "full" and time_scale is None:
        raise DesignError("the full form needs this key; add it", "time_scale")
    columns = {"growth": growth, "capacity": capacity, "price": price}
    for name, fleet in fleets.items():
        columns |= {f"catchability_{name}": fleet.catchability, f"cost_{name}": fleet.cost}
    parameters = stage_table(columns, fewest=1, kind="zone")
    count = len(parameters["growth"])
    if time_scale is not None and count * (1 + len(fleets)) > size_limits.STATES:
        fault = f"the full form would have over {size_limits.STATES} states"
        raise DesignError(f"{fault}; give fewer zones or fleets, or remove this key", "time_scale")
    routes: dict[str, Array] = {}

    def take(name: str, migration: Any) -> Array:
        """Keep a migration as a parameter, or else as a route. Returns its stationary shares."""
        rates = rate_matrix(migration, count)
        if np.ndim(migration) < 2 and np.all(migration):
            parameters[name] = np.full(count, migration, float)
        else:
            routes[name] = rates
        return stationary_shares(rates)

    with under(_FISH):
        if not (fish := take(_FISH, fish_migration)).all():
            raise DesignError(f"no fish stay in zone {fish.argmin() + 1}; add a rate that leads there")
    for name, fleet in fleets.items():
        with under("fleets", name, "migration"):
            shares = take(f"migration_{name}", fleet.migration)
        if not shares @ parameters[f"catchability_{name}"]:
            raise DesignError(
                "it is 0 in every zone where this fleet stays; raise it", "fleets", name, "catchability"
            )
    kind = ZonesFull if form == "full" else Zones
    return kind(parameters | without_none({"time_scale": time_scale}), ZoneLayout(tuple(fleets), routes))
