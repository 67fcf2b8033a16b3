"""The models that a design file can name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from workbench.plants.plant import Plant
from workbench.support.validation import Settings, settings_of, summary
from workbench.tables.vocabulary import Vocabulary

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built", bound=Plant)


@dataclass(frozen=True)
class Model:
    description: str
    parameters: type[Settings]
    build: Callable[..., Plant]
    vocabulary: Vocabulary = field(default_factory=Vocabulary)  # what a table may call its parameters


MODELS: dict[str, Model] = {}


def model(
    kind: type[Plant], vocabulary: Vocabulary | None = None
) -> Callable[[Callable[Arguments, Built]], Callable[Arguments, Built]]:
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
        MODELS[kind.model] = Model(summary(kind), parameters, build, vocabulary or Vocabulary())
        return cast(Callable[Arguments, Built], build)

    return register
