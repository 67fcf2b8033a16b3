"""What the damping laws share: a Lyapunov function V, and how the input changes its decrease."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder, dot, symmetric
from workbench.linear.lyapunov import lyapunov_matrix
from workbench.linear.riccati import riccati
from workbench.linear.stability import is_stable
from workbench.plants.linearization import matrices
from workbench.plants.named_parts import parse_with_parts
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, under
from workbench.support.validation import Text, about
from workbench.symbolic import Constant, Maximum, Program

LyapunovChoice = Annotated[
    Text | None,
    about('an expression in the states, or "linearization"; default: the model\'s own, if it has one'),
]


def own_lyapunov_matrix(plant: Plant, point: OperatingPoint) -> Array | None:
    """The matrix M of the model's own V = (x - x*)' M (x - x*), or None if it has none."""
    weights = plant.lyapunov_weights(point.input)
    return None if weights is None else np.diag(weights if plant.dt else weights / 2)


def failed_hypotheses(plant: Plant, point: OperatingPoint) -> str | None:
    """Why the model's own V is not proved at this point, or None if its hypotheses hold."""
    failed = [f"{h.name} fails ({h.numbers})" for h in plant.hypotheses(point.input) if not h.holds]
    return (
        "; ".join(failed) + ", so the model's V is not proved to be a Lyapunov function" if failed else None
    )


def affine_parts(builder: LawBuilder, purpose: str) -> tuple[list[sp.Expr], list[list[sp.Expr]]]:
    """f and the columns of g in dx/dt = f(x) + g(x) (u - u*), at the nominal parameters."""
    plant = builder.plant
    update = [builder.modelled(rate) for rate in plant.written_out(purpose).update]
    columns = [[rate.diff(u) for rate in update] for u in plant.u]
    if any(entry.has(*plant.u) for column in columns for entry in column):
        raise Refused(f"{purpose} needs a plant that is affine in its inputs, and this one is not; use lqr")
    return [builder.at_nominal_input(rate) for rate in update], columns


@dataclass(frozen=True)
class LyapunovFunction:
    """The V that a damping law drives down, and how much is known of it."""

    symbolic: sp.Expr  # in the builder's constants
    numeric: sp.Expr
    proved: bool  # it is the model's own, and the hypotheses hold
    notes: list[str]


def choose_lyapunov_function(builder: LawBuilder, choice: str | None) -> LyapunovFunction:
    """The V that the setting asks for: the model's own, the linearization's, or a typed one."""
    plant = builder.plant
    point = builder.point
    plant.written_out("a damping law")
    if choice is None and (matrix := own_lyapunov_matrix(plant, point)) is not None:
        if failed := failed_hypotheses(plant, point):
            raise Refused(f'{failed}; V = "linearization" gives a law with no global claim')
        weights = np.diag(matrix) * (1 if plant.dt else 2)
        symbols = [builder.constant(f"w_{plant.first_index + i}", weight) for i, weight in enumerate(weights)]
        total = dot(symbols, [offset**2 for offset in builder.deviation])
        return LyapunovFunction(total if plant.dt else total / 2, builder.quadratic(matrix), True, [])
    if choice in (None, "linearization"):
        return _from_linearization(builder)
    names = {symbol.name: symbol for symbol in (*builder.state_star, *plant.x, *plant.parameter_symbols)}
    outputs = dict(zip(plant.outputs, plant.written_out("a damping law").outputs, strict=True))
    with under("V"):
        typed = builder.modelled(parse_with_parts(str(choice), names, {**plant.parts, **outputs}, plant.u))
    numeric = typed.xreplace({symbol: sp.Float(value) for symbol, value in builder.constants.items()})
    _check_minimum(numeric, plant, point)
    note = "V is the user's; the law claims only what a region method shows."
    return LyapunovFunction(typed, numeric, False, [note])


def _from_linearization(builder: LawBuilder) -> LyapunovFunction:
    plant = builder.plant
    point = builder.point
    A, B, _, _ = matrices(plant, point)
    Q = np.diag(point.scale**-2.0)
    if is_stable(A, plant.dt):
        P = lyapunov_matrix(A, Q, plant.dt)
        source = "Lyapunov"
    else:
        # With R = I, a gain of 1 is this LQR near the point, whatever the operating input.
        P = riccati(A, B, Q, np.eye(len(plant.u)), plant.dt, point.scale)[1]
        source = "Riccati"
    rows = symmetric(len(P), lambda i, j: builder.constant(f"P_{i + 1}_{j + 1}", P[i, j]))
    symbolic = dot(builder.deviation, [dot(row, builder.deviation) for row in rows]) / 2
    note = (
        f"V = x'Px / 2 comes from the {source} equation of the linearization, with a relative Q = 1; "
        "the law claims only what a region method shows."
    )
    return LyapunovFunction(symbolic, builder.quadratic(P / 2), False, [note])


def _check_minimum(V: sp.Expr, plant: Plant, point: OperatingPoint) -> None:
    steps = 1e-3 * np.diag(point.scale)
    values = Program(plant.x, [V]).on_arrays((point.state + np.vstack([0 * point.scale, steps, -steps])).T)[0]
    if not (values[1:] >= values[0]).all() or not (values[1:] > values[0]).any():
        raise DesignError(
            "V has no minimum at the operating point; write it in deviations such as x - x_star", "V"
        )


def descent(builder: LawBuilder, V: sp.Expr, gain: Constant) -> list[sp.Expr]:
    """For each input, the change from u* that lowers V.

    In continuous time it is gain Phi, with Phi = -(dV/dx) g(x), so it adds -gain Phi^2 to dV/dt.

    In discrete time let h(v) = V(F(x, u* + v)), the next value of V. Then Phi = -h'(0), and the step is
    divided by 1 + gain h''(0), so for a quadratic h it never overshoots the minimum.
    """
    plant = builder.plant
    labels = ["Phi"] if len(plant.u) == 1 else [f"Phi_{name}" for name in plant.inputs]
    if not plant.dt:
        _, columns = affine_parts(builder, "a damping law")
        effects = [
            sp.Add(*(-V.diff(x) * g for x, g in zip(plant.x, column, strict=True) if g != 0))
            for column in columns
        ]
        return [gain * builder.define(label, effect) for label, effect in zip(labels, effects, strict=True)]
    following = [builder.modelled(value) for value in plant.written_out("a damping law").update]
    h = V.xreplace(dict(zip(plant.x, following, strict=True)))
    slopes = [h.diff(u) for u in plant.u]
    bends = [builder.at_nominal_input(slope.diff(u)) for slope, u in zip(slopes, plant.u, strict=True)]
    curvature = builder.define("kappa", sp.Add(*(Maximum(bend, 0) for bend in bends)))
    return [
        gain * builder.define(label, -builder.at_nominal_input(slope)) / (1 + gain * curvature)
        for label, slope in zip(labels, slopes, strict=True)
    ]
