"""Controller families. Each is `family(plant, point, **settings)`, and registers on import.

The laws of the plug-ins and `with_observer` are offered here too, and are defined in packages of their own.
"""

from workbench.controllers.block_diagram import diagram
from workbench.controllers.constant import constant
from workbench.controllers.controller import Controller
from workbench.controllers.expression import expression
from workbench.controllers.hinf import hinf
from workbench.controllers.integrator import integrator
from workbench.controllers.jurdjevic_quinn import jurdjevic_quinn
from workbench.controllers.linear import linear
from workbench.controllers.lqi import lqi
from workbench.controllers.lqr import lqr
from workbench.controllers.lyapunov import lyapunov
from workbench.controllers.mpc import mpc
from workbench.controllers.pid import pid
from workbench.controllers.place import place
from workbench.controllers.sontag import sontag
from workbench.controllers.systems import from_system
from workbench.support.lazy import lazy_names
from workbench.support.plugins import offered_names

_OWN = [
    "Controller",
    "constant",
    "diagram",
    "expression",
    "from_system",
    "hinf",
    "integrator",
    "jurdjevic_quinn",
    "linear",
    "lqi",
    "lqr",
    "lyapunov",
    "mpc",
    "pid",
    "place",
    "sontag",
    "with_observer",
]
__getattr__ = lazy_names(__name__, {"with_observer": "observers.design"}, offered_names(__name__, _OWN))
