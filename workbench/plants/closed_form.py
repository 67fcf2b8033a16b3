"""Equilibria along the one input of a model that has them in closed form: targets and maxima."""

import numpy as np
from scipy import optimize

from workbench.plants.plant import Plant
from workbench.support.arrays import Array, Interval
from workbench.support.errors import DesignError, NoEquilibrium


def sustained(plant: Plant, signal: str, value: float) -> float:
    """The value of `signal` at rest under the constant input `value`.

    It is 0 where a positive plant dies out, and NaN where the model has no equilibrium for another reason.
    """
    u = np.array([value], float)
    try:
        x = plant.equilibrium(u)
    except NoEquilibrium:
        return 0.0
    except DesignError:
        return np.nan
    assert x is not None
    return float(np.concatenate([x, u, plant.measure(x, u)])[plant.signals.index(signal)])


def _scan(plant: Plant, signal: str, span: Interval) -> tuple[Array, Array]:
    low = max(span[0], 0.0)
    steps = np.geomspace(1e-12, 1e12, 289)  # the unit of the input is the user's
    inputs = np.unique(np.clip(np.append(low, low + steps), low, span[1]))
    return inputs, np.array([sustained(plant, signal, value) for value in inputs])


def input_for(plant: Plant, signal: str, target: float) -> float:
    """The least input within the limits that holds `signal` at `target`."""
    span = plant.limits[plant.inputs[0]]
    inputs, values = _scan(plant, signal, span)
    if np.nanmax(values) < target and 0 < np.nanargmax(values) < len(values) - 1:  # the peak is off the grid
        inputs = np.sort(np.append(inputs, best_input(plant, signal, span)))
        values = np.array([sustained(plant, signal, value) for value in inputs])
    signs = np.sign(values - target)
    crossings = np.flatnonzero(signs[:-1] * signs[1:] <= 0)
    if not len(crossings) or target <= 0:
        raise DesignError(
            f"no {plant.inputs[0]} within its limits holds {signal} at {target:g}; at rest it ranges from "
            f"{np.nanmin(values):.6g} to {np.nanmax(values):.6g}, so choose a value between those"
        )
    bracket = inputs[crossings[0] : crossings[0] + 2]
    return float(
        optimize.brentq(lambda u: sustained(plant, signal, u) - target, *bracket, xtol=1e-300, rtol=1e-15)
    )


def best_input(plant: Plant, signal: str, span: Interval) -> float:
    """The input in `span` at which `signal` is largest at rest."""
    inputs, values = _scan(plant, signal, span)
    peak = int(np.nanargmax(values))
    if not values[peak] > 0:
        raise NoEquilibrium(
            f"no {plant.inputs[0]} within the limits sustains any {signal}; check those and the parameters"
        )
    if values[-1] >= values[peak] * (1 - 1e-9):
        if np.isinf(span[1]):
            raise DesignError(f"{signal} keeps rising with the input; give {plant.inputs[0]} an upper limit")
        peak = len(values) - 1
    near = inputs[max(peak - 1, 0)], inputs[min(peak + 1, len(inputs) - 1)]
    options = {"xatol": 1e-12 * near[1]}
    inner = optimize.minimize_scalar(lambda u: -sustained(plant, signal, u), bounds=near, options=options)
    return float(inner.x if -inner.fun > values[peak] else inputs[peak])
