"""A plant from the user's own `control.NonlinearIOSystem`, whose equations we cannot see."""

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

import control
import numpy as np

from workbench.plants.linear_systems import from_matrices, from_transfer_function
from workbench.plants.plant import Plant
from workbench.plants.roles import OwnPlantSettings
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.old_paths import with_released_keywords
from workbench.support.validation import without_none

RELATIVE_STEP = 6e-6  # the cube root of the rounding error, which is best for central differences
_OPEN_TIME_BASE = "the system's time base is open (dt=None); give it dt=0, or its time step"


class Wrapped(Plant):
    """A python-control system, without equations."""

    model = "system"

    def __init__(
        self,
        source: control.NonlinearIOSystem,
        parameters: Mapping[str, Any],
        settings: OwnPlantSettings,
    ) -> None:
        self.source = source
        states, inputs, outputs = map(
            _names, (source.state_labels, source.input_labels, source.output_labels)
        )
        # An output that is named as a state is that state; with no output function, all are.
        echoes = source.outfcn is None
        self.rows = [row for row, name in enumerate(outputs) if name not in states and not echoes]
        super().__init__(states, inputs, [outputs[row] for row in self.rows], parameters, float(source.dt))
        if len({"t", *self.signals}) <= len(self.signals):
            raise DesignError(
                "give the states, inputs and outputs of the system distinct names, none of them 't'"
            )
        self.settings = settings
        self.positive = settings.positive
        self.roles = settings.roles(self)

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same system with these parameter values."""
        return Wrapped(self.source, parameters, self.settings)

    def _call(
        self,
        function: Callable[..., Any],
        x: Array,
        u: Array,
        parameters: Mapping[str, Any] | None,
        size: int,
        time: float = 0,
    ) -> Array:
        values = parameters or self.parameters
        # An unchanged parameter goes back as the user's own object: it may be an integer or a list.
        changed = {
            name: values[name]
            for name in self.parameters
            if not np.array_equal(values[name], self.source.params[name])
        }
        try:
            with np.errstate(all="ignore"):
                return np.asarray(function(time, x, u, changed or None), float).ravel()
        except (ArithmeticError, ValueError) as error:
            outside_domain = re.search("math domain|expected a .* (input|number)", str(error))
            if isinstance(error, ValueError) and not outside_domain:
                raise
            return np.full(size, np.nan)  # as NumPy has it outside a function's domain

    def update(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """The system's `dynamics`; NaN outside its domain."""
        return self._call(self.source.dynamics, x, u, parameters, len(x))

    def measure(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """Those of the system's outputs that are not states."""
        if not self.rows:
            return np.empty(0)
        return self._call(self.source.output, x, u, parameters, self.source.noutputs)[self.rows]

    def _require_time_invariance(self, x: Array, u: Array) -> None:
        """A probe beside this point: it catches the usual forcing, and proves nothing."""
        x = np.where(x == 0, 1e-3, 1.01 * x)
        u = np.where(u == 0, 1e-3, 1.01 * u)
        for function in (self.source.dynamics, self.source.output):
            first, *later = (self._call(function, x, u, None, 1, t) for t in (0, 0.37, 3, 41.3, 1e6 + 0.1))
            if not all(np.array_equal(first, value, equal_nan=True) for value in later):
                raise DesignError("the system depends on time; make what varies an input or a parameter")

    def jacobian(self, x: Array, u: Array) -> Array:
        """Second-order differences with relative steps; one-sided for an input at its limit."""
        self._require_time_invariance(x, u)
        point = np.append(x, u)
        size = len(x)
        lower, upper = np.hstack([np.tile([[-np.inf], [np.inf]], size), self.input_limits()])

        def at(index: int, step: float) -> Array:
            moved = point.copy()
            moved[index] += step
            state = moved[:size]
            inputs = moved[size:]
            return np.append(self.update(state, inputs), self.measure(state, inputs))

        def column(index: int, step: float) -> Array:
            if lower[index] <= point[index] - step and point[index] + step <= upper[index]:
                return (at(index, step) - at(index, -step)) / (2 * step)
            step = step if point[index] + 2 * step <= upper[index] else -step
            return (4 * at(index, step) - at(index, 2 * step) - 3 * at(index, 0)) / (2 * step)

        def settled(index: int) -> Array:
            # A value at or near 0 says nothing of its scale: take the step at which the slope changes least.
            own = abs(point[index]) or 1.0
            factors = (1, 1e3, 1e6, 1e9, 1e-3, 1e-6, 1e-9)
            best = np.full(size + len(self.rows), np.nan)
            least = np.inf
            for step in (RELATIVE_STEP * own * factor for factor in factors):
                slope = column(index, step)
                change = np.abs(slope - column(index, step / 3)).max() / (np.abs(slope).max() or np.nan)
                if change < least or np.isnan(best).all():
                    best = slope
                    least = change if np.isfinite(change) else np.inf
                if least < 1e-8:
                    break
            return best

        with np.errstate(all="ignore"):
            return np.column_stack([settled(index) for index in range(len(point))])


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
    parameters = {name: value for name, value in system.params.items() if _numeric(value)}
    wrapped = Wrapped(system, parameters, OwnPlantSettings(**own))
    if isinstance(system, control.StateSpace):
        # One with too many states, or with a name such as "sin", has no equations but still runs.
        with contextlib.suppress(DesignError):
            return from_matrices(system, wrapped, wrapped.rows, own)
    return wrapped


def _names(labels: list[str]) -> list[str]:
    """python-control's labels as names: x[0] becomes x_0."""
    return [re.sub(r"\W+", "_", label).strip("_") for label in labels]


def _chosen_names(labels: list[str], letter: str) -> list[str] | None:
    """None if the labels are python-control's defaults."""
    return None if labels == [f"{letter}[{i}]" for i in range(len(labels))] else _names(labels)


def _numeric(value: Any) -> bool:
    try:
        return np.asarray(value).dtype.kind in "if"
    except ValueError:  # a ragged list
        return False
