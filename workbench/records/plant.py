"""The plant, its operating point and its linearization."""

from dataclasses import dataclass, field
from typing import Any, Literal

import sympy as sp

from workbench.records.saving import unsaved
from workbench.support.arrays import Array, Interval


@dataclass(frozen=True)
class Formula:
    """`name = value`; with `kind` "rate" it is d name/dt, and with "next" it is name at the next step."""

    name: str
    value: sp.Expr
    kind: Literal["value", "rate", "next"] = "value"


@dataclass(frozen=True)
class Hypothesis:
    """An assumption of a model's theory, and whether these parameters meet it."""

    name: str
    statement: str
    numbers: str
    holds: bool
    formula: str | None = unsaved()  # the condition with its indices and definitions, for the report


@dataclass
class PlantRecord:
    """The plant's signals, equations, parameters and limits."""

    model: str
    description: str
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    dt: float
    equations: list[Formula]  # empty for a plant without equations
    parameters: dict[str, Any]  # a number, or a list with one entry for each stage or zone
    symbols: dict[str, str]  # parameter -> its letter in the equations; entry i of a list is letter_i
    first_index: int  # the i of the first entry of such a list
    hypotheses: list[Hypothesis]
    limits: dict[str, Interval]
    units: dict[str, str]  # by signal name, and "t" for time
    positive: bool  # the domain is the positive orthant
    totalled: str | None = unsaved()  # the output whose integral each run keeps
    fit: Any = None  # a FitRecord, or a record of the model's own
    disturbances: dict[str, float] = field(default_factory=dict)  # with their values at rest


@dataclass
class PointRecord:
    """The operating point, and how it was found."""

    state: Array
    input: Array
    output: Array
    scale: Array  # what deviations of the state are divided by
    method: str


@dataclass
class LinearRecord:
    """The plant's linearization at the operating point."""

    A: Array
    B: Array
    poles: Array  # complex; saved as [re, im]
    stabilizable: bool
    rga: Array | None = (
        None  # the relative gain array at rest, with a row for each output; for several inputs
    )
