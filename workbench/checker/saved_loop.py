"""The loop that a certificate is about, as it is saved in a report.

It is a flow with jumps. Between ticks each state moves at its rate in `flow`, and at each tick it takes its
value in `jump`, which reads the states from just before the tick. A state with no formula stays as it is.
A continuous loop has only a flow, a discrete one only jumps, and a sampled one has both.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from workbench.checker.formulas import constant, lower
from workbench.checker.syntax import Tree, parse
from workbench.checker.terms import Term

Real = Annotated[float, Field(ge=-1e100, le=1e100)]
Positive = Annotated[float, Field(ge=1e-100, le=1e100)]
Ends = Annotated[list[Real], Field(min_length=2, max_length=2)]


class Data(BaseModel):
    """What is read from a file. It may come from anywhere, so every field has a type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class SavedState(Data):
    """A state, with its value at the operating point and its usual size."""

    name: str
    rest: float
    scale: Annotated[float, Field(gt=0)]


class SavedLoop(Data):
    """A closed loop in formulas, with every gain and parameter as the double that the simulator uses."""

    format: Literal[1]
    states: list[SavedState]
    plant_states: Annotated[int, Field(ge=1)]  # so many of them, which come first
    positive: bool  # a simulation stops each state of the plant at 0
    signals: list[str]  # the plant's states, inputs and outputs
    limits: dict[str, Annotated[list[float | None], Field(min_length=2, max_length=2)]]  # that runs may break
    constants: dict[str, float | Literal["inf", "-inf"]]
    unknowns: dict[str, Ends]  # each may take any value in its range, at any time
    definitions: dict[str, str]
    flow: dict[str, str]
    jump: dict[str, str]
    period: Annotated[float, Field(ge=0)]  # from tick to tick
    lags: dict[str, float]  # for this long after a tick, the flow still reads the state's value before it
    delay: float = 0.0  # of the commands, for a statement; it is the formulas and lags that carry it out
    starts: dict[str, str] = {}  # where a state of the controller begins, from the plant's; else at rest

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        states = self.state_names
        names = [*states, *self.constants, *self.unknowns, *self.definitions]
        faults = {
            "a name has two meanings": len(set(names)) < len(names),
            "its signals do not begin with the plant's states": (
                self.plant_states > len(states)
                or self.signals[: self.plant_states] != states[: self.plant_states]
            ),
            "a signal has no meaning": not set(self.limits) <= set(self.signals) <= set(names),
            "a flow or a jump is of no state": not {*self.flow, *self.jump} <= set(states),
            "a start is of no state of the controller": not set(self.starts)
            <= set(states[self.plant_states :]),
            "jumps and a period go together": bool(self.jump) != bool(self.period),
            "a lag is of no state": not set(self.lags) <= set(states),
            "a lag is not within the period": not all(0 < lag < self.period for lag in self.lags.values()),
            "a range is empty": any(low > high for low, high in self.unknowns.values()),
        }
        for fault, found in faults.items():
            if found:
                raise ValueError(fault)
        return self

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.states]

    @property
    def sampled(self) -> bool:
        """Whether it both flows and jumps."""
        return bool(self.flow and self.jump)

    @property
    def rates(self) -> list[str]:
        """The rate of every state."""
        return [self.flow.get(name, "0") for name in self.state_names]

    @property
    def next_values(self) -> list[str]:
        """The value of every state after a tick."""
        return [self.jump.get(name, name) for name in self.state_names]

    @cached_property
    def _definitions(self) -> dict[str, Tree]:
        return {name: parse(text) for name, text in self.definitions.items()}

    def terms(self, formulas: Sequence[str], variables: Mapping[str, Term]) -> list[Term]:
        """The formulas as terms, with `variables` for the states and the unknowns."""
        meaning = {name: constant(float(value)) for name, value in self.constants.items()}
        return lower(map(parse, formulas), meaning | dict(variables), self._definitions)
