"""The user's own linear controller, from the error to the input."""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from workbench.blocks.linear import state_space_of
from workbench.controllers.controller import Controller
from workbench.controllers.error_feedback import Measure, error_feedback, measured_rows
from workbench.controllers.family import family
from workbench.controllers.weights import Entries, shaped
from workbench.linear.conversion import bilinear
from workbench.linear.system import LinearSystem
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.plants.transfer import Coefficients
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems
from workbench.support.validation import Flag, Positive, about, without_none


@family("linear")
def linear(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    measure: Measure = None,
    num: Annotated[Coefficients | None, about("the numerator, the highest power of s or z first")] = None,
    den: Annotated[Coefficients | None, about("the denominator, likewise")] = None,
    A: Annotated[Entries | None, about("or in state space: dz/dt = A z + B e")] = None,
    B: Annotated[Entries | None, about("a column for each measured signal")] = None,
    C: Annotated[Entries | None, about("u = u* + C z + D e")] = None,
    D: Annotated[Entries | None, about("default: 0")] = None,
    discrete: Annotated[
        Flag, about("it is in z, for the loop's period, though the plant is continuous")
    ] = False,
    prewarp: Annotated[Positive | None, about("a frequency that Tustin's rule is to keep exact")] = None,
    unwind: Annotated[Positive | None, about("anti-windup rate; default: the loop's mean pole")] = None,
) -> Controller:
    """Your own transfer function or state-space controller, from the error to the input, with anti-windup.

    With e = reference - measured, the law is u = u* + num(s) / den(s) e, or::

        dz/dt = A z + B e,    u = u* + C z + D e

    If the loop has a period, Tustin's rule turns it into steps. On a discrete plant it is given in z, for one
    step of the law. What the limits cut off the input is fed back to the slow states.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    measure : str or list of str, optional
        The states or outputs to control. By default the only output or, if there is none, the only state.
    num, den : list of float, optional
        The coefficients, the highest power first, for one measured signal and one input.
    A, B, C, D : 2D array_like, optional
        In place of `num` and `den`. D is 0 by default, and D alone is a static gain. A single row or column
        may be a list.
    discrete : bool, optional
        Take it in z, for one period of the loop, on a continuous plant too.
    prewarp : float, optional
        With a period, the frequency at which the controller in steps responds exactly as the continuous one,
        such as that of a notch. It is in radians per unit of time, and below pi / period.
    unwind : float, optional
        The rate at which an integrator unwinds while the input is limited. By default the geometric mean of
        the magnitudes of the loop's poles.

    Returns
    -------
    Controller
        Its states are z_1, z_2, ...

    Raises
    ------
    DesignError
        A setting is invalid, the controller is improper, the loop is algebraic, or `point` is no equilibrium
        of `plant`.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.transfer_function([1], [1, 1])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.linear(plant, point, num=[2, 2], den=[1, 0])
    >>> wb.Loop(plant, law).poles.real.round(6).tolist()
    [-1.0, -2.0]
    """
    if discrete and not timing.step:
        raise DesignError("a controller in z needs a period; give the loop one", "discrete")
    step = timing.step if discrete or plant.dt else 0
    rows = measured_rows(plant, measure)
    matrices = without_none({"A": A, "B": B, "C": C, "D": D})
    if num is None and den is None:
        controller = _from_matrices(matrices, len(rows), len(plant.inputs))
    elif matrices:
        raise DesignError("give either num and den, or A, B, C and D; not both", next(iter(matrices)))
    elif num is None or den is None:
        raise DesignError(
            "a transfer function needs num and den; add this key", "num" if num is None else "den"
        )
    elif (len(rows), len(plant.inputs)) != (1, 1):
        raise DesignError(
            "num and den lead from one signal to one input; for more, give A, B, C and D", "num"
        )
    else:
        controller = state_space_of(num, den, step)
    controller = replace(controller, dt=step)
    notes = []
    period = timing.period
    if prewarp and period and not step and len(controller.A):
        if prewarp * period >= math.pi:
            raise DesignError(f"give less than pi / {period:g}, half the sampling rate", "prewarp")
        controller = bilinear(controller, period, prewarp)
        notes = [f"The controller is turned into steps of {period:g} by Tustin's rule, exact at {prewarp:g}."]
    elif prewarp:
        notes = ["prewarp has no effect: only a continuous controller with states, under a period, takes it."]
    return error_feedback(plant, point, timing, rows, controller, unwind=unwind, notes=notes)


def _from_matrices(given: dict[str, Any], errors: int, inputs: int) -> LinearSystem:
    given = {key: value for key, value in given.items() if value != []}  # as for a system with no state
    if not given:
        raise DesignError("give the controller, as num and den or as A, B, C and D", "num")
    size = len(given["A"]) if isinstance(given.get("A"), list) else int("A" in given)
    if size > size_limits.STATES:
        raise DesignError(f"give at most {size_limits.STATES} states", "A")
    if given.keys() != {"D"} and (missing := [key for key in "ABC" if key not in given]):
        raise DesignError("a controller with states needs A, B and C; add this key", missing[0])
    shapes = {
        "A": (size, size, "a row and a column for each of its states"),
        "B": (size, errors, "a row for each of its states and a column for each measured signal"),
        "C": (inputs, size, "a row for each input and a column for each of its states"),
        "D": (inputs, errors, "a row for each input and a column for each measured signal"),
    }
    found = {key: np.zeros(shape[:2]) for key, shape in shapes.items()}
    problems = Problems()
    for key, value in given.items():
        with problems.at():
            found[key] = shaped(key, value, *shapes[key])
    problems.check()
    return LinearSystem(found["A"], found["B"], found["C"], found["D"])
