"""A control-design workbench on python-control.

The names below are imported on first use, so that the command line starts at once.
"""

from typing import TYPE_CHECKING

from workbench.support import old_paths
from workbench.support.lazy import lazy_names

if TYPE_CHECKING:
    from workbench import controllers, plants
    from workbench.design.design import Design
    from workbench.design.loading import load
    from workbench.loop import Loop
    from workbench.plants.operating_point import operating_point
    from workbench.results.runner import run
    from workbench.results.verification import verify
    from workbench.support.errors import DesignError, Refused

_HOMES = {
    "Design": "design.design",
    "DesignError": "support.errors",
    "Loop": "loop",
    "Refused": "support.errors",
    "controllers": "controllers",
    "load": "design.loading",
    "operating_point": "plants.operating_point",
    "plants": "plants",
    "run": "results.runner",
    "verify": "results.verification",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
old_paths.install()


def __dir__() -> list[str]:
    return __all__
