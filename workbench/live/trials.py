"""One controller of a design, with some values changed, and what is found about it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from workbench.design.design import Design
from workbench.design.editing import changed_tables
from workbench.design.loading import load_text
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.plants.timing import Timing
from workbench.records import ControllerRecord, Findings, Region, Response, Slice, UncertaintyRecord
from workbench.regions.request import Request
from workbench.regions.sampled import SECOND_LOOKS, horizon
from workbench.regions.slices import slices
from workbench.results.description import describe, describe_loop
from workbench.studies.monte_carlo.runs import uncertainty_record
from workbench.studies.responses import respond
from workbench.studies.robust_assessment import RobustAssessment
from workbench.studies.scenario import Scenario
from workbench.support.errors import Key, under


@dataclass(frozen=True)
class Proposal:
    """A controller of a design file, with some of the file's values changed."""

    path: Path
    text: str  # the saved design, which needs no other file
    tables: dict[str, Any] = field(compare=False)  # those of it that follow the plant and its operating point
    controller: str
    edits: dict[Key, Any] = field(hash=False)

    @property
    def design(self) -> Design:
        """The design as it is saved."""
        return _loaded(self.text, self.path)

    @property
    def saved(self) -> "Proposal":
        """The same controller, without the changes."""
        return replace(self, edits={})

    def findings(self, controllers: dict[str, ControllerRecord] | None = None) -> Findings:
        """For the report's charts and tables: the design with these controllers, of which "saved" is grey.

        By default the one controller stands as "now", for a chart that needs only its name.
        """
        described = _described(self.text, self.path)
        controllers = controllers or {"now": described.controllers[self.controller]}
        return replace(described, controllers=controllers, faded="saved")


class Trial:
    """The loop of a proposal. Making one raises Refused or DesignError if there is no such loop."""

    def __init__(self, proposal: Proposal) -> None:
        self.design = proposal.design
        self.tables = changed_tables(proposal.tables, proposal.edits)
        self.controller = proposal.controller
        self.spec, self.loop = changed_loop(self.design, self.tables, self.controller)
        self.assessment = RobustAssessment(self.design, self.loop)
        self.assessment.searches_ranges = False  # that is too slow for a slider, and is left to `whole`
        self.slices: dict[tuple[tuple[str, ...], bool], Slice] = {}  # by their axes, and whether rough

    @cached_property
    def record(self) -> ControllerRecord:
        """Its law, poles and margins."""
        return describe_loop(self.spec, self.loop)

    def with_variants(self, scenario: str | None) -> ControllerRecord:
        """The `record`, with what the bands need of each variant: its margins, and this scenario's run."""
        variants = {
            judged.variant.name: judged.brief_record([scenario] if scenario else [])
            for judged in self.assessment.chosen(None)
        }
        return replace(self.record, variants=variants)

    @cached_property
    def whole(self) -> RobustAssessment:
        """In the whole design made again: the step of a Monte Carlo study depends on every controller."""
        design = Design(self.design.plant, self.design.point, **self.tables)
        return RobustAssessment(design, design.loop(self.controller))

    def study(self, name: str) -> UncertaintyRecord:
        """Its Monte Carlo study, in which it has this name. The design must have one."""
        design = self.whole.setup
        settings = design.uncertainty
        assert settings is not None
        scenario = settings.scenario_of(design.scenarios)
        return uncertainty_record(settings, scenario, design.plant, {name: self.whole.monte_carlo()})

    def slice(self, axes: tuple[str, ...], rough: bool) -> Slice:
        """The outcome of a run from each cell of a plane through the operating point."""
        if (axes, rough) not in self.slices:
            settings = self.design.regions.model_copy(update={"slices": [list(axes)]})
            request = Request(self.loop, settings, self.design.box)
            (self.slices[axes, rough],) = slices(request, {"sampled": Region("sampled")}, rough)
        return self.slices[axes, rough]

    def duration_from(self, start: dict[str, float]) -> float:
        """How long a cell of the slice is run: again for longer, while the outcome is in doubt."""
        first = horizon(self.assessment.request)
        duration = first
        for factor, doubtful in SECOND_LOOKS.items():
            longer = min(factor * first, self.loop.longest_duration)
            in_doubt = self.run_for(start, duration).outcome in doubtful
            if in_doubt and self.run_for(start, longer).outcome != "failed":
                duration = longer
        return duration

    def run_for(self, start: dict[str, float], duration: float) -> Response:
        """One run from these states; the others start at rest."""
        return _run(self, tuple(start.items()), duration)


@lru_cache(maxsize=8)
def _run(trial: Trial, start: tuple[tuple[str, float], ...], duration: float) -> Response:
    scenario = Scenario(duration=duration, initial=dict(start))
    scenario.check(trial.loop.plant, None)
    return respond(trial.loop, scenario, fixed_band=True)


@lru_cache(maxsize=4)
def trial_of(proposal: Proposal) -> Trial:
    """The last few are kept, so that the saved design is worked out once."""
    return Trial(proposal)


def changed_loop(design: Design, tables: dict[str, Any], controller: str) -> tuple[ControllerSpec, Loop]:
    """One loop of a design whose tables have changed, without the work of designing the others."""
    with under("loop"):
        timing = Timing(**tables.get("loop", {}))
        timing.fitted(design.plant.inputs, design.plant.dt)
    with under("controllers", controller):
        spec = ControllerSpec.read(**tables["controllers"][controller]).within(timing)
        loop = spec.loop(design.plant, design.point)
    for name, scenario in design.scenarios.items():
        with under("scenarios", name):
            loop.check_duration(scenario.duration)
    return spec, loop


@lru_cache(maxsize=2)
def _loaded(text: str, path: Path) -> Design:
    return load_text(text, path)


@lru_cache(maxsize=2)
def _described(text: str, path: Path) -> Findings:
    return describe(_loaded(text, path))
