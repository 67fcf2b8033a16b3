"""What a positive plant does when a state runs out: it stops at 0, and the input takes only what is there.

Typed equations such as B' = B + growth - C do not say so themselves. The inputs are all cut by one share,
the largest that leaves no state negative, and the outputs see the cut inputs. While every state stays
positive, nothing changes.
"""

import copy
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from workbench.plants.plant import Equations, Plant
from workbench.support.arrays import Array
from workbench.symbolic import LAYER, Choose, Maximum, Minimum, clip
from workbench.symbolic.domain import TINY, order_of

_HALVINGS = 30


def stopping_at_zero(plant: Plant, scale: Array) -> Plant:
    """The plant as it is simulated.

    Parameters
    ----------
    plant : Plant
    scale : ndarray
        The typical size of each state. In continuous time a state comes to rest within a millionth of
        this below 0, where the equations read it as 0, so that the solver meets no jump.

    Returns
    -------
    Plant
        `plant` itself, unless it is `positive` and its equations may not keep it so.
    """
    if not plant.positive or plant.stays_positive:
        return plant
    widths = [order_of(LAYER * size) for size in scale]
    if plant.equations is None:
        stopping = copy.copy(plant)
        numbers = _InNumbers(plant, np.array(widths))
        vars(stopping).update(update=numbers.update, measure=numbers.measure)
        return stopping
    return plant.with_equations(_InSymbols(plant, widths).equations())


class _InSymbols:
    """The rule of this module, written into a plant's equations."""

    def __init__(self, plant: Plant, widths: list[float]) -> None:
        self.plant = plant
        self.typed = plant.written_out("a positive plant")
        self.definitions: list[tuple[sp.Symbol, sp.Expr]] = []
        self.left = {x: x if plant.dt else self.named(Maximum(x, 0)) for x in plant.x}
        # The share of an outflow that still flows. Squared, it dies away without making the run stiff.
        self.flowing = [clip(1 + x / width, 0, 1) ** 2 for x, width in zip(plant.x, widths, strict=True)]

    def named(self, value: sp.Expr) -> sp.Symbol:
        """A symbol for `value`, added to the definitions."""
        self.definitions.append((sp.Dummy(), value))
        return self.definitions[-1][0]

    def at(self, expression: sp.Expr, share: sp.Expr | int) -> sp.Expr:
        """The expression at what is left of the states, with this share of the inputs."""
        return _finite_at_zero(expression, self.plant).xreplace(
            self.left | {u: share * u for u in self.plant.u}
        )

    def equations(self) -> Equations:
        """The plant's equations with the inputs cut and the states stopped at 0."""
        plant = self.plant
        shares = []
        update = []
        for x, value, flowing in zip(plant.x, self.typed.update, self.flowing, strict=True):
            if _input_can_exhaust(plant, x, value):
                share = self.affordable_share(value)
                shares.append(share if plant.dt else 1 - (1 - share) * (1 - flowing))
        share = self.named(reduce(Minimum, shares)) if shares else 1
        for x, value, flowing in zip(plant.x, self.typed.update, self.flowing, strict=True):
            cut = self.at(value, share)
            asked = self.at(value, 1)
            stopped = Maximum(cut, 0) if plant.dt else Maximum(cut, Minimum(asked, 0) * flowing)
            update.append(stopped if plant.dt else Choose(x, cut, stopped))
        return Equations(update, [self.at(value, share) for value in self.typed.outputs], self.definitions)

    def affordable_share(self, value: sp.Expr) -> sp.Expr:
        """The share of the inputs at which `value` reaches 0, rounded up so that the state ends at 0."""
        asked = self.named(self.at(value, 1))
        if not any(value.diff(u).has(*self.plant.u) for u in self.plant.u):
            idle = self.named(self.at(value, 0))
            share = clip((1 + 1e-12) * idle / Maximum(idle - asked, TINY), 0, 1)
        else:
            low = sp.S.Zero
            for halving in range(1, _HALVINGS + 1):
                middle = self.named(low + 0.5**halving)
                low = self.named(Choose(self.at(value, middle), middle, low))
            share = low + 0.5**_HALVINGS
        return self.named(Choose(asked + TINY, 1, share))


def _finite_at_zero(expression: sp.Expr, plant: Plant) -> sp.Expr:
    """With x log(K / x) and C x / x at 0 where x is."""
    above_zero = {x: Maximum(x, TINY) for x in plant.x}
    singular = [
        node
        for node in expression.atoms(sp.log, sp.Pow)
        if node.func is sp.log
        or (node.exp.is_negative and node.base.xreplace(dict.fromkeys(plant.x, 0)) == 0)
    ]
    return expression.xreplace({node: node.xreplace(above_zero) for node in singular})


def _input_can_exhaust(plant: Plant, state: sp.Symbol, value: sp.Expr) -> bool:
    if not plant.dt:
        value = value.xreplace({state: sp.S.Zero})
        return bool(value.has(sp.nan, sp.zoo, *plant.u))
    numbers = dict(zip(plant.parameter_symbols, map(sp.Float, plant.pack()), strict=True))
    signs = {x: sp.Dummy(positive=True) for x in plant.x} | {u: sp.Dummy(real=True) for u in plant.u}
    return bool(value.has(*plant.u)) and not value.xreplace(numbers | signs).is_nonnegative


class _InNumbers:
    """The same rule, for a plant that is a Python function."""

    def __init__(self, plant: Plant, widths: Array) -> None:
        self.plant = plant
        self.widths = widths

    def _flowing(self, x: Array) -> Array:
        return np.zeros(len(x)) if self.plant.dt else np.clip(1 + x / self.widths, 0, 1) ** 2

    def _share(self, x: Array, value: Callable[[float], Array]) -> float:
        flowing = self._flowing(x)
        if (flowing == 1).all() or not (short := (flowing < 1) & ~(value(1.0) >= 0)).any():
            return 1.0
        low = 0.0
        for halving in range(1, _HALVINGS + 1):
            if (value(low + 0.5**halving)[short] > 0).all():
                low += 0.5**halving
        return float(1 - (1 - low - 0.5**_HALVINGS) * (1 - flowing[short].min()))

    def update(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """`Plant.update`, with the inputs cut and the states stopped at 0."""

        def value(share: float) -> Array:
            return self.plant.update(np.maximum(x, 0), share * u, parameters)

        cut = value(self._share(x, value))
        if self.plant.dt:
            return np.maximum(cut, 0)
        if (x > 0).all():
            return cut
        return np.where(x > 0, cut, np.maximum(cut, np.minimum(value(1.0), 0) * self._flowing(x)))

    def measure(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """`Plant.measure`, at the cut inputs."""
        left = np.maximum(x, 0)
        share = self._share(x, lambda share: self.plant.update(left, share * u, parameters))
        return self.plant.measure(left, share * u, parameters)
