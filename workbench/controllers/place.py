"""Pole placement."""

import warnings
from typing import Annotated

import control
import numpy as np
from scipy import linalg

from workbench.analysis import linear
from workbench.analysis.point import OperatingPoint
from workbench.arrays import Array
from workbench.controllers.controller import Controller, family
from workbench.controllers.sketch import Sketch
from workbench.errors import DesignError, Refused
from workbench.plants.plant import Plant
from workbench.validation import Number, about, one_of

Pole = Annotated[Number | tuple[Number, Number], one_of("a number, or [real, imaginary]")]


@family("place")
def place(
    plant: Plant,
    point: OperatingPoint,
    *,
    poles: Annotated[list[Pole], about("one for each state: a number, or [re, im] and its conjugate")],
) -> Controller:
    """Linear feedback that puts the poles of the linearization at chosen places."""
    wanted = np.array([complex(*pole) if isinstance(pole, tuple) else complex(pole) for pole in poles])
    if len(wanted) != len(plant.states):
        raise DesignError(f"give {len(plant.states)} poles, one for each state; not {len(wanted)}", "poles")
    if not np.array_equal(np.sort(wanted), np.sort(wanted.conj())):
        raise DesignError("complex poles come in pairs; give [re, im] and [re, -im]", "poles")
    if linear.unstable(wanted, plant.dt).any():
        where = "inside the unit circle" if plant.dt else "with real parts below -1e-9 times the largest"
        raise DesignError(f"these poles are not clearly stable; give poles {where}", "poles")
    A, B, _, _ = linear.matrices(plant, point)
    linear.require_steerable(A, B, plant.dt)
    scale = (
        point.scale
        * linalg.matrix_balance(A * point.scale / point.scale[:, None], permute=False, separate=True)[1][0]
    )
    a, b = A * scale / scale[:, None], B * point.input_scale / scale[:, None]
    K = point.input_scale[:, None] * _gain(a, b, wanted, 1.0 if plant.dt else np.abs(wanted).max()) / scale
    sketch = Sketch(plant, point)
    return Controller.of(sketch, sketch.feedback(K), K=K)


def _gain(A: Array, B: Array, wanted: Array, size: float) -> Array:
    def repeated() -> Array:
        """Ackermann's formula takes repeated poles. It has one input, so the inputs move together."""
        mix = np.linspace(1, 2, B.shape[1])[:, None]
        return mix * np.ravel(control.acker(A, B @ mix, wanted))

    for method in (lambda: control.place(A, B, wanted), repeated):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the result is checked here instead
                K = np.real(method())
            # Compared as polynomials: a repeated pole moves with a root of the rounding error.
            if np.allclose(np.poly((A - B @ K) / size), np.poly(wanted / size), rtol=1e-6, atol=1e-9):
                return K
        except (ValueError, ArithmeticError):
            continue
    raise Refused("these poles cannot be placed: (A, B) is not controllable, or too nearly so; use lqr")
