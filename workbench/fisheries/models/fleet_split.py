"""The operating point of a stock with several fleets: those that are left free keep their shares of F."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.plants.closed_form import best_input, input_for
from workbench.plants.operating_point import PointSettings
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed, under


class _FreeFleets(Plant):
    """The stock at rest with one input: the sum of the F of the fleets that are not fixed."""

    def __init__(self, stock: Plant, shares: Mapping[str, float], fixed: Mapping[str, float]) -> None:
        free = [name for name in stock.inputs if name not in fixed]
        super().__init__(stock.states, [" + ".join(free)], stock.outputs, {})
        self.stock = stock
        self.fixed = np.array([fixed.get(name, 0.0) for name in stock.inputs])
        weights = np.array([0.0 if name in fixed else shares[name] for name in stock.inputs])
        self.shares = weights / weights.sum()
        lower, upper = stock.input_limits()[:, weights > 0] / self.shares[weights > 0]
        if lower.max() > upper.min():
            raise DesignError(
                f"the limits do not let {listed(free)} keep their shares of F; give their inputs"
            )
        self.limits = {self.inputs[0]: (lower.max(), upper.min())}

    def spread(self, total: float) -> Array:
        """Each fleet's F."""
        return self.fixed + self.shares * total

    def equilibrium(self, inputs: Array) -> Array | None:
        return self.stock.equilibrium(self.spread(inputs[0]))

    def measure(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        return self.stock.measure(x, self.spread(u[0]))


def at_fleet_shares(
    stock: Plant, shares: Mapping[str, float], settings: PointSettings
) -> tuple[PointSettings, str | None]:
    """The settings with an F for each fleet in place of `maximize` or a target, and how those were found.

    `shares` holds the share of each input.
    """
    targets = settings.states | settings.outputs
    wishes = len(targets) + (settings.maximize is not None)
    if not wishes or settings.inputs.keys() >= set(stock.inputs):
        return settings, None
    if wishes > 1:
        raise DesignError("the free fleets keep their shares of F, so give one target or maximize, not more")
    line = _FreeFleets(stock, shares, settings.inputs)
    if settings.maximize is not None:
        with under("maximize"):
            total = best_input(line, settings.maximize, line.limits[line.inputs[0]])
        aim = f"at the largest sustained {settings.maximize} within the limits"
    else:
        ((name, value),) = targets.items()
        with under("states" if settings.states else "outputs", name):
            total = input_for(line, name, value)
        aim = f"at the F that holds {name} = {value:g}"
    values = np.clip(line.spread(total), *stock.input_limits())  # against rounding
    inputs = dict(zip(stock.inputs, values.tolist(), strict=True)) | settings.inputs
    method = f"closed form, {aim}; the free fleets keep their shares of F"
    return PointSettings(inputs=inputs), method
