"""A fishery with fast migration has two forms: the full one by zone, and the aggregated one of the totals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from workbench.diagram import Block
from workbench.fisheries.models.stock_effort import StockEffort
from workbench.plants.operating_point import OperatingPoint, PointSettings, find_point
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program


@dataclass(frozen=True)
class Twin:
    """The two forms of one fishery, and the maps between their states."""

    aggregated: StockEffort
    full: Plant
    totals: Sequence[sp.Expr]  # the aggregated states, from the full ones
    spread: Callable[[Array], Array]  # aggregated state -> full state, with the migration at rest

    @classmethod
    def of(
        cls,
        plant: Plant,
        aggregated: StockEffort,
        full: Plant,
        totals: Sequence[sp.Expr],
        spread: Callable[[Array], Array],
    ) -> "Twin":
        """`plant` is one of the two forms, and the other takes its limits."""
        for form in (aggregated, full):
            form.limits = {name: limit for name, limit in plant.limits.items() if name in form.signals}
        return cls(aggregated, full, totals, spread)

    def totals_of(self, state: Array) -> Array:
        """The aggregated state, from a full one."""
        return np.array(Program(self.full.x, self.totals)(state.tolist()))

    def moved_to(self, form: Plant, state: Array) -> Array:
        """A state of the other form, as one of `form`."""
        return self.spread(state) if form is self.full else self.totals_of(state)

    def point_on(self, form: Plant, point: OperatingPoint) -> OperatingPoint:
        """The operating point of `form` that has the input and the totals of the other's `point`."""
        inputs = dict(zip(form.inputs, point.input, strict=True))
        return find_point(form, PointSettings(inputs=inputs, guess=self.moved_to(form, point.state).tolist()))


class FullForm(Plant):
    """A form by zone. Its laws are designed on the totals."""

    twin: Any  # its `Twin`

    def designed(self, design: Callable[[Plant, Any], Any], point: OperatingPoint) -> Any:
        """The law for the aggregated form, reading the totals of this one."""
        aggregated = self.twin.aggregated
        try:
            law = design(aggregated, self.twin.point_on(aggregated, point))
        except Refused as refusal:
            raise Refused(f"in the aggregated form, on which laws are designed, {refusal}") from None
        totals = dict(zip(aggregated.x, self.twin.totals, strict=True))
        blocks = [block.rewired(totals) for block in law.blocks]
        if len(self.inputs) > 1:
            # The two forms rest about epsilon apart, and a law that holds a split must aim at this form's.
            at_rest = zip(aggregated.states, self.twin.totals_of(point.state), strict=True)
            targets = {f"{name}_star": float(value) for name, value in at_rest}
            blocks = [_with_constants(block, targets) for block in blocks]
        notes = [
            *law.notes,
            "The law is designed on the aggregated form, and reads the totals of the full one.",
        ]
        return replace(law.with_design(lyapunov=None, notes=notes), plant=self, point=point, blocks=blocks)


def _with_constants(block: Block, values: Mapping[str, float]) -> Block:
    constants = {symbol: values.get(symbol.name, value) for symbol, value in block.constants.items()}
    return replace(block, constants=constants)
