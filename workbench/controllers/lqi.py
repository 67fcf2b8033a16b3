"""LQR with integral action."""

from typing import Annotated

import numpy as np
from scipy.linalg import block_diag

from workbench.controllers.builder import LawBuilder, dot
from workbench.controllers.controller import Controller, State, family
from workbench.controllers.signals import Signals, signal_rows
from workbench.controllers.weights import (
    InputWeight,
    StateWeight,
    Weight,
    Weighting,
    cost_matrices,
    weight_matrix,
)
from workbench.linear.controllability import require_steerable, stuck_pole
from workbench.linear.riccati import riccati
from workbench.linear.stability import poles
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.support.validation import Positive, about


def _left_inverse(gains: Array) -> Array:
    """The pseudoinverse of independent columns, none of which is dropped for being small in its units."""
    if gains.shape[0] == gains.shape[1]:
        return np.linalg.inv(gains)
    sizes = np.abs(gains).max(axis=0)
    return np.linalg.pinv(gains / sizes, rcond=0) / sizes[:, None]


@family("lqi")
def lqi(
    plant: Plant,
    point: OperatingPoint,
    *,
    integrate: Annotated[Signals, about("the states or outputs to hold with no steady error")],
    Q: StateWeight = 1.0,
    R: InputWeight = 1.0,
    Qi: Annotated[Weight, about("weight on the integrals")] = 1.0,
    weights: Weighting = "absolute",
    unwind: Annotated[
        Positive | None, about("anti-windup rate; default: the loop's mean pole, or 1/dt")
    ] = None,
) -> Controller:
    """LQR with integral action on chosen signals, and anti-windup.

    dz/dt = y - y* + W e and u = u* - K (x - x*, z). Here e is what the limits cut off the input, and
    W = unwind Kz^+ makes it decay at the rate `unwind` (back-calculation).
    """
    rows, dt, size = signal_rows(plant, integrate, "integrate"), plant.dt, len(plant.states)
    typical = np.append(point.scale, point.output_scale)[rows]
    on_states, on_inputs = cost_matrices(point, Q, R, weights)
    on_states = block_diag(on_states, weight_matrix("Qi", Qi, typical, weights))
    A, B, C, D = matrices(plant, point)
    require_steerable(A, B, dt)
    C, D = np.vstack([np.eye(size), C])[rows] * (dt or 1), np.vstack([0 * B, D])[rows] * (dt or 1)
    memory = np.eye(len(rows)) if dt else np.zeros((len(rows), len(rows)))
    A = np.block([[A, np.zeros((size, len(rows)))], [C, memory]])
    B = np.vstack([B, D])
    if stuck_pole(A, B, dt) is not None:
        raise Refused(
            "at rest the inputs cannot set the integrated signals; integrate fewer signals, or others"
        )
    K, P = riccati(A, B, on_states, on_inputs, dt, np.append(point.scale, typical))
    speed = 1 / dt if dt else float(np.exp(np.log(np.abs(poles(A - B @ K))).mean()))

    builder = LawBuilder(plant, point)
    signals, stars = [*plant.x, *plant.y], [*builder.state_star, *builder.output_star]
    integrals = [builder.names.fresh(f"{signals[row].name}_integral") for row in rows]
    excess = [builder.names.fresh(f"{name}_excess") for name in plant.inputs]
    unwinding = builder.matrix("W", (unwind or speed) * _left_inverse(K[:, size:]))
    states = []
    for z, row, gains, scale in zip(integrals, rows, unwinding, typical, strict=True):
        rate = signals[row] - stars[row] + dot(gains, excess)
        states.append(State(z, z + dt * rate if dt else rate, 0.0, scale / speed))
    held = [signals[row] for row in rows]
    note = (
        f"Under a lasting mismatch it holds {', '.join(signal.name for signal in held)}, while other states "
        "move. An outcome is about every state, so such a run may count as stalled."
    )
    command = builder.feedback(K, integrals)
    return Controller.of(builder, command, states, K=K, P=P, excess=excess, integrated=held, notes=[note])
