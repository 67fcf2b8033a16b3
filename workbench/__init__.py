"""A control-design workbench on python-control.

The names below are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from workbench import controllers, plants
    from workbench.analysis.point import operating_point
    from workbench.design.design import Design
    from workbench.design.loading import load
    from workbench.errors import DesignError, Refused
    from workbench.loop import Loop
    from workbench.runner import run
    from workbench.verification import verify

__all__ = [
    "Design",
    "DesignError",
    "Loop",
    "Refused",
    "controllers",
    "load",
    "operating_point",
    "plants",
    "run",
    "verify",
]

_HOMES = {
    "Design": "design.design",
    "DesignError": "errors",
    "Loop": "loop",
    "Refused": "errors",
    "load": "design.loading",
    "operating_point": "analysis.point",
    "run": "runner",
    "verify": "verification",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"workbench.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"workbench.{name}")
    raise AttributeError(f"module 'workbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
