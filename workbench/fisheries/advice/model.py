"""The stock as the managers know it: the equations of the controller's plant, with nominal parameters."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from workbench.diagram import BlockBuilder
from workbench.plants.plant import Equations, Plant
from workbench.symbolic import parse


class StockModel:
    """A plant's equations, written out in its states, inputs and parameters."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    @cached_property
    def equations(self) -> Equations:
        return self.plant.written_out("a quota")

    def output(self, name: str | None) -> sp.Expr:
        """The output of this name."""
        return self.equations.outputs[self.plant.outputs.index(str(name))]

    @property
    def catches(self) -> list[str]:
        """The name of each input's catch."""
        fishery = self.plant.fishery
        return [str(fishery.catch)] if len(self.plant.inputs) == 1 else list(fishery.fleet_catches)

    @property
    def biomass(self) -> sp.Expr:
        """The size of the stock."""
        plant = self.plant
        names = {symbol.name: symbol for symbol in (*plant.x, *plant.u, *plant.y, *plant.parameter_symbols)}
        size = parse(str(plant.fishery.biomass), names | dict(plant.parts))
        return size.xreplace(dict(zip(plant.y, self.equations.outputs, strict=True)))

    def nominal(self, block: BlockBuilder, expressions: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The expressions, with a constant of the block for each parameter: no run changes those."""
        used = set().union(*(expression.free_symbols for expression in expressions))
        values = zip(self.plant.parameter_symbols, self.plant.pack(), strict=True)
        constants = {symbol: block.constant(symbol.name, value) for symbol, value in values if symbol in used}
        return [expression.xreplace(constants) for expression in expressions]

    def at(self, expression: sp.Expr, state: Sequence[sp.Expr], efforts: Sequence[sp.Expr] = ()) -> sp.Expr:
        """The expression at this state, and at these efforts if any are given."""
        return expression.xreplace(
            dict(zip([*self.plant.x, *self.plant.u], [*state, *efforts], strict=False))
        )
