"""The figures of one loop in a design, each worked out when it is first asked for."""

import math
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from workbench.design.design import Design
from workbench.design.metrics import Metric, Requirement
from workbench.design.recipe import Recipe
from workbench.loop import Loop
from workbench.records import Futures, Region, Response, Verdict
from workbench.regions.request import Request
from workbench.regions.survey import survey
from workbench.simulation.cluster import LOCAL, Workers
from workbench.studies.futures import futures
from workbench.studies.responses import respond, respond_quickly

# A stable loop that feeds nothing back has L = 0.
_OPEN_LOOP = {"gain_lower": 0.0, "gain_upper": math.inf, "phase": math.inf, "delay": math.inf, "disk": 2.0}


class Figure(NamedTuple):
    value: float | None
    note: str | None = None  # where it is from, or why there is none


class Assessment:
    """With `quick`, scenarios run on the compiled simulator and not through python-control."""

    def __init__(self, design: Design, loop: Loop, workers: Workers = LOCAL, quick: bool = False) -> None:
        self.design, self.loop, self.workers, self.quick = design, loop, workers, quick
        self.request = Request(loop, design.regions, design.box, workers=workers)
        self._responses: dict[str, Response] = {}

    @classmethod
    def of(cls, design: Design, recipe: Recipe, quick: bool) -> "Assessment":
        controller = recipe.design(design.plant, design.point)
        return cls(design, Loop(controller.plant, controller), quick=quick)

    def response(self, scenario: str) -> Response:
        if scenario not in self._responses:
            run = respond_quickly if self.quick else respond
            self._responses[scenario] = run(self.loop, self.design.scenarios[scenario])
        return self._responses[scenario]

    def regions(self, methods: Collection[str]) -> dict[str, Region]:
        return survey(self.request, methods)

    @cached_property
    def futures(self) -> Futures:
        return futures(self.design, self.loop, self.workers)

    def figures(self, metric: Metric, scenario: str | None) -> list[Figure]:
        """One for each scenario concerned, or the one that depends on none."""
        if metric.source != "response":
            figures = [getattr(self, f"_of_{metric.source}")(*metric.path)]
        else:
            names = self.design.scenarios if scenario is None else [scenario]
            figures = [self._of_response(name, len(names) > 1, *metric.path) for name in names]
        return [
            Figure(None, "undefined") if f.value is not None and math.isnan(f.value) else f for f in figures
        ]

    def worst(self, metric: str, scenario: str | None, goal: str) -> float | None:
        values = [figure.value for figure in self.figures(self.design.metrics[metric], scenario)]
        known = [value for value in values if value is not None]
        return (max if goal == "min" else min)(known) if len(known) == len(values) else None

    def verdict(self, requirement: Requirement) -> Verdict:
        """A figure that does not exist fails."""
        verdicts = []
        for value, note in self.figures(self.design.metrics[requirement.metric], requirement.scenario):
            if value is None:
                return Verdict(None, None, False, note)
            above = math.inf if requirement.min is None else value - requirement.min
            slack = min(above, math.inf if requirement.max is None else requirement.max - value)
            verdicts.append(Verdict(value, slack, slack >= 0, note))
        return min(verdicts, key=lambda verdict: verdict.slack or 0)

    def verdicts(self) -> dict[str, Verdict]:
        return {name: self.verdict(requirement) for name, requirement in self.design.requirements.items()}

    def _of_response(self, scenario: str, several: bool, field: str, signal: str = "") -> Figure:
        response = self.response(scenario)
        value = getattr(response, field)
        if value is None or response.outcome in ("diverged", "failed"):
            return Figure(None, f"{response.outcome} in “{scenario}”")
        if field == "input_rate":
            value = value[self.loop.plant.inputs.index(signal)]
        elif field == "limits_broken":
            value = len(value)
        elif signal:
            value = value[signal]
        return Figure(float(value), f"in “{scenario}”" if several else None)

    def _of_loop(self, field: str, signal: str = "") -> Figure:
        point, poles = self.loop.point, self.loop.poles
        if signal:
            values = np.concatenate([point.state, point.input, point.output])
            return Figure(float(values[self.loop.plant.signals.index(signal)]))
        if poles is None:
            return Figure(None, "the loop has no linearization")
        return Figure(float(abs(poles[0]) if self.loop.dt else poles[0].real))

    def _of_margins(self, _: str, field: str) -> Figure:
        margins = self.loop.margins
        if margins.reason is None:
            return Figure(getattr(margins, field))
        return Figure(_OPEN_LOOP[field], "no feedback") if self.loop.stable else Figure(None, "no margins")

    def _of_regions(self, _: str, method: str, field: str) -> Figure:
        value = getattr(self.regions([method])[method], field)
        return Figure(value, "no such region" if value is None else None)

    def _of_futures(self, field: str, signal: str = "") -> Figure:
        value = self.futures.risk[signal].probability if signal else getattr(self.futures, field)
        return Figure(value, "no catch" if value is None else None)
