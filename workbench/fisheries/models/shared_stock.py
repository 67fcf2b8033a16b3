"""Where a logistic stock can rest under several fleets that invest.

A fleet rests if it does not invest, or if the stock is at its break-even. The stock rests if the fleets'
mortalities q E sum to r (1 - x / K). So at alpha = 0 any split of that sum is a rest point.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workbench.support.errors import DesignError, NoEquilibrium, listed


@dataclass(frozen=True)
class SharedStock:
    """The coefficients of the aggregated `zones`."""

    growth: float
    capacity: float
    catchability: Mapping[str, float]  # by fleet
    break_even: Mapping[str, float]

    def invested_stock(self, investing: list[str]) -> float:
        """The stock at which these fleets all rest."""
        cheapest, *others = sorted(investing, key=self.break_even.__getitem__)
        stock = self.break_even[cheapest]
        if dearer := [fleet for fleet in others if self.break_even[fleet] > stock * (1 + 1e-9)]:
            stocks = listed(f"{fleet} at {self.break_even[fleet]:.6g}" for fleet in (cheapest, *dearer))
            raise DesignError(
                f"the fleets break even at different stocks ({stocks}), so they cannot all rest while they "
                f"invest: {cheapest} drives out {listed(dearer)}. To have them share the stock, give "
                f"alpha_{dearer[0]} = 0, and its effort as a target",
                "inputs",
            )
        if stock >= self.capacity:
            raise NoEquilibrium(
                f"the fleet {cheapest} dies out: fishing pays only above a stock of {stock:.6g}, and the "
                f"capacity is {self.capacity:.6g}; lower the cost or raise the price"
            )
        return stock

    def stock_under(self, efforts: Mapping[str, float]) -> float:
        """The stock that rests under these efforts."""
        mortality = self._mortality(efforts)
        if mortality >= self.growth:
            raise NoEquilibrium(
                f"the stock dies out: these efforts give a fishing mortality of {mortality:.6g}, and it "
                f"grows at {self.growth:.6g} at most; lower them"
            )
        return self.capacity * (1 - mortality / self.growth)

    def efforts_at(self, stock: float, fixed: Mapping[str, float]) -> dict[str, float]:
        """All the efforts that rest with this stock. The fleets that are not `fixed` take equal catches."""
        allowed = self.growth * (1 - stock / self.capacity)
        left = allowed - self._mortality(fixed)
        free = [fleet for fleet in self.catchability if fleet not in fixed]
        if left <= 0 if free else not np.isclose(left, 0, atol=1e-6 * self.growth):
            raise DesignError(
                f"a stock of {stock:.6g} rests at a fishing mortality of {allowed:.6g}, and the efforts "
                f"that are given make {allowed - left:.6g}; change them or the stock, or leave one open"
            )
        return {
            fleet: fixed[fleet] if fleet in fixed else left / len(free) / q
            for fleet, q in self.catchability.items()
        }

    def _mortality(self, efforts: Mapping[str, float]) -> float:
        return sum(self.catchability[fleet] * effort for fleet, effort in efforts.items())

    def rest(
        self, investing: list[str], fixed: Mapping[str, float], guess: Mapping[str, float]
    ) -> tuple[dict[str, float], str]:
        """The totals x and E_<fleet> at rest, and in words how what was left open is chosen.

        Parameters
        ----------
        investing : list of str
            The fleets whose alpha is not 0.
        fixed, guess : mapping of str to float
            Values of the totals that must hold, and that are to hold as far as they can.
        """
        fleets = list(self.catchability)
        stock = self.invested_stock(investing) if investing else fixed.get("x")
        efforts = {fleet: fixed[f"E_{fleet}"] for fleet in fleets if f"E_{fleet}" in fixed}
        guessed = [fleet for fleet in fleets if f"E_{fleet}" in guess and fleet not in efforts]
        if stock is not None and len(efforts) + len(guessed) == len(fleets):
            # One effort must give way to the stock: if possible, that of a fleet that invests.
            guessed = sorted(guessed, key=investing.__contains__)[:-1]
        efforts |= {fleet: guess[f"E_{fleet}"] for fleet in guessed}
        choices = [f"E_{fleet} is kept at its guess" for fleet in guessed]
        if stock is None and len(efforts) == len(fleets):
            stock = self.stock_under(efforts)
        elif stock is None:
            usual = self.invested_stock(fleets) if len(fleets) == 1 else self.capacity / 2
            stock = guess.get("x", usual)
            choices.append(f"x was left open, and is put at {stock:.6g}")
        if len(free := [fleet for fleet in fleets if fleet not in efforts]) > 1:
            choices.append(f"the fleets {listed(free)} were left open, and take equal catches")
        totals = {f"E_{fleet}": effort for fleet, effort in self.efforts_at(stock, efforts).items()}
        return {"x": stock, **totals}, "".join(f"; {choice}" for choice in choices)
