"""The packages that plug into the general code. Importing one registers all that it brings."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

PLUGINS = ("workbench.fisheries", "workbench.identification")

_OFFERED: dict[str, dict[str, Any]] = defaultdict(dict)


def load_plugins() -> None:
    """Import each of them, if that has not been done. Call this before listing a registry."""
    for name in PLUGINS:
        import_module(name)


def offer(package: str, *functions: Callable[..., Any]) -> None:
    """Make a plug-in's functions public names of a general package, such as "workbench.plants"."""
    _OFFERED[package] |= {function.__name__: function for function in functions}


def offered_names(package: str, own: Sequence[str]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`. It finds what was offered, and gives `__all__` with the `own` names."""

    def find(name: str) -> Any:
        if name == "__all__" or not (name.startswith("_") or find_spec(f"{package}.{name}")):
            load_plugins()
            if name == "__all__":
                return [*own, *_OFFERED[package]]
            if name in _OFFERED[package]:
                return _OFFERED[package][name]
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
