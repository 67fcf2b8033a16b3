"""The ranges of the live page's sliders, for the settings of harvest rules and quotas."""

from collections.abc import Mapping
from typing import Any

from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint


def likely_sizes(plant: Plant, point: OperatingPoint, settings: Mapping[str, Any]) -> dict[str, float]:
    """By key; see `LIKELY_SIZES`."""
    effort = float(point.input_scale[0]) if plant.inputs else 1.0
    sizes = {"target": effort, "min_effort": effort / 5, "quota.change": 0.25}
    if "trigger" in settings:
        sizes["limit"] = settings["trigger"] / 4
    if catch := plant.fishery.catch:
        sizes["quota.previous"] = abs(float(point.output[plant.outputs.index(catch)]))
    return sizes
