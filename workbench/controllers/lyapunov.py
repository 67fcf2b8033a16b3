"""Linear feedback from a Lyapunov equation, for a plant that is already stable."""

from typing import Annotated

import numpy as np

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.controllers.sampled import held_notes
from workbench.controllers.weights import StateWeight, Weighting, weight_matrix
from workbench.linear.controllability import require_steerable
from workbench.linear.lyapunov import lyapunov_matrix
from workbench.linear.stability import is_stable
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.support.validation import Positive, about


@family("lyapunov", from_linearization=True)
def lyapunov(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    Q: StateWeight = 1.0,
    gamma: Annotated[Positive, about("the gain")] = 1.0,
    weights: Weighting = "absolute",
) -> Controller:
    """Linear feedback that speeds up the decrease of a stable plant's quadratic Lyapunov function.

    The law, due to El Mazoudi, Mrabti and Elalami, is u = u* - K (x - x*), with::

        continuous:  K = gamma B'P,                       A'P + PA = -2Q
        discrete:    K = gamma (I + gamma B'PB)^-1 B'PA,  A'PA - P = -2Q

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    Q : float, list of float or 2D array_like, optional
        How fast x'Px falls without feedback: a multiple of the identity (by default 1), a diagonal, or a
        symmetric matrix. It must be positive definite.
    gamma : float, optional
        The gain, above 0; by default 1.
    weights : {"absolute", "relative"}, optional
        By default the weights apply as given. "relative" applies them to each deviation divided by its
        operating value (`point.scale` for the states), so that they do not depend on units.

    Returns
    -------
    Controller
        `K` is the gain, and `P` the solution of the Lyapunov equation.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The linearization is not stable, the inputs have no effect, or rounding hides whether the loop is
        stable.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> wb.controllers.lyapunov(plant, point, gamma=3).K.round(3).tolist()
    [[1.5]]
    """
    decay = 2 * weight_matrix("Q", Q, point.scale, weights)
    A, B, _, _ = matrices(plant, point)
    require_steerable(A, B, plant.dt)
    P = lyapunov_matrix(A, decay, plant.dt)
    K: Array = gamma * B.T @ P
    if plant.dt:
        K = np.linalg.solve(np.eye(len(K)) + K @ B, K @ A)
    if not is_stable(A - B @ K, plant.dt):
        raise Refused("the gain is so high that rounding hides whether the loop is stable; lower gamma")
    builder = LawBuilder(plant, point, timing=timing)
    return Controller.of(builder, builder.feedback(K), K=K, P=P, decay=decay, notes=held_notes(plant, timing))
