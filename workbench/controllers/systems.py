"""A controller that exists already as a python-control system. It becomes a `linear` or `expression` law."""

from collections.abc import Mapping
from typing import Any

import control
import sympy as sp

from workbench.controllers.controller import Controller
from workbench.controllers.error_feedback import measured_rows
from workbench.controllers.expression import expression
from workbench.controllers.linear import linear
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.plants.traced_system import TracedSystem, trace_system
from workbench.plants.user_system import UserSystem, as_names, unused
from workbench.support.errors import DesignError, Refused, listed, under, unknown
from workbench.support.validation import as_table
from workbench.symbolic import inline, to_text
from workbench.symbolic.parser import FUNCTIONS


def from_system(
    plant: Plant,
    point: OperatingPoint,
    system: control.TransferFunction | control.NonlinearIOSystem,
    *,
    measure: str | list[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Controller:
    """A controller from a system of python-control.

    With `measure` the system acts on the error: u = u* + system(reference - measured). Without, it is joined
    by the names of its signals, and these are absolute values. Its inputs are then the plant's states and
    outputs, ``<signal>_reference`` or ``<signal>_star``, and its outputs are named for the plant's inputs.

    A linear system on the error becomes a `linear` law, with anti-windup. Any other is traced, as by
    `workbench.plants.from_system`, into an `expression` law whose states start at rest.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    system : control.TransferFunction, control.StateSpace or control.NonlinearIOSystem
        The step of a discrete one becomes the loop's period.
    measure : str or list of str, optional
        The states or outputs whose errors are the system's inputs, in order.
    fixed : mapping, optional
        Inputs or `params` of the system that keep one value.
    **settings
        `loop`, and for a linear system on the error `prewarp` and `unwind`.

    Returns
    -------
    Controller

    Raises
    ------
    DesignError
        The system's signals or time base do not fit the plant.
    Refused
        The system cannot be traced. The message says why.

    Examples
    --------
    >>> import control
    >>> import workbench as wb
    >>> plant = wb.plants.transfer_function([1], [1, 1])
    >>> point = wb.operating_point(plant)
    >>> law = wb.controllers.from_system(plant, point, control.tf([2, 2], [1, 0]), measure="y")
    >>> wb.Loop(plant, law).poles.real.round(6).tolist()
    [-1.0, -2.0]
    >>> gain = control.ss([], [], [], -3, inputs="y", outputs="u")
    >>> wb.Loop(plant, wb.controllers.from_system(plant, point, gain)).poles.real.round(6).tolist()
    [-4.0]
    """
    if not isinstance(system, control.TransferFunction | control.NonlinearIOSystem):
        raise DesignError("give a control.TransferFunction, StateSpace or NonlinearIOSystem", "system")
    if system.ninputs is None or system.noutputs is None:
        raise DesignError("declare the system's inputs and outputs", "system")
    with under("loop"):
        loop = as_table(settings.get("loop") or plant.timing.given())
        period = Timing(**loop).period
    step = _step(plant, system, period)
    if step and step != plant.dt:
        settings["loop"] = loop | {"period": step}
    measured = (
        [] if measure is None else [(plant.states + plant.outputs)[i] for i in measured_rows(plant, measure)]
    )
    if measured and isinstance(system, control.LTI) and not fixed:
        _check_sizes(plant, measured, system.ninputs, system.noutputs)
        in_z = {"discrete": True} if step and not plant.dt else {}
        return linear(plant, point, measure=measure, **_coefficients(system), **in_z, **settings)
    described = UserSystem(_with_states(system), fixed)
    try:
        traced = trace_system(described)
    except Refused as refusal:
        raise Refused(f"a controller needs equations, and this system has none since {refusal}") from None
    return expression(plant, point, **_typed(plant, traced, measured, 0 if plant.dt else step), **settings)


def _step(plant: Plant, system: control.InputOutputSystem, period: float | None) -> float:
    """The system's time step; 0 if it is continuous, or has no state and no step."""
    has_states = bool(system.poles().size if isinstance(system, control.TransferFunction) else system.nstates)
    if system.dt is True:
        if not (step := period or plant.dt):
            raise DesignError(
                "the system has no time step (dt=True); give it one, or the loop a period", "system"
            )
        return float(step)
    if system.dt and period and abs(period - system.dt) > 1e-9 * period:
        raise DesignError(
            f"the system steps every {system.dt:g}; give that period, or none", "loop", "period"
        )
    if has_states and system.dt is None:
        raise DesignError(
            "the system's time base is open (dt=None); give it dt=0, or its time step", "system"
        )
    if has_states and plant.dt and not system.dt:
        raise DesignError("the plant is discrete; give a discrete system, as control.c2d makes one", "system")
    return float(system.dt or 0)


def _check_sizes(plant: Plant, measured: list[str], inputs: int, outputs: int) -> None:
    if (inputs, outputs) != (len(measured), len(plant.inputs)):
        raise DesignError(
            f"it has {inputs} inputs and {outputs} outputs; give it an input for each of {listed(measured)}, "
            f"and an output for each of {listed(plant.inputs)}",
            "system",
        )


def _with_states(system: control.InputOutputSystem) -> control.NonlinearIOSystem:
    if not isinstance(system, control.TransferFunction):
        return system
    try:
        return control.ss(system)
    except ValueError as error:
        raise DesignError(f"it has no state-space form ({error}); add fast poles", "system") from None


def _coefficients(system: control.LTI) -> dict[str, Any]:
    if isinstance(system, control.TransferFunction) and system.issiso():
        return {"num": system.num[0][0].tolist(), "den": system.den[0][0].tolist()}
    matrices = _with_states(system)
    return {key: value.tolist() for key in "ABCD" if (value := getattr(matrices, key)).size}


def _typed(plant: Plant, traced: TracedSystem, measured: list[str], step: float) -> dict[str, Any]:
    """The keys of the `expression` family. With a `step`, each next state is written as Euler's rate."""
    source = traced.source
    equations = traced.equations
    states = list(map(sp.Symbol, source.states))
    # An output that only repeats a state is not among the traced ones.
    labels = as_names(source.source.output_labels)
    outputs = dict(zip(source.outputs, inline(equations.outputs, equations.definitions), strict=True))
    outputs = {
        name: outputs[name]
        if name in outputs
        else states[source.states.index(name) if source.source.outfcn else row]
        for row, name in enumerate(labels)
    }
    if measured:
        _check_sizes(plant, measured, len(source.inputs), len(outputs))
        errors = [sp.Symbol(f"{name}_reference") - sp.Symbol(name) for name in measured]
        renamed = dict(zip(map(sp.Symbol, source.inputs), errors, strict=True))
        laws = dict(zip(plant.inputs, outputs.values(), strict=True))
    else:
        _check_names(plant, source.inputs, labels)
        renamed = {}
        laws = {name: outputs[name] for name in plant.inputs if name in outputs}
    taken = [*_readable(plant), *plant.inputs, *plant.parts, *FUNCTIONS, "pi"]
    for symbol in (*states, *traced.constants):
        taken.append(unused(symbol.name, taken))
        renamed[symbol] = sp.Symbol(taken[-1])
    updates = inline(equations.update, equations.definitions)
    if step:
        updates = [(update - state) / step for state, update in zip(states, updates, strict=True)]
    offsets = {name: sp.Symbol(f"{name}_star") if measured else 0 for name in laws}
    used = set().union(*(value.free_symbols for value in (*laws.values(), *updates)))
    keys = {
        "law": {name: to_text(offsets[name] + value.xreplace(renamed)) for name, value in laws.items()},
        "states": {
            renamed[z].name: to_text(v.xreplace(renamed)) for z, v in zip(states, updates, strict=True)
        },
        "parameters": {
            renamed[symbol].name: value for symbol, value in traced.constants.items() if symbol in used
        },
    }
    return {key: value for key, value in keys.items() if value}


def _readable(plant: Plant) -> list[str]:
    measurable = plant.states + plant.outputs
    references = [f"{name}_reference" for name in measurable]
    operating_values = [f"{name}_star" for name in (*plant.signals, *plant.disturbances)]
    return [*measurable, *plant.disturbances, *references, *operating_values]


def _check_names(plant: Plant, inputs: list[str], outputs: list[str]) -> None:
    otherwise = "; or give measure, for a system that acts on the error"
    for name in inputs:
        if name not in (known := _readable(plant)):
            raise DesignError(unknown("signal of the plant", name, known) + otherwise, "system", "inputs")
    if not set(plant.inputs) <= set(outputs):  # then another output may be a misspelling
        for name in outputs:
            if name not in plant.inputs:
                raise DesignError(
                    unknown("input of the plant", name, plant.inputs) + otherwise, "system", "outputs"
                )
