"""Lets a run come to rest on the edge of a root's domain, as the level of an empty tank does.

A solver overshoots such an edge by its tolerance, where the equations would be undefined. So an argument
that is negative by a tiny share of its usual size counts as 0. One that goes on past that still fails.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from workbench.diagram import Diagram
from workbench.symbolic import Definitions, inline
from workbench.symbolic.domain import order_of, reachable_edges

OVERSHOOT = 1e-5


def slack_of_edges(diagram: Diagram) -> dict[sp.Expr, float]:
    """How far below 0 each edge in the diagram may go: a share of how much it moves with the states."""
    if not (found := reachable_edges(diagram.expressions)):
        return {}
    slopes = diagram.evaluator(found).jacobian(
        [*diagram.rest, *diagram.constants.values()], len(diagram.states)
    )
    sizes = np.abs(slopes) @ diagram.scale
    return {
        edge: order_of(OVERSHOOT * size) for edge, size in zip(found, sizes, strict=True) if 0 < size < 1e300
    }


def under_a_root(
    states: Sequence[sp.Symbol], slack: Mapping[sp.Expr, float], definitions: Definitions
) -> list[bool]:
    """For each state, whether an edge lies at its 0."""
    whole = inline(list(slack), definitions)
    return [any(edge.as_independent(*states, as_Add=False)[1] == x for edge in whole) for x in states]
