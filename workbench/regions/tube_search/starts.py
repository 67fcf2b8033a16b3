"""Boxes of starts to try: the whole box first, then smaller ones around the operating point."""

import numpy as np

from workbench.checker.tubes.steps import BoxDynamics, faces_of
from workbench.support.arrays import Array

NEARLY_ALL = 0.999  # of the way to a side that cannot be reached: a limit, or 0 in a positive state
_SHARES = (0.97, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.03)  # of the way from the operating point to a side


def with_rest(dynamics: BoxDynamics, box: Array) -> Array:
    """The faces (faces, 1) of a box of the plant's states, with the controller's states at rest."""
    return faces_of(np.vstack([box, np.repeat(dynamics.rest[len(box) :, None], 2, 1)])[None])


def clear_of(limits: Array, box: Array, rest: Array) -> Array:
    """The part of the box that is just inside the limits."""
    inside = rest[:, None] + NEARLY_ALL * (limits - rest[:, None])
    return np.column_stack([np.maximum(box[:, 0], inside[:, 0]), np.minimum(box[:, 1], inside[:, 1])])


def widest(dynamics: BoxDynamics, box: Array, limits: Array | None = None) -> Array:
    """The faces of the box, clear of any limits, and of 0 in a positive state."""
    rest = dynamics.rest[: len(box)]
    if dynamics.positives:
        box = clear_of(np.array([0, np.inf]), box, rest)
    return with_rest(dynamics, box if limits is None else clear_of(limits, box, rest))


def shrunk(dynamics: BoxDynamics, whole: Array, shares: Array) -> Array:
    """Boxes whose faces lie these shares of the way from the operating point to those of `whole`."""
    rest = np.append(dynamics.rest, -dynamics.rest)[:, None]
    centre = np.clip(rest, whole, -np.roll(whole, dynamics.size))
    return np.maximum(centre + shares * (whole - centre), whole)


def smaller(dynamics: BoxDynamics, whole: Array) -> Array:
    """Boxes within `whole`, shrunk from below, from above or from both sides; the largest first."""
    pairs = [(share, share) for share in _SHARES] + [(share, 1) for share in _SHARES[:-1]]
    pairs += [] if dynamics.positives else [(1, share) for share in _SHARES[:-1]]
    shares = np.repeat(np.transpose(sorted(pairs, key=sum, reverse=True)), dynamics.size, 0)
    boxes = shrunk(dynamics, whole, shares)
    return boxes[:, np.argsort(-log_volumes(dynamics, boxes), kind="stable")]


def widths(faces: Array) -> Array:
    """(states, boxes)."""
    return -(faces[: len(faces) // 2] + faces[len(faces) // 2 :])


def log_volumes(dynamics: BoxDynamics, faces: Array) -> Array:
    """Over the plant's states."""
    return np.log(widths(faces)[: len(dynamics.plant_states)]).sum(0)
