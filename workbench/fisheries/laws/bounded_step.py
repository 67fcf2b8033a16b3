"""The bounded law of Guiro, Iggidr and Ngom (2013): `jurdjevic-quinn` on the Beverton-Holt stock."""

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.support.errors import DesignError, Refused
from workbench.symbolic import Magnitude, Maximum
from workbench.symbolic.domain import TINY


def bounded_step(builder: LawBuilder, bound: float, share: float, shape: str) -> sp.Expr:
    """Guiro's law. With h(v) = V(F(X, E* + v)) = sum w (F - X*)^2, it is v = -eta h' / (eta t1 + |h'|).

    h'' / 2 = sum w (F'^2 + (F - X*) F''). Each F is a sum of decaying exponentials in v, so over |v| <= eta,
    |F'| and F'' are largest at -eta, and |F - X*| at one of the ends. That makes t1 a true bound, and then
    h(v) <= h(0) + h' v + t1 v^2 <= h(0), also for any v between 0 and the law's.
    """
    plant = builder.plant
    point = builder.point
    if share > 1 or shape != "clip":
        key = "gain" if share > 1 else "shape"
        raise DesignError(
            "the bounded discrete law is set by bound, and a gain of at most 1; remove this key", key
        )
    if not 0 < bound <= point.input[0]:
        raise Refused(
            f"the bound must be above 0 and at most the operating effort {point.input[0]:g}, not {bound:g}"
        )
    eta = builder.constant("eta", bound)
    (E,) = plant.u
    (star,) = builder.input_star
    weights = np.asarray(plant.lyapunov_weights(point.input))
    slope = []
    bend = []
    update = plant.written_out("this law").update
    for i, (following, target) in enumerate(zip(update, builder.state_star, strict=True)):
        F = builder.modelled(following)
        w = builder.constant(f"W_{plant.first_index + i}", weights[i])
        first = F.diff(E)
        least = {E: star - eta}
        most = {E: star + eta}
        farthest = Maximum(F.xreplace(least) - target, target - F.xreplace(most))
        slope.append(2 * w * builder.at_nominal_input((F - target) * first))
        bend.append(w * (first.xreplace(least) ** 2 + farthest * first.diff(E).xreplace(least)))
    h1 = builder.define("h_1", sp.Add(*slope))
    t1 = builder.define("t_1", sp.Add(*bend))
    return -builder.constant("gain", share) * eta * h1 / Maximum(eta * t1 + Magnitude(h1), TINY)
