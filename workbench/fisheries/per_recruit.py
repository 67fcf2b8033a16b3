"""What one recruit gives over its life at a constant F, and the reference points that follow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from workbench.fisheries.records import ReferencePoints
from workbench.fisheries.recruitment import CURVES
from workbench.support.arrays import Array


@dataclass(frozen=True)
class PerRecruit:
    """The closed forms of `age-structured` at rest. F may be a number or an array."""

    parameters: Mapping[str, Any]
    form: str

    def _mortalities(self, F: Any) -> tuple[Array, Array]:
        return np.multiply.outer(F, self.parameters["selectivity"]), self.parameters["natural_mortality"]

    def survivors(self, F: Any) -> Array:
        """The numbers at each age. The plus group sums a geometric series."""
        Z = np.add(*self._mortalities(F))
        older = np.exp(-np.cumsum(Z[..., :-1], axis=-1))
        alive = np.concatenate([np.ones_like(Z[..., :1]), older], axis=-1)
        alive[..., -1] /= -np.expm1(-Z[..., -1])
        return alive

    def spawners(self, F: Any) -> Any:
        """The spawning stock."""
        fishing, M = self._mortalities(F)
        p = self.parameters
        at_spawning = np.exp(-p["propm"] * M - p.get("propf", 0) * fishing)
        return (self.survivors(F) * at_spawning) @ (p["maturity"] * p["stock_weight"])

    def catch(self, F: Any) -> Any:
        """The yield, by Baranov's equation."""
        fishing, M = self._mortalities(F)
        Z = fishing + M
        caught = fishing / np.where(Z == 0, 1, Z) * -np.expm1(-Z)
        return (self.survivors(F) * caught) @ self.parameters["catch_weight"]

    def renewal(self, F: float) -> float:
        """The recruits that one recruit leaves in a small stock. The stock lasts if this is above 1."""
        return float(self.parameters["a"] * self.spawners(F))

    def recruits(self, F: float) -> float:
        """The recruits at rest; 0 if the stock dies out."""
        if (renewal := self.renewal(F)) <= 1:
            return 0.0
        return float(CURVES[self.form].rest(renewal, self.parameters["b"]) / self.spawners(F))

    def sustained(self, F: float) -> float:
        """The catch of the whole stock at rest."""
        return float(self.recruits(F) * self.catch(F))

    def slope(self, F: float) -> float:
        """The slope of the yield per recruit, exact to rounding by a complex step."""
        return float(self.catch(F + 1e-30j).imag / 1e-30)


def reference_points(stock: PerRecruit) -> ReferencePoints:
    """Fmsy, F01, Fmax, F40 and Fcrash. One that does not exist is None, with its reason."""
    grid = np.append(0, np.geomspace(1e-5, 1e4, 300)) / stock.parameters["selectivity"].max()
    unfished = stock.spawners(0.0)
    steepest = stock.slope(0.0)
    lasts = stock.renewal(0.0) > 1
    crash = _first_root(lambda F: stock.renewal(F) - 1, grid) if lasts else None
    best = _peak(
        stock.sustained, grid if crash is None else np.append(grid[grid < crash], crash * (1 + 1e-9))
    )
    points = {
        "Fmsy": best,
        "MSY": None if best is None else stock.sustained(best),
        "Smsy": None if best is None else float(stock.recruits(best) * stock.spawners(best)),
        "F01": _first_root(lambda F: stock.slope(F) - 0.1 * steepest, grid),
        # The margin passes over a slope that is only lost in rounding.
        "Fmax": _first_root(lambda F: stock.slope(F) + 1e-12 * steepest, grid),
        "F40": _first_root(lambda F: stock.spawners(F) - 0.4 * unfished, grid),
        "Fcrash": crash,
    }
    dies = "the stock dies out even without fishing"
    reasons = {
        **dict.fromkeys(("Fmsy", "MSY", "Smsy"), "the catch at rest keeps rising with F" if lasts else dies),
        "F01": "the slope of the yield per recruit never falls to a tenth",
        "Fmax": "the yield per recruit keeps rising with F",
        "F40": "over 40% of the spawning comes before the fish are caught",
        "Fcrash": "enough fish spawn before they are caught to renew the stock at any F" if lasts else dies,
    }
    missing = {name: reasons[name] for name in points if points[name] is None}
    return ReferencePoints(**points, reasons=missing, stochastic=None)


def _first_root(function: Callable[[float], float], grid: Array) -> float | None:
    """Where a function that starts above 0 first falls below it."""
    for low, high in pairwise(grid):
        if function(high) < 0:
            return float(optimize.brentq(function, low, high, xtol=1e-14 * high))
    return None


def _peak(function: Callable[[float], float], grid: Array) -> float | None:
    """Where the function is largest, unless that is at the end of the grid."""
    values = np.array([function(F) for F in grid])
    best = int(values.argmax())
    if values[-1] >= values[best] * (1 - 1e-9):
        return None
    ends = grid[max(best - 1, 0)], grid[best + 1]
    found = optimize.minimize_scalar(lambda F: -function(F), bounds=ends, options={"xatol": 1e-12 * ends[1]})
    return float(found.x if -found.fun >= values[best] else grid[best])
