"""Stock and effort relative to those at maximum sustainable yield."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import sympy as sp

from workbench.analysis.point import OperatingPoint, input_is_effort, operating_point
from workbench.arrays import Array
from workbench.errors import DesignError
from workbench.plants import Plant
from workbench.records import Kobe
from workbench.symbolic import Program, parse

SHOWN = 400


@dataclass(frozen=True)
class Reference:
    status: Program  # the plant's signals -> biomass, and the effort or else the harvest rate
    best: Array

    @classmethod
    def of(cls, plant: Plant, point: OperatingPoint) -> "Reference | None":
        """None unless the plant is a fishery whose yield has a maximum."""
        if not (plant.catch and plant.biomass and plant.effort):
            return None
        signals = {name: sp.Symbol(name) for name in plant.signals}
        values = dict(zip(plant.parameter_symbols, map(sp.Float, plant.pack()), strict=True))
        biomass = parse(plant.biomass, {symbol.name: value for symbol, value in values.items()} | signals)
        pressure = signals[plant.effort]
        if plant.effort in plant.inputs and not input_is_effort(plant, point):
            pressure = signals[plant.catch] / biomass  # the harvest rate
        status = Program(list(signals.values()), [biomass, pressure])
        if known := plant.best_yield():
            return cls(status, np.array(known))
        free = plant.unwatched().with_limits(**{plant.effort: (0, math.inf)})
        guess = dict(zip(plant.states + plant.inputs, [*point.state, *point.input], strict=True))
        try:
            best = operating_point(free, maximize=plant.catch, guess=guess)
        except DesignError:
            return None
        return cls(status, np.array(status([*best.state, *best.input, *best.output])))

    def ratios(self, signals: Array) -> Array:
        """(..., signals) -> (..., 2)."""
        return np.moveaxis(self.status.on_arrays(np.moveaxis(signals, -1, 0)), 0, -1) / self.best


def kobe(reference: Reference, last: Array, trajectory: Array) -> Kobe:
    """A run that ended early, or has no stock left to take a quota from, counts as `both`."""
    final = reference.ratios(last)
    # An effort set at that of the best yield is not above it, whatever the rounding.
    plenty, light = final[:, 0] >= 1 - 1e-6, final[:, 1] <= 1 + 1e-6
    quadrants = {
        "healthy": plenty & light,
        "overfishing": plenty & ~light,
        "overfished": ~plenty & light,
        "both": ~plenty & ~light,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # every run may have ended early
        median = np.nanmedian(reference.ratios(trajectory), axis=0)
    return Kobe({name: float(inside.mean()) for name, inside in quadrants.items()}, final[:SHOWN], median)
