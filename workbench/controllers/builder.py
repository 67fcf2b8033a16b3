"""A scratch pad on which a law is written: it hands out named constants and intermediate values."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.symbolic import Constant


class Names:
    """Hands out symbols whose names are not in use."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = {"t", *taken}

    def fresh(self, name: str) -> Constant:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return Constant(name)


class LawBuilder:
    """Numbers enter a law only as constants, so that one compiled loop serves every setting."""

    def __init__(self, plant: Plant, point: OperatingPoint, taken: Iterable[str] = ()) -> None:
        self.plant, self.point = plant, point
        self.names = Names([*plant.signals, *taken])
        self.constants: dict[Constant, float] = {}
        self.groups: dict[str, list[Constant]] = {}  # the entries of each matrix, row by row
        self.definitions: list[tuple[Constant, sp.Expr]] = []
        self._nominal: dict[sp.Symbol, Constant] = {}

    def constant(self, name: str, value: float) -> Constant:
        symbol = self.names.fresh(name)
        self.constants[symbol] = float(value)
        return symbol

    def matrix(self, name: str, values: Array) -> list[list[Constant]]:
        rows = []
        for i, row in enumerate(values, 1):
            prefix = f"{name}_{i}" if len(values) > 1 else name
            rows.append([self.constant(f"{prefix}_{j}", value) for j, value in enumerate(row, 1)])
        self.groups[name] = [symbol for row in rows for symbol in row]
        return rows

    def define(self, name: str, value: sp.Expr) -> Constant:
        symbol = self.names.fresh(name)
        self.definitions.append((symbol, sp.Add(value)))
        return symbol

    def modelled(self, expression: sp.Expr) -> sp.Expr:
        """The expression with the nominal value of each plant parameter: the law never sees a change."""
        used = expression.free_symbols
        for symbol, value in zip(self.plant.parameter_symbols, self.plant.pack(), strict=True):
            if symbol in used and symbol not in self._nominal:
                self._nominal[symbol] = self.constant(symbol.name, value)
        return expression.xreplace(self._nominal)

    def _starred(self, names: Sequence[str], values: Array) -> list[Constant]:
        return [self.constant(f"{name}_star", value) for name, value in zip(names, values, strict=True)]

    @cached_property
    def state_star(self) -> list[Constant]:
        return self._starred(self.plant.states, self.point.state)

    @cached_property
    def input_star(self) -> list[Constant]:
        return self._starred(self.plant.inputs, self.point.input)

    @cached_property
    def output_star(self) -> list[Constant]:
        return self._starred(self.plant.outputs, self.point.output)

    @cached_property
    def deviation(self) -> list[sp.Expr]:
        return [x - star for x, star in zip(self.plant.x, self.state_star, strict=True)]

    @cached_property
    def bounds(self) -> list[tuple[Constant, Constant]]:
        """The lower and upper limit of each input."""
        return [
            (self.constant(f"{name}_min", lower), self.constant(f"{name}_max", upper))
            for name, (lower, upper) in zip(self.plant.inputs, self.plant.input_limits().T, strict=True)
        ]

    def at_nominal_input(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(dict(zip(self.plant.u, self.input_star, strict=True)))

    def feedback(self, K: Array, extra: Sequence[sp.Expr] = ()) -> list[sp.Expr]:
        """u* - K (x - x*, extra)."""
        rows = zip(self.input_star, self.matrix("K", K), strict=True)
        return [star - dot(row, [*self.deviation, *extra]) for star, row in rows]

    def quadratic(self, matrix: Array) -> sp.Expr:
        """(x - x*)' matrix (x - x*), in numbers."""
        z = [x - sp.Float(star) for x, star in zip(self.plant.x, self.point.state, strict=True)]
        terms = [sp.Float(entry) * z[i] * z[j] for (i, j), entry in np.ndenumerate(matrix) if entry]
        return sp.Add(*terms)


def symmetric(size: int, entry: Callable[[int, int], sp.Expr]) -> list[list[sp.Expr]]:
    """The matrix with `entry(i, j)` on and above the diagonal."""
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def dot(left: Iterable[sp.Expr], right: Iterable[sp.Expr]) -> sp.Expr:
    return sp.Add(*(a * b for a, b in zip(left, right, strict=True)))
