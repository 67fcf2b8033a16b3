"""Observers: any state-feedback law can run on an estimate made from the measured outputs.

The estimate is a state of the observer, and the measurement enters only its update. So an output that
depends directly on the input makes no algebraic loop.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, Observer, State
from workbench.controllers.sampled import require_followable
from workbench.controllers.signals import Signals, signal_rows
from workbench.controllers.weights import Weight, weight_matrix
from workbench.linear.controllability import stuck_pole
from workbench.linear.riccati import riccati
from workbench.linear.sampling import held, held_cost, is_lost_by_sampling
from workbench.linear.stability import show_pole
from workbench.observers.kalman import Kalman
from workbench.observers.prediction import PeriodModel
from workbench.plants.linearization import linear_equations, matrices
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.support.validation import Settings, about


class ObserverSettings(Settings):
    """The `observer` table of a controller in a design file."""

    kind: Annotated[Literal["ekf", "fixed"], about("extended Kalman filter, or its gain at the point")] = (
        "ekf"
    )
    measure: Annotated[
        Signals | None, about("states or outputs; default: the plant's own choice, else every output")
    ] = None
    Q: Annotated[Weight, about("covariance of the process noise")] = 0.01
    R: Annotated[Weight, about("covariance of the measurement noise")] = 0.01
    weights: Annotated[
        Literal["absolute", "relative"], about("relative multiplies Q and R by the squared operating point")
    ] = "relative"


def with_observer(controller: Controller, **settings: Any) -> Controller:
    """The same law, run on an estimate of the state.

    The observer runs the nominal plant, corrected by the measurements y::

        dx_hat/dt = f(x_hat, u) + L (y - h(x_hat, u))

    In discrete time it gives the next estimate. No guarantee of the state-feedback law is carried over.

    If the loop has a period, the observer runs at the ticks, and the estimate at one tick comes from the
    measurements up to the one before. Q and R keep their meaning, so a short period gives nearly the same
    filter as none.

    Parameters
    ----------
    controller : Controller
        A state-feedback law.
    **settings
        The keys of `observer` in a design file, which follow.
    kind : {"ekf", "fixed"}, optional
        The extended Kalman filter (the default), or its gain at the operating point, as `control.lqe`'s.
    measure : str or list of str, optional
        The measured states or outputs. By default those that the plant names, and else every output.
    Q, R : float, list of float or 2D array_like, optional
        The covariances of the process noise and of the measurement noise; by default 0.01 times the identity.
    weights : {"relative", "absolute"}, optional
        By default Q and R are relative: they are multiplied by the squared operating values.

    Returns
    -------
    Controller
        A copy with an `observer`.

    Raises
    ------
    DesignError
        A setting is invalid, or nothing is measured.
    Refused
        The measurements do not show an unstable mode, or the extended filter is asked for a plant with no
        equations or too many states.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.with_observer(wb.controllers.lqr(plant, point), measure="x", kind="fixed")
    >>> law.observer.L.round(3).tolist()
    [[1.732], [1.0]]
    """
    observer = _design(controller, ObserverSettings(**settings))
    notes = [
        *controller.notes,
        "The law runs on an estimate, so no guarantee of state feedback holds for this loop.",
        "The observer reads the limited input, so it sees a disturbance of the command, but no "
        'implementation error, and no load with at = "plant".'
        if controller.timing.is_ideal
        else "The observer reads the limited command, so it sees no disturbance or implementation error.",
    ]
    if unseen := [signal.name for signal in controller.signals.integrated if signal not in observer.measured]:
        notes.append(f"It is the estimate of {', '.join(unseen)} that is held, so a steady error can remain.")
    if controller.plant.has_unequal_dead_times:
        notes.append("The observer's model has only the shortest of the plant's dead times.")
    if controller.signals.references:
        notes.append("The law's gains take no account of the observer; the loop's margins include it.")
    notes += controller.plant.roles.observer_notes([symbol.name for symbol in observer.measured])
    reason = "a guarantee for state feedback does not carry over to the loop with an observer"
    unproved = controller.with_design(theorem=None, no_theorem=reason, decay=None, lyapunov=None, notes=notes)
    return replace(unproved, observer=observer)


def _design(controller: Controller, settings: ObserverSettings) -> Observer:
    plant = controller.plant
    point = controller.point
    dt = controller.plant.dt
    if not (measure := settings.measure or list(plant.roles.measured or plant.outputs)):
        raise DesignError("the plant has no output; name the states that are measured", "measure")
    rows = signal_rows(plant, measure, "measure")
    size = len(plant.states)
    typical = np.append(point.scale, point.output_scale)[rows]
    Q = weight_matrix("Q", settings.Q, 1 / point.scale, settings.weights, definite=False)
    R = weight_matrix("R", settings.R, 1 / typical, settings.weights)
    A, _, C, _ = matrices(plant, point)
    C = np.vstack([np.eye(size), C])[rows]
    measured = [[*plant.x, *plant.y][row] for row in rows]
    names = ", ".join(symbol.name for symbol in measured)
    if not C.any():
        raise Refused(f"the observer is blind: at this operating point {names} says nothing of the state")
    if (pole := stuck_pole(A.T, C.T, dt)) is not None:
        raise Refused(
            f"(A, C) is not detectable: {names} does not show the mode at {show_pole(pole)}; measure more"
        )
    Phi, Q, R = _between_ticks(plant, controller.design_timing, A, C, Q, R)
    gain, covariance = riccati(
        Phi.T, C.T, Q, R, controller.design_timing.step, 1 / point.scale
    )  # the dual of LQR

    builder = LawBuilder(plant, point, controller.block.names, timing=controller.design_timing)
    hats = [builder.names.fresh(f"{name}_hat") for name in plant.states]
    update, outputs = _model(builder, hats, settings.kind)
    earlier = []
    ahead = None
    if controller.design_timing.period:
        earlier = [builder.names.fresh(f"{name}_earlier") for name in plant.inputs]
        ahead = PeriodModel(builder, hats, update, A, earlier)
        if (
            not dt or controller.design_timing.delay_parts[1]
        ):  # a tick reads the outputs before the input changes
            outputs = [y.xreplace(dict(zip(plant.u, earlier, strict=True))) for y in outputs]
    predicted = [[*hats, *outputs][row] for row in rows]
    errors = [builder.define(f"e_{y.name}", y - guess) for y, guess in zip(measured, predicted, strict=True)]
    if settings.kind == "fixed":
        if ahead:
            update, _ = ahead.advance(hats, slopes=False)
        corrections = builder.times(builder.matrix("L", gain.T), errors)
        update = [f + correction for f, correction in zip(update, corrections, strict=True)]
        extra: list[State] = []
    else:
        update, extra = Kalman(builder, hats, covariance, ahead).filter(update, predicted, errors, Q, R)
    states = [*map(State, hats, update, point.state, point.scale), *extra]
    estimates = dict(zip(plant.x, hats, strict=True))
    writes = {}
    for y, guess in zip(plant.y, outputs, strict=True):
        if y in controller.reads and y not in measured:
            estimates[y] = builder.names.fresh(f"{y.name}_hat")
            writes[estimates[y]] = guess
    # A covariance acts on nothing while the innovation is 0.
    block = builder.with_states(
        states, name="observer", outputs=writes, idle=[state.symbol for state in extra]
    )
    kind = "Extended Kalman filter" if settings.kind == "ekf" else "Fixed-gain observer"
    return Observer(f"{kind} on {names}", settings, block, estimates, measured, gain.T, earlier)


def _between_ticks(
    plant: Plant, timing: Timing, A: Array, C: Array, Q: Array, R: Array
) -> tuple[Array, Array, Array]:
    """A over one period, the process noise that it gathers, and the noise of one measurement."""
    if not (period := timing.period):
        return A, Q, R
    no_input = np.zeros((len(A), 0))
    Phi, _ = held(A, no_input, plant.dt, period)
    require_followable(Phi)
    if is_lost_by_sampling(A.T, C.T, plant.dt, period):
        raise Refused(
            f"sampled every {period:g}, the measurements miss a mode, as when the period is a multiple of "
            "half an oscillation; give a shorter period"
        )
    gathered, _, _ = held_cost(A.T, no_input, Q, np.zeros((0, 0)), None, plant.dt, period)
    return Phi, gathered, R if plant.dt else R / period


def _model(builder: LawBuilder, hats: Sequence[sp.Symbol], kind: str) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The nominal plant at the estimate. The observer reads the applied input under the plant's own name."""
    plant = builder.plant
    if kind == "ekf" and len(hats) > size_limits.KALMAN_STATES:
        raise Refused(
            f'the extended Kalman filter takes up to {size_limits.KALMAN_STATES} states; use kind = "fixed"'
        )
    if kind == "ekf" or plant.equations is not None:
        equations = plant.written_out("the extended Kalman filter")
    else:
        equations = linear_equations(plant, builder.point)
    at_estimate = dict(zip(plant.x, hats, strict=True))
    if plant.has_matrices:
        modelled = builder.all_modelled([*equations.update, *equations.outputs])
        values = [value.xreplace(at_estimate) for value in modelled]
        return values[: len(hats)], values[len(hats) :]
    estimated = equations.rewritten(lambda value: builder.modelled(value).xreplace(at_estimate))
    return list(estimated.update), list(estimated.outputs)
