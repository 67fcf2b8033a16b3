"""The packages that plug into the general code. Importing one registers all that it brings."""

from importlib import import_module

PLUGINS = ("workbench.fisheries",)


def load_plugins() -> None:
    """Import each of them, if that has not been done. Call this before listing a registry."""
    for name in PLUGINS:
        import_module(name)
