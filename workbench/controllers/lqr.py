"""The linear-quadratic regulator."""

from workbench.analysis.linear import matrices
from workbench.analysis.point import OperatingPoint
from workbench.controllers.ball import ball_radius
from workbench.controllers.controller import Controller, family
from workbench.controllers.sketch import Sketch
from workbench.controllers.weights import InputWeight, StateWeight, Weighting, cost_matrices
from workbench.linear.riccati import riccati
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
    sketch = Sketch(plant, point)
    return Controller.of(
        sketch, sketch.feedback(K), K=K, P=P, ball_radius=ball_radius(plant, K, P, on_states)
    )
