"""The stock-effort model of Mchich, Auger and Raïssi (2005): a fleet that grows by investing its revenue."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import sympy as sp

from workbench.fisheries.fishery import Fishery
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import model
from workbench.support.arrays import Array
from workbench.support.errors import NoEquilibrium
from workbench.support.validation import Positive, about
from workbench.symbolic import Definitions, Program, inline


@lru_cache(maxsize=64)
def _program(arguments: tuple[sp.Symbol, ...], expression: sp.Expr) -> Program:
    return Program(arguments, [expression])


class StockEffort(Plant):
    """A logistic stock, and a fleet that invests a share of its revenue."""

    model = "stock-effort"
    letters: Mapping[str, str] = {
        "growth": "r",
        "capacity": "K",
        "catchability": "q",
        "price": "p",
        "cost": "c",
    }
    positive = stays_positive = True
    input_sets_rest = False
    roles = Fishery(catch="Y", effort="E", biomass="x", recruitment="growth", stock=("x",))
    fleet_follows_stock = False  # q, p and c depend on x

    def __init__(self, parameters: Mapping[str, Any], fleets: Sequence[str] = ()) -> None:
        """With `fleets`, each has its own E, alpha, q, p and c, and its name after theirs."""
        endings = [f"_{fleet}" for fleet in fleets] or [""]
        E, alpha, q, p, c = (
            sp.symbols([name + end for end in endings]) for name in ("E", "alpha", "q", "p", "c")
        )
        outputs = ["Y", "F", *(f"Y{end}" for end in endings)] if fleets else ["Y"]
        super().__init__(["x", *map(str, E)], list(map(str, alpha)), outputs, parameters)
        self.limits = dict.fromkeys(self.inputs, (0, 1))
        x, r, K = sp.symbols("x r K")
        each = range(len(endings))
        catches = [q[f] * E[f] * x for f in each]
        Y = sp.Add(*catches)
        definitions = self.coefficients()
        self.equations = Equations(
            [r * x * (1 - x / K) - Y, *(alpha[f] * E[f] * (p[f] * x - c[f]) for f in each)],
            [Y, sp.Add(*(q[f] * E[f] for f in each)), *catches] if fleets else [Y],
            definitions,
        )
        # What the laws for one fleet are written in. N(x) is the effort at which the stock is at rest.
        terms = inline([r, K, q[0], p[0] * x - c[0], r * (1 - x / K) / q[0]], definitions)
        self.growth, self.capacity, self.catchability, self.revenue, self.nullcline = terms

    def coefficients(self) -> Definitions:
        """r, K, q, p and c, where they are not parameters themselves."""
        return ()

    def at_stock(self, expression: sp.Expr, stock: float) -> float:
        """The value of an expression in x and the parameters, at x = `stock`."""
        return _program((self.x[0], *self.parameter_symbols), expression)([stock, *self.pack()])[0]

    def break_even(self) -> float:
        """The stock at which the revenue is zero."""
        return float(self.parameters["cost"] / self.parameters["price"])

    def best_yield(self) -> tuple[float, float]:
        """Biomass and effort at maximum sustainable yield."""
        stock = self.at_stock(self.capacity, 0.0) / 2
        return stock, self.at_stock(self.nullcline, stock)

    def equilibrium(self, inputs: Array) -> Array:
        """The break-even stock, and the effort that holds it. Raises NoEquilibrium if there is none."""
        stock = self.break_even()
        effort = self.at_stock(self.nullcline, stock)
        if not effort > 0:
            raise NoEquilibrium(
                f"the fleet dies out: fishing pays only above a stock of {stock:.6g}, and the capacity is "
                f"{self.at_stock(self.capacity, stock):.6g}; lower the cost or raise the price"
            )
        return np.array([stock, effort])


@model(StockEffort)
def stock_effort(
    *,
    growth: Annotated[Positive, about("r")],
    capacity: Annotated[Positive, about("K")],
    catchability: Annotated[Positive, about("q")],
    price: Annotated[Positive, about("p: the revenue from one unit of stock and of effort")],
    cost: Annotated[Positive, about("c: the cost of one unit of effort")],
) -> Plant:
    """The stock-effort model: stock x, effort E, invested share alpha, catch rate Y.

    The fleet grows by investing the share alpha of its revenue, by default limited to [0, 1]::

        dx/dt = r x (1 - x / K) - q E x
        dE/dt = alpha E (p x - c)
        Y     = q E x

    The equilibrium has x* = c / p, whatever alpha is.

    Parameters
    ----------
    growth : float
        r, the growth rate of a small stock.
    capacity : float
        K, the size of the unfished stock.
    catchability : float
        q, the fishing mortality from one unit of effort.
    price : float
        p, the revenue from one unit of stock and of effort.
    cost : float
        c, the cost of one unit of effort.

    Returns
    -------
    Plant

    Raises
    ------
    DesignError
        A parameter is not above 0.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.stock_effort(growth=1, capacity=10, catchability=0.5, price=1, cost=4)
    >>> wb.operating_point(plant, inputs={"alpha": 1}).state.round(6).tolist()
    [4.0, 1.2]
    """
    return StockEffort(
        {"growth": growth, "capacity": capacity, "catchability": catchability, "price": price, "cost": cost}
    )
