"""Mixed-sensitivity H-infinity control."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import control
import numpy as np
from pydantic import Field, WrapValidator

from workbench.controllers.controller import Controller
from workbench.controllers.error_feedback import (
    Measure,
    answers_at_once,
    driven_plant,
    error_feedback,
    measured_model,
    measured_rows,
)
from workbench.controllers.family import family
from workbench.controllers.sampled import between_ticks
from workbench.controllers.weights import Weighting
from workbench.linear.conversion import bilinear, in_w_plane
from workbench.linear.hinf.assumptions import checked_weight, require_suitable_plant
from workbench.linear.hinf.problem import MixedSensitivity
from workbench.linear.hinf.synthesis import Synthesis, synthesize
from workbench.linear.system import LinearSystem, side_by_side
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.plants.transfer import Coefficients
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, Refused
from workbench.support.validation import NonNegative, Number, Positive, Settings, about, as_table, one_of

_STIFF = 300  # times the fastest pole of the plant and the weights


class TransferWeight(Settings):
    """A weight that depends on frequency."""

    num: Annotated[Coefficients, about("the numerator, the highest power of s or z first")]
    den: Annotated[Coefficients, about("the denominator, likewise")]
    dt: Annotated[NonNegative | None, about("0 for s, or the law's step for z; default: as the plant")] = None

    def check_together(self) -> None:
        if not np.any(self.den):
            raise DesignError("the denominator is 0; give a coefficient other than 0", "den")


def _from_systems(value: Any) -> Any:
    """With a table for each python-control system, so that the weight can be saved in a design file."""
    if isinstance(value, list):
        return [_from_systems(entry) for entry in value]
    if not isinstance(value, control.TransferFunction | control.StateSpace):
        return value
    if value.dt is True or (value.dt is None and value.poles().size):
        raise DesignError("this system does not say its time step; give it dt = 0, or its sampling period")
    pairs = [(i, j) for i in range(value.noutputs) for j in range(value.ninputs)]
    entries = {pair: control.tf(value[pair]) for pair in pairs}
    if value.noutputs != value.ninputs or any(entries[i, j].num[0][0].any() for i, j in pairs if i != j):
        raise DesignError("this system couples its signals; give a diagonal one, or a list of weights")
    step = {} if value.dt is None else {"dt": float(value.dt)}
    diagonal = [entries[i, i] for i in range(value.ninputs)]
    tables = [{"num": each.num[0][0].tolist(), "den": each.den[0][0].tolist(), **step} for each in diagonal]
    return tables if len(tables) > 1 else tables[0]


def _tables_first(value: Any, check: Callable[[Any], Any]) -> Any:
    """A fault inside a table is reported at its own key, and not as a mismatch of the whole weight."""
    value = _from_systems(value)
    problems = Problems()
    for index, entry in enumerate(value if isinstance(value, list) else [value]):
        with problems.at(*([index] if isinstance(value, list) else [])):
            if isinstance(entry, dict):
                TransferWeight(**as_table(entry))
    problems.check()
    return check(value)


FrequencyWeight = Annotated[
    Number | TransferWeight | list[Number | TransferWeight],
    one_of("a number, { num = [..], den = [..] }, or a list of these with one for each signal"),
    WrapValidator(_tables_first),
]


@family("hinf", from_linearization=True)
def hinf(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    measure: Measure = None,
    Ws: Annotated[FrequencyWeight | None, about("weight on S: a number, or { num, den }")] = None,
    Wu: Annotated[FrequencyWeight | None, about("on KS, likewise")] = None,
    Wt: Annotated[FrequencyWeight | None, about("on T, likewise")] = None,
    weights: Annotated[Weighting, about("relative divides each signal by its operating value")] = "absolute",
    slack: Annotated[NonNegative, Field(le=10), about("the share by which gamma may exceed the least")] = 0.0,
    unwind: Annotated[Positive | None, about("anti-windup rate; default: the loop's mean pole")] = None,
) -> Controller:
    """Mixed-sensitivity H-infinity control of the error, with anti-windup.

    With e = reference - measured and u = u* + K e, K makes the loop stable and minimizes::

        gamma = the peak over frequency of the gain of [Ws S; Wu K S; Wt T],    S = (I + G K)^-1,  T = I - S

    G is the linearized plant, with the loop's hold and delay. A weight that is left out is 0. On a discrete
    plant the weights are in z, for one step of the law, unless they have a `dt` of 0.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    measure : str or list of str, optional
        The states or outputs to control. By default the only output or, if there is none, the only state.
    Ws, Wu, Wt : float, dict, python-control system or list, optional
        A number, ``{"num": [...], "den": [...]}`` or a linear system, proper and stable. A list, or a
        diagonal system, has one for each measured signal, or for `Wu` one for each input.
    weights : {"absolute", "relative"}, optional
        "relative" divides each measured signal and each input by its size at the operating point.
    slack : float, optional
        Design for a gamma that is this share above the least, which gives less gain at high frequency.
    unwind : float, optional
        The rate at which a slow state unwinds while an input is limited. By default the geometric mean of
        the magnitudes of the loop's poles.

    Returns
    -------
    Controller
        Its `gamma` is worked out afresh from the closed loop. Its states are z_1, z_2, ...

    Raises
    ------
    Refused
        A weight or the plant breaks an assumption of the synthesis; the reason names it.
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.transfer_function([200], [0.025, 1.0025, 10.1, 1])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.hinf(plant, point, Ws={"num": [1 / 1.5, 10], "den": [1, 0.001]}, Wu=1)
    >>> round(law.gamma, 2)
    1.37
    """
    rows = measured_rows(plant, measure)
    problem, errors, inputs = weighted_problem(
        plant, point, timing, rows, {"Ws": Ws, "Wu": Wu, "Wt": Wt}, weights
    )
    found = synthesize(problem, slack)

    law = found.controller.scaled(1 / errors, inputs)
    if plant.dt:
        law = bilinear(law, timing.step)
        if problem.strictly_proper:  # after the lag of one step, D is only rounding
            law = replace(law, D=0 * law.D)
    notes = _notes(plant, timing, problem, found, [Ws, Wu, Wt])
    return error_feedback(plant, point, timing, rows, law, unwind=unwind, notes=notes).with_design(
        gamma=found.gamma
    )


def weighted_problem(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    rows: list[int],
    given: dict[str, Any],
    weights: Weighting,
) -> tuple[MixedSensitivity, Array, Array]:
    """The problem for these weights, and the sizes by which it divides the errors and the inputs."""
    dt = timing.step
    weighting = _weighting(plant, timing, len(rows), given)
    model = measured_model(plant, point, rows)
    A, B, C = model.A, model.B, model.C
    require_suitable_plant(A, B, C, plant.dt)
    if not plant.dt or dt > plant.dt:
        require_suitable_plant(*between_ticks(plant, timing, A, B), C, dt)  # sampling can hide a mode

    errors = np.ones(len(rows))
    inputs = np.ones(len(plant.inputs))
    if weights == "relative":
        errors = np.append(point.scale, point.output_scale)[rows]
        inputs = point.input_scale
    driven = driven_plant(plant, point, timing, rows).scaled(inputs, 1 / errors)
    direct = any(answers_at_once(plant, point, timing, row) for row in rows)
    return MixedSensitivity(driven, weighting, strictly_proper=direct), errors, inputs


def _weighting(plant: Plant, timing: Timing, errors: int, given: dict[str, Any]) -> LinearSystem:
    """The weights on the errors, the inputs and the measured signals, side by side."""
    entries = []
    problems = Problems()
    for key, value in given.items():
        count, each = (len(plant.inputs), "input") if key == "Wu" else (errors, "measured signal")
        if not isinstance(value, list):
            entries += [(key, value or 0.0)] * count
        elif len(value) == count:
            entries += [(f"{key}[{index}]", entry) for index, entry in enumerate(value)]
        else:
            problems.add(f"give one weight, or a list of {count}, one for each {each}; not {len(value)}", key)
    if all(value is None for value in given.values()):
        problems.add("add the weights, such as Ws = { num = [0.5, 1], den = [1, 0.001] } and Wu = 1", "Ws")
    problems.check()
    systems = []
    for name, entry in entries:
        num, den = (entry.num, entry.den) if isinstance(entry, TransferWeight) else (entry, 1.0)
        dt = _step_of(entry, plant, timing)
        if dt and not math.isclose(dt, timing.step, rel_tol=1e-9):
            step = f", or in z for the law's step of {timing.step:g}" if timing.step else ""
            raise DesignError(f"this weight has the step {dt:g}; give it in s{step}", name.partition("[")[0])
        weight = checked_weight(name, num, den, dt)
        systems.append(in_w_plane(weight) if dt else weight)
    whole = side_by_side(systems)
    if len(whole.A) + len(plant.states) > size_limits.STATES:
        raise Refused(f"the plant and the weights have over {size_limits.STATES} states; simplify them")
    return whole


def _step_of(weight: Any, plant: Plant, timing: Timing) -> float:
    """The step of a weight in z; 0 for one in s."""
    if not isinstance(weight, TransferWeight):
        return 0.0
    if weight.dt is None:
        return timing.step if plant.dt else 0.0
    return weight.dt


def _notes(
    plant: Plant, timing: Timing, problem: MixedSensitivity, found: Synthesis, weights: list[Any]
) -> list[str]:
    notes = []
    entries = [entry for weight in weights for entry in (weight if isinstance(weight, list) else [weight])]
    if plant.dt and any(isinstance(entry, TransferWeight) and entry.dt is None for entry in entries):
        notes.append(f"The weights are read in z, for a step of {timing.step:g}.")
    elif timing.period and not plant.dt:
        notes.append("The design is for the sampled plant, and gamma is that of the loop at its ticks.")
    if not (found.controller.C.any() or found.controller.D.any()):
        notes.append("With these weights no feedback is best; give Ws a high gain at low frequency.")
    if not timing.step and np.abs(found.controller.poles).max(initial=0) > _STIFF * problem.fastest:
        notes.append(
            "So near the least gamma, the controller has a pole far faster than the plant's; a slack of 0.05 "
            "or a larger Wu makes it slower."
        )
    if problem.undamped:
        notes.append(
            "The plant has an integrator or an undamped mode, which the best controller would cancel. This "
            "one gives up about 0.5% of gamma to move it, so the loop keeps a slow pole there."
        )
    if found.pade_order:
        notes.append(
            f"The design takes the delay as Padé's of order {found.pade_order}; gamma has the exact delay."
        )
    if problem.strictly_proper:
        lag = "one step" if plant.dt else f"a lag of {-1 / problem.lag.A[0, 0]:.3g}"
        notes.append(
            f"A measured signal depends directly on the input, so the controller includes {lag}, which "
            "avoids an algebraic loop."
        )
    return notes
