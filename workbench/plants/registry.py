"""The models that a design file can name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Annotated, Any, ParamSpec, TypeVar, cast

import numpy as np

from workbench import ceilings
from workbench.arrays import Array
from workbench.errors import DesignError, Problems
from workbench.plants.column_names import COLUMN_NAMES
from workbench.plants.plant import Plant
from workbench.validation import NonNegative, Settings, one_of, settings_of, summary
from workbench.vocabulary import Vocabulary

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built", bound=Plant)

PerStage = Annotated[list[NonNegative] | NonNegative, one_of("a list with one number for each stage")]


@dataclass(frozen=True)
class Model:
    description: str
    parameters: type[Settings]
    build: Callable[..., Plant]
    vocabulary: Vocabulary = field(default_factory=Vocabulary)  # what a table may call its parameters


MODELS: dict[str, Model] = {}


def model(kind: type[Plant]) -> Callable[[Callable[Arguments, Built]], Callable[Arguments, Built]]:
    """Register a function whose keyword-only arguments are the parameters of the model `kind`."""

    def register(function: Callable[..., Built]) -> Callable[Arguments, Built]:
        parameters = settings_of(function)

        @wraps(function)
        def build(**arguments: Any) -> Built:
            checked = parameters(**arguments)
            plant = function(**dict(checked))
            plant.arguments = checked.given()
            return plant

        kind.build = build
        MODELS[kind.model] = Model(
            summary(kind), parameters, build, COLUMN_NAMES.get(kind.model, Vocabulary())
        )
        return cast(Callable[Arguments, Built], build)

    return register


def stage_table(columns: Mapping[str, Any], fewest: int) -> dict[str, Array]:
    """Per-stage parameters as arrays of one length. A single number stands for every stage."""
    lengths = {name: len(column) for name, column in columns.items() if isinstance(column, list)}
    if not lengths:
        raise DesignError("give a list with one number for each stage", next(iter(columns)))
    usual = max(lengths, key=lambda name: list(lengths.values()).count(lengths[name]))
    count, problems = lengths[usual], Problems()
    for name, length in lengths.items():
        if length != count:
            problems.add(f"has {length} entries but {usual} has {count}; give one for each stage", name)
    if not fewest <= count <= ceilings.STATES:
        problems.add(f"give {fewest} to {ceilings.STATES} stages, not {count}", usual)
    problems.check()
    return {name: np.full(count, column, float) for name, column in columns.items()}
