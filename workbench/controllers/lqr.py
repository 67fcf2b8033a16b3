"""The linear-quadratic regulator."""

import numpy as np

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.controllers.sampled import between_ticks, cost_between_ticks, delay_notes
from workbench.controllers.weights import (
    CrossWeight,
    InputWeight,
    StateWeight,
    Weighting,
    cost_matrices,
    cross_matrix,
)
from workbench.linear.riccati import riccati
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing


@family("lqr", from_linearization=True)
def lqr(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    Q: StateWeight = 1.0,
    R: InputWeight = 1.0,
    N: CrossWeight = None,
    weights: Weighting = "absolute",
) -> Controller:
    """The linear-quadratic regulator of the linearization.

    With A and B the plant's slopes at the point, the law is::

        u = u* - K (x - x*)

    It minimizes the integral (in discrete time, the sum) of x'Qx + 2 x'Nu + u'Ru, in deviations from the
    point. K has the sign of `control.lqr`'s, so the linearized loop is A - BK::

        continuous:  K = R^-1 (B'P + N'),             A'P + PA - K'RK + Q = 0
        discrete:    K = (R + B'PB)^-1 (B'PA + N'),   P = A'P (A - BK) - NK + Q

    If the loop has a period, the cost stays the same, and K is the best gain for an input that is held.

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
    N : float, list of float or 2D array_like, optional
        The cross term, with a row for each state and a column for each input; by default 0. With one input or
        one state it may be a list. The whole cost must not be negative.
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
    cross = None if N is None else cross_matrix(point, N, on_states, on_inputs, weights)
    A, B, _, _ = matrices(plant, point)
    Phi, Gamma = between_ticks(plant, timing, A, B)
    step_Q, step_R, step_N = cost_between_ticks(plant, timing, A, B, on_states, on_inputs, cross)
    K, P = riccati(Phi, Gamma, step_Q, step_R, timing.step, point.scale, step_N)
    decay = on_states if cross is None else on_states - cross @ np.linalg.solve(on_inputs, cross.T)
    builder = LawBuilder(plant, point, timing=timing)
    return Controller.of(
        builder, builder.feedback(K), K=K, P=P, decay=decay, notes=delay_notes(plant, timing)
    )
