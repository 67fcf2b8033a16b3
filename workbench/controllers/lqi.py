"""LQR with integral action."""

from typing import Annotated

import numpy as np
from scipy.linalg import block_diag

from workbench.blocks.pid import stepped_rate
from workbench.controllers.builder import LawBuilder, dot
from workbench.controllers.controller import Controller, State
from workbench.controllers.family import family
from workbench.controllers.sampled import between_ticks, cost_between_ticks, delay_notes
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
from workbench.linear.stability import mean_rate
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.support.validation import Positive, about


def _left_inverse(gains: Array) -> Array:
    """The pseudoinverse of independent columns, none of which is dropped for being small in its units."""
    if gains.shape[0] == gains.shape[1]:
        return np.linalg.inv(gains)
    sizes = np.abs(gains).max(axis=0)
    return np.linalg.pinv(gains / sizes, rcond=0) / sizes[:, None]


@family("lqi", from_linearization=True)
def lqi(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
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

    The controller's states z integrate the errors of the chosen signals y::

        dz/dt = y - y* + W e
        u = u* - K (x - x*, z)

    K is the LQR gain of the linearization extended by z. e is what the limits cut off the input, and W =
    unwind Kz^+ makes it decay at the rate `unwind` (back-calculation); Kz is the columns of K for z. In
    discrete time z grows by dt times that rate in each step, and with a period by the period times it.
    K is then the best gain for the same cost with u and z held between the ticks.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    integrate : str or list of str
        The states or outputs to hold with no steady error; at most one for each input.
    Q : float, list of float or 2D array_like, optional
        Weight on the states: a multiple of the identity (by default 1), a diagonal, or a symmetric matrix. It
        must be positive semidefinite.
    R : float, list of float or 2D array_like, optional
        Weight on the inputs, in the same forms and by default the identity. It must be positive definite.
    Qi : float, list of float or 2D array_like, optional
        Weight on z, in the same forms and by default the identity. It must be positive definite.
    weights : {"absolute", "relative"}, optional
        By default the weights apply as given. "relative" applies them to each deviation divided by its
        operating value (`point.scale` for the states), so that they do not depend on units.
    unwind : float, optional
        The anti-windup rate. By default the geometric mean of the magnitudes of the loop's poles, or 1 / dt
        in discrete time.

    Returns
    -------
    Controller
        `K` and `P` are over the plant's states and then z. If a sampled signal depends directly on the
        input, the previous input follows as a further state.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant cannot be stabilized, or at rest the inputs cannot set the integrated signals.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.lqi(plant, point, integrate="x")
    >>> law.states, law.K.round(3).tolist()
    (('x_integral',), [[0.646, 1.0]])
    """
    rows = signal_rows(plant, integrate, "integrate")
    dt = timing.step
    size = len(plant.states)
    typical = np.append(point.scale, point.output_scale)[rows]
    on_states, on_inputs = cost_matrices(point, Q, R, weights)
    on_integrals = weight_matrix("Qi", Qi, typical, weights)
    A, B, C, D = matrices(plant, point)
    require_steerable(A, B, plant.dt)
    Phi, Gamma = between_ticks(plant, timing, A, B)
    on_states, on_inputs, cross = cost_between_ticks(plant, timing, A, B, on_states, on_inputs)
    if cross is not None:
        on_integrals = on_integrals * dt / (plant.dt or 1)
        cross = np.vstack([cross, np.zeros((len(rows), len(plant.inputs)))])
    C = np.vstack([np.eye(size), C])[rows] * (dt or 1)
    D = np.vstack([0 * B, D])[rows] * (dt or 1)
    memory = np.eye(len(rows)) if dt else np.zeros((len(rows), len(rows)))
    A = np.block([[Phi, np.zeros((size, len(rows)))], [C, memory]])
    B = np.vstack([Gamma, D])
    if stuck_pole(A, B, dt) is not None:
        raise Refused(
            "at rest the inputs cannot set the integrated signals; integrate fewer signals, or others"
        )
    on_states = block_diag(on_states, on_integrals)
    K, P = riccati(A, B, on_states, on_inputs, dt, np.append(point.scale, typical), cross)
    speed = 1 / dt if plant.dt else mean_rate(A - B @ K, dt)
    unwind = unwind or speed
    if timing.period:
        unwind = stepped_rate(unwind, dt)

    builder = LawBuilder(plant, point, timing=timing)
    signals = [*plant.x, *plant.y]
    operating_values = [*builder.state_star, *builder.output_star]
    integrals = [builder.names.fresh(f"{signals[row].name}_integral") for row in rows]
    excess = [builder.names.fresh(f"{name}_excess") for name in plant.inputs]
    unwinding = builder.matrix("W", unwind * _left_inverse(K[:, size:]))
    states = []
    for z, row, gains, scale in zip(integrals, rows, unwinding, typical, strict=True):
        rate = signals[row] - operating_values[row] + dot(gains, excess)
        states.append(State(z, z + dt * rate if dt else rate, 0.0, scale / speed))
    integrated = [signals[row] for row in rows]
    note = (
        f"Under a lasting mismatch it holds {', '.join(signal.name for signal in integrated)}, while other "
        "states move. Without a reference an outcome is about every state, so such a run may count as "
        "stalled."
    )
    previous = []
    if dt and not plant.dt and D.any():
        # A tick reads the output under the input held before it. The design's z is then z + D u_previous.
        previous = [builder.names.fresh(f"{name}_previous") for name in plant.inputs]
        designed = np.hstack([np.eye(len(A)), np.vstack([0 * Gamma, D])])
        K = K @ designed
        P = designed.T @ P @ designed
    command = builder.feedback(K, [*integrals, *previous])
    for i, u in enumerate(previous):
        states.append(State(u, command[i] - builder.input_star[i] - excess[i], 0.0, point.input_scale[i]))
    notes = [note, *delay_notes(plant, timing)]
    return Controller.of(
        builder, command, states, stepped=True, K=K, P=P, excess=excess, integrated=integrated, notes=notes
    )
