"""The names that a python-control system's signals get in a plant, where each name has one meaning."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from workbench.plants.user_function import FunctionError, call
from workbench.support.arrays import Array
from workbench.support.errors import DesignError


@dataclass(frozen=True)
class SystemNames:
    """The plant's signals, and which `rows` of the system's outputs are the plant's."""

    states: list[str]
    inputs: list[str]
    outputs: list[str]
    rows: list[int]
    notes: list[str]

    @classmethod
    def of(cls, system: control.NonlinearIOSystem) -> "SystemNames":
        """An output that is the state of its name is left out. Else the state gives way."""
        states = as_names(system.state_labels)
        inputs = as_names(system.input_labels)
        outputs = as_names(system.output_labels)
        for kind, names, count in (
            ("states", states, system.nstates),
            ("inputs", inputs, system.ninputs),
            ("outputs", outputs, system.noutputs or 0),
        ):
            if len(set(names)) < count:
                twice = [name for name in names if names.count(name) > 1] or ["a name"]
                raise DesignError(f"two {kind} of the system share {twice[0]}; give them distinct names")
        others = dict.fromkeys(outputs, "an output") | dict.fromkeys(states, "a state")
        for name in others.keys() & set(inputs):
            raise DesignError(f"{name!r} is both an input and {others[name]}; give them distinct names")
        if "t" in (*states, *inputs, *outputs):
            raise DesignError("'t' is the time in responses; give the system's signals other names")
        rows = []
        notes = []
        renamed = list(states)
        for row, name in enumerate(outputs):
            if name not in states:
                rows += [row] if system.outfcn else []  # with no output function, it only repeats a state
            elif not _is_the_state(system, row, index := states.index(name)):
                renamed[index] = unused(f"{name}_state", [*renamed, *inputs, *outputs])
                rows.append(row)
                notes.append(
                    f"The system's output {name} is not its state of that name, so the state is called "
                    f"{renamed[index]} here"
                )
        return cls(renamed, inputs, [outputs[row] for row in rows], rows, notes)


def as_names(labels: Sequence[str]) -> list[str]:
    """python-control's labels as names: x[0] becomes x_0."""
    return [re.sub(r"\W+", "_", label).strip("_") for label in labels]


def unused(name: str, taken: Sequence[str]) -> str:
    """The name, lengthened until it is none of those taken, nor the stem of one such as x_0."""
    while any(re.fullmatch(rf"{re.escape(name)}(_\d+)?", other) for other in taken):
        name += "_"
    return name


def numeric_parameters(system: control.NonlinearIOSystem) -> dict[str, Any]:
    """Those of its `params` that are numbers, or arrays of numbers."""
    numeric = {}
    for name, value in system.params.items():
        with contextlib.suppress(ValueError):  # a ragged list
            if np.asarray(value).dtype.kind in "if":
                numeric[name] = value
    return numeric


def _is_the_state(system: control.NonlinearIOSystem, row: int, state: int) -> bool:
    if isinstance(system, control.StateSpace):
        return np.array_equal(system.C[row], np.eye(system.nstates)[state]) and not system.D[row].any()
    if system.outfcn is None:
        return row == state
    agreed = False
    for x, u, changed in _probes(system):
        with contextlib.suppress(FunctionError):
            value = call(system, "output", x, u, changed)[row]
            if np.isfinite(value) and value != x[state]:
                return False
            agreed |= value == x[state]
    return agreed


def _probes(system: control.NonlinearIOSystem) -> Iterator[tuple[Array, Array, Mapping[str, Any]]]:
    """Points of both signs and many sizes, with the system's own parameters and with others."""
    rng = np.random.default_rng(0)
    others = {name: 1.1 * np.asarray(value) + 0.1 for name, value in numeric_parameters(system).items()}
    for size in (1e-6, 1e-2, 1, 3, 1e2, 1e4, 1e9):
        for low in (0, -1, -1):
            x, u = (size * rng.uniform(low, 1, count) for count in (system.nstates, system.ninputs))
            yield x, u, {}
            yield x, u, others
