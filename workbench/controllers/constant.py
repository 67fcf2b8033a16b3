"""No feedback: the baseline that the other laws are compared with."""

from workbench.analysis.point import OperatingPoint
from workbench.controllers.controller import Controller, family
from workbench.controllers.damping import failed_hypotheses, own_function
from workbench.controllers.sketch import Sketch
from workbench.plants.plant import Plant


@family("constant", any_plant=True)
def constant(plant: Plant, point: OperatingPoint) -> Controller:
    """The input is held at its operating value."""
    sketch = Sketch(plant, point)
    if (weights := own_function(plant, point)) is None:
        return Controller.of(sketch, sketch.input_star)
    if failed := failed_hypotheses(plant, point):
        return Controller.of(sketch, sketch.input_star, no_theorem=failed)
    theorem = "the model's own V does not increase at constant effort"
    return Controller.of(sketch, sketch.input_star, theorem=theorem, lyapunov=sketch.quadratic(weights))
