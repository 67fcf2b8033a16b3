"""The efforts with which several fleets take their quotas from one stock, as straight-line code.

Each fleet's catch Y_f falls with the others' efforts, so all are found together::

    u_f = clip(Q_f / g_f(u), lower_f, upper_f),      g_f = Y_f / u_f, the catch for each unit of effort

For Baranov's catch 1 / g is nearly linear in u, so Newton's method on this form needs few steps. A fleet
whose quota asks for an effort beyond a limit is held at that limit during a step.
"""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from workbench.diagram import BlockBuilder
from workbench.diagram.builder import Names
from workbench.symbolic import Choose, Constant, Maximum, clip

MOST_FLEETS = 6  # the code grows with the square of their number
_NEWTON_STEPS = 8
_TRACE = 1e-12  # of the largest effort: a closed fleet still has a catch for each unit of effort
_LEAST_PIVOT = 1e-6  # below it, the quotas are more than the stock, and the step leads to the upper limits


def efforts_for(
    block: BlockBuilder,
    catches: Sequence[sp.Expr],
    inputs: Sequence[sp.Symbol],
    quotas: Sequence[sp.Expr],
    limits: Sequence[tuple[sp.Expr, sp.Expr]],
) -> list[sp.Expr]:
    """Write the search into `block`, and return each fleet's effort.

    Parameters
    ----------
    block : BlockBuilder
    catches : sequence of Expr
        Each fleet's catch, in terms of `inputs`.
    inputs : sequence of Symbol
        The efforts.
    quotas : sequence of Expr
    limits : sequence of pair of Expr
        The least and the most effort of each fleet; both finite.
    """
    prefix = block.symbol("search").name
    definitions, efforts = _search(prefix, tuple(catches), tuple(inputs), tuple(quotas), tuple(limits))
    block.definitions += definitions
    block.names.taken |= {symbol.name for symbol, _ in definitions}
    return efforts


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
    for _ in range(_NEWTON_STEPS):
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
