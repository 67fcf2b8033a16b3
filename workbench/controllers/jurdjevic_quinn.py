"""Jurdjevic-Quinn damping: bounded feedback that can only add to the decrease of a Lyapunov function."""

from typing import Annotated, Literal

import numpy as np
import sympy as sp

from workbench.analysis.point import OperatingPoint
from workbench.controllers.controller import Controller, family
from workbench.controllers.damping import TINY, LyapunovChoice, choose_function, descent
from workbench.controllers.sketch import Sketch
from workbench.errors import DesignError, Refused
from workbench.plants.plant import Plant
from workbench.symbolic import Magnitude, Maximum
from workbench.validation import Positive, about


@family("jurdjevic-quinn")
def jurdjevic_quinn(
    plant: Plant,
    point: OperatingPoint,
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
    """Bounded damping feedback along a Lyapunov function."""
    sketch = Sketch(plant, point)
    function = choose_function(sketch, V)
    if function.proved and plant.survival_form:
        changes = [_bounded_step(sketch, point.input[0] if bound is None else bound, gain, shape)]
    else:
        changes = descent(sketch, function.symbolic, sketch.constant("gain", gain))
        if shape == "rational":
            changes = _rational(sketch, changes, bound)
        elif bound is not None:
            raise DesignError(
                'the clipped law is bounded by [limits]; remove this key, or use shape = "rational"', "bound"
            )
    command = [star + change for star, change in zip(sketch.input_star, changes, strict=True)]
    theorem = "the feedback, clipped or not, never adds to the model's own V" if function.proved else None
    return Controller.of(sketch, command, theorem=theorem, lyapunov=function.numeric, notes=function.notes)


def _rational(sketch: Sketch, pushes: list[sp.Expr], bound: float | None) -> list[sp.Expr]:
    changes = []
    for push, nominal in zip(pushes, sketch.point.input, strict=True):
        if not (bound or nominal):
            raise DesignError("the operating input is 0, so the rational law needs this key; add it", "bound")
        s = sketch.define("s", push)
        changes.append(2 * sketch.constant("eta", bound or abs(nominal)) * s / (1 + s**2))
    return changes


def _bounded_step(sketch: Sketch, bound: float, share: float, shape: str) -> sp.Expr:
    """Guiro's law. With h(v) = V(F(X, E* + v)) = sum w (F - X*)^2, it is v = -eta h' / (eta t1 + |h'|).

    h'' / 2 = sum w (F'^2 + (F - X*) F''). Each F is a sum of decaying exponentials in v, so over |v| <= eta,
    |F'| and F'' are largest at -eta, and |F - X*| at one of the ends. That makes t1 a true bound, and then
    h(v) <= h(0) + h' v + t1 v^2 <= h(0), also for any v between 0 and the law's.
    """
    plant, point = sketch.plant, sketch.point
    if share > 1 or shape != "clip":
        key = "gain" if share > 1 else "shape"
        raise DesignError(
            "the bounded discrete law is set by bound, and a gain of at most 1; remove this key", key
        )
    if not 0 < bound <= point.input[0]:
        raise Refused(
            f"the bound must be above 0 and at most the operating effort {point.input[0]:g}, not {bound:g}"
        )
    eta, (E,), (star,) = sketch.constant("eta", bound), plant.u, sketch.input_star
    weights = np.asarray(plant.lyapunov_weights(point.input))
    slope, bend = [], []
    for i, (following, target) in enumerate(
        zip(plant.written_out("this law").update, sketch.state_star, strict=True)
    ):
        F, w = sketch.modelled(following), sketch.constant(f"W_{plant.first_index + i}", weights[i])
        first = F.diff(E)
        least, most = {E: star - eta}, {E: star + eta}
        farthest = Maximum(F.xreplace(least) - target, target - F.xreplace(most))
        slope.append(2 * w * sketch.at_nominal_input((F - target) * first))
        bend.append(w * (first.xreplace(least) ** 2 + farthest * first.diff(E).xreplace(least)))
    h1, t1 = sketch.define("h_1", sp.Add(*slope)), sketch.define("t_1", sp.Add(*bend))
    return -sketch.constant("gain", share) * eta * h1 / Maximum(eta * t1 + Magnitude(h1), TINY)
