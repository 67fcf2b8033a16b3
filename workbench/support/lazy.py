"""Public names that are imported on first use."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(
    package: str, homes: Mapping[str, str], others: Callable[[str], Any] | None = None
) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, from name -> the module under `workbench` that defines it, or is it.

    Any other name is asked of `others`.
    """

    def find(name: str) -> Any:
        if name not in homes and others:
            return others(name)
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"workbench.{homes[name]}")
        return vars(module).get(name, module)

    return find
