"""PID control, with the user's gains or with gains that are tuned for a phase margin."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import sympy as sp
from pydantic import Field

from workbench.blocks.kinds import Formula
from workbench.blocks.pid import (
    Derivative,
    OneGain,
    PidTerms,
    Unwind,
    given_gains,
    schedules_among,
    typical,
    usual_unwinding_rate,
)
from workbench.blocks.schedule import OR_A_SCHEDULE, ScheduledGain, by_signal
from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State
from workbench.controllers.error_feedback import (
    Measure,
    answers_at_once,
    driven_plant,
    forbid_algebraic_loop,
    loop_rate,
    measured_model,
    measured_rows,
)
from workbench.controllers.family import family
from workbench.controllers.sampled import between_ticks
from workbench.controllers.signals import at_the_point, read_feedback
from workbench.linear.controllability import require_steerable, stuck_pole
from workbench.linear.margins import margins
from workbench.linear.pid_tuning import PidGains, natural_crossover, tune_pid
from workbench.linear.stability import show_pole
from workbench.linear.structure import dependence
from workbench.linear.system import LinearSystem, side_by_side
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError, Refused, under
from workbench.support.lazy import LazyNotes
from workbench.support.validation import NonNegative, Number, Positive, about, one_of

Gain = Annotated[
    Number | ScheduledGain | list[OneGain],
    one_of("a number, a table with on, at and values, or a list with one for each input"),
    OR_A_SCHEDULE,
]
Lag = Annotated[NonNegative | list[NonNegative], one_of("a time, or a list with one for each input")]
PhaseMargin = Annotated[Number, Field(gt=0, le=90)]
_FASTEST_SAMPLED = 0.3  # radians in a period: the preferred crossover is at most 1/20 of the sampling rate
_NOTICEABLE = 2  # degrees of phase margin
_FRAGILE = 0.3  # a disk margin that allows only about 30% more or less gain


@family("pid", from_linearization=True)
def pid(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    measure: Measure = None,
    kp: Annotated[Gain | None, about("on the error; with no gain given, all are tuned")] = None,
    ki: Annotated[Gain | None, about("on its integral")] = None,
    kd: Annotated[Gain | None, about("on its derivative")] = None,
    filter: Annotated[Lag | None, about("the derivative's time constant; default: kd / (10 kp)")] = None,
    derivative: Derivative = "measurement",
    phase_margin: Annotated[PhaseMargin | None, about("degrees to tune for; default: 60")] = None,
    bandwidth: Annotated[
        Positive | None, about("the crossover to tune for, in radians per unit of time")
    ] = None,
    unwind: Unwind = None,
    feedforward: Annotated[
        Formula | list[Formula] | None,
        one_of("an expression in quotes, or a list with one for each input"),
        about("added to the command; of states, outputs, disturbances and <signal>_reference"),
    ] = None,
) -> Controller:
    """PID control with anti-windup.

    Without gains, it is tuned for a phase margin. With e = reference - measured, the law is::

        u = u* + kp e + I + kd s / (filter s + 1) e,    dI/dt = ki e - unwind excess

    where `excess` is what the limits cut off the input. In steps of length T, the integral is the forward
    sum, and s in the derivative is the backward difference (1 - 1/z) / T, which is stable for any `filter`.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    measure : str or list of str, optional
        The state or output to control; one for each input, paired in order. By default the only output or,
        if there is none, the only state.
    kp, ki, kd : float, dict or list of these, optional
        The gains, for all inputs or for each. They are negative if the input lowers the signal. One that is
        left out is 0, and if all are left out they are tuned. ``{"on": "h", "at": [1, 4], "values": [0.5,
        3]}`` is a gain that follows a signal.
    filter : float or list of float, optional
        The time constant of the derivative's filter; by default kd / (10 kp). In steps it may be 0.
    derivative : {"measurement", "error"}, optional
        By default the derivative leaves the reference out, so a step of it gives no kick.
    phase_margin : float, optional
        The least phase margin of the tuned loop, in degrees up to 90; by default 60.
    bandwidth : float, optional
        The frequency at which the tuned loop's gain falls through 1. By default it is chosen.
    unwind : float, optional
        The anti-windup rate. By default sqrt(ki / kd), or ki / kp without a derivative, or the loop's mean
        pole for an integral alone.
    feedforward : str or list of str, optional
        An expression for each input, whose change from its value at the operating point is added to the
        command. It may read what an `expression` law may, and anti-windup sees it.

    Returns
    -------
    Controller
        Its `constants` hold kp, ki, kd and filter, of those that are in use. With several inputs, each name
        ends in that of its input, as in ``kp_u1``.

    Raises
    ------
    DesignError
        A setting is invalid, the loop is algebraic, or `point` is no equilibrium of `plant`.
    Refused
        Tuning finds no gains, or is asked for several inputs.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> gains = wb.controllers.pid(plant, point, bandwidth=2).constants
    >>> round(gains["kp"], 3), round(gains["ki"], 3)
    (1.732, 2.0)
    """
    rows = measured_rows(plant, measure)
    if len(rows) != len(plant.inputs):
        inputs = ", ".join(plant.inputs)
        raise DesignError(f"name one state or output for each input ({inputs}), in that order", "measure")
    if kp is None and ki is None and kd is None:
        if filter is not None:
            raise DesignError(
                "tuning chooses the filter with the gains; remove this key, or give kd", "filter"
            )
        tuned, note = _tuned(plant, point, timing, rows, phase_margin or 60, bandwidth)
        loops = [tuned]
        notes = [note]
    else:
        for key, value in (("phase_margin", phase_margin), ("bandwidth", bandwidth)):
            if value is not None:
                raise DesignError("this is a goal for tuning; remove it, or remove kp, ki and kd", key)
        loops = _given(plant, timing, kp, ki, kd, filter)
        notes = []
    for row, gains in zip(rows, loops, strict=True):
        if gains.kp or gains.kd:
            forbid_algebraic_loop(plant, point, timing, row, "use ki alone")
    if timing.step and any(gains.ki or gains.kd for gains in loops):
        notes.append(
            f"In steps of {timing.step:g}, an integral is the forward sum, and a derivative the backward "
            "difference."
        )
    remarks: Sequence[str] = notes
    columns = zip(
        *(_for_each_input(plant, key, gain) for key, gain in (("kp", kp), ("ki", ki), ("kd", kd))),
        strict=True,
    )
    tables = [schedules_among(kp=p, ki=i, kd=d) for p, i, d in columns]
    if filter is None and kd is not None and (any(tables) or plant.has_unequal_dead_times):
        notes.append("The derivative has the default filter, kd / (10 kp). Give the key filter to set it.")
    elif filter is None and kd is not None:
        remarks = LazyNotes(notes, partial(_cost_of_the_default_filter, plant, point, timing, rows, loops))

    builder = LawBuilder(plant, point, timing=timing)
    with under("feedforward"):
        added = _feedforward(builder, feedforward)
    integrated = [[*plant.x, *plant.y][row] for row, gains in zip(rows, loops, strict=True) if gains.ki]
    excess = [builder.names.fresh(f"{name}_excess") for name in plant.inputs] if integrated else []
    command = []
    states = []
    shown = []
    for i, (row, gains) in enumerate(zip(rows, loops, strict=True)):
        y = [*plant.x, *plant.y][row]
        size = np.append(point.scale, point.output_scale)[row]
        of_error = derivative == "error"
        named = partial(_symbol_name, plant, i, f"{y.name}_error" if of_error else y.name)
        followed = {}
        for word, table in tables[i].items():
            with under(word, "on"):
                followed[word] = read_feedback(builder, table.on, {}), table
        terms = PidTerms(builder, named, timing.step, y, builder.reference(y.name) - y, followed)
        total = builder.input_star[i] + terms.proportional(gains) + added[i]
        places = []  # the rest value and the size of each state
        if gains.ki:
            total += terms.integral(
                gains, excess[i], unwind or _unwinding_rate(plant, point, timing, i, row, gains)
            )
            places.append((0.0, max(point.input_scale[i], abs(gains.kp) * size)))
        if gains.kd:
            total += terms.derivative(gains, of_error)
            places.append((0.0 if of_error else np.append(point.state, point.output)[row], size))
        absent = {"kp": not gains.kp, "ki": not gains.ki, "kd": not gains.kd, "filter": not gains.kd}
        shown += [terms.constant(name, 0) for name in absent if absent[name]]
        command.append(total)
        states += [
            State(*update, *place) for update, place in zip(terms.updates.items(), places, strict=True)
        ]
    return Controller.of(
        builder,
        command,
        states,
        stepped=True,
        excess=excess,
        integrated=integrated,
        notes=remarks,
        shown=shown,
        scheduled_on=by_signal(table for own in tables for table in own.values()),
    )


def _symbol_name(plant: Plant, index: int, differentiated: str, word: str) -> str:
    """A state is named for its signal. A gain's name ends in that of its input, if there are several."""
    name = plant.inputs[index]
    if word == "integral":
        return f"{name}_integral"
    if word in ("filtered", "slope"):
        return f"{differentiated}_{word}"
    return f"{word}_{name}" if len(plant.inputs) > 1 else word


def _feedforward(builder: LawBuilder, given: str | float | list[str | float] | None) -> list[sp.Expr]:
    """What is added to each input: the change of its expression from the value at the operating point."""
    count = len(builder.plant.inputs)
    if given is None:
        return [sp.S.Zero] * count
    if len(texts := given if isinstance(given, list) else [given]) != count:
        raise DesignError(f"give one expression for each input: {count}, not {len(texts)}")
    terms = [read_feedback(builder, str(text), {}) for text in texts]
    values = at_the_point(builder, terms)
    if not np.isfinite(values).all():
        raise DesignError("this has no finite value at the operating point; correct it")
    return [
        term - builder.constant("feedforward_at_rest", value) if value else term
        for term, value in zip(terms, values, strict=True)
    ]


def _unwinding_rate(
    plant: Plant, point: OperatingPoint, timing: Timing, index: int, row: int, gains: PidGains
) -> float:
    if rate := usual_unwinding_rate(gains):
        return rate
    only_this_input = LinearSystem.static(np.eye(len(plant.inputs))[:, [index]], timing.step)
    return loop_rate(plant, point, timing, [row], gains.realization(timing.step).then(only_this_input))


def _for_each_input(plant: Plant, key: str, value: Any) -> list[Any]:
    count = len(plant.inputs)
    if isinstance(value, list) and len(value) != count:
        raise DesignError(f"give one number, or one for each input: {count}, not {len(value)}", key)
    return value if isinstance(value, list) else [value] * count


def _given(plant: Plant, timing: Timing, *settings: Any) -> list[PidGains]:
    """The gains of each input's loop, from kp, ki, kd and filter."""
    columns = [
        _for_each_input(plant, *pair) for pair in zip(("kp", "ki", "kd", "filter"), settings, strict=True)
    ]
    return [
        given_gains(typical(kp), typical(ki), typical(kd), lag, timing.step)
        for kp, ki, kd, lag in zip(*columns, strict=True)
    ]


def _cost_of_the_default_filter(
    plant: Plant, point: OperatingPoint, timing: Timing, rows: Sequence[int], loops: Sequence[PidGains]
) -> list[str]:
    """A note if the loop would have clearly more phase margin, or be stable, with next to no filter."""
    if not (lags := [gains.filter for gains in loops if gains.filter]):
        return []
    sharp = [replace(gains, filter=0 if timing.step else 1e-5 * gains.filter) for gains in loops]
    try:
        driven = driven_plant(plant, point, timing, rows)
        filtered, unfiltered = (
            margins(driven.then(side_by_side([gains.realization(timing.step) for gains in laws])))
            for laws in (loops, sharp)
        )
    except (DesignError, Refused):  # there is no linearization
        return []
    if unfiltered.reason:
        return []
    before = unfiltered.phase or 180  # a loop whose gain never reaches 1 bears any lag
    if filtered.reason:
        effect = f"makes the loop unstable; without it the phase margin would be {before:.4g} degrees"
    elif (filtered.phase or 180) < before - _NOTICEABLE:
        effect = f"takes the phase margin from {before:.4g} to {filtered.phase:.4g} degrees"
    else:
        return []
    values = ", ".join(f"{lag:.4g}" for lag in lags)
    return [
        f"The derivative's default filter, kd / (10 kp) = {values}, {effect}. "
        "Give the key filter to set it; a shorter one passes more noise."
    ]


def _tuned(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    rows: Sequence[int],
    phase_margin: float,
    bandwidth: float | None,
) -> tuple[PidGains, str]:
    """The tuned gains, and a note of what they reach."""
    if len(rows) > 1:
        raise Refused(
            "gains are tuned for one loop only; with several inputs, give kp, ki and kd, or use lqi"
        )
    if (bandwidth or 0) * timing.step >= math.pi:
        raise DesignError(f"give less than pi / {timing.step:g}, half the sampling rate", "bandwidth")
    name = (plant.states + plant.outputs)[rows[0]]
    model = measured_model(plant, point, rows)
    A, B, C, D = model.A, model.B, model.C, model.D
    if not (D.any() or (np.abs(C) @ dependence(A) @ np.abs(B)).any()):
        raise Refused(f"near the operating point the input has no effect on {name}; measure another signal")
    if B.any():
        require_steerable(A, B, plant.dt)
        between_ticks(plant, timing, A, B)
    if (pole := stuck_pole(A.T, C.T, plant.dt)) is not None:
        raise Refused(
            f"{name} does not show the mode at {show_pole(pole)}, so no gains make the loop stable; measure "
            "another signal, or give the gains"
        )
    crossover = bandwidth
    if crossover is None:
        typical_gain = np.append(point.scale, point.output_scale)[rows[0]] / point.input_scale[0]
        crossover = natural_crossover(model.delayed(timing.delay), typical_gain)
        if timing.step:
            crossover = min(crossover, _FASTEST_SAMPLED / timing.step)
    gains, crossover, reached = tune_pid(
        driven_plant(plant, point, timing, rows),
        phase_margin,
        crossover,
        exactly=bandwidth is not None,
        integral_only=answers_at_once(plant, point, timing, rows[0]),
    )
    note = (
        f"The gains are tuned on the linearization: the loop crosses over at {crossover:.4g} radians per "
        f"unit of time, and has a phase margin of {reached.phase:.1f} degrees."
    )
    if (reached.disk or 0) < _FRAGILE:
        note += f" Its disk margin is only {reached.disk:.2g}, so it needs an accurate model."
    if not gains.ki:
        note += " No gains with an integral were found, so a steady error can remain."
    return gains, note
