"""The models that a design file can name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from workbench.plants.plant import Plant
from workbench.records import FitRecord
from workbench.support.validation import Settings, settings_of, summary

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built", bound=Plant)


@dataclass(frozen=True)
class Reading:
    """What a `FileReader` found."""

    arguments: dict[str, Any]  # of the model's function, with those that the design gives itself
    notes: Sequence[str] = ()  # for the report, such as what in the files has no effect
    fit: FitRecord | None = None


@dataclass(frozen=True)
class FileReader:
    """How a model gets its parameters from files."""

    keys: type[Settings]  # those of [plant] that name the files
    read: Callable[[Any, Mapping[str, Any], Path], Reading]  # (those keys, [plant.parameters], the folder)


@dataclass(frozen=True)
class Model:
    """A registered model: its one-line description, its parameters, and the function that builds it."""

    description: str
    parameters: type[Settings]
    build: Callable[..., Plant]
    vocabulary: Any = None  # what a table may call its parameters, for a reader of `SHARED_READERS`
    under_plant: bool = False  # the keys of `parameters` stand under [plant], not [plant.parameters]
    rests_at_origin: bool = False  # a design then needs no [operating_point]
    reader: FileReader | None = None

    @property
    def files(self) -> FileReader | None:
        """Its own reader, or else the first shared one that suits it."""
        return self.reader or next(filter(None, (offer(self) for offer in SHARED_READERS)), None)


MODELS: dict[str, Model] = {}
SHARED_READERS: list[Callable[[Model], FileReader | None]] = []  # for the models that have none of their own


def keys_under_plant(
    settings: type[Settings], reader: FileReader | None = None
) -> Callable[[type[Built]], type[Built]]:
    """A class decorator that registers a model whose keys stand under `[plant]` itself.

    The class is called with one argument, the checked `settings`, and keeps those given in `arguments`.
    A `reader` takes some of them from files.
    """

    def register(kind: type[Built]) -> type[Built]:
        def build(**keys: Any) -> Plant:
            return cast(Callable[[Settings], Plant], kind)(settings(**keys))

        kind.build = build
        MODELS[kind.model] = Model(
            summary(kind),
            settings,
            build,
            under_plant=True,
            rests_at_origin=kind.rests_at_origin,
            reader=reader,
        )
        return kind

    return register


def model(
    kind: type[Plant], vocabulary: Any = None, reader: FileReader | None = None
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
            vocabulary,
            rests_at_origin=kind.rests_at_origin,
            reader=reader,
        )
        return cast(Callable[Arguments, Built], build)

    return register
