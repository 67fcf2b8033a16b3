"""The loops whose boxes can be carried into a certified set."""

import numpy as np

from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Unproved
from workbench.loop import Loop
from workbench.regions.certified import dynamics_of
from workbench.support.errors import Refused

_SLOWEST_MAP = 0.995  # the factor by which a box has to shrink in a step


def boxes_shrink(loop: Loop, slowest_map: float = _SLOWEST_MAP) -> bool:
    """Whether a small box around the operating point shrinks.

    Its widths follow the Jacobian with every coupling made positive, so that matrix has to be stable.
    """
    if loop.jacobian is None:
        return False
    coupled = abs(loop.jacobian)
    if not loop.dt:
        np.fill_diagonal(coupled, np.diag(loop.jacobian))
    return bool(np.linalg.eigvals(coupled).real.max() < (slowest_map if loop.dt else 0))


def is_positive_map(dynamics: ExactLoop) -> bool:
    """Whether the loop can be followed in the logarithms of its states."""
    return (
        dynamics.discrete and len(dynamics.domain) == len(dynamics.states) and bool(dynamics.rest.min() > 0)
    )


def suits_boxes(loop: Loop) -> bool:
    """Whether the method `boxes` runs by default."""
    try:
        dynamics = dynamics_of(loop)
    except (Refused, Unproved, OverflowError, RecursionError):
        return False
    return boxes_shrink(loop) or is_positive_map(dynamics)
