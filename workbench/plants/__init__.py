"""Plants: what any plant is, its operating point, typed and linear plants, and python-control systems.

The stock models are offered here too, and are defined in `workbench.fisheries.models`.
"""

from workbench.plants.matrix_form import state_space
from workbench.plants.plant import Plant
from workbench.plants.transfer import transfer_function
from workbench.plants.typed import equations
from workbench.plants.wrapped import from_system
from workbench.support.lazy import lazy_names

_STOCKS = (
    "age_structured",
    "assessed_stock",
    "beverton_holt",
    "stage_structured",
    "stock_effort",
    "surplus_production",
    "two_zone",
)
__getattr__ = lazy_names(__name__, {name: f"fisheries.models.{name}" for name in _STOCKS})
__all__ = ["Plant", "equations", "from_system", "state_space", "transfer_function", *_STOCKS]
