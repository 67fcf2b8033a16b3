"""Pole placement."""

from typing import Annotated

import numpy as np

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.controllers.sampled import between_ticks, delay_notes
from workbench.linear.placement import placing_gain
from workbench.linear.stability import are_stable
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError
from workbench.support.validation import Number, about, one_of

Pole = Annotated[Number | tuple[Number, Number], one_of("a number, or [real, imaginary]")]


@family("place", from_linearization=True)
def place(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    poles: Annotated[list[Pole], about("one for each state: a number, or [re, im] and its conjugate")],
) -> Controller:
    """Linear feedback that puts the poles of the linearization at chosen places.

    The law is u = u* - K (x - x*), and `poles` are the eigenvalues of A - BK, as in `control.place`. If the
    loop has a period, the poles are still given in the plant's own time: from tick to tick, p becomes
    exp(p period), or p^k if the period is k steps of a discrete plant.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    poles : list
        One for each state: a real or complex number, or [real, imaginary]. Complex poles come in conjugate
        pairs. All must be stable: left of the imaginary axis, or in discrete time inside the unit circle.

    Returns
    -------
    Controller
        `K` is the gain.

    Raises
    ------
    DesignError
        The poles are unpaired, unstable or too few or many, or `point` is no equilibrium of `plant`.
    Refused
        The inputs cannot move the poles to these places.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> wb.controllers.place(plant, point, poles=[-1 + 1j, -1 - 1j]).K.round(3).tolist()
    [[2.0, 2.0]]
    """
    wanted = np.array([complex(*pole) if isinstance(pole, tuple) else complex(pole) for pole in poles])
    if len(wanted) != len(plant.states):
        raise DesignError(f"give {len(plant.states)} poles, one for each state; not {len(wanted)}", "poles")
    if not np.array_equal(np.sort(wanted), np.sort(wanted.conj())):
        raise DesignError("complex poles come in pairs; give [re, im] and [re, -im]", "poles")
    if not are_stable(wanted, plant.dt):
        where = "inside the unit circle" if plant.dt else "with negative real parts"
        raise DesignError(f"these poles are not clearly stable; give damped poles {where}", "poles")
    notes = delay_notes(plant, timing)
    if period := timing.period:
        turns = np.abs(np.angle(wanted) / plant.dt if plant.dt else wanted.imag) * period
        if (turns[wanted.imag != 0] > np.pi).any():
            notes.append("A pole oscillates faster than half the sampling rate, so the loop has its alias.")
        mapped = wanted ** round(period / plant.dt) if plant.dt else np.exp(wanted * period)
        wanted = np.where(wanted.imag == 0, mapped.real, mapped)
    A, B = between_ticks(plant, timing, *matrices(plant, point)[:2])
    K = placing_gain(A, B, wanted, timing.step, point.scale, point.input_scale)
    builder = LawBuilder(plant, point, timing=timing)
    return Controller.of(builder, builder.feedback(K), K=K, notes=notes)
