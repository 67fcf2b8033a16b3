"""The builder with which a family writes its law, as named constants and intermediate values."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from workbench.diagram import Block, BlockBuilder, Names, State
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.symbolic import Constant
from workbench.symbolic.matrices import times


class LawBuilder(BlockBuilder):
    """Collects the constants and intermediate values of a law while it is written in SymPy.

    Put numbers into a law only through `constant` and `matrix`, so that one compiled loop serves every
    setting. `Controller.of` turns the builder and the command into a controller.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    taken : iterable of str, optional
        Names to avoid, beside the plant's signals and ``t``.
    timing : Timing, optional
        Of the loop that the law is for, as a family is given it. By default the loop is ideal.

    Examples
    --------
    >>> import workbench as wb
    >>> from workbench.controllers.builder import LawBuilder
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> builder = LawBuilder(plant, point)
    >>> command = builder.input_star[0] - builder.constant("k", 3) * builder.deviation[0]
    >>> wb.controllers.Controller.of(builder, [command]).constants
    {'u_star': 0.0, 'k': 3.0, 'x_star': 0.0}
    """

    def __init__(
        self, plant: Plant, point: OperatingPoint, taken: Iterable[str] = (), timing: Timing | None = None
    ) -> None:
        super().__init__(Names([*plant.signals, *plant.disturbances, *taken]), name="controller")
        self.plant = plant
        self.point = point
        self.timing = timing or plant.timing.fitted(plant.inputs, plant.dt)
        self.groups: dict[str, list[Constant]] = {}  # the entries of each matrix, row by row
        self.stars: dict[str, Constant] = {}  # signal -> its operating value
        self.references: dict[str, Constant] = {}
        self.typed: set[sp.Basic] = set()  # the symbols of the expressions that the user typed
        self._nominal: dict[sp.Symbol, Constant] = {}

    def matrix(self, name: str, values: Array) -> list[list[Constant]]:
        """Constants for the rows of `values`, named name_i_j from 1, or name_j if there is one row."""
        rows = []
        for i, row in enumerate(values, 1):
            prefix = f"{name}_{i}" if len(values) > 1 else name
            rows.append([self.constant(f"{prefix}_{j}", value) for j, value in enumerate(row, 1)])
        self.groups[name] = [symbol for row in rows for symbol in row]
        return rows

    def with_states(self, states: Sequence[State], **fields: Any) -> Block:
        """The block that has been written, with these states. It runs at the loop's period, if it has one."""
        kind = "discrete_states" if self.timing.step else "continuous_states"
        return self.build(period=self.timing.period or 0.0, **{kind: states}, **fields)

    def modelled(self, expression: sp.Expr, measures_disturbances: bool = False) -> sp.Expr:
        """The expression with the nominal value of each plant parameter: the law never sees a change.

        A disturbance has its value at rest too, unless the law `measures_disturbances`.
        """
        return self.all_modelled([expression], measures_disturbances)[0]

    def all_modelled(
        self, expressions: Sequence[sp.Expr], measures_disturbances: bool = False
    ) -> list[sp.Expr]:
        """`modelled` for several expressions at once, which keeps the rows of a matrix together."""
        if not measures_disturbances and self.plant.d:
            expressions = list(map(self.undisturbed, expressions))
        used = set().union(*(expression.free_symbols for expression in expressions)) - set(self.plant.d)
        new = [symbol for symbol in used if symbol in self._parameters and symbol not in self._nominal]
        for symbol in sorted(new, key=self._parameters.__getitem__):
            self._nominal[symbol] = self.constant(symbol.name, self._parameters[symbol][1])
        return [expression.xreplace(self._nominal) for expression in expressions]

    @cached_property
    def _parameters(self) -> dict[sp.Symbol, tuple[int, float]]:
        """The place and the value of each of the plant's parameters."""
        return dict(zip(self.plant.parameter_symbols, enumerate(self.plant.pack()), strict=True))

    def undisturbed(self, expression: sp.Expr) -> sp.Expr:
        """The expression with each disturbance at rest."""
        return expression.xreplace(dict(zip(self.plant.d, self.disturbance_star, strict=True)))

    def _starred(self, names: Sequence[str], values: Array) -> list[Constant]:
        self.stars |= {
            name: self.constant(f"{name}_star", value) for name, value in zip(names, values, strict=True)
        }
        return [self.stars[name] for name in names]

    def reference(self, name: str) -> Constant:
        """What a state or an output should be: its operating value, until a scenario gives a reference."""
        if name not in self.references:
            values = np.concatenate([self.point.state, self.point.input, self.point.output])
            self.references[name] = self.constant(f"{name}_reference", values[self.plant.signals.index(name)])
        return self.references[name]

    @cached_property
    def state_star(self) -> list[Constant]:
        """x*, as constants named <state>_star."""
        return self._starred(self.plant.states, self.point.state)

    @cached_property
    def input_star(self) -> list[Constant]:
        """u*, as constants named <input>_star."""
        return self._starred(self.plant.inputs, self.point.input)

    @cached_property
    def output_star(self) -> list[Constant]:
        """y*, as constants named <output>_star."""
        return self._starred(self.plant.outputs, self.point.output)

    @property
    def operating_values(self) -> dict[str, Constant]:
        """Each state, input and output -> the constant for its operating value."""
        return dict(
            zip(self.plant.signals, [*self.state_star, *self.input_star, *self.output_star], strict=True)
        )

    @cached_property
    def disturbance_star(self) -> list[Constant]:
        """Each disturbance's value at rest, as a constant named <disturbance>_star."""
        return [self.constant(f"{name}_star", rest) for name, rest in self.plant.disturbances.items()]

    @cached_property
    def deviation(self) -> list[sp.Expr]:
        """x - x*, for each state."""
        return [x - star for x, star in zip(self.plant.x, self.state_star, strict=True)]

    @cached_property
    def bounds(self) -> list[tuple[Constant, Constant]]:
        """The lower and upper limit of each input."""
        return [
            (self.constant(f"{name}_min", lower), self.constant(f"{name}_max", upper))
            for name, (lower, upper) in zip(self.plant.inputs, self.plant.input_limits().T, strict=True)
        ]

    def at_nominal_input(self, expression: sp.Expr) -> sp.Expr:
        """The expression with u* in place of u."""
        return expression.xreplace(dict(zip(self.plant.u, self.input_star, strict=True)))

    def feedback(self, K: Array, extra: Sequence[sp.Expr] = ()) -> list[sp.Expr]:
        """The command u* - K (x - x*, extra), where `extra` are the controller's own states."""
        stars = self.input_star
        corrections = self.times(self.matrix("K", K), [*self.deviation, *extra])
        return [star - correction for star, correction in zip(stars, corrections, strict=True)]

    def times(self, rows: Sequence[Sequence[sp.Expr]], vector: Sequence[sp.Expr]) -> list[sp.Expr]:
        """A `matrix` times a vector. For a large plant it stays one operation."""
        return times(rows, vector) if self.plant.has_matrices else [dot(row, vector) for row in rows]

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
    """The sum of the products of two equally long sequences."""
    return sp.Add(*(a * b for a, b in zip(left, right, strict=True)))
