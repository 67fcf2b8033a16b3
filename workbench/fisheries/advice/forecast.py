"""The short-term forecast: the assessed stock is carried through the years of the delay.

    Y(x_j, u_j) = the quota agreed for year j        solved for u_j, within its limits
    x_(j+1)     = f(x_j, u_j)                        with the nominal parameters, and so no noise

The rule and the advice then read the last x, and its outputs, in place of the plant's.
"""

import math
from collections.abc import Sequence

import sympy as sp

from workbench.diagram import BlockBuilder, DiagramBuilder
from workbench.fisheries.advice.efforts import Fleets
from workbench.fisheries.advice.model import StockModel
from workbench.plants.timing import Timing

MOST_STEPS = 10  # each has a search of its own for the efforts


class IntermediateYear:
    """The block of the forecast.

    Attributes
    ----------
    signals : dict
        Each state, and each output that no input acts on at once -> its forecast.
    """

    def __init__(self, model: StockModel, fleets: Fleets, timing: Timing, diagram: DiagramBuilder) -> None:
        self.model = model
        self.fleets = fleets
        self.steps = round(timing.delay / diagram.dt)
        self.steps_in_a_period = round(timing.step / diagram.dt)
        plant = model.plant
        outputs = zip(plant.y, model.equations.outputs, strict=True)
        self.outputs = {y: value for y, value in outputs if not value.has(*plant.u)}
        self.signals = {old: diagram.names.fresh(f"{old}_forecast") for old in (*plant.x, *self.outputs)}

    def write(
        self, block: BlockBuilder, assessed: Sequence[sp.Expr], lines: Sequence[Sequence[sp.Expr]]
    ) -> None:
        """Carry the `assessed` state forward. Entry k of a fleet's line is its quota of k ticks ago."""
        model = self.model
        catches = [model.output(name) for name in model.catches]
        nominal = model.nominal(block, [*catches, *model.equations.update, *self.outputs.values()])
        catches = nominal[: len(catches)]
        updates = nominal[len(catches) :][: len(assessed)]
        outputs = nominal[len(catches) + len(assessed) :]
        state = self._named(block, assessed)
        for step in range(self.steps):
            ticks_ago = math.ceil((self.steps - step) / self.steps_in_a_period)
            agreed = [line[ticks_ago] for line in lines]
            efforts = self.fleets.efforts(block, [model.at(catch, state) for catch in catches], agreed)
            efforts = [block.define("taken_with", effort) for effort in self.fleets.limited(block, efforts)]
            state = self._named(block, [model.at(update, state, efforts) for update in updates])
        values = [*state, *(model.at(output, state) for output in outputs)]
        for signal, value in zip(self.signals.values(), values, strict=True):
            block.output(signal, value)

    def _named(self, block: BlockBuilder, state: Sequence[sp.Expr]) -> list[sp.Expr]:
        return [block.define(name, value) for name, value in zip(self.model.plant.states, state, strict=True)]
