"""The harvest control rule that fishery managers use."""

from typing import Annotated

from workbench.analysis.point import OperatingPoint, input_is_effort
from workbench.controllers.controller import Controller, family
from workbench.controllers.expression import read_feedback
from workbench.controllers.sketch import Sketch
from workbench.errors import DesignError, Refused, under
from workbench.plants.plant import Plant
from workbench.symbolic import clip
from workbench.validation import NonNegative, Positive, Text, about


@family("hockey-stick")
def hockey_stick(
    plant: Plant,
    point: OperatingPoint,
    *,
    limit: Annotated[NonNegative, about("the biomass below which the fishery is closed")],
    trigger: Annotated[Positive, about("the biomass from which the operating effort is applied")],
    biomass: Annotated[
        Text | None, about("an expression in states and outputs; default: the model's own")
    ] = None,
) -> Controller:
    """No effort below a limit biomass, rising linearly to the operating effort at a trigger."""
    if not limit < trigger:
        raise DesignError(f"give a trigger above the limit of {limit:g}, not {trigger:g}", "trigger")
    if plant.effort is not None and plant.effort not in plant.inputs:
        raise Refused(f"the rule sets the effort, but this plant's input is {plant.inputs[0]}")
    if (text := biomass or plant.biomass) is None and plant.catch:
        raise Refused(
            "the rule needs to know what the biomass is; give it as an expression, such as biomass = "
            f'"{next((name for name in plant.outputs if name != plant.catch), " + ".join(plant.states[:8]))}"'
        )
    if text is None:
        raise DesignError(
            "this plant has no biomass of its own; give it as an expression in the states", "biomass"
        )
    sketch = Sketch(plant, point)
    with under("biomass"):
        B = sketch.define("B", read_feedback(sketch, text, {}))
    low, high = sketch.constant("B_limit", limit), sketch.constant("B_trigger", trigger)
    command = [star * clip((B - low) / (high - low), 0, 1) for star in sketch.input_star]
    notes = []
    if plant.catch and not input_is_effort(plant, point):
        notes.append("The input is not an effort, so the rule ramps the input itself and not a harvest rate.")
    return Controller.of(sketch, command, notes=notes)
