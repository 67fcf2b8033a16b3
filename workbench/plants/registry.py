"""The models that a design file can name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from workbench.plants.plant import Plant
from workbench.support.validation import Settings, settings_of, summary
from workbench.tables.vocabulary import Vocabulary

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built", bound=Plant)


@dataclass(frozen=True)
class FileReader:
    """How a model gets its parameters from files of its own kind, in place of a table of parameters."""

    keys: type[Settings]  # those of [plant] that name the files
    # (those keys, [plant.parameters], the design's folder) -> the arguments of the model's function
    read: Callable[[Any, Mapping[str, Any], Path], dict[str, Any]]


@dataclass(frozen=True)
class Model:
    """A registered model: its one-line description, its parameters, and the function that builds it."""

    description: str
    parameters: type[Settings]
    build: Callable[..., Plant]
    vocabulary: Vocabulary = field(default_factory=Vocabulary)  # what a table may call its parameters
    under_plant: bool = False  # the keys of `parameters` stand under [plant], not [plant.parameters]
    rests_at_origin: bool = False  # a design then needs no [operating_point]
    reader: FileReader | None = None


MODELS: dict[str, Model] = {}


def keys_under_plant(settings: type[Settings]) -> Callable[[type[Built]], type[Built]]:
    """A class decorator that registers a model whose keys stand under `[plant]` itself.

    The class is called with one argument, the checked `settings`, and keeps those given in `arguments`.
    """

    def register(kind: type[Built]) -> type[Built]:
        def build(**keys: Any) -> Plant:
            return cast(Callable[[Settings], Plant], kind)(settings(**keys))

        kind.build = build
        MODELS[kind.model] = Model(
            summary(kind), settings, build, under_plant=True, rests_at_origin=kind.rests_at_origin
        )
        return kind

    return register


def model(
    kind: type[Plant], vocabulary: Vocabulary | None = None, reader: FileReader | None = None
) -> Callable[[Callable[Arguments, Built]], Callable[Arguments, Built]]:
    """A decorator that registers a model, for design files and for Python.

    It takes a function that returns the plant. The keyword-only arguments are the model's parameters, and are
    checked against their annotations.

    Parameters
    ----------
    kind : subclass of Plant
        Its `model` is the name in a design file, and the first line of its docstring the description.
    vocabulary : Vocabulary, optional
        Other names that a table's columns may have for the parameters; by default none.
    reader : FileReader, optional
        For a model that reads files of its own kind.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> from workbench.plants.plant import Equations, Plant
    >>> from workbench.plants.registry import MODELS, model
    >>> class Lag(Plant):
    ...     '''A first-order lag.'''
    ...
    ...     model = "lag"
    >>> @model(Lag)
    ... def lag(*, tau: float):
    ...     plant = Lag(["x"], ["u"], [], {"tau": tau})
    ...     plant.equations = Equations([(plant.u[0] - plant.x[0]) / plant.symbol("tau")], [])
    ...     return plant
    >>> lag(tau=4).system.dynamics(0, [0], [1]).tolist()
    [0.25]
    >>> del MODELS["lag"]
    """

    def register(function: Callable[..., Built]) -> Callable[Arguments, Built]:
        parameters = settings_of(function)

        @wraps(function)
        def build(**arguments: Any) -> Built:
            checked = parameters(**arguments)
            plant = function(**dict(checked))
            plant.arguments = checked.given() | plant.arguments  # the function may add what it has fitted
            return plant

        kind.build = build
        MODELS[kind.model] = Model(
            summary(kind),
            parameters,
            build,
            vocabulary or Vocabulary(),
            rests_at_origin=kind.rests_at_origin,
            reader=reader,
        )
        return cast(Callable[Arguments, Built], build)

    return register
