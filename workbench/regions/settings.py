"""The [regions] table."""

from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from workbench.plants.domain import defined_part
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.simulation.schedule import check_duration
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import Problems, unknown
from workbench.support.validation import Count, Positive, Range, Seed, Settings, Text, about

Method = Literal[
    "theorem",
    "ball",
    "level-set",
    "search",
    "boxes",
    "quadratic",
    "cells",
    "as-run",
    "variants",
    "safe",
    "sampled",
]
METHOD_NAMES = get_args(Method)  # in the order in which they run


class RegionSettings(Settings):
    """The keys of [regions]: which methods run, on what box, and how hard they try."""

    methods: Annotated[list[Method] | None, about("default: those that apply, but search")] = None
    box: Annotated[
        dict[str, Range],
        about("where to sample; default 0 .. 3 x* if positive, else x* ± 3 scale, where defined"),
    ] = {}
    samples: Annotated[
        Count,
        Field(le=size_limits.SAMPLES),
        about("starts to sample; fewer for mpc, or without equations"),
    ] = 4096
    duration: Annotated[Positive | None, about("of a sampled run; default: from the poles")] = None
    slices: Annotated[
        list[Annotated[list[Text], Field(min_length=2, max_length=2)]] | None,
        about("pairs of states to draw the regions on", max_length=12),
    ] = None
    degree: Annotated[Count, Field(ge=2, le=20, multiple_of=2), about("of V, for search")] = 2
    time_budget: Annotated[
        Positive, Field(le=86_400), about("seconds of search; as-run scales its work by it")
    ] = 60.0
    candidate: Annotated[
        Text | None, about("V for level-set; default: the controller's P, else the loop's")
    ] = None
    seed: Annotated[Seed, about("of the samples")] = 0

    def check(self, plant: Plant) -> None:
        """Raise for every setting that does not fit this plant."""
        problems = Problems()
        for name, bounds in self.box.items():
            if name not in plant.states:
                problems.add(unknown("state", name, plant.states), "box", name)
            elif plant.positive and bounds[0] < 0:
                problems.add("this state cannot be negative; start the range at 0 or above", "box", name)
        for index, pair in enumerate(self.slices or []):
            for name in set(pair) - set(plant.states):
                problems.add(unknown("state", name, plant.states), "slices", index)
            if pair[0] == pair[1]:
                problems.add("give two different states", "slices", index)
        with problems.at():
            if self.duration is not None:
                check_duration(self.duration, plant.dt)
        problems.check()

    def box_for(self, plant: Plant, point: OperatingPoint) -> Array:
        """(plant states, 2)."""
        around = point.state[:, None] + np.outer(point.scale, [-3, 3])
        default = np.outer(point.state, [0, 3]) if plant.positive else around
        if len(self.box) < len(plant.states) and not plant.stays_positive:
            default = defined_part(plant, point.state, point.input, default)
        return np.array(
            [self.box.get(name, bounds) for name, bounds in zip(plant.states, default, strict=True)]
        )
