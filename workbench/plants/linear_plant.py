"""What transfer functions and state-space plants share: their names, and their rest at the origin."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated

import control
import numpy as np
import sympy as sp
from pydantic import Field

from workbench.linear.system import LinearSystem
from workbench.plants.plant import Plant
from workbench.plants.roles import OwnPlantSettings
from workbench.plants.timing import Timing
from workbench.records import Formula
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import NonNegative, Number, Text, about
from workbench.symbolic import Definitions, Program, check_name

DeadTime = Annotated[NonNegative | None, about("the dead time from the input")]
SignalNames = Annotated[list[Text], Field(max_length=size_limits.STATES)]


class LinearPlantSettings(OwnPlantSettings):
    """The keys that every linear plant takes."""

    dt: Annotated[NonNegative, about("the time step; 0 for continuous time")] = 0
    states: Annotated[SignalNames | None, about("their names; default: x1, x2, ...")] = None
    inputs: Annotated[SignalNames | None, about("their names; default: u, or u1, u2, ...")] = None
    outputs: Annotated[SignalNames | None, about("their names; default: y, or y1, y2, ...")] = None
    disturbances: Annotated[
        dict[str, Number], about("one of the inputs that no controller sets = its value at rest")
    ] = {}


class LinearPlant(Plant):
    """A plant that is linear in its states and inputs, and whose coefficients are its parameters."""

    rests_at_origin = True

    def __init__(
        self, settings: LinearPlantSettings, sizes: tuple[int, int, int], parameters: dict[str, object]
    ) -> None:
        names = {}
        problems = Problems()
        for key, given, letter, size in (
            ("states", settings.states, "x", sizes[0]),
            ("inputs", settings.inputs, "u", sizes[1]),
            ("outputs", settings.outputs, "y", sizes[2]),
        ):
            names[key] = _numbered(letter, size) if given is None else given
            if len(names[key]) != size:
                problems.add(f"the plant has {size} of these; give as many names, not {len(names[key])}", key)
        for name in settings.disturbances:
            if name not in names["inputs"]:
                fault = unknown("input", name, names["inputs"])
                problems.add(
                    f"a linear plant lists its disturbances among its inputs: {fault}", "disturbances", name
                )
            elif name in parameters:
                problems.add(f"{name!r} is already a parameter; choose another name", "disturbances", name)
        problems.check()
        self.all_inputs = [sp.Symbol(name) for name in names["inputs"]]  # with the disturbances, as given
        inputs = [name for name in names["inputs"] if name not in settings.disturbances]
        super().__init__(
            names["states"], inputs, names["outputs"], parameters, settings.dt, settings.disturbances
        )
        self.arguments = settings.given()
        self.positive = settings.positive
        taken = {"t": "the time"} | {
            symbol.name: "a coefficient" for symbol in self.parameter_symbols if symbol not in self.d
        }
        # Default names come first, so that a clash is reported at the name that the user gave.
        for key in sorted(names, key=lambda key: key in self.arguments):
            for index, name in enumerate(names[key]):
                with problems.at(key, index):
                    check_name(name)
                if name in taken:
                    problems.add(f"{name!r} is already {taken[name]}; choose another name", key, index)
                taken[name] = f"one of the {key}"
        problems.check()
        self.roles = settings.roles(self)

    def delayed(self, source: sp.Symbol, parameter: str) -> sp.Symbol:
        """The input as it was before the dead time that is this parameter, if the plant has that one."""
        if parameter not in self.parameters:
            return source
        self.structural = (*self.structural, parameter)
        if not (delay := self.parameters[parameter]):
            return source
        Timing(delay=delay).fitted([source.name], self.dt)
        if self.positive:
            raise DesignError(
                "a plant whose states stop at 0 takes no dead time; give it under [loop]", "delay"
            )
        late = next((late for late, path in self.dead_times.items() if path == (source, delay)), None)
        if late is None:
            name = parameter.replace("delay", "delayed") if "_" in parameter else f"{source}_delayed"
            late = sp.Symbol(name + "_" * (name in (*self.signals, *self.disturbances)))
            self.dead_times = {**self.dead_times, late: (source, delay)}
        return late

    @property
    def undelayed(self) -> Definitions:
        """The definition of each delayed input, as it is at rest."""
        return [(late, source) for late, (source, _) in self.dead_times.items()]

    def formulas(self) -> list[Formula]:
        """The equations, with each dead time written out."""
        delayed = {
            late.name: sp.Function(source.name)(sp.Symbol("t") - sp.Float(delay))
            for late, (source, delay) in self.dead_times.items()
        }
        return [replace(line, value=delayed.get(line.name, line.value)) for line in super().formulas()]

    def with_its_dead_times(self) -> LinearSystem:
        """The plant from its inputs to its states and outputs, with its exact dead times."""
        assert self.equations is not None
        signals = [*self.x, *self.u, *self.d, *self.dead_times]
        coefficients = dict(zip(self.parameter_symbols, self.pack(), strict=True))
        coefficients = {symbol: value for symbol, value in coefficients.items() if symbol not in self.d}
        results = [*self.equations.update, *self.x, *self.equations.outputs, *dict(self.undelayed).values()]
        program = Program([*signals, *coefficients], results)
        whole = program.jacobian([*np.zeros(len(signals)), *coefficients.values()], len(signals))
        n = len(self.x)
        delays = tuple(delay for _, delay in self.dead_times.values())
        names = ((*self.inputs, *self.disturbances), self.states + self.outputs)
        return LinearSystem(
            whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], self.dt, *names, delays
        )

    @cached_property
    def system(self) -> control.NonlinearIOSystem:
        """With dead times it is a `control.StateSpace`, with Padé's states after its own."""
        if not self.dead_times:
            return super().system
        return control.ss(self.with_its_dead_times().to_control(), name="plant")


def _numbered(letter: str, size: int) -> Sequence[str]:
    if size == 1 and letter != "x":
        return [letter]
    return [f"{letter}{i + 1}" for i in range(size)]
