"""Sontag's universal formula on the Riccati function."""

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder, dot
from workbench.controllers.controller import Controller
from workbench.controllers.damping import affine_parts
from workbench.controllers.family import family
from workbench.controllers.sampled import held_notes
from workbench.controllers.weights import InputWeight, StateWeight, Weighting, cost_matrices
from workbench.linear.riccati import riccati
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import Refused
from workbench.symbolic import Choose, Maximum
from workbench.symbolic.domain import TINY


@family("sontag")
def sontag(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    Q: StateWeight = 1.0,
    R: InputWeight = 1.0,
    weights: Weighting = "absolute",
) -> Controller:
    """Sontag's universal formula on the LQR's x'Px; near the operating point it is that LQR.

    In deviations from the point, let V = x'Px and write its rate on the nonlinear plant as dV/dt = a(x) +
    b(x)'u. The law is::

        u = -R^-1 b (a + sqrt(a^2 + x'Qx b'R^-1 b)) / (b'R^-1 b)

    and 0 where b = 0. This weighting, in place of Sontag's |b|^4, does not depend on units and makes the law
    differentiable at the point.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    Q : float, list of float or 2D array_like, optional
        Weight on the states: a multiple of the identity (by default 1), a diagonal, or a symmetric matrix. It
        must be positive semidefinite.
    R : float, list of float or 2D array_like, optional
        Weight on the inputs, in the same forms and by default the identity. It must be positive definite.
    weights : {"absolute", "relative"}, optional
        By default the weights apply as given. "relative" applies them to each deviation divided by its
        operating value (`point.scale` for the states), so that they do not depend on units.

    Returns
    -------
    Controller
        `K` and `P` are those of the LQR.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant is in discrete time, has no equations, is not affine in its inputs, or has no LQR.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.sontag(plant, point)
    >>> law.system.output(0, [], [1, 0]).round(3).tolist()
    [-1.0]
    """
    on_states, on_inputs = cost_matrices(point, Q, R, weights)
    if plant.dt:
        raise Refused("the universal formula exists in continuous time only; use jurdjevic-quinn or lqr")
    builder = LawBuilder(plant, point, timing=timing)
    drift, columns = affine_parts(builder, "the universal formula")
    A, B, _, _ = matrices(plant, point)
    K, P = riccati(A, B, on_states, on_inputs, plant.dt, point.scale)
    x = [builder.define(f"z_{i + 1}", offset) for i, offset in enumerate(builder.deviation)]
    gradient = [builder.define(f"g_{i + 1}", 2 * dot(row, x)) for i, row in enumerate(builder.matrix("P", P))]
    a = builder.define("A", dot(gradient, drift))
    b = [builder.define(f"B_{j + 1}", dot(gradient, column)) for j, column in enumerate(columns)]
    direction = [dot(row, b) for row in builder.matrix("Rinv", np.linalg.inv(on_inputs))]
    entries = np.argwhere(on_states).tolist()
    terms = [builder.constant(f"Q_{i + 1}_{j + 1}", on_states[i, j]) * x[i] * x[j] for i, j in entries]
    cost = builder.define("C", Maximum(sp.Add(*terms), 0))
    beta = builder.define("beta", dot(b, direction))
    root = builder.define("rho", sp.sqrt(a**2 + cost * beta))
    # Two forms of one quotient; each is used where it does not cancel. Where b = 0, so is the feedback.
    size = builder.define(
        "lambda", Choose(a, Choose(beta, (a + root) / Maximum(beta, TINY), 0), cost / Maximum(root - a, TINY))
    )
    command = [star - size * towards for star, towards in zip(builder.input_star, direction, strict=True)]
    note = "x'Px is a local control Lyapunov function, so the law claims only what a region method shows."
    return Controller.of(
        builder, command, K=K, P=P, tangent=builder.feedback(K), notes=[note, *held_notes(plant, timing)]
    )
