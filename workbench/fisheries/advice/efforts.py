"""The efforts with which fleets take their quotas from one stock, as straight-line code.

Of several, each fleet's catch Y_f falls with the others' efforts, so all are found together::

    u_f = clip(Q_f / g_f(u), lower_f, upper_f),      g_f = Y_f / u_f, the catch for each unit of effort

For Baranov's catch 1 / g is nearly linear in u, so Newton's method on this form needs few steps. A fleet
whose quota asks for an effort beyond a limit is held at that limit during a step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from workbench.diagram import BlockBuilder
from workbench.diagram.builder import Names
from workbench.fisheries.models.age_structured import AgeStructured
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.symbolic import Choose, Constant, Maximum, Minimum, clip

MOST_FLEETS = 6  # the code grows with the square of their number
MOST_EFFORT = 100  # without an upper limit, in units of the input's scale
_STEPS_ALONE = 7  # of Newton's method: enough for 1e-7 of a catch by age, at any effort up to that
_STEPS_BY_AGE = ((2.25, 4), (3.5, 5))  # (the largest mortality at any age, the steps that give 1e-8)
_STEPS_TOGETHER = 8
_TRACE = 1e-12  # of the largest effort: a closed fleet still has a catch for each unit of effort
_LEAST_PIVOT = 1e-6  # below it, the quotas are more than the stock, and the step leads to the upper limits


@dataclass(frozen=True)
class Fleets:
    """The fleets of a plant, one for each input."""

    plant: Plant
    point: OperatingPoint

    def efforts(
        self, block: BlockBuilder, catches: Sequence[sp.Expr], quotas: Sequence[sp.Expr]
    ) -> list[sp.Expr]:
        """Write the search into `block`, and return the effort that takes each quota, or the most there is.

        `catches` are in terms of the plant's inputs.
        """
        prefix = block.symbol("search").name
        inputs = self.plant.u
        if len(catches) == 1:
            most = self._most(block, 0)
            guess = block.constant("first_guess", self.point.input[0] or self.point.input_scale[0])
            steps = self._steps_alone()
            definitions, efforts = _search_alone(prefix, catches[0], inputs[0], quotas[0], guess, most, steps)
        else:
            limits = tuple(
                (block.constant("least", max(lower, 0)), self._most(block, fleet))
                for fleet, lower in enumerate(self.plant.input_limits()[0])
            )
            definitions, efforts = _search(prefix, tuple(catches), tuple(inputs), tuple(quotas), limits)
        block.definitions += definitions
        block.names.taken |= {symbol.name for symbol, _ in definitions}
        return efforts

    def limited(self, block: BlockBuilder, efforts: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The efforts, raised to their lower limits, which hold even for a quota of 0."""
        pairs = zip(efforts, self.plant.input_limits()[0], strict=True)
        return [Maximum(u, block.constant("least", lower)) if lower > 0 else u for u, lower in pairs]

    def _most(self, block: BlockBuilder, fleet: int) -> sp.Expr:
        upper = self.plant.limits[self.plant.inputs[fleet]][1]
        return block.constant(
            "most", upper if math.isfinite(upper) else MOST_EFFORT * self.point.input_scale[fleet]
        )

    def _steps_alone(self) -> int:
        """Fewer for a catch by age whose largest mortality is small, since it is then nearer to that line."""
        plant = self.plant
        if not isinstance(plant, AgeStructured):
            return _STEPS_ALONE
        (selectivity,) = (row for name, row in plant.parameters.items() if name.startswith("selectivity"))
        largest = plant.limits[plant.inputs[0]][1] * selectivity.max()
        return next((steps for reach, steps in _STEPS_BY_AGE if largest <= reach), _STEPS_ALONE)


@lru_cache(maxsize=16)
def _search_alone(
    prefix: str, catch: sp.Expr, u: sp.Symbol, quota: sp.Expr, guess: sp.Expr, most: sp.Expr, steps: int
) -> tuple[list[tuple[Constant, sp.Expr]], list[sp.Expr]]:
    """Newton's method on 1 / catch against 1 / effort, which is nearly a line for a catch that levels off."""
    block = BlockBuilder(Names([]), prefix)
    unfished = catch.xreplace({u: sp.S.Zero})
    unfished = sp.S.Zero if unfished.has(sp.nan, sp.zoo) else unfished
    wanted = block.define("wanted", quota - unfished)
    if not (slope := catch.diff(u)).has(u):
        rate = block.define("catch_rate", slope)
        return block.definitions, [Choose(wanted, Choose(most * rate - wanted, wanted / rate, most), 0)]
    # What does not depend on the effort is worked out once, and each step divides by a term only once.
    terms = (term.as_independent(u, as_Add=False) for term in sp.Add.make_args(catch))
    catch = sp.Add(*(block.define(f"weight_{i}", weight) * rest for i, (weight, rest) in enumerate(terms)))
    pair = sp.Tuple(catch, catch.diff(u))
    divisions = [power for power in sp.ordered(pair.atoms(sp.Pow)) if power.exp in (-1, -2)]
    inverses = {power.base: sp.Dummy() for power in divisions}
    pair = pair.xreplace({power: inverses[power.base] ** -power.exp for power in divisions})
    effort = guess
    for step in range(steps):
        at = {u: effort}
        for i, (base, inverse) in enumerate(inverses.items()):
            at[inverse] = block.define(f"inverse_{step}_{i}", 1 / base.xreplace({u: effort}))
        caught, slope = pair.xreplace(at)
        taken = block.define("taken", caught - unfished)
        pull = block.define("pull", effort * slope * wanted)
        below = block.define("below", pull + (taken - wanted) * taken)
        effort = block.define("effort", Choose(below, Minimum(effort * pull / below, most), most))
    return block.definitions, [Choose(wanted, effort, 0)]


@lru_cache(maxsize=16)  # a sweep asks for the same search at each of its points
def _search(
    prefix: str,
    catches: tuple[sp.Expr, ...],
    inputs: tuple[sp.Symbol, ...],
    quotas: tuple[sp.Expr, ...],
    limits: tuple[tuple[sp.Expr, sp.Expr], ...],
) -> tuple[list[tuple[Constant, sp.Expr]], list[sp.Expr]]:
    """The definitions of the search, whose names start with `prefix`, and the efforts."""
    block = BlockBuilder(Names([]), prefix)
    fleets = range(len(inputs))
    # Row f holds Y_f, and then its slope by each effort.
    table = sp.Matrix([[catch, *(catch.diff(u) for u in inputs)] for catch in catches])
    common, (table,) = sp.cse(table, sp.numbered_symbols(cls=sp.Dummy), order="none")
    spans = [(block.define("least", Maximum(lower, _TRACE * upper)), upper) for lower, upper in limits]
    efforts: list[sp.Expr] = [least for least, _ in spans]
    for _ in range(_STEPS_TOGETHER):
        at = dict(zip(inputs, efforts, strict=True))
        for index, (symbol, value) in enumerate(common):
            at[symbol] = block.define(f"part_{index}", value.xreplace(at))
        rows = []
        for f, (least, most) in enumerate(spans):
            caught = block.define("caught", table[f, 0].xreplace(at))
            shortfall = block.define("shortfall", Choose(caught, quotas[f] / caught, most / least))
            asked = block.define("asked", efforts[f] * shortfall)
            inside = block.define("inside", Choose(caught, Choose(most - asked, asked - least, 0), 0))
            # The slopes of Q / g, and from them a row of the Jacobian of u - Q / g.
            pulls = [int(f == g) * shortfall - asked * table[f, 1 + g].xreplace(at) / caught for g in fleets]
            row = [int(f == g) - Choose(inside, pulls[g], 0) for g in fleets]
            rows.append(
                [block.define("entry", entry) for entry in (*row, clip(asked, least, most) - efforts[f])]
            )
        steps = _solved(block, rows)
        efforts = [block.define("effort", clip(efforts[f] + steps[f], *spans[f])) for f in fleets]
    return block.definitions, [Choose(quotas[f], efforts[f], 0) for f in fleets]


def _solved(block: BlockBuilder, rows: list[list[sp.Expr]]) -> list[sp.Expr]:
    """Gauss-Jordan elimination of [J | b]. J is near the identity, so no row is swapped."""
    for i in range(len(rows)):
        pivot = block.define("pivot", Maximum(rows[i][i], _LEAST_PIVOT))
        rows[i][i + 1 :] = [block.define("entry", entry / pivot) for entry in rows[i][i + 1 :]]
        for row in (*rows[:i], *rows[i + 1 :]):
            pairs = zip(row[i + 1 :], rows[i][i + 1 :], strict=True)
            row[i + 1 :] = [block.define("entry", entry - row[i] * scaled) for entry, scaled in pairs]
    return [row[-1] for row in rows]
