"""Damping through an added integrator (Ouahbi, Iggidr and El Bagdouri, 2002): the input never jumps."""

from typing import Annotated

import sympy as sp

from workbench.blocks.pid import stepped_rate
from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State
from workbench.controllers.damping import LyapunovChoice, choose_lyapunov_function, descent
from workbench.controllers.family import family
from workbench.controllers.sampled import delay_notes
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError
from workbench.support.validation import Positive, about
from workbench.symbolic import Choose, clip


@family("integrator")
def integrator(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    gain: Annotated[Positive, about("on Phi, the input's effect on the decrease of V")] = 1.0,
    damping: Annotated[Positive, about("the rate of return to the operating input")] = 1.0,
    V: LyapunovChoice = None,
) -> Controller:
    """The input is a state of the controller, driven down a Lyapunov function, with no wind-up.

    For dx/dt = f(x) + g(x) (u - u*), the law is::

        du/dt = -damping (u - u*) + gain Phi,   Phi = -(dV/dx) g(x)

    and du/dt = 0 while that pushes past a limit. Where V does not increase at u*, neither does W = V + (u -
    u*)^2 / (2 gain). In discrete time that rate is the change in one step, and nothing is proved.
    If the loop has a period, Phi is held and the equation is solved over the period. The state keeps to the
    loop's rate limit too.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    gain : float, optional
        The factor on Phi, above 0; by default 1.
    damping : float, optional
        The rate of return to u*, above 0; by default 1. In discrete time it is a share, at most 1.
    V : str, optional
        The Lyapunov function: an expression in the states, the parameters and names such as ``x_star``, or
        "linearization" for x'Px / 2 from the linearized plant. By default the model's own if it has one, and
        else "linearization".

    Returns
    -------
    Controller
        It has one state for each input.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant has no equations or, in continuous time, is not affine in its inputs; or the hypotheses of
        the model's own V fail.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> wb.controllers.integrator(plant, point, V="x^2 / 2").states
    ('u_state',)
    """
    if plant.dt and damping > 1:
        raise DesignError(
            "in discrete time this is the share that returns in one step; give at most 1", "damping"
        )
    builder = LawBuilder(plant, point, timing=timing)
    function = choose_lyapunov_function(builder, V)
    pushes = descent(builder, function.symbolic, builder.constant("gain", gain))
    pull = builder.constant("damping", damping)
    states = []
    W = function.numeric
    for i, (push, (lower, upper)) in enumerate(zip(pushes, builder.bounds, strict=True)):
        u = builder.names.fresh(f"{plant.inputs[i]}_state")
        v: sp.Expr = builder.define("v", push - pull * (u - builder.input_star[i]))
        if timing.period:
            v = builder.constant("step", _step(plant, timing, damping)) * v
        if rate := timing.rate.get(plant.inputs[i]):
            most = builder.constant(f"{plant.inputs[i]}_most_change", rate * (timing.step or 1))
            v = builder.define("v_limited", clip(v, -most, most))
        # Stopping at a limit pushes nothing back, so this switch cannot chatter and needs no boundary layer.
        if timing.step:
            update = clip(u + v, lower, upper)
        else:
            update = Choose(v, Choose(upper - u, v, 0), Choose(u - lower, v, 0))
        states.append(State(u, update, point.input[i], point.input_scale[i]))
        W += (u - sp.Float(point.input[i])) ** 2 / (2 * gain)
    command = [state.symbol for state in states]
    notes = [*function.notes, *delay_notes(plant, timing)]
    if timing.step:
        return Controller.of(builder, command, states, stepped=True, notes=notes)
    reason = "W = V + (E - E*)^2 / (2 gain) never increases, from any input within the limits"
    theorem = reason if function.proved else None
    return Controller.of(builder, command, states, theorem=theorem, lyapunov=W, notes=notes)


def _step(plant: Plant, timing: Timing, damping: float) -> float:
    """The change of u over one period with Phi held, as a multiple of its rate at the start."""
    if plant.dt:
        return (1 - (1 - damping) ** round(timing.step / plant.dt)) / damping
    return stepped_rate(damping, timing.step) * timing.step / damping
