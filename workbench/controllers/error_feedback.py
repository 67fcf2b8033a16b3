"""What the laws that act on an error share, and the law for any linear controller of the error."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import sympy as sp

from workbench.blocks.linear import sums
from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State
from workbench.controllers.sampled import breaks_algebraic_loops, require_followable
from workbench.controllers.signals import Signals, signal_rows
from workbench.linear.anti_windup import unwinding_gain
from workbench.linear.conversion import bilinear
from workbench.linear.sampled_data import sampled
from workbench.linear.stability import mean_rate, modes
from workbench.linear.structure import increments
from workbench.linear.system import LinearSystem
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError
from workbench.support.validation import about

Measure = Annotated[
    Signals | None, about("the states or outputs to control; default: the only output, or the only state")
]


def measured_rows(plant: Plant, measure: str | list[str] | None) -> list[int]:
    """Where the measured signals lie among the states and then the outputs."""
    if measure is None:
        if len(choices := plant.outputs or plant.states) > 1:
            names = ", ".join([*plant.outputs, *plant.states][:12])
            raise DesignError(f"add this key, to name the state or output to control: {names}", "measure")
        measure = choices[0]
    return signal_rows(plant, measure, "measure")


def measured_model(plant: Plant, point: OperatingPoint, rows: Sequence[int]) -> LinearSystem:
    """The linearization from the inputs to the measured signals, in the plant's own time."""
    A, B, C, D = matrices(plant, point)
    C = np.vstack([np.eye(len(A)), C])[list(rows)]
    D = np.vstack([0 * B, D])[list(rows)]
    return LinearSystem(A, B, C, D, plant.dt)


def driven_plant(plant: Plant, point: OperatingPoint, timing: Timing, rows: Sequence[int]) -> LinearSystem:
    """The same, with the loop's hold and delay."""
    model = measured_model(plant, point, rows)
    if not timing.step:
        return model.delayed(timing.delay)
    driven = sampled(model, timing.step, timing.delay)
    require_followable(driven.A)
    return driven


def answers_at_once(plant: Plant, point: OperatingPoint, timing: Timing, row: int) -> bool:
    """Whether this signal depends directly on the input, with no tick between a command and its reading."""
    output = row - len(plant.states)
    if output < 0 or (timing.delay if plant.dt else timing.period):
        return False
    if plant.equations is None:
        return bool(matrices(plant, point)[3][output].any())
    return bool(plant.written_out("this law").outputs[output].has(*plant.u))


def forbid_algebraic_loop(plant: Plant, point: OperatingPoint, timing: Timing, row: int, remedy: str) -> None:
    """Raise a DesignError if a command that reads this signal directly would depend on itself."""
    if answers_at_once(plant, point, timing, row) and not breaks_algebraic_loops(plant, timing):
        name = (plant.states + plant.outputs)[row]
        pause = "a delay" if plant.dt else "a period or a delay"
        raise DesignError(
            f"{name} depends directly on the input, and the command directly on {name}, which is an "
            f"algebraic loop; give the loop {pause}, or {remedy}",
            "measure",
        )


def loop_rate(
    plant: Plant, point: OperatingPoint, timing: Timing, rows: Sequence[int], controller: LinearSystem
) -> float:
    """The mean speed of the poles of the loop with this controller, leaving out the delay."""
    loop = driven_plant(plant, point, timing, rows).without_delays().then(controller)
    return mean_rate(loop.A - loop.B @ loop.C, timing.step) or 1 / (timing.step or 1)


def error_feedback(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    rows: Sequence[int],
    controller: LinearSystem,
    *,
    unwind: float | None = None,
    notes: Sequence[str] = (),
) -> Controller:
    """The law for a linear controller from the errors to the inputs, with anti-windup.

    With e = reference - measured::

        dz/dt = A z + B e - W excess,    u = u* + C z + D e

    Parameters
    ----------
    plant : Plant
    point : OperatingPoint
    rows : sequence of int
        The measured signals, from `measured_rows`.
    controller : LinearSystem
        A period turns a continuous one into steps by Tustin's rule. Otherwise its step is the law's.
    unwind : float, optional
        The rate at which an integrator unwinds while an input is limited. By default `loop_rate`.
    notes : sequence of str, optional
        Remarks for the report.

    Returns
    -------
    Controller

    Raises
    ------
    DesignError
        The loop is algebraic.
    Refused
        The controller has no Tustin form at this period.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-x + u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> error_feedback(plant, point, Timing(), [0], LinearSystem.from_fraction([1, 1], [1, 0])).states
    ('z_1',)
    """
    dt = timing.step
    if dt and not controller.dt:
        controller = bilinear(controller, dt)
        if len(controller.A):
            notes = [*notes, f"The controller is turned into steps of {dt:g} by Tustin's rule."]
    A, B, C, D = controller.A, controller.B, controller.C, controller.D
    for row, gains in zip(rows, D.T, strict=True):
        if gains.any():
            forbid_algebraic_loop(plant, point, timing, row, "make the controller strictly proper")

    builder = LawBuilder(plant, point, timing=timing)
    measured = [[*plant.x, *plant.y][row] for row in rows]
    errors = [builder.reference(y.name) - y for y in measured]
    z = [builder.names.fresh(f"z_{i + 1}") for i in range(len(A))]
    command = sums(builder, builder.input_star, C=(C, z), D=(D, errors))
    if not z:
        return Controller.of(builder, command, notes=notes)
    rate = loop_rate(plant, point, timing, rows, controller)
    W = unwinding_gain(A, C / point.input_scale[:, None], dt, unwind or rate) / point.input_scale
    excess = [builder.names.fresh(f"{name}_excess") for name in plant.inputs] if W.any() else []
    update = sums(builder, [sp.S.Zero] * len(z), A=(A, z), B=(B, errors), W=(W, [-cut for cut in excess]))
    # A state's typical size is its answer to typical errors that change as fast as the loop.
    answer = np.linalg.solve((0.3 + 1j) * rate * (dt or 1) * np.eye(len(A)) - increments(A, dt), B)
    sizes = np.abs(answer) @ np.append(point.scale, point.output_scale)[list(rows)]
    states = [State(z[i], update[i], 0.0, size or 1.0) for i, size in enumerate(sizes)]
    integrators = sum(abs(mode.centre) <= mode.error for mode in modes(A, dt))
    integrated = measured if integrators >= len(rows) else []
    return Controller.of(
        builder, command, states, stepped=True, excess=excess, integrated=integrated, notes=notes
    )
