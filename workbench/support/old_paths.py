"""Module paths and names that released programs use, as aliases of today's. General code uses none."""

import inspect
import sys
from collections.abc import Callable, Container
from dataclasses import replace
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

MOVED = {
    "workbench.controllers.sketch": "workbench.controllers.builder",
    "workbench.errors": "workbench.support.errors",
    "workbench.plants.fishery": "workbench.fisheries.fishery",
    "workbench.runner": "workbench.results.runner",
    "workbench.validation": "workbench.support.validation",
    "workbench.verification": "workbench.results.verification",
}
RENAMED = {"Sketch": "LawBuilder", "NoStock": "NoEquilibrium", "Extinct": "NoEquilibrium"}
_FISHERY_FIELDS = (
    "catch", "effort", "biomass", "recruitment", "stock", "foreseen", "starts", "recruitment_scatter"
)  # fmt: skip
_ROLE_KEYWORDS = {
    "catch": "In a fishery, the output that is the catch. By default the plant is no fishery.",
    "biomass": "In a fishery, the size of the stock, in states and outputs.",
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        today = vars(import_module(MOVED[module.__name__]))
        vars(module).update({name: value for name, value in today.items() if not name.startswith("__")})
        vars(module).update({old: today[new] for old, new in RENAMED.items() if new in today})


def renamed_in(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that is where it was, and in which some name has changed."""

    def find(name: str) -> Any:
        if (new := RENAMED.get(name)) not in vars(sys.modules[module]):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return vars(sys.modules[module])[str(new)]

    return find


def moved_from(module: str, home: str, names: Container[str]) -> Callable[[str], Any]:
    """A `__getattr__` for a module from which these names have moved to another."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(home), name)

    return find


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Aliases())


class ReleasedPlantNames:
    """`plant.fishery`, which is `plant.roles` where those are a fishery's, and else the empty `Fishery()`."""

    roles: Any
    states: tuple[str, ...]

    def __init_subclass__(cls) -> None:
        """A released model states its `fishery`, or that one's fields, as attributes of its class."""
        if "fishery" in vars(cls):
            cls.roles = vars(cls)["fishery"]
            del cls.fishery
        if stated := {key: vars(cls)[key] for key in _FISHERY_FIELDS if key in vars(cls)}:
            cls.roles = replace(_fishery(cls.roles), **stated)

    @property
    def fishery(self) -> Any:
        return _fishery(self.roles)

    @fishery.setter
    def fishery(self, roles: Any) -> None:
        self.roles = roles


class ReleasedBatchNames:
    """`batch.total_catch`, which is `batch.total`."""

    total: Any

    @property
    def total_catch(self) -> Any:
        return self.total


def restore_released_defaults(plant: ReleasedPlantNames, saved: Container[str]) -> None:
    """Give a plant the defaults of the release that wrote a report, whose `plant` has the `saved` keys.

    A report that states no biomass is from a release whose hockey stick summed the states.
    """
    if "biomass" not in saved and plant.fishery.effort and not plant.fishery.biomass:
        plant.fishery = replace(plant.fishery, biomass=" + ".join(plant.states))


def _fishery(roles: Any) -> Any:
    kind = import_module("workbench.fisheries.fishery").Fishery
    return roles if isinstance(roles, kind) else kind()


def with_released_keywords(function: Function) -> Function:
    """Show, in the signature and docstring of a function that takes `**roles`, the keywords that it had."""
    signature = inspect.signature(function)
    *named, others = signature.parameters.values()
    released = [inspect.Parameter(name, others.KEYWORD_ONLY, default=None) for name in _ROLE_KEYWORDS]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *released, others])
    entries = "".join(
        f"{name} : str, optional\n        {text}\n    " for name, text in _ROLE_KEYWORDS.items()
    )
    function.__doc__ = (function.__doc__ or "").replace("**roles", f"{entries}**roles")
    return function
