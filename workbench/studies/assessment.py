"""The figures of one loop in a design, each worked out when it is first asked for."""

import math
from collections.abc import Callable, Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.records import MonteCarloRecord, Region, Response, Verdict
from workbench.regions.methods import survey
from workbench.regions.request import Request
from workbench.studies.metrics import Metric, Requirement
from workbench.studies.monte_carlo.runs import monte_carlo
from workbench.studies.responses import respond, respond_quickly
from workbench.studies.setup import Setup
from workbench.support.workers import LOCAL, Workers

# A stable loop that feeds nothing back has L = 0.
_OPEN_LOOP = {"gain_lower": 0.0, "gain_upper": math.inf, "phase": math.inf, "delay": math.inf, "disk": 2.0}


class MetricValue(NamedTuple):
    value: float | None
    note: str | None = None  # where it is from, or why there is none


class Assessment:
    """With `quick`, scenarios run on the compiled simulator and not through python-control."""

    def __init__(self, setup: Setup, loop: Loop, workers: Workers = LOCAL, quick: bool = False) -> None:
        self.setup, self.loop, self.workers, self.quick = setup, loop, workers, quick
        self.request = Request(loop, setup.regions, setup.box, workers=workers)
        self._responses: dict[str, Response] = {}

    @classmethod
    def of(cls, setup: Setup, spec: ControllerSpec, quick: bool) -> "Assessment":
        controller = spec.design(setup.plant, setup.point)
        return cls(setup, Loop(controller.plant, controller), quick=quick)

    def response(self, scenario: str) -> Response:
        if scenario not in self._responses:
            run = respond_quickly if self.quick else respond
            self._responses[scenario] = run(self.loop, self.setup.scenarios[scenario])
        return self._responses[scenario]

    def regions(self, methods: Collection[str]) -> dict[str, Region]:
        return survey(self.request, methods)

    @cached_property
    def monte_carlo(self) -> MonteCarloRecord:
        assert self.setup.uncertainty is not None
        return monte_carlo(self.setup.uncertainty, self.setup.scenarios, self.loop, self.workers)

    def figures(self, metric: Metric, scenario: str | None) -> list[MetricValue]:
        """One for each scenario concerned, or the one that depends on none."""
        if metric.source != "response":
            sources: dict[str, Callable[..., MetricValue]] = {
                "loop": self._of_loop,
                "margins": self._of_margins,
            }
            sources |= {"regions": self._of_regions, "monte_carlo": self._of_monte_carlo}
            figures = [sources[metric.source](*metric.path)]
        else:
            names = self.setup.scenarios if scenario is None else [scenario]
            figures = [self._of_response(name, len(names) > 1, *metric.path) for name in names]
        return [
            MetricValue(None, "undefined") if f.value is not None and math.isnan(f.value) else f
            for f in figures
        ]

    def worst(self, metric: str, scenario: str | None, goal: str) -> float | None:
        values = [figure.value for figure in self.figures(self.setup.metrics[metric], scenario)]
        known = [value for value in values if value is not None]
        return (max if goal == "min" else min)(known) if len(known) == len(values) else None

    def verdict(self, requirement: Requirement) -> Verdict:
        """A figure that does not exist fails."""
        verdicts = []
        for value, note in self.figures(self.setup.metrics[requirement.metric], requirement.scenario):
            if value is None:
                return Verdict(None, None, False, note)
            above = math.inf if requirement.min is None else value - requirement.min
            slack = min(above, math.inf if requirement.max is None else requirement.max - value)
            verdicts.append(Verdict(value, slack, slack >= 0, note))
        return min(verdicts, key=lambda verdict: verdict.slack or 0)

    def verdicts(self) -> dict[str, Verdict]:
        return {name: self.verdict(requirement) for name, requirement in self.setup.requirements.items()}

    def _of_response(self, scenario: str, several: bool, field: str, signal: str = "") -> MetricValue:
        response = self.response(scenario)
        value = getattr(response, field)
        if value is None or response.outcome in ("diverged", "failed"):
            return MetricValue(None, f"{response.outcome} in “{scenario}”")
        if field == "input_rate":
            value = value[self.loop.plant.inputs.index(signal)]
        elif field == "limits_broken":
            value = len(value)
        elif signal:
            value = value[signal]
        return MetricValue(float(value), f"in “{scenario}”" if several else None)

    def _of_loop(self, field: str, signal: str = "") -> MetricValue:
        point, poles = self.loop.point, self.loop.poles
        if signal:
            values = np.concatenate([point.state, point.input, point.output])
            return MetricValue(float(values[self.loop.plant.signals.index(signal)]))
        if poles is None:
            return MetricValue(None, "the loop has no linearization")
        return MetricValue(float(abs(poles[0]) if self.loop.dt else poles[0].real))

    def _of_margins(self, _: str, field: str) -> MetricValue:
        margins = self.loop.margins
        if margins.reason is None:
            return MetricValue(getattr(margins, field))
        return (
            MetricValue(_OPEN_LOOP[field], "no feedback")
            if self.loop.stable
            else MetricValue(None, "no margins")
        )

    def _of_regions(self, _: str, method: str, field: str) -> MetricValue:
        value = getattr(self.regions([method])[method], field)
        return MetricValue(value, "no such region" if value is None else None)

    def _of_monte_carlo(self, field: str, signal: str = "") -> MetricValue:
        value = self.monte_carlo.risk[signal].probability if signal else getattr(self.monte_carlo, field)
        return MetricValue(value, "no catch" if value is None else None)
