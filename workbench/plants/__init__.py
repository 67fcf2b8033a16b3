"""Plants: the fishery models, typed equations, and any python-control system. A model registers on import."""

from workbench.plants.beverton_holt import beverton_holt
from workbench.plants.plant import Plant
from workbench.plants.stage_structured import stage_structured
from workbench.plants.stock_effort import stock_effort
from workbench.plants.two_zone import two_zone
from workbench.plants.typed import equations
from workbench.plants.wrapped import from_system

__all__ = [
    "Plant",
    "beverton_holt",
    "equations",
    "from_system",
    "stage_structured",
    "stock_effort",
    "two_zone",
]
