"""Jurdjevic-Quinn damping: bounded feedback that can only add to the decrease of a Lyapunov function."""

from collections.abc import Callable
from typing import Annotated, Literal

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller
from workbench.controllers.damping import LyapunovChoice, choose_lyapunov_function, descent
from workbench.controllers.family import family
from workbench.controllers.sampled import held_notes
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError
from workbench.support.validation import Positive, about

# Model -> its own proved step, as (builder, bound, gain, shape) -> the change of the input.
OWN_STEPS: dict[str, Callable[[LawBuilder, float, float, str], sp.Expr]] = {}


@family("jurdjevic-quinn")
def jurdjevic_quinn(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    gain: Annotated[Positive, about("s = gain * Phi; in the bounded discrete law, a share up to 1")] = 1.0,
    shape: Annotated[
        Literal["clip", "rational"], about("s clipped to the limits, or 2 bound s / (1 + s^2)")
    ] = "clip",
    bound: Annotated[
        Positive | None, about("the largest change of the input; default: its operating value")
    ] = None,
    V: LyapunovChoice = None,
) -> Controller:
    """Bounded damping feedback along a Lyapunov function.

    For dx/dt = f(x) + g(x) (u - u*), let Phi = -(dV/dx) g(x) and s = gain Phi. The law is::

        "clip":      u = u* + s, which the loop clips to the input's limits
        "rational":  u = u* + 2 bound s / (1 + s^2)

    Either way u - u* has the sign of Phi, so the feedback can only lower dV/dt. For discrete time see
    `workbench.controllers.damping.descent`. A model may have a proved step of its own, in `OWN_STEPS`, which
    is then used with its own V.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    gain : float, optional
        The factor on Phi, above 0; by default 1. In a model's own step it is a share, at most 1.
    shape : {"clip", "rational"}, optional
        How the feedback is bounded; by default by the plant's limits.
    bound : float, optional
        The largest change of the input, for "rational" or a model's own step. By default the size of u*.
    V : str, optional
        The Lyapunov function: an expression in the states, the parameters and names such as ``x_star``, or
        "linearization" for x'Px / 2 from the linearized plant. By default the model's own if it has one, and
        else "linearization".

    Returns
    -------
    Controller
        It has a `theorem` only if V is the model's own.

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
    >>> law = wb.controllers.jurdjevic_quinn(plant, point, V="x^2 / 2", gain=3)
    >>> law.system.output(0, [], [2]).round(3).tolist()
    [-6.0]
    """
    builder = LawBuilder(plant, point, timing=timing)
    function = choose_lyapunov_function(builder, V)
    if function.proved and plant.model in OWN_STEPS:
        changes = [OWN_STEPS[plant.model](builder, point.input[0] if bound is None else bound, gain, shape)]
    else:
        changes = descent(builder, function.symbolic, builder.constant("gain", gain))
        if shape == "rational":
            changes = _rational(builder, changes, bound)
        elif bound is not None:
            raise DesignError(
                'the clipped law is bounded by [limits]; remove this key, or use shape = "rational"', "bound"
            )
    command = [star + change for star, change in zip(builder.input_star, changes, strict=True)]
    theorem = "the feedback, clipped or not, never adds to the model's own V" if function.proved else None
    notes = [*function.notes, *held_notes(plant, timing)]
    return Controller.of(builder, command, theorem=theorem, lyapunov=function.numeric, notes=notes)


def _rational(builder: LawBuilder, pushes: list[sp.Expr], bound: float | None) -> list[sp.Expr]:
    changes = []
    for push, nominal in zip(pushes, builder.point.input, strict=True):
        if not (bound or nominal):
            raise DesignError("the operating input is 0, so the rational law needs this key; add it", "bound")
        s = builder.define("s", push)
        changes.append(2 * builder.constant("eta", bound or abs(nominal)) * s / (1 + s**2))
    return changes
