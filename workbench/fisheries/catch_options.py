"""The table that advice is given from: next year's catch on each basis, and the stock that it leaves."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from workbench.fisheries.advice.quota import QuotaKeys
from workbench.fisheries.keys import StartYear
from workbench.fisheries.long_term import KEY
from workbench.fisheries.models.age_structured import AgeStructured
from workbench.fisheries.records import (
    CatchOption,
    CatchOptions,
    ReferencePoints,
    StockFindings,
    StockHistory,
)
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.plants import Plant
from workbench.records import Findings
from workbench.studies.setup import Setup
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused


def add_catch_options(setup: Setup, findings: Findings) -> None:
    """Add `catch_options` for a stock that is managed by F, if the design says from which year."""
    stock = StockFindings.of(findings)
    plant = setup.plant
    if stock.reference_points is None or plant.fishery.effort != "F" or not (chosen := _start(setup)):
        return
    name, year = chosen
    start = setup.scenarios[name].plant_start(plant, setup.point) if name else plant.fishery.starts[year]
    options = []
    with suppress(DesignError, Refused):  # the controllers' own refusals say why
        waiting = ControllerSpec.read(family="constant", loop=setup.timing.given()).loop(plant, setup.point)
        advice = AdviceYear(waiting, start, year, stock.history)
        for basis, F in _bases(stock.reference_points, stock.history, year):
            options.append(advice.option(basis, F * _shares(plant, setup.point.input)))
    for rule, loop in setup.loops.items():
        options.append(AdviceYear(loop, start, year, stock.history).option(rule))
    stock.catch_options = CatchOptions(year, name, options)


def _start(setup: Setup) -> tuple[str | None, int] | None:
    """The scenario with the latest year. Without one, [reference_points] asks for the stock's last year."""
    years = {name: year for name, item in setup.scenarios.items() if (year := item.part(StartYear).year)}
    if years:
        return max(years.items(), key=lambda entry: entry[1])
    starts = setup.plant.fishery.starts
    return (None, max(starts)) if starts and KEY in setup.added else None


def _bases(points: ReferencePoints, history: StockHistory | None, year: int) -> Iterator[tuple[str, float]]:
    yield "F = 0", 0.0
    if history and (known := [past for past in history.years if past <= year]):
        yield "present F", float(history.signals["F"][len(known) - 1])
    if Fmsy := (points.stochastic or points).Fmsy:
        yield "Fmsy", Fmsy


def _shares(plant: Plant, operating: Array) -> Array:
    """Each fleet's share of F: at the operating point, or else in the assessment."""
    if operating.sum():
        return operating / operating.sum()
    return np.array(
        list(plant.fleets.values()) if isinstance(plant, AgeStructured) and plant.fleets else [1.0]
    )


class AdviceYear:
    """A loop, carried from the `start` of `year` to the year in which its first advice comes into force."""

    def __init__(self, loop: Loop, start: Array, year: int, history: StockHistory | None) -> None:
        self.plant = plant = loop.plant
        delay = round(loop.timing.delay)
        self.year = year + delay
        signals = loop.simulate(start, delay + 1, times=range(delay + 1)).outputs
        self.state, self.inputs, _ = np.split(signals[:, -1], np.cumsum([len(plant.x), len(plant.u)]))
        quota = loop.timing.part(QuotaKeys)
        self.last_catch = None
        if delay:
            self.last_catch = float(signals[plant.signals.index("Y"), -2])
        elif quota.is_in_use and quota.clauses.previous is not None:
            self.last_catch = quota.clauses.previous
        elif history and year - 1 in history.years:
            self.last_catch = float(history.signals["Y"][history.years.index(year - 1)])

    def option(self, basis: str, inputs: Array | None = None) -> CatchOption:
        """At these inputs, or the loop's own. A stock that is fished before it spawns meets them again."""
        plant = self.plant
        fishing = self.inputs if inputs is None else inputs
        catch = self._signal("Y", self.state, fishing)
        left = self._signal(str(plant.fishery.biomass), plant.update(self.state, fishing), fishing)
        change = catch / self.last_catch - 1 if self.last_catch else None
        return CatchOption(basis, inputs is None, self.year, float(fishing.sum()), catch, change, left)

    def _signal(self, name: str, state: Array, inputs: Array) -> float:
        values = [*state, *inputs, *self.plant.measure(state, inputs)]
        return float(values[self.plant.signals.index(name)])
