"""No feedback: the baseline that the other laws are compared with."""

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller
from workbench.controllers.damping import failed_hypotheses, own_lyapunov_matrix
from workbench.controllers.family import family
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing


@family("constant", any_plant=True)
def constant(plant: Plant, point: OperatingPoint, timing: Timing) -> Controller:
    """The input is held at its operating value.

    The law is u = u*, with no feedback.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.

    Returns
    -------
    Controller
        It has a `theorem` if the model has a Lyapunov function of its own whose hypotheses hold.

    Raises
    ------
    DesignError
        `point` is no equilibrium of `plant`.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 4})
    >>> wb.controllers.constant(plant, point).constants
    {'u_star': 4.0}
    """
    builder = LawBuilder(plant, point, timing=timing)
    if (weights := own_lyapunov_matrix(plant, point)) is None:
        return Controller.of(builder, builder.input_star)
    if failed := failed_hypotheses(plant, point):
        return Controller.of(builder, builder.input_star, no_theorem=failed)
    theorem = "the model's own V does not increase at constant input"
    return Controller.of(builder, builder.input_star, theorem=theorem, lyapunov=builder.quadratic(weights))
