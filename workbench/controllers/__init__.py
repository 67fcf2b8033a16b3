"""Controller families. Each is `family(plant, point, **settings)`, and registers on import."""

from workbench.controllers.constant import constant
from workbench.controllers.controller import Controller
from workbench.controllers.expression import expression
from workbench.controllers.finite_time import finite_time
from workbench.controllers.hockey_stick import hockey_stick
from workbench.controllers.integrator import integrator
from workbench.controllers.jurdjevic_quinn import jurdjevic_quinn
from workbench.controllers.lqi import lqi
from workbench.controllers.lqr import lqr
from workbench.controllers.lyapunov import lyapunov
from workbench.controllers.observers import with_observer
from workbench.controllers.place import place
from workbench.controllers.sliding import sliding
from workbench.controllers.sontag import sontag
from workbench.controllers.switching import switching

__all__ = [
    "Controller",
    "constant",
    "expression",
    "finite_time",
    "hockey_stick",
    "integrator",
    "jurdjevic_quinn",
    "lqi",
    "lqr",
    "lyapunov",
    "place",
    "sliding",
    "sontag",
    "switching",
    "with_observer",
]
