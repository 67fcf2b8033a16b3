"""The typical size of each signal, which every tolerance of the optimizer is a share of.

A signal's size is its given scale, or its operating value. One that rests at 0 has neither, and the operating
point's stand-in of 1 would make a plan depend on units. Its size is worked out instead:

1. Signals are in proportion if they cost the same (Bryson's rule, backwards), or else if one moves the other
   by its size.
2. The signals with a scale or a limit say how large all the others are.
3. No signal is larger than its nearest limit.
"""

from dataclasses import dataclass

import numpy as np

from workbench.linear.sampling import held
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array


@dataclass(frozen=True, eq=False)
class TypicalSizes:
    """The sizes of the states, inputs and outputs. Unless `absolute`, only their ratios mean anything."""

    state: Array
    input: Array
    output: Array
    absolute: bool

    @property
    def variables(self) -> Array:
        """Of the states, and then the inputs."""
        return np.append(self.state, self.input)

    @property
    def signals(self) -> Array:
        """Of the states, and then the outputs."""
        return np.append(self.state, self.output)


def typical_sizes(
    plant: Plant, point: OperatingPoint, weight: Array, span: float, rewards: Array | float = 0.0
) -> TypicalSizes:
    """For plans that last `span`, and cost v'Wv less the `rewards` on each of `plant.signals`."""
    rest = np.concatenate([point.state, point.input, point.output])
    scale = np.concatenate([point.scale, point.input_scale, point.output_scale])
    parts = np.cumsum([len(plant.states), len(plant.inputs)])
    if rest.all():
        return TypicalSizes(point.scale, point.input_scale, point.output_scale, True)
    limits = np.array([plant.limits.get(name, (-np.inf, np.inf)) for name in plant.signals], float).T
    limit = np.where(rest == 0, nearest_limit(limits), np.inf)
    has_scale = (rest != 0) | [name in point.settings.scale for name in plant.signals]
    known = np.minimum(np.where(has_scale, scale, np.inf), limit)
    gains = _gains(plant, point, span)
    with np.errstate(divide="ignore"):
        proportions = _spread(np.pad(np.diag(weight), (0, len(plant.outputs))) ** -0.5, gains)
    both = np.isfinite(known) & np.isfinite(proportions)
    factor = np.where(np.isfinite(proportions), proportions, 0) @ np.broadcast_to(rewards, len(rest))
    if both.any():  # the median passes over a limit that is only there to be out of the way
        factor = np.quantile(known[both] / proportions[both], 0.5, method="lower")
    absolute = bool(factor or np.isfinite(known).any())
    sizes = _spread(np.where(has_scale, known, np.minimum((factor or 1) * proportions, limit)), gains)
    state, inputs, output = np.split(np.where(np.isfinite(sizes), sizes, scale), parts)
    return TypicalSizes(state, inputs, output, absolute)


def nearest_limit(limits: Array) -> Array:
    """The size of the lower or upper limit that is nearest to 0, but is not 0."""
    return np.where(limits == 0, np.inf, np.abs(limits)).min(axis=0)


def _gains(plant: Plant, point: OperatingPoint, span: float) -> Array:
    """The most that a unit of each signal (column) moves each other one (row) within the span."""
    A, B, C, D = (np.nan_to_num(part, posinf=0, neginf=0) for part in matrices(plant, point))
    poles = np.linalg.eigvals(A)
    growth = np.log(max(np.abs(poles).max(), 1)) / plant.dt if plant.dt else poles.real.max()
    span /= max(1, growth * span)  # beyond that, an unstable mode drowns all else
    gains = np.zeros((len(plant.signals),) * 2)
    variables = sum(B.shape)
    for share in (0, 1 / 64, 1 / 16, 1 / 4, 1):
        states = np.hstack(held(A, B, plant.dt, max(share * span, plant.dt) if share else 0))
        moves = np.vstack([states, np.zeros((B.shape[1], variables)), C @ states + np.hstack([0 * C, D])])
        gains[:, :variables] = np.maximum(gains[:, :variables], np.abs(moves))
    return gains


def _spread(sizes: Array, gains: Array) -> Array:
    """Fills in infinite sizes: by how far known signals move one, or else by what it takes to move them."""
    for _ in sizes:
        known = np.isfinite(sizes)
        found = (gains[:, known] * sizes[known]).max(axis=1, initial=0)
        if not found[~known].any():
            effect = (gains[known].T / sizes[known]).max(axis=1, initial=0)
            found = np.divide(1, effect, out=np.zeros_like(effect), where=effect > 0)
        sizes = np.where(known | (found == 0), sizes, found)
    return sizes
