"""The optimal control problem of one scenario.

    minimize    the integral, or sum, of v'Wv,  with v = (x, u) - the rest point of the references
    subject to  the plant's equations from the scenario's start, with its changes of parameters,
                and the limits on inputs, their rates, states and outputs

u is what reaches the plant. Whoever knows a disturbance can subtract it, so none appears here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.loop.course import Course
from workbench.loop.setpoints import Setpoints
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.simulation.schedule import on_grid
from workbench.studies.cost import rest_points
from workbench.support.arrays import Array
from workbench.symbolic import Program, dual
from workbench.symbolic.program import ON_ARRAYS
from workbench.trajectory_optimization.sizes import typical_sizes


@dataclass(frozen=True, eq=False)
class ControlTask:
    """A scenario as the search sees it."""

    plant: Plant  # as it is simulated
    point: OperatingPoint
    course: Course
    setpoints: Setpoints | None
    start: Array
    weight: Array
    bounds: Array  # (2, inputs)
    rates: Array  # the fastest change of each input
    watched: list[int]  # places among the plant's signals
    limits: Array  # (2, watched)

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.start)

    @cached_property
    def scale(self) -> Array:
        """The usual size of each state and input."""
        return typical_sizes(self.plant, self.point, self.weight, self.course.duration).variables

    @cached_property
    def edges(self) -> Array:
        """The start, the times at which a parameter or a reference jumps, and the end."""
        course = self.course
        dt = self.plant.dt
        times = [time for change in course.changes for time in (change.start, change.end)]
        times += [time for signal in course.references.values() for time in signal.jumps(course.duration)]
        return np.unique([on_grid(min(time, course.duration), dt) for time in (0, *times, course.duration)])

    def parameters(self, times: Array) -> Array:
        """The plant's parameters at these times, along a further last axis."""
        starts = self.edges[:-1] + 2e-9 * self.plant.dt
        table = np.tile(np.array(self.plant.pack(), float), (len(starts), 1))
        for row, start in zip(table, starts, strict=True):
            for change in self.course.changes:
                if change.covers(start):
                    slot = self.plant.slots[change.parameter]
                    row[slot] = change.applied_to(row[slot, None])[:, 0]
        return table[np.searchsorted(self.edges[:-1], times + 1e-6 * self.plant.dt, side="right") - 1]

    def targets(self, times: Array) -> Array:
        """The states and inputs that cost nothing at these times, along a further last axis."""
        flat = times.ravel() + 1e-9 * self.plant.dt  # a step that falls on a switch is after it
        references = np.reshape(
            [signal.at(flat) for signal in self.course.references.values()], (-1, len(flat))
        )
        return rest_points(self.plant, self.point, self.setpoints, references.T).reshape(*times.shape, -1)

    @cached_property
    def _program(self) -> Program | None:
        plant = self.plant
        equations = self.plant.equations
        if equations is None:
            return None
        arguments = [*plant.x, *plant.u, *plant.parameter_symbols]
        return Program(arguments, [*equations.update, *equations.outputs], equations.definitions)

    def at(self, place: Array, parameters: Array) -> Array:
        """The update and then the outputs, at one place (x, u)."""
        if self._program:
            return np.array(self._program(place.tolist() + parameters.tolist()))
        x = place[: self.size]
        u = place[self.size :]
        named = self.plant.unpack(parameters)
        return np.append(self.plant.update(x, u, named), self.plant.measure(x, u, named))

    def values(self, places: Array, parameters: Array) -> Array:
        """`at`, for many places. Each array has its entries along the last axis."""
        if self._program:
            results = self._program.on_arrays([*np.moveaxis(places, -1, 0), *np.moveaxis(parameters, -1, 0)])
            return np.moveaxis(results, 0, -1)
        results = np.array([self.at(places[i], parameters[i]) for i in np.ndindex(places.shape[:-1])])
        return results.reshape(*places.shape[:-1], -1)

    def slopes(self, places: Array, parameters: Array) -> Array:
        """The derivatives of `values` by (x, u): exact, or by differences for a Python function."""
        count = places.shape[-1]
        shape = places.shape[:-1]
        if self._program is None:
            steps = 1e-7 * self.scale
            here = self.values(places, parameters)
            moved = [self.values(places + step, parameters) - here for step in np.diag(steps)]
            slopes = np.stack(moved, axis=-1) / steps
        else:
            seeds = np.eye(count).reshape(count, count, *[1] * len(shape))
            seeded = [dual.Dual(places[..., i], seeds[i]) for i in range(count)]
            operations = dual.operations(
                ON_ARRAYS, lambda slope, move: np.where(move == 0, 0.0, slope * move)
            )
            results = self._program.bind(operations)([*seeded, *np.moveaxis(parameters, -1, 0)])
            rows = [np.broadcast_to(dual.parts(result)[1], (count, *shape)) for result in results]
            slopes = np.moveaxis(np.array(rows, float), (0, 1), (-2, -1))
        return np.nan_to_num(slopes, posinf=0, neginf=0)  # as at the edge of a root
