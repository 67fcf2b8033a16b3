"""Damping through an added integrator (Ouahbi, Iggidr and El Bagdouri, 2002): the input never jumps."""

from typing import Annotated

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State, family
from workbench.controllers.damping import LyapunovChoice, choose_lyapunov_function, descent
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.errors import DesignError
from workbench.support.validation import Positive, about
from workbench.symbolic import Choose, clip


@family("integrator")
def integrator(
    plant: Plant,
    point: OperatingPoint,
    *,
    gain: Annotated[Positive, about("on Phi, the input's effect on the decrease of V")] = 1.0,
    damping: Annotated[Positive, about("the rate of return to the operating input")] = 1.0,
    V: LyapunovChoice = None,
) -> Controller:
    """The input is a state of the controller, driven down a Lyapunov function, with no wind-up.

    du/dt = -damping (u - u*) + gain Phi, and 0 while that pushes past a limit. W = V + (u - u*)^2 / (2 gain)
    then never increases. In discrete time that rate is the change in one step, and nothing is proved.
    """
    if plant.dt and damping > 1:
        raise DesignError(
            "in discrete time this is the share that returns in one step; give at most 1", "damping"
        )
    builder = LawBuilder(plant, point)
    function = choose_lyapunov_function(builder, V)
    pushes = descent(builder, function.symbolic, builder.constant("gain", gain))
    pull, states, W = builder.constant("damping", damping), [], function.numeric
    for i, (push, (lower, upper)) in enumerate(zip(pushes, builder.bounds, strict=True)):
        u = builder.names.fresh(f"{plant.inputs[i]}_state")
        v = builder.define("v", push - pull * (u - builder.input_star[i]))
        # Stopping at a limit pushes nothing back, so this switch cannot chatter and needs no boundary layer.
        if plant.dt:
            update = clip(u + v, lower, upper)
        else:
            update = Choose(v, Choose(upper - u, v, 0), Choose(u - lower, v, 0))
        states.append(State(u, update, point.input[i], point.input_scale[i]))
        W += (u - sp.Float(point.input[i])) ** 2 / (2 * gain)
    command, notes = [state.symbol for state in states], function.notes
    if plant.dt:
        return Controller.of(builder, command, states, notes=notes)
    reason = "W = V + (E - E*)^2 / (2 gain) never increases, from any effort within the limits"
    theorem = reason if function.proved else None
    return Controller.of(builder, command, states, theorem=theorem, lyapunov=W, notes=notes)
