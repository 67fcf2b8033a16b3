"""Plants: what any plant is, its operating point, typed and linear plants, and python-control systems.

The models of the plug-ins are offered here too.
"""

from workbench.plants.matrix_form import state_space
from workbench.plants.plant import Plant
from workbench.plants.systems import from_system
from workbench.plants.transfer import transfer_function
from workbench.plants.transfer_matrix import transfer_matrix
from workbench.plants.typed import equations
from workbench.support.plugins import offered_names

__getattr__ = offered_names(
    __name__, ["Plant", "equations", "from_system", "state_space", "transfer_function", "transfer_matrix"]
)
