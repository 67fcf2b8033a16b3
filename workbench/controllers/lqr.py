"""The linear-quadratic regulator."""

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, family
from workbench.controllers.weights import InputWeight, StateWeight, Weighting, cost_matrices
from workbench.linear.riccati import riccati
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant


@family("lqr")
def lqr(
    plant: Plant,
    point: OperatingPoint,
    *,
    Q: StateWeight = 1.0,
    R: InputWeight = 1.0,
    weights: Weighting = "absolute",
) -> Controller:
    """The linear-quadratic regulator of the linearization.

    With A and B the plant's slopes at the point, the law is::

        u = u* - K (x - x*)

    It minimizes the integral (in discrete time, the sum) of x'Qx + u'Ru, in deviations from the point. K has
    the sign of `control.lqr`'s, so the linearized loop is A - BK::

        continuous:  K = R^-1 B'P,             A'P + PA - PB R^-1 B'P + Q = 0
        discrete:    K = (R + B'PB)^-1 B'PA,   P = A'P (A - BK) + Q

    The design ignores the plant's input limits; `workbench.Loop` clips the command to them.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    Q : float, list of float or 2D array_like, optional
        Weight on the states: a multiple of the identity (by default 1), a diagonal, or a symmetric matrix. It
        must be positive semidefinite.
    R : float, list of float or 2D array_like, optional
        Weight on the inputs, in the same forms and by default the identity. It must be positive definite.
    weights : {"absolute", "relative"}, optional
        By default the weights apply as given. "relative" applies them to each deviation divided by its
        operating value (`point.scale` for the states), so that they do not depend on units.

    Returns
    -------
    Controller
        `K` is the gain and `P` the Riccati solution, as K and S of `control.lqr` and `control.dlqr`. `system`
        is the law as a python-control system.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant has no input, or the Riccati equation has no stabilizing solution.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.lqr(plant, point, Q=[1, 1], R=1)
    >>> law.K.round(3).tolist()
    [[1.0, 1.732]]
    >>> law.P.round(3).tolist()
    [[1.732, 1.0], [1.0, 1.732]]
    """
    on_states, on_inputs = cost_matrices(point, Q, R, weights)
    A, B, _, _ = matrices(plant, point)
    K, P = riccati(A, B, on_states, on_inputs, plant.dt, point.scale)
    builder = LawBuilder(plant, point)
    return Controller.of(builder, builder.feedback(K), K=K, P=P, decay=on_states)
