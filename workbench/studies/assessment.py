"""The studies of one loop in a design, each run when it is first asked for, and its metrics."""

from collections.abc import Collection
from functools import cached_property, partial

from workbench.loop import Loop
from workbench.metrics.metric import Metric, MetricValue
from workbench.metrics.requirement import Requirement
from workbench.records import (
    GOOD_OUTCOMES,
    BoundsRecord,
    MonteCarloRecord,
    Region,
    Response,
    Stability,
    Verdict,
)
from workbench.regions.methods import survey
from workbench.regions.request import Request
from workbench.simulation.band import BAND
from workbench.studies.bounds.proof import find_bounds
from workbench.studies.monte_carlo.runs import monte_carlo
from workbench.studies.monte_carlo.stability import drawn_stability, is_unstable_in
from workbench.studies.responses import respond, respond_quickly
from workbench.studies.setup import Setup
from workbench.studies.variants.variant import range_ends
from workbench.support.errors import listed
from workbench.support.workers import LOCAL, Workers

_LEVEL_SETS = ("level-set", "search")


class Assessment:
    """The responses, regions and metrics of one loop. With `quick`, scenarios give their figures alone."""

    def __init__(self, setup: Setup, loop: Loop, workers: Workers = LOCAL, quick: bool = False) -> None:
        self.setup = setup
        self.loop = loop
        self.workers = workers
        self.quick = quick
        ends = partial(range_ends, setup.variants.values(), loop.plant)
        self.request = Request(loop, setup.regions, setup.box, workers=workers, range_ends=ends)
        self._responses: dict[tuple[str, bool], Response] = {}
        self._unstable_in: dict[str, bool] = {}  # by scenario, of those that change the plant
        self._futures: dict[str | None, MonteCarloRecord] = {}

    # The studies.

    def response(self, scenario: str, whole: bool = False) -> Response:
        """The loop's run in the named scenario. A quick one has its signals and cost only if `whole`."""
        whole = whole or not self.quick
        if (scenario, whole) not in self._responses:
            run = partial(respond, cost=self.setup.cost) if whole else respond_quickly
            self._responses[scenario, whole] = run(self.loop, self.setup.scenarios[scenario])
        return self._responses[scenario, whole]

    def regions(self, methods: Collection[str]) -> dict[str, Region]:
        """The region of attraction by each of these methods."""
        return survey(self.request, methods)

    def monte_carlo(self, scenario: str | None = None) -> MonteCarloRecord:
        """The study of the design's [uncertainty] table, in its own scenario unless one is named."""
        assert self.setup.uncertainty is not None
        study = self.setup.uncertainty.in_scenario(scenario)
        if study.scenario not in self._futures:
            workers = self.workers.about(str(study.scenario))
            quick = self.quick or study is not self.setup.uncertainty
            self._futures[study.scenario] = monte_carlo(
                study, self.setup.scenarios, self.loop, workers, quick
            )
        return self._futures[study.scenario]

    @cached_property
    def stability(self) -> Stability:
        """How many of the plants that the [uncertainty] table draws the loop is unstable on."""
        assert self.setup.uncertainty is not None
        required = any(wanted.metric == "risk.unstable" for wanted in self.setup.requirements.values())
        return drawn_stability(
            self.setup.uncertainty, self.setup.scenarios, self.loop, required or self.quick
        )

    @cached_property
    def bounds(self) -> BoundsRecord:
        """The loop's bounds for every future. The design must have a [bounds] table."""
        assert self.setup.bounds is not None
        return find_bounds(self.loop, self.setup.bounds, self.setup.box)

    @property
    def unstable(self) -> bool:
        """Whether the loop has a pole that is clearly unstable at the operating point."""
        dynamics = self.loop.wiring.dynamics
        return dynamics.unstable

    # The metrics.

    def figures(self, metric: Metric, scenario: str | None) -> list[MetricValue]:
        """The metric in each scenario concerned, or its one value if it depends on none."""
        if metric.source == "response":
            names = [scenario] if scenario is not None else metric.scenarios or self.setup.scenarios
            return [self._in_scenario(metric, name, len(names) > 1) for name in names]
        if metric.source == "monte_carlo":
            return [self._in_futures(metric, scenario)]
        if metric.source == "regions":
            return [metric.of(self._region(*metric.path[1:]))]
        return [metric.of(getattr(self, metric.source))]

    def verdict(self, requirement: Requirement) -> Verdict:
        """The verdict in the scenario with the least slack."""
        metric = self.setup.metrics[requirement.metric]
        return requirement.verdict(self.figures(metric, requirement.scenario), self.runs_behind(metric))

    def runs_behind(self, metric: Metric) -> int | None:
        """How many random runs the metric rests on, if on any."""
        study = self.setup.uncertainty
        return study.runs if study and metric.source == "monte_carlo" else None

    def verdicts(self) -> dict[str, Verdict]:
        """The verdict on each requirement of the design."""
        return {name: self.verdict(requirement) for name, requirement in self.setup.requirements.items()}

    def _in_scenario(self, metric: Metric, scenario: str, several: bool) -> MetricValue:
        run = self.response(scenario, metric.whole_run)
        where = f"in “{scenario}”"
        if run.outcome in ("diverged", "failed"):
            return MetricValue(None, f"{run.outcome} {where}")
        value, note, *_ = metric.of(run)
        if value is None:
            return MetricValue(None, f"{note or run.outcome} {where}")
        if self._ends_too_soon(run, scenario):
            return MetricValue(None, f"the loop is unstable, and the run {where} ends before that shows")
        return MetricValue(value, " ".join(filter(None, [note, where if several else None])) or None)

    def _ends_too_soon(self, run: Response, name: str) -> bool:
        """Whether the loop is unstable, and the run has not yet come to a cycle or to another rest point."""
        cycles_or_collapses = run.outcome in ("oscillating", "collapsed")
        rests_elsewhere = run.outcome == "stalled" and run.peak_deviation > BAND
        at_its_reference = run.outcome in GOOD_OUTCOMES and bool(run.tracking)
        if cycles_or_collapses or rests_elsewhere or at_its_reference:
            return False
        scenario = self.setup.scenarios[name]
        if not scenario.lasting_changes:
            return self.unstable
        if name not in self._unstable_in:
            self._unstable_in[name] = is_unstable_in(scenario, self.loop)
        return self._unstable_in[name]

    def _in_futures(self, metric: Metric, scenario: str | None) -> MetricValue:
        study = self.setup.uncertainty
        assert study is not None
        figure = metric.of(self.monte_carlo(scenario))
        notes = [figure.note]
        if scenario is None and (others := [name for name in self.setup.scenarios if name != study.scenario]):
            start = "from the operating point" if study.scenario is None else f"in “{study.scenario}”"
            verb = "was" if len(others) == 1 else "were"
            notes.insert(0, f"{start} only; {listed(f'“{name}”' for name in others)} {verb} not drawn")
        if study.risk_from and metric.path[0] == "risk":
            followed = study.in_scenario(scenario).scenario_of(self.setup.scenarios)
            notes.append(f"from {followed.moment(study.risk_from)} on")
        return figure._replace(note="; ".join(filter(None, notes)) or None)

    def _region(self, method: str, field: str) -> Region:
        region = self.regions([method])[method]
        if (method, field) == ("safe", "level") and region.starts:  # boxes have no level
            sets = {name: found for name, found in self.request.found.items() if name in _LEVEL_SETS}
            settings = self.setup.regions.model_copy(update={"methods": [*sets, method]})
            region = survey(Request(self.loop, settings, self.setup.box, sets), [method])[method]
        return region
