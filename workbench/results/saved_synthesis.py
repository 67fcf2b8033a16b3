"""An H-infinity law that another processor found.

Near the least gamma, rounding decides the controller's fast poles, and even its order. So a saved law is held
to the gamma that it reaches on the design's plant and weights, and not to the numbers of this machine's law.
The tolerances are a few times the largest differences seen between OpenBLAS's kernels, at a gamma of 10,000.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.controllers.controller import Controller
from workbench.controllers.error_feedback import error_feedback, measured_rows
from workbench.controllers.family import FAMILIES
from workbench.controllers.hinf import weighted_problem
from workbench.linear.conversion import in_w_plane
from workbench.linear.system import LinearSystem
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint
from workbench.results.agreement import near
from workbench.support.errors import DesignError, Refused

_GAMMA = 1e-5  # the share by which the gamma of one law may differ
_GAMMA_IN_STEPS = 5e-3  # Tustin's rule puts a fast pole next to z = -1, where it loses most of its digits
_AS_GOOD = 1.25  # times the gamma that is found here
_UNWINDING = 0.5


@np.errstate(all="ignore")
def saved_synthesis(own: Controller, constants: Mapping[str, Any], gamma: Any) -> Controller | None:
    """The saved law, if it reaches its saved gamma and is about as good as `own`; else None."""
    if own.family != "hinf":
        return None
    if all(near(constants.get(name), value) for name, value in own.constants.items() if name[0] in "ABCD"):
        law = own
    else:
        try:
            law = _with_constants(own, constants)
        except (Refused, DesignError, ArithmeticError, ValueError):
            return None
    tolerance = _GAMMA_IN_STEPS if own.timing.step else _GAMMA
    if near(gamma, law.gamma, tolerance=tolerance) and gamma <= _AS_GOOD * own.gamma:
        return law.with_design(gamma=gamma)
    return None


def _with_constants(own: Controller, constants: Mapping[str, Any]) -> Controller:
    """The law with these A, B, C and D, and with its gamma for the problem of `own`."""
    settings = dict(FAMILIES["hinf"].settings(**own.settings))

    def restored(plant: Plant, point: OperatingPoint) -> Controller:
        rows = measured_rows(plant, settings["measure"])
        given = {key: settings[key] for key in ("Ws", "Wu", "Wt")}
        problem, errors, inputs = weighted_problem(
            plant, point, own.design_timing, rows, given, settings["weights"]
        )
        law = _from_constants(constants, len(errors), len(inputs), own.timing.step)
        weighted = (in_w_plane(law) if law.dt else law).scaled(errors, 1 / inputs)
        controller = error_feedback(plant, point, own.design_timing, rows, law, unwind=settings["unwind"])
        return controller.with_design(gamma=problem.gamma(weighted))

    law = own.plant.designed(restored, own.point)
    blocks = [
        replace(block, constants=_with_saved_unwinding(block.constants, constants)) for block in law.blocks
    ]
    return replace(own.with_design(gamma=law.gamma), blocks=blocks, signals=law.signals)


def _with_saved_unwinding(own: Mapping[Any, float], saved: Mapping[str, Any]) -> dict[Any, float]:
    """The anti-windup gain W of so stiff a law is itself ill-conditioned, and gamma does not depend on it."""
    return {
        symbol: saved[symbol.name]
        if symbol.name.startswith("W_") and near(saved.get(symbol.name), value, tolerance=_UNWINDING)
        else value
        for symbol, value in own.items()
    }


def _from_constants(constants: Mapping[str, Any], errors: int, inputs: int, dt: float) -> LinearSystem:
    """The inverse of `error_feedback`, which names each entry that is not 0 like A_1_2."""
    entries = {
        (found[1], int(found[2]) - 1, int(found[3]) - 1): value
        for name, value in constants.items()
        if (found := re.fullmatch(r"([ABCD])_([1-9]\d{0,2})_([1-9]\d{0,2})_*", name))
    }
    n = max((row + 1 for matrix, row, _ in entries if matrix in "AB"), default=0)
    shapes = {"A": (n, n), "B": (n, errors), "C": (inputs, n), "D": (inputs, errors)}
    A, B, C, D = (
        np.reshape([float(entries.get((matrix, i, j)) or 0) for i, j in np.ndindex(shape)], shape)
        for matrix, shape in shapes.items()
    )
    return LinearSystem(A, B, C, D, dt=dt)
