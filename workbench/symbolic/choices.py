"""A choice between two branches: `above` where a test is above 0, and `otherwise` elsewhere.

It is a kink if the branches are proved to meet where the test is 0. Any other counts as a jump, so that no
certificate takes the equations for continuous.
"""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from workbench.symbolic.nodes import LAYER, Choose, Magnitude, Maximum, Minimum, Step
from workbench.symbolic.program import Program

_MOST_TERMS = 500  # of an expression that is multiplied out


def as_kink(test: sp.Expr, above: sp.Expr, otherwise: sp.Expr) -> sp.Expr | None:
    """The choice as a continuous expression; None if the branches are not shown to meet."""
    if not _are_short(test, above, otherwise):
        return None
    if extreme := _extreme(test, above - otherwise):
        return extreme(above, otherwise)
    return Choose(test, above, otherwise) if _meet(test, above, otherwise) else None


def as_clamp(
    test: sp.Expr, above: sp.Expr, otherwise: sp.Expr, values: Mapping[sp.Symbol, float]
) -> tuple[sp.Expr, sp.Expr] | None:
    """`high if u > high else max(u, low)` as a minimum, or its mirror image; else None.

    The limits may be numbers, or parameters with these `values`. The result is the same only while
    high - low is not negative, so that difference is returned with it.
    """
    if not _are_short(test, above, otherwise):
        return None
    for limit, inner, sign in ((above, otherwise, 1), (otherwise, above, -1)):
        for value, other in (inner.args, inner.args[::-1]) if inner.func in (Minimum, Maximum) else ():
            room = limit - other if inner.func is Maximum else other - limit
            extreme = _extreme(test, sign * (limit - value))
            known = extreme not in (None, inner.func) and room.free_symbols <= set(values)
            if known and Program(list(values), [room])(list(values.values()))[0] >= 0:
                return extreme(above, otherwise), room
    return None


def as_ramp(test: sp.Expr, above: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """A jump, spread over the layer of a `Step`. Outside it only one branch is read, and need be defined."""
    return Choose(test, Step(test) * above, 0) + Choose(test - LAYER, 0, (1 - Step(test)) * otherwise)


def _extreme(test: sp.Expr, gap: sp.Expr) -> Any:
    """Maximum or Minimum, if the gap between two branches is a multiple of the test; else None."""
    test = sp.expand(test)
    gap = sp.expand(gap)
    factor, term = sp.Add.make_args(test)[0].as_coeff_Mul()
    ratio = gap.as_coefficients_dict().get(term, 0) / factor if factor else 0
    if not ratio or sp.expand(gap - ratio * test) != 0:
        return None
    return Maximum if ratio > 0 else Minimum


def _meet(test: sp.Expr, above: sp.Expr, otherwise: sp.Expr) -> bool:
    """Whether the branches are equal wherever the test is 0: it is solved for a term, which is put in."""
    for term in sp.Add.make_args(test):
        factor, part = term.as_coeff_Mul()
        if not part.free_symbols:
            continue
        level = (term - test) / factor
        cases = [{part: level}]
        if part.func is Magnitude:
            cases = [{part: level, part.args[0]: sign * level} for sign in (1, -1)]
        gaps = [_folded(above.xreplace(case)) - _folded(otherwise.xreplace(case)) for case in cases]
        if _are_short(*gaps) and all(sp.expand(gap) == 0 for gap in gaps):
            return True
    return False


def _folded(node: sp.Expr) -> sp.Expr:
    """With each choice made that numbers alone decide."""
    if not node.args:
        return node
    parts = [_folded(part) for part in node.args]
    if node.func is Choose and parts[0].is_Number:
        return parts[1] if parts[0] > 0 else parts[2]
    plain: Any = {Magnitude: abs, Minimum: min, Maximum: max}.get(node.func)
    return plain(*parts) if plain and all(part.is_Number for part in parts) else node.func(*parts)


def _are_short(*nodes: sp.Expr) -> bool:
    return sum(map(_terms, nodes)) <= _MOST_TERMS


def _terms(node: sp.Expr) -> float:
    """At least as many as it has when it is multiplied out."""
    counts = [_terms(part) for part in node.args]
    if node.is_Pow and node.exp.is_Number:
        return min(counts[0], 1e3) ** min(math.ceil(abs(node.exp)), 64)
    return math.prod(counts) if node.is_Mul else sum(counts) or 1.0
