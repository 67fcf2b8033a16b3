"""A plant from the user's own `control.NonlinearIOSystem`, whose equations we cannot see."""

import contextlib
from collections.abc import Mapping
from functools import partial
from typing import Any

import control
import numpy as np

from workbench.plants.differences import RELATIVE_STEP, differ, slopes_on_both_sides
from workbench.plants.linear_systems import from_matrices, from_transfer_function
from workbench.plants.plant import Plant
from workbench.plants.roles import OwnPlantSettings
from workbench.plants.system_names import SystemNames, as_names, numeric_parameters, unused
from workbench.plants.user_function import FunctionError, Role, call
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.old_paths import with_released_keywords
from workbench.support.validation import without_none

_OPEN_TIME_BASE = "the system's time base is open (dt=None); give it dt=0, or its time step"


class Wrapped(Plant):
    """A python-control system, without equations."""

    model = "system"

    def __init__(
        self,
        source: control.NonlinearIOSystem,
        names: SystemNames,
        parameters: Mapping[str, Any],
        settings: OwnPlantSettings,
    ) -> None:
        self.source = source
        self.names = names
        self.notes = names.notes
        super().__init__(names.states, names.inputs, names.outputs, parameters, float(source.dt))
        self.letters = {}
        for name in parameters:  # a parameter's symbol must not be a signal's, nor another's
            self.letters[name] = unused(
                name, [*self.signals, *(other for other in parameters if other != name)]
            )
        self.settings = settings
        self.positive = settings.positive
        self.roles = settings.roles(self)

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same system with these parameter values."""
        return Wrapped(self.source, self.names, parameters, self.settings)

    def _call(self, role: Role, x: Array, u: Array, parameters: Mapping[str, Any] | None) -> Array:
        values = parameters or self.parameters
        # An unchanged parameter goes back as the user's own object: it may be an integer or a list.
        changed = {
            name: values[name]
            for name in self.parameters
            if not np.array_equal(values[name], self.source.params[name])
        }
        return call(self.source, role, x, u, changed)

    def update(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """The system's `dynamics`; NaN outside its domain."""
        return self._call("update", x, u, parameters)

    def measure(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """Those of the system's outputs that are not states."""
        return self._call("output", x, u, parameters)[self.names.rows] if self.names.rows else np.empty(0)

    def require_defined(self, x: Array, u: Array) -> None:
        """Raise a FunctionError if a function raises here, even for being outside its domain."""
        call(self.source, "update", x, u, strict=True)
        call(self.source, "output", x, u, strict=True)

    def _require_time_invariance(self, x: Array, u: Array) -> None:
        """A probe beside this point: it finds the usual forcing, and proves nothing."""
        x = np.where(x == 0, 1e-3, 1.01 * x)
        u = np.where(u == 0, 1e-3, 1.01 * u)
        roles: tuple[Role, ...] = ("update", "output")
        for role in roles:
            try:
                first = call(self.source, role, x, u)
            except FunctionError:  # the plant may never come here
                continue
            for time in (0, 0.37, 3, 41.3, 1e6 + 0.1):
                if not np.array_equal(first, call(self.source, role, x, u, time=time), equal_nan=True):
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


@with_released_keywords
def from_system(
    system: control.NonlinearIOSystem | control.TransferFunction,
    *,
    positive: bool = False,
    **roles: Any,
) -> Plant:
    """A plant from a time-invariant system of python-control.

    A `TransferFunction` or `StateSpace` becomes a plant with equations, as from `transfer_function` or
    `state_space`. Any other system is simulated through python-control, which is slow, and gets no certified
    region; its numeric `params` are the parameters.

    Parameters
    ----------
    system : control.TransferFunction, control.StateSpace or control.NonlinearIOSystem
        Its states, inputs and time base must be declared. A label such as x[0] becomes x_0; but a transfer
        function whose signals were given no names gets u and y, or u1, u2, ... and y1, y2, ...
        If an output has the name y of a state, and is not that state, the state becomes y_state.
    positive : bool, optional
        Declare that no state can be negative: the operating point must be positive, and in a run a state
        stops at 0. By default states have any sign.
    **roles
        The keys by which a plug-in says what the signals mean.

    Returns
    -------
    Plant

    Raises
    ------
    DesignError
        The system is not fully declared, its names clash, or a role names no signal of it.

    Examples
    --------
    >>> import control
    >>> import workbench as wb
    >>> system = control.nlsys(lambda t, x, u, params: u - x**3, states=["x"], inputs=["u"], dt=0)
    >>> wb.plants.from_system(system)
    <system plant: states ['x'], inputs ['u']>
    >>> wb.plants.from_system(control.tf([1], [1, 2, 1]))
    <transfer-function plant: states ['x1', 'x2'], inputs ['u']>
    """
    own = without_none({"positive": positive or None, **roles})
    if isinstance(system, control.TransferFunction):
        if system.dt is None and system.poles().size:
            raise DesignError(_OPEN_TIME_BASE)
        keys = {
            "dt": float(system.dt) if system.dt else None,
            "inputs": _chosen_names(system.input_labels, "u"),
            "outputs": _chosen_names(system.output_labels, "y"),
        }
        return from_transfer_function(system, without_none(keys) | own)
    if not isinstance(system, control.NonlinearIOSystem) or not system.nstates or system.ninputs is None:
        raise DesignError(
            "give a control.TransferFunction, or a StateSpace or NonlinearIOSystem whose states and "
            "inputs are declared"
        )
    if system.dt is None:
        raise DesignError(_OPEN_TIME_BASE)
    wrapped = Wrapped(system, SystemNames.of(system), numeric_parameters(system), OwnPlantSettings(**own))
    if isinstance(system, control.StateSpace):
        # One with too many states, or with a name such as "sin", has no equations but still runs.
        with contextlib.suppress(DesignError):
            return from_matrices(system, wrapped, wrapped.names.rows, own)
    return wrapped


def _chosen_names(labels: list[str], letter: str) -> list[str] | None:
    """None if the labels are python-control's defaults."""
    return None if labels == [f"{letter}[{i}]" for i in range(len(labels))] else as_names(labels)
