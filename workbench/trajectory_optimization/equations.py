"""A plant's update and outputs, and their slopes, at many points in one call."""

import numpy as np

from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.symbolic import Program, dual
from workbench.symbolic.program import ON_ARRAYS


class PlantFunction:
    """From (x, u) and the packed parameters to the update and then the outputs, all along the last axis."""

    def __init__(self, plant: Plant, sizes: Array) -> None:
        self.plant = plant
        self.sizes = sizes
        self.program = None
        if equations := plant.equations:
            arguments = [*plant.x, *plant.u, *plant.parameter_symbols]
            self.program = Program(arguments, [*equations.update, *equations.outputs], equations.definitions)

    def at(self, place: Array, parameters: Array) -> Array:
        """At one point."""
        if self.program:
            return np.array(self.program(place.tolist() + parameters.tolist()))
        x, u = np.split(place, [len(self.plant.states)])
        named = self.plant.unpack(parameters)
        return np.append(self.plant.update(x, u, named), self.plant.measure(x, u, named))

    def values(self, places: Array, parameters: Array) -> Array:
        """At many points."""
        if self.program:
            results = self.program.on_arrays([*np.moveaxis(places, -1, 0), *np.moveaxis(parameters, -1, 0)])
            return np.moveaxis(results, 0, -1)
        results = np.array([self.at(places[i], parameters[i]) for i in np.ndindex(places.shape[:-1])])
        return results.reshape(*places.shape[:-1], -1)

    def slopes(self, places: Array, parameters: Array) -> Array:
        """The derivatives of `values` by (x, u): exact, or by differences for a Python function."""
        *shape, count = places.shape
        if self.program is None:
            steps = 1e-7 * self.sizes
            here = self.values(places, parameters)
            moved = [self.values(places + step, parameters) - here for step in np.diag(steps)]
            slopes = np.stack(moved, axis=-1) / steps
        else:
            seeds = np.eye(count).reshape(count, count, *[1] * len(shape))
            seeded = [dual.Dual(places[..., i], seeds[i]) for i in range(count)]
            operations = dual.operations(
                ON_ARRAYS, lambda slope, move: np.where(move == 0, 0.0, slope * move)
            )
            results = self.program.bind(operations)([*seeded, *np.moveaxis(parameters, -1, 0)])
            rows = [np.broadcast_to(dual.parts(result)[1], (count, *shape)) for result in results]
            slopes = np.moveaxis(np.array(rows, float), (0, 1), (-2, -1))
        return np.nan_to_num(slopes, posinf=0, neginf=0)  # as at the edge of a root


class LoadedPlantFunction(PlantFunction):
    """The same with a load on each input. The loads follow the packed parameters."""

    def __init__(self, unloaded: PlantFunction) -> None:
        vars(self).update(vars(unloaded))
        self.unloaded = unloaded

    def _at_the_plant(self, places: Array, parameters: Array) -> tuple[Array, Array]:
        own, loads = np.split(parameters, [len(self.plant.parameter_symbols)], axis=-1)
        loaded = places.copy()
        loaded[..., len(self.plant.states) :] += loads
        return loaded, own

    def at(self, place: Array, parameters: Array) -> Array:
        """At one point."""
        return self.unloaded.at(*self._at_the_plant(place, parameters))

    def values(self, places: Array, parameters: Array) -> Array:
        """At many points."""
        return self.unloaded.values(*self._at_the_plant(places, parameters))

    def slopes(self, places: Array, parameters: Array) -> Array:
        """The derivatives of `values` by (x, u)."""
        return self.unloaded.slopes(*self._at_the_plant(places, parameters))
