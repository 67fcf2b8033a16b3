"""Linear feedback from a Lyapunov equation (El Mazoudi, Mrabti and Elalami)."""

from typing import Annotated

import numpy as np

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, family
from workbench.controllers.weights import StateWeight, Weighting, weight_matrix
from workbench.linear.controllability import require_steerable
from workbench.linear.lyapunov import lyapunov_matrix
from workbench.linear.stability import is_stable
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.support.validation import Positive, about


@family("lyapunov")
def lyapunov(
    plant: Plant,
    point: OperatingPoint,
    *,
    Q: StateWeight = 1.0,
    gamma: Annotated[Positive, about("the gain")] = 1.0,
    weights: Weighting = "absolute",
) -> Controller:
    """Linear feedback that speeds up the decrease of a stable plant's quadratic Lyapunov function.

    K = gamma B'P with A'P + PA = -2Q.
    In discrete time, K = gamma (I + gamma B'PB)^-1 B'PA with A'PA - P = -2Q.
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
    builder = LawBuilder(plant, point)
    return Controller.of(builder, builder.feedback(K), K=K, P=P, decay=decay)
