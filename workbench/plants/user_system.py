"""A user's python-control system as we see it: its names, each with one meaning, and its values."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import control
import numpy as np

from workbench.plants.user_function import FunctionError, Role, call
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, unknown
from workbench.symbolic.tracing.reach import Reach


class UserSystem:
    """A system, without the inputs and parameters that are `fixed` at a value.

    Attributes
    ----------
    states, inputs, outputs : list of str
        An output that only repeats a state is left out. If one differs from the state of its name, that state
        is renamed.
    rows : list of int
        Where the `outputs` are among the system's own.
    parameters : dict
        Its numeric `params`.
    notes : list of str
    """

    def __init__(self, source: control.NonlinearIOSystem, fixed: Mapping[str, Any] | None = None) -> None:
        self.source = source
        self.fixed = dict(fixed or {})
        self.states = as_names(source.state_labels)
        self._all_inputs = as_names(source.input_labels)
        outputs = as_names(source.output_labels)
        _check_names(source, self.states, self._all_inputs, outputs)
        for name, value in self.fixed.items():
            if name not in (known := [*self._all_inputs, *source.params]):
                raise DesignError(unknown("input or parameter", name, known), "fixed", name)
            if name in self._all_inputs and not (isinstance(value, Real) and np.isfinite(float(value))):
                raise DesignError("give one finite number", "fixed", name)
        self.inputs = [name for name in self._all_inputs if name not in self.fixed]
        self._fixed_parameters = {k: v for k, v in self.fixed.items() if k not in self._all_inputs}
        self.parameters = {
            k: v for k, v in _numeric(source.params).items() if k not in self._fixed_parameters
        }
        self.rows = []
        self.notes = []
        for row, name in enumerate(outputs):
            if name not in self.states:
                self.rows += [row] if source.outfcn else []  # with no output function, it repeats a state
            elif not self._is_the_state(row, index := self.states.index(name)):
                self.states[index] = unused(f"{name}_state", [*self.states, *self._all_inputs, *outputs])
                self.rows.append(row)
                self.notes.append(
                    f"The system's output {name} is not its state of that name, so the state is called "
                    f"{self.states[index]} here"
                )
        self.outputs = [outputs[row] for row in self.rows]

    def letters(self, parameters: Collection[str]) -> dict[str, str]:
        """The name of each parameter's symbol, which must not be a signal's, nor another's."""
        taken = ["t", *self.states, *self.inputs, *self.outputs]
        letters: dict[str, str] = {}
        for name in parameters:
            others = [other for other in parameters if other != name]
            letters[name] = unused(as_names([name])[0] or "p", [*taken, *others, *letters.values()])
        return letters

    def all_inputs(self, u: Sequence[Any] | Array) -> list[Any]:
        """The system's own inputs: these, with the fixed ones in their places."""
        values = dict(zip(self.inputs, u, strict=True))
        return [values[name] if name in values else float(self.fixed[name]) for name in self._all_inputs]

    def changed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """What overrides the system's `params`. Any other stays the user's own object, such as an integer."""
        own = self.source.params
        others = {k: v for k, v in parameters.items() if k not in own or not np.array_equal(v, own[k])}
        return self._fixed_parameters | others

    def call(
        self,
        role: Role,
        x: Array,
        u: Array,
        parameters: Mapping[str, Any],
        time: float = 0,
        strict: bool = False,
    ) -> Array:
        """The update or the `outputs`, as `user_function.call` gives them."""
        if role == "output" and not self.rows:
            return np.empty(0)
        inputs = np.array(self.all_inputs(u), float)
        values = call(self.source, role, x, inputs, self.changed(parameters), time, strict)
        return values[self.rows] if role == "output" else values

    def _is_the_state(self, row: int, state: int) -> bool:
        source = self.source
        if isinstance(source, control.StateSpace):
            return np.array_equal(source.C[row], np.eye(source.nstates)[state]) and not source.D[row].any()
        if source.outfcn is None:
            return row == state
        reach = Reach(source)
        pairs = []
        for x, u, parameters in self.probes(self.parameters):
            with contextlib.suppress(FunctionError):
                inputs = np.array(self.all_inputs(u), float)
                pairs.append((call(source, "output", x, inputs, self.changed(parameters))[row], x[state]))
        reach.put_back()  # these calls are ours, and must leave no mark on a function that remembers
        agree = [value == own for value, own in pairs if np.isfinite(value)]
        return bool(agree) and all(agree)

    def probes(self, parameters: Mapping[str, Any]) -> Iterator[tuple[Array, Array, Mapping[str, Any]]]:
        """States, inputs and parameters: of both signs and many sizes, and with whole numbers for ties."""
        rng = np.random.default_rng(0)
        others = {name: 1.1 * np.asarray(value) + 0.01 for name, value in parameters.items()}
        size = len(self.states)
        count = size + len(self.inputs)
        points = [np.zeros(count), np.ones(count), *rng.integers(-1, 4, (4, count)).astype(float)]
        for scale in (1e-3, 0.1, 1, 3, 30, 400, 1e4, 1e7):
            points += [scale * rng.uniform(low, 1, count) for low in (0.5, 0, -1, -1)]
        points += list(10 ** rng.uniform(-3, 4, (8, count)))
        for index, point in enumerate(points):
            yield point[:size], point[size:], others if index % 3 == 2 else parameters


def _check_names(
    system: control.NonlinearIOSystem, states: list[str], inputs: list[str], outputs: list[str]
) -> None:
    for kind, names, count in (
        ("states", states, system.nstates),
        ("inputs", inputs, system.ninputs),
        ("outputs", outputs, system.noutputs),
    ):
        if len(set(names)) < (count or 0):
            twice = [name for name in names if names.count(name) > 1] or ["a name"]
            raise DesignError(f"two {kind} of the system share {twice[0]}; give them distinct names")
    others = dict.fromkeys(outputs, "an output") | dict.fromkeys(states, "a state")
    for name in others.keys() & set(inputs):
        raise DesignError(f"{name!r} is both an input and {others[name]}; give them distinct names")
    if "t" in (*states, *inputs, *outputs):
        raise DesignError("'t' is the time in responses; give the system's signals other names")


def as_names(labels: Sequence[str]) -> list[str]:
    """python-control's labels as names: x[0] becomes x_0."""
    return [re.sub(r"\W+", "_", label).strip("_") for label in labels]


def unused(name: str, taken: Sequence[str]) -> str:
    """The name, lengthened until it is none of those taken, nor the stem of one such as x_0."""
    while any(re.fullmatch(rf"{re.escape(name)}(_\d+)?", other) for other in taken):
        name += "_"
    return name


def is_numeric(value: Any) -> bool:
    """Whether this is a number, or an array of numbers."""
    try:
        return np.asarray(value).dtype.kind in "if"
    except ValueError:  # a ragged list
        return False


def _numeric(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in params.items() if is_numeric(value)}
