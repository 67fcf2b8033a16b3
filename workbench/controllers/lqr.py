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

    u = u* - K (x - x*) minimizes the integral, or the sum, of x'Qx + u'Ru in deviations from the point.
    """
    on_states, on_inputs = cost_matrices(point, Q, R, weights)
    A, B, _, _ = matrices(plant, point)
    K, P = riccati(A, B, on_states, on_inputs, plant.dt, point.scale)
    builder = LawBuilder(plant, point)
    return Controller.of(builder, builder.feedback(K), K=K, P=P, decay=on_states)
