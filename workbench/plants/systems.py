"""`from_system`: a plant from any system of python-control."""

import contextlib
from collections.abc import Mapping
from typing import Any

import control

from workbench.plants.linear_systems import from_matrices, from_transfer_function
from workbench.plants.plant import Plant
from workbench.plants.traced import Traced
from workbench.plants.traced_system import trace_system
from workbench.plants.user_system import UserSystem, as_names
from workbench.plants.wrapped import SystemSettings, Wrapped
from workbench.support.errors import DesignError, Refused
from workbench.support.old_paths import with_released_keywords
from workbench.support.validation import without_none

_OPEN_TIME_BASE = "the system's time base is open (dt=None); give it dt=0, or its time step"


@with_released_keywords
def from_system(
    system: control.NonlinearIOSystem | control.TransferFunction,
    *,
    positive: bool = False,
    disturbances: Mapping[str, float] | None = None,
    fixed: Mapping[str, Any] | None = None,
    trace: bool = True,
    **roles: Any,
) -> Plant:
    """A plant from a time-invariant system of python-control.

    A `TransferFunction` or `StateSpace` becomes a plant with equations, as from `transfer_function` or
    `state_space`. Any other system is traced: its functions are called with symbols in place of numbers,
    which gives its equations. Its numeric `params` are the parameters, and so are the defaults that it gives
    to `params.get`. If it cannot be traced, `plant.notes` says why. It is then simulated through
    python-control, which is slow, and gets no certified region.

    Parameters
    ----------
    system : control.TransferFunction, control.StateSpace or control.NonlinearIOSystem
        Its states, inputs and time base must be declared. A label such as x[0] becomes x_0; but a transfer
        function whose signals were given no names gets u and y, or u1, u2, ... and y1, y2, ...
        If an output has the name y of a state, and is not that state, the state becomes y_state.
    positive : bool, optional
        Declare that no state can be negative: the operating point must be positive, and in a run a state
        stops at 0. By default states have any sign.
    disturbances : mapping of float, optional
        Each of the inputs that no controller sets -> its value at rest.
    fixed : mapping, optional
        Inputs or `params` that keep one value, such as a gear that is used as an index. They are no inputs or
        parameters of the plant.
    trace : bool, optional
        False calls the system's own functions in every run.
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
    >>> wb.plants.from_system(system).equations.update
    [u - x**3]
    >>> wb.plants.from_system(control.tf([1], [1, 2, 1]))
    <transfer-function plant: states ['x1', 'x2'], inputs ['u']>
    """
    own = without_none({"positive": positive or None, "disturbances": disturbances or None, **roles})
    if isinstance(system, control.TransferFunction):
        if fixed:
            raise DesignError("a transfer function has nothing to fix; leave its input out", "fixed")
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
    described = UserSystem(system, fixed)
    settings = SystemSettings(**own)
    if isinstance(system, control.StateSpace) and not fixed:
        # One with too many states, or with a name such as "sin", is taken as any other system.
        with contextlib.suppress(DesignError):
            return from_matrices(described, own)
    if not trace:
        return Wrapped(described, described.parameters, settings)
    try:
        return Traced(trace_system(described), settings)
    except Refused as refusal:
        return Wrapped(described, described.parameters, settings, str(refusal))


def _chosen_names(labels: list[str], letter: str) -> list[str] | None:
    """None if the labels are python-control's defaults."""
    return None if labels == [f"{letter}[{i}]" for i in range(len(labels))] else as_names(labels)
