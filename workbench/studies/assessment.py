"""The figures of one loop in a design, each worked out when it is first asked for."""

import math
from collections.abc import Collection
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from workbench.loop import Loop
from workbench.records import BoundsRecord, MonteCarloRecord, Region, Response, Verdict
from workbench.regions.methods import survey
from workbench.regions.request import Request
from workbench.studies.bounds.proof import find_bounds
from workbench.studies.metrics import Metric, Requirement
from workbench.studies.monte_carlo.runs import monte_carlo
from workbench.studies.responses import respond, respond_quickly
from workbench.studies.setup import Setup
from workbench.support.workers import LOCAL, Workers

# A stable loop that feeds nothing back has L = 0.
_OPEN_LOOP = {"gain_lower": 0.0, "gain_upper": math.inf, "phase": math.inf, "delay": math.inf, "disk": 2.0}
_OPEN_LOOP["disk_all"] = 2.0
_LEVEL_SETS = ("level-set", "search")


class MetricValue(NamedTuple):
    """The value of a metric, or None with the reason."""

    value: float | None
    note: str | None = None  # where it is from, or why there is none


class Assessment:
    """The responses, regions and metrics of one loop. With `quick`, scenarios give their figures alone."""

    def __init__(self, setup: Setup, loop: Loop, workers: Workers = LOCAL, quick: bool = False) -> None:
        self.setup = setup
        self.loop = loop
        self.workers = workers
        self.quick = quick
        self.request = Request(loop, setup.regions, setup.box, workers=workers)
        self._responses: dict[tuple[str, bool], Response] = {}

    def response(self, scenario: str, with_cost: bool = False) -> Response:
        """The loop's run in the named scenario. A quick one has a cost only if that is asked for."""
        whole = with_cost or not self.quick
        if (scenario, whole) not in self._responses:
            run = partial(respond, cost=self.setup.cost) if whole else respond_quickly
            self._responses[scenario, whole] = run(self.loop, self.setup.scenarios[scenario])
        return self._responses[scenario, whole]

    def regions(self, methods: Collection[str]) -> dict[str, Region]:
        """The region of attraction by each of these methods."""
        return survey(self.request, methods)

    @cached_property
    def monte_carlo(self) -> MonteCarloRecord:
        """The loop's Monte Carlo study. The design must have an [uncertainty] table."""
        assert self.setup.uncertainty is not None
        return monte_carlo(self.setup.uncertainty, self.setup.scenarios, self.loop, self.workers, self.quick)

    @cached_property
    def bounds(self) -> BoundsRecord:
        """The loop's bounds for every future. The design must have a [bounds] table."""
        assert self.setup.bounds is not None
        return find_bounds(self.loop, self.setup.bounds, self.setup.box)

    def figures(self, metric: Metric, scenario: str | None) -> list[MetricValue]:
        """One for each scenario concerned, or the one that depends on none."""
        if metric.source == "response":
            names = list(self.setup.scenarios) if scenario is None else [scenario]
            if metric.path[0] == "tracking":  # of the scenarios that give this signal a reference
                names = [name for name in names if metric.path[1] in self.setup.scenarios[name].reference]
            figures = [self._of_response(name, len(names) > 1, *metric.path) for name in names]
        elif metric.source == "loop":
            figures = [self._of_loop(*metric.path)]
        elif metric.source == "margins":
            figures = [self._of_margins(*metric.path[1:])]
        elif metric.source == "bounds":
            figures = [self._of_bounds(*metric.path[1:])]
        elif metric.source == "regions":
            figures = [self._of_regions(*metric.path[1:])]
        else:
            figures = [self._of_monte_carlo(*metric.path)]
        return [
            MetricValue(None, "undefined") if f.value is not None and math.isnan(f.value) else f
            for f in figures
        ]

    def worst(self, metric: str, scenario: str | None, goal: str) -> float | None:
        """The worst value over the scenarios, for the goal "min" or "max"; None if any is missing."""
        values = [figure.value for figure in self.figures(self.setup.metrics[metric], scenario)]
        known = [value for value in values if value is not None]
        return (max if goal == "min" else min)(known) if len(known) == len(values) else None

    def verdict(self, requirement: Requirement) -> Verdict:
        """The verdict in the scenario with the least slack. A figure that does not exist fails."""
        verdicts = []
        for value, note in self.figures(self.setup.metrics[requirement.metric], requirement.scenario):
            if value is None:
                return Verdict(None, None, False, note)
            above = math.inf if requirement.min is None else value - requirement.min
            slack = min(above, math.inf if requirement.max is None else requirement.max - value)
            verdicts.append(Verdict(value, slack, slack >= 0, note))
        return min(verdicts, key=lambda verdict: verdict.slack or 0)

    def verdicts(self) -> dict[str, Verdict]:
        """The verdict on each requirement of the design."""
        return {name: self.verdict(requirement) for name, requirement in self.setup.requirements.items()}

    def _of_response(
        self, scenario: str, several: bool, field: str, signal: str = "", figure: str = ""
    ) -> MetricValue:
        response = self.response(scenario, with_cost=field == "cost")
        value = getattr(response, field)
        if field == "solves":  # a law with a formula has none
            value = vars(value) if value else {signal: 0}
        if value is None or response.outcome in ("diverged", "failed"):
            return MetricValue(None, f"{response.outcome} in “{scenario}”")
        if figure:
            if (value := vars(value[signal])[figure]) is None:
                return MetricValue(None, f"no {figure.replace('_', ' ')} in “{scenario}”")
        elif field == "input_rate":
            value = value[self.loop.plant.inputs.index(signal)]
        elif field == "limits_broken":
            value = len(value)
        elif signal:
            value = value[signal]
        return MetricValue(float(value), f"in “{scenario}”" if several else None)

    def _of_loop(self, field: str, signal: str = "") -> MetricValue:
        point = self.loop.point
        poles = self.loop.poles
        if signal:
            values = np.concatenate([point.state, point.input, point.output])
            return MetricValue(float(values[self.loop.plant.signals.index(signal)]))
        if poles is None:
            return MetricValue(None, "the loop has no linearization")
        return MetricValue(float(abs(poles[0]) if self.loop.law_dt else poles[0].real))

    def _of_margins(self, field: str) -> MetricValue:
        margins = self.loop.margins
        if margins.reason is None:
            return MetricValue(getattr(margins, field))
        if self.loop.stable:
            return MetricValue(_OPEN_LOOP[field], "no feedback")
        return MetricValue(None, "no margins")

    def _of_bounds(self, field: str, signal: str = "") -> MetricValue:
        bounds = self.bounds
        if bounds.signals is None:
            return MetricValue(None, "no certified bounds")
        if field == "after":
            return MetricValue(bounds.after)
        low, high = bounds.signals[signal]
        return MetricValue(low if field == "minimum" else high, f"from t = {bounds.after:g}")

    def _of_regions(self, method: str, field: str) -> MetricValue:
        region = self.regions([method])[method]
        if (method, field) == ("safe", "level") and region.starts:  # boxes have no level
            sets = {name: found for name, found in self.request.found.items() if name in _LEVEL_SETS}
            settings = self.setup.regions.model_copy(update={"methods": [*sets, method]})
            region = survey(Request(self.loop, settings, self.setup.box, sets), [method])[method]
        if (value := getattr(region, field)) is not None:
            return MetricValue(value)
        if region.guarantee != "none":
            return MetricValue(None, f"this region has no {field}")
        return MetricValue(None, "nothing was sampled" if method == "sampled" else "nothing was proved")

    def _of_monte_carlo(self, field: str, signal: str = "", worst_year: str = "") -> MetricValue:
        if worst_year:
            return MetricValue(self.monte_carlo.risk[signal].worst_year)
        value = self.monte_carlo.risk[signal].probability if signal else getattr(self.monte_carlo, field)
        return MetricValue(value, "no catch" if value is None else None)
