"""Stock and effort relative to those at maximum sustainable yield."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import sympy as sp

from workbench.fisheries.models.age_structured import AgeStructured
from workbench.fisheries.models.forms import FullForm
from workbench.fisheries.models.stock_effort import StockEffort
from workbench.fisheries.records import CatchFutures, Kobe
from workbench.fisheries.yield_curve import input_is_effort
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint, operating_point
from workbench.records import Findings
from workbench.studies.setup import Setup
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import Program, parse

SHOWN = 400  # the most runs whose last point is drawn


@dataclass(frozen=True)
class StockStatus:
    """Measures biomass and fishing pressure against `best`, their values at maximum sustainable yield."""

    status: Program  # the plant's signals -> biomass, and the effort or else the harvest rate
    best: Array

    @classmethod
    def of(cls, plant: Plant, point: OperatingPoint) -> "StockStatus | None":
        """None unless the plant is a fishery whose yield has a maximum."""
        if not (plant.fishery.catch and plant.fishery.biomass and plant.fishery.effort):
            return None
        signals = {name: sp.Symbol(name) for name in plant.signals}
        values = {p.name: sp.Float(v) for p, v in zip(plant.parameter_symbols, plant.pack(), strict=True)}
        numbers = {p: values[p.name] for p in plant.parameter_symbols}
        parts = {name: value.xreplace(numbers) for name, value in plant.parts.items()}
        biomass = parse(plant.fishery.biomass, values | signals | parts)
        pressure = signals[plant.fishery.effort]
        if plant.fishery.effort in plant.inputs and not input_is_effort(plant, point):
            pressure = signals[plant.fishery.catch] / biomass  # the harvest rate
        status = Program(list(signals.values()), [biomass, pressure])
        fleet = plant.twin.aggregated if isinstance(plant, FullForm) else plant
        if isinstance(fleet, StockEffort):
            return cls(status, np.array(fleet.best_yield()))
        efforts = plant.inputs if isinstance(plant, AgeStructured) else [plant.fishery.effort]
        free = plant.unwatched().with_limits(**dict.fromkeys(efforts, (0, math.inf)))
        guess = dict(zip(plant.states + plant.inputs, [*point.state, *point.input], strict=True))
        try:
            best = operating_point(free, maximize=plant.fishery.catch, guess=guess)
        except DesignError:
            return None
        return cls(status, np.array(status([*best.state, *best.input, *best.output])))

    def ratios(self, signals: Array) -> Array:
        """Biomass and pressure over those at the best yield: shape (..., signals) -> (..., 2)."""
        return np.moveaxis(self.status.on_arrays(np.moveaxis(signals, -1, 0)), 0, -1) / self.best


def kobe(status: StockStatus, last: Array, trajectory: Array) -> Kobe:
    """The Kobe plot of many runs, from their `last` signals and their `trajectory`.

    A run that ended early, or has no stock left to take a quota from, counts as `both`.
    """
    final = status.ratios(last)
    # An effort set at that of the best yield is not above it, whatever the rounding.
    plenty = final[:, 0] >= 1 - 1e-6
    light = final[:, 1] <= 1 + 1e-6
    quadrants = {
        "healthy": plenty & light,
        "overfishing": plenty & ~light,
        "overfished": ~plenty & light,
        "both": ~plenty & ~light,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # every run may have ended early
        median = np.nanmedian(status.ratios(trajectory), axis=0)
    return Kobe({name: float(inside.mean()) for name, inside in quadrants.items()}, final[:SHOWN], median)


def add_kobe_plots(setup: Setup, findings: Findings) -> None:
    """Give each controller's Monte Carlo record its Kobe plot, if the plant can have one."""
    if findings.uncertainty is None:
        return
    if status := StockStatus.of(setup.plant, setup.point):
        for record in findings.uncertainty.controllers.values():
            CatchFutures.of(record).kobe = kobe(status, record.last, record.trajectories[:, :-1])
            for window in record.windows.values():
                CatchFutures.of(window).kobe = kobe(status, window.last, window.trajectories)
    elif setup.plant.fishery.effort and not setup.plant.fishery.biomass:
        findings.notes.append(
            "There is no Kobe plot, since the plant names no biomass; give it as plant.biomass"
        )
