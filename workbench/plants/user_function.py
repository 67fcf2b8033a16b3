"""Calls the functions of a user's python-control system, and says where one of them fails."""

import re
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import control
import numpy as np

from workbench.support.arrays import Array
from workbench.support.errors import DesignError

Role = Literal["update", "output"]
_MOST_LISTED = 12
_OUTSIDE_DOMAIN = re.compile("math domain|expected a .* (input|number)")  # as `math` words it


class FunctionError(DesignError):
    """The user's own function raised, or gave something other than its numbers. The cause is chained."""


def call(
    system: control.NonlinearIOSystem,
    role: Role,
    x: Array,
    u: Array,
    changed: Mapping[str, Any] | None = None,
    time: float = 0,
    strict: bool = False,
) -> Array:
    """The update or the outputs, with these `changed` parameters.

    Unless `strict`, they are NaN outside the function's domain, as NumPy has it.
    """
    method, size = (system.dynamics, system.nstates) if role == "update" else (system.output, system.noutputs)
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(method(time, x.copy(), u.copy(), changed or None))
        if np.iscomplexobj(values):
            values = np.where(values.imag == 0, values.real, np.nan)
        if values.dtype == object and None in values.tolist():
            raise TypeError("it returned None")
        values = values.astype(float).ravel()
    except Exception as error:
        undefined = isinstance(error, ArithmeticError) or _OUTSIDE_DOMAIN.search(str(error))
        if undefined and not strict:
            return np.full(size or 1, np.nan)
        fault = f"raised {type(error).__name__}: {error}"
        where = _point_in_words(system, x, u, changed or {})
        raise FunctionError(
            f"{function_in_words(system, role, error)} {fault}, {where}; {_REMEDY}"
        ) from error
    if size is not None and len(values) != size:
        each = "state" if role == "update" else "output"
        fault = f"returned {len(values)} values, {_point_in_words(system, x, u, changed or {})}"
        raise FunctionError(f"{function_in_words(system, role)} {fault}; return {size}, one for each {each}")
    return values


_REMEDY = "correct the function, or keep the plant away from that point"


def function_in_words(system: control.NonlinearIOSystem, role: Role, error: Exception | None = None) -> str:
    """The function's name, and the line in its file at which it failed."""
    function = system.updfcn if role == "update" else system.outfcn
    words = f"the system's {role} function {getattr(function, '__name__', type(function).__name__)}"
    if code := getattr(function, "__code__", None):
        frames = traceback.extract_tb(error.__traceback__) if error else []
        lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
        words += f" ({Path(code.co_filename).name}, line {lines[-1] if lines else code.co_firstlineno})"
    return words


def _point_in_words(system: control.NonlinearIOSystem, x: Array, u: Array, changed: Mapping[str, Any]) -> str:
    parts = [*_values(system.state_labels, x), *_values(system.input_labels, u)]
    parts += [
        f"{name} = {np.array2string(np.asarray(value), threshold=8)}" for name, value in changed.items()
    ]
    return f"at {', '.join(parts)}"


def _values(names: Sequence[str], values: Array) -> list[str]:
    entries = [f"{name} = {value:.10g}" for name, value in zip(names, values, strict=False)]
    return entries if len(entries) <= _MOST_LISTED else [*entries[:_MOST_LISTED], "..."]
