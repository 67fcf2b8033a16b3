"""The likely size of a setting that is 0 or left out, so that its slider has a useful range."""

from typing import Any

import numpy as np

from workbench.design.design import Design
from workbench.plants.linearization import matrices
from workbench.studies.setting_sizes import LIKELY_SIZES


def likely_sizes(design: Design, controller: str, settings: dict[str, Any]) -> dict[str, float]:
    """By key, for one controller with these settings."""
    point = design.point
    loop = design.loops.get(controller)
    time = time_scale(design)
    sizes = {"unwind": 1 / time, "band": float(point.scale[0]) / 100, "phase_margin": 60, "slack": 0.1}
    sizes["bound"] = float(point.input_scale[0]) if design.plant.inputs else 1.0
    sizes |= registered_sizes(design, settings)
    if design.specs[controller].family == "pid":
        sizes |= pid_sizes(settings | (dict(loop.controller.constants) if loop else {}), time)
    return sizes


def pid_sizes(gains: dict[str, Any], time: float) -> dict[str, float]:
    """Of each setting of a PID, from the gains that it has and the loop's time scale."""
    kp, ki = (float(np.ravel(gains.get(gain, 0))[0]) for gain in ("kp", "ki"))
    time = abs(kp / ki) if kp and ki else time  # the integral time
    kp = kp or ki * time or 1
    return {"kp": kp, "ki": kp / time, "kd": kp * time / 8, "filter": time / 40, "bandwidth": 1 / time}


def registered_sizes(design: Design, settings: dict[str, Any]) -> dict[str, float]:
    """By key, for the settings that another package brings."""
    found = (sizes(design.plant, design.point, settings) for sizes in LIKELY_SIZES)
    return {key: size for sizes in found for key, size in sizes.items()}


def time_scale(design: Design) -> float:
    """A typical time constant of the closed loops, or else of the plant."""
    rates: list[float] = []
    for loop in design.loops.values():
        if loop.stable and loop.poles is not None:
            poles = loop.poles[np.abs(loop.poles) > 0].astype(complex)
            rates += np.abs(np.log(poles) / loop.law_dt if loop.law_dt else poles).tolist()
    if not rates and not design.plant.dt:
        rates = np.abs(np.linalg.eigvals(matrices(design.plant, design.point)[0])).tolist()
    return 1 / float(np.median(rates) or 1) if rates else design.plant.dt or 1.0
