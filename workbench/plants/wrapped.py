"""A plant from the user's own `control.NonlinearIOSystem`, whose equations we cannot see."""

import contextlib
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from workbench.plants.differences import RELATIVE_STEP, differ, slopes_on_both_sides
from workbench.plants.plant import Equations, Plant
from workbench.plants.roles import OwnPlantSettings
from workbench.plants.user_function import FunctionError, Role
from workbench.plants.user_system import UserSystem
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, unknown
from workbench.support.validation import Number


class SystemSettings(OwnPlantSettings):
    """What a user says of a python-control system."""

    disturbances: dict[str, Number] = {}


class SystemPlant(Plant):
    """A plant with the signals and parameters of a python-control system."""

    model = "system"

    def __init__(self, source: UserSystem, parameters: Mapping[str, Any], settings: SystemSettings) -> None:
        for name in settings.disturbances:
            if name not in source.inputs:
                raise DesignError(unknown("input", name, source.inputs), "disturbances", name)
            if name in parameters:
                raise DesignError(
                    f"the system has a parameter {name} too; rename one of the two", "disturbances", name
                )
        inputs = [name for name in source.inputs if name not in settings.disturbances]
        dt = float(source.source.dt)
        super().__init__(source.states, inputs, source.outputs, parameters, dt, settings.disturbances)
        self.source = source
        self.settings = settings
        self.notes = source.notes
        self.letters = source.letters(parameters)
        self.positive = settings.positive
        self.roles = settings.roles(self)

    def _call(
        self, role: Role, x: Array, u: Array, parameters: Mapping[str, Any] | None = None, **options: Any
    ) -> Array:
        """One of the system's functions, with each disturbance in its place among the inputs."""
        values = parameters or self.parameters
        if self.disturbances:
            given = {**values, **dict(zip(self.inputs, u, strict=True))}
            u = np.array([given[name] for name in self.source.inputs], float)
        return self.source.call(role, x, u, self.without_disturbances(values), **options)

    def _settings_with(self, parameters: Mapping[str, Any]) -> SystemSettings:
        return SystemSettings(**self.settings.given() | self.disturbances_key(parameters))

    def require_defined(self, x: Array, u: Array) -> None:
        """Raise a FunctionError if a function raises here, even for being outside its domain."""
        self._call("update", x, u, strict=True)
        self._call("output", x, u, strict=True)


class Wrapped(SystemPlant):
    """A python-control system, without equations."""

    def __init__(
        self, source: UserSystem, parameters: Mapping[str, Any], settings: SystemSettings, why: str = ""
    ) -> None:
        super().__init__(source, parameters, settings)
        self.why_not_traced = why
        if why:
            self.notes = [*self.notes, f"The system is not traced into equations, since {why}"]

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same system with these parameter values."""
        settings = self._settings_with(parameters)
        return Wrapped(self.source, self.without_disturbances(parameters), settings, self.why_not_traced)

    def written_out(self, purpose: str) -> Equations:
        """Refuses `purpose`, with the reason why there are no equations."""
        if self.why_not_traced:
            raise Refused(
                f"{purpose} needs the plant's equations, and it has none since {self.why_not_traced}"
            )
        return super().written_out(purpose)

    def update(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """The system's `dynamics`; NaN outside its domain."""
        return self._call("update", x, u, parameters)

    def measure(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """Those of the system's outputs that are not states."""
        return self._call("output", x, u, parameters)

    def _require_time_invariance(self, x: Array, u: Array) -> None:
        """A probe beside this point: it finds the usual forcing, and proves nothing."""
        x = np.where(x == 0, 1e-3, 1.01 * x)
        u = np.where(u == 0, 1e-3, 1.01 * u)
        roles: tuple[Role, ...] = ("update", "output")
        for role in roles:
            try:
                first = self._call(role, x, u)
            except FunctionError:  # the plant may never come here
                continue
            for time in (0, 0.37, 3, 41.3, 1e6 + 0.1):
                if not np.array_equal(first, self._call(role, x, u, time=time), equal_nan=True):
                    cause = "depends on time" if time else "is random, or keeps a state of its own"
                    raise DesignError(
                        f"the system {cause}; make what varies an input, a state or a parameter"
                    )

    def slopes_on_both_sides(self, x: Array, u: Array) -> Array:
        """[[A, B], [C, D]] to the left and to the right; NaN on a side that is undefined or out of limits."""
        size = len(x)
        point = np.append(x, u)
        lower, upper = np.hstack([np.tile([[-np.inf], [np.inf]], size), self.input_limits()])
        here = np.append(self.update(x, u), self.measure(x, u))

        def rise(index: int, step: float) -> Array:
            moved = point.copy()
            moved[index] += step
            if min(lower[index], point[index]) <= moved[index] <= max(upper[index], point[index]):
                with contextlib.suppress(FunctionError):  # a probe may go where the plant never does
                    at = (moved[:size], moved[size:])
                    return np.append(self.update(*at), self.measure(*at)) - here
            return here * np.nan

        steps = RELATIVE_STEP * np.where(point != 0, np.abs(point), 1.0)
        with np.errstate(all="ignore"):
            columns = [slopes_on_both_sides(partial(rise, index), step) for index, step in enumerate(steps)]
        return np.stack(columns, axis=-1)

    def jacobian(self, x: Array, u: Array) -> Array:
        """By differences. On a kink it is the gentler slope, which is that of the free side of a stop."""
        self._require_time_invariance(x, u)
        left, right = self.slopes_on_both_sides(x, u)
        with np.errstate(invalid="ignore"):
            gentler = np.where(np.isnan(right) | (np.abs(left) < np.abs(right)), left, right)
            jumps = np.isinf(gentler) & ~np.isnan(left + right)  # as dry friction does; it counts as flat
            smooth = ~differ(left, right) & ~np.isnan(left + right)
            return np.where(smooth, (left + right) / 2, np.where(jumps, 0.0, gentler))
