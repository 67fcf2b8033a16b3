"""Kinks of a plant at its operating point, such as an end stop. There it has no linearization."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from workbench.plants.differences import differ
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.wrapped import Wrapped
from workbench.support.arrays import Array
from workbench.symbolic import Choose, Jump, Magnitude, Maximum, Minimum


class PlantKink(NamedTuple):
    """The equation of a state or an output, whose slope by a state or an input has two values."""

    of: str
    by: str
    slopes: tuple[float, float]

    def __str__(self) -> str:
        one, other = (f"{slope + 0:.4g}" for slope in self.slopes)
        return (
            f"the plant has a kink at the operating point: in the equation of {self.of}, the slope by "
            f"{self.by} is {one} on one side and {other} on the other"
        )


_FOUND: WeakKeyDictionary[OperatingPoint, tuple[object, list[PlantKink]]] = (
    WeakKeyDictionary()
)  # the last answer


def kinks(plant: Plant, point: OperatingPoint) -> list[PlantKink]:
    """Every kink at the point, but for those that only an input beyond its limits would meet."""
    source = plant.source if isinstance(plant, Wrapped) else plant.equations
    asked = (source, plant.pack(), plant.input_limits().tolist())  # alike for each loop of a sweep
    if point not in _FOUND or _FOUND[point][0] != asked:
        _FOUND[point] = (asked, _search(plant, point))
    return _FOUND[point][1]


def _search(plant: Plant, point: OperatingPoint) -> list[PlantKink]:
    with np.errstate(all="ignore"):
        if isinstance(plant, Wrapped):
            one, other = plant.slopes_on_both_sides(point.state, point.input)
            kinked = differ(one, other)
        elif plant.equations and plant.equations.has(Choose, Magnitude, Maximum, Minimum):
            one, other, kinked = _around(plant, point)
            if plant.equations.has(Jump):
                jumps = _jumps(plant, point)
                other = np.where(jumps, np.inf, other)
                kinked |= jumps
        else:
            return []
    rows = plant.states + plant.outputs
    columns = plant.states + plant.inputs
    return [PlantKink(rows[i], columns[j], (one[i, j], other[i, j])) for i, j in np.argwhere(kinked)]


def kink_notes(plant: Plant, point: OperatingPoint) -> list[str]:
    """What the report says of the first kink in the equation of a state."""
    consequence = "Its linearization, and each law designed from that, holds on one side only; move the point"
    return [f"T{str(kink)[1:]}. {consequence}" for kink in kinks(plant, point) if kink.of in plant.states][:1]


def _jumps(plant: Plant, point: OperatingPoint) -> Array:
    """Where a value changes by as much in a tiny step of a state or an input as in a longer one."""
    size = len(plant.states)
    centre = np.append(point.state, point.input)
    lower, upper = np.hstack([np.tile([[-np.inf], [np.inf]], size), plant.input_limits()])
    axes = np.diag(np.append(point.scale, point.input_scale))

    def values(place: Array) -> Array:
        x, u = np.split(np.clip(place, lower, upper), [size])
        return np.append(plant.update(x, u), plant.measure(x, u))

    near, far = (
        np.transpose(
            [np.ptp([values(centre + side * axis) for side in (-step, 0, step)], axis=0) for axis in axes]
        )
        for step in (1e-10, 1e-7)
    )
    rounding = 1e-13 * plant.sensitivity(point.state, point.input)[:, None]
    return np.asarray((near > far / 2) & (near > rounding))


def _around(plant: Plant, point: OperatingPoint) -> tuple[Array, Array, Array]:
    """The least and the greatest of each slope just around the point, and where those make a kink."""
    size = len(plant.states)
    centre = np.append(point.state, point.input)
    scale = np.append(point.scale, point.input_scale)
    lower, upper = np.hstack([np.tile([[-np.inf], [np.inf]], size), plant.input_limits()])
    directions = np.sin(np.outer([1, 2, 4, 5], np.arange(1.0, len(centre) + 1)))  # along no likely kink

    def slopes(distance: float) -> Array:
        steps = distance * scale * np.vstack([directions, -directions])
        places = np.where((centre + steps < lower) | (centre + steps > upper), centre - steps, centre + steps)
        return np.array([plant.jacobian(place[:size], place[size:]) for place in places])

    # Across a kink the slopes differ however near they are taken; elsewhere they draw together.
    near = slopes(1e-10)
    least, greatest = np.fmin.reduce(near), np.fmax.reduce(near)
    spread = greatest - least
    stays = spread > np.ptp(slopes(1e-7), axis=0) / 2
    matters = spread * scale > 1e-7 * np.abs(greatest * scale).max(axis=1, keepdims=True)
    return least, greatest, stays & matters
