"""A loop's assessment on the nominal plant and on every variant. A metric is the worst of them all."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache, cached_property

from workbench.loop import Loop
from workbench.metrics.metric import PROOF_SOURCES, Metric, MetricValue
from workbench.metrics.requirement import Requirement
from workbench.records import NOMINAL, ControllerRecord, VariantRecord, VariantStatus, Verdict, WorstPlace
from workbench.studies.assessment import Assessment
from workbench.studies.setup import Setup
from workbench.studies.variants.search import Shares, first_places, is_corner, worst_place
from workbench.studies.variants.variant import Variant
from workbench.studies.variants.variant_loop import VariantLoop
from workbench.support.errors import DesignError, Refused
from workbench.support.progress import announce
from workbench.support.workers import LOCAL, Workers

_SEARCHED = ("gain_lower", "gain_upper", "phase", "delay", "disk", "disk_all")


class VariantAssessment(Assessment):
    """The studies of a controller on one variant."""

    loop: VariantLoop

    @property
    def unstable(self) -> bool:
        """Whether the loop has a pole that is clearly unstable at its own rest point."""
        return self.loop.failure is not None and self.loop.failure[0] == "unstable"


@dataclass(frozen=True)
class Judged:
    """A controller on one variant."""

    variant: Variant
    assessment: VariantAssessment | None  # None if the loop cannot be built
    status: VariantStatus = "ok"
    reason: str | None = None

    def figures(self, metric: Metric, scenario: str | None) -> list[MetricValue]:
        """As `Assessment.figures`. A variant that has failed has none."""
        name = self.variant.name
        if self.assessment is None or self.reason:
            return [MetricValue(None, self.reason, variant=name)]
        if metric.source in PROOF_SOURCES:
            return []
        return [figure._replace(variant=name) for figure in self.assessment.figures(metric, scenario)]

    def as_worst_place(self, margin: Metric, corners: Collection[str]) -> WorstPlace:
        """The record of a search that has ended here."""
        (figure,) = self.figures(margin, None)
        name = self.variant.name
        reason = figure.note if figure.value is None else None
        return WorstPlace(figure.value, name, dict(self.variant.place), name not in corners, reason)

    def brief_record(self, scenarios: Collection[str]) -> VariantRecord:
        """Its rest point, poles and margins but for `disk_both`, and its runs in these scenarios."""
        record = VariantRecord(self.status, self.reason)
        if (assessment := self.assessment) is None:
            return record
        loop = assessment.loop
        if loop.signals_at_rest is not None:
            record.rest = dict(zip(loop.plant.signals, loop.signals_at_rest.tolist(), strict=True))
        record.poles = loop.poles
        record.margins = loop.one_sided_margins
        record.scenarios = {name: assessment.response(name) for name in scenarios}
        return record

    def record(self) -> VariantRecord:
        """With every margin, every scenario and the Monte Carlo study."""
        if (assessment := self.assessment) is None:
            return self.brief_record([])
        record = replace(self.brief_record(assessment.setup.scenarios), margins=assessment.loop.margins)
        if assessment.setup.uncertainty:
            record.uncertainty = replace(assessment.monte_carlo(), unstable=assessment.stability)
        return record


class RobustAssessment(Assessment):
    """An `Assessment` whose metrics and verdicts cover the design's variants, if it has any.

    Unless it is `quick`, margins are also sought inside the ranges of which variants are the corners.
    """

    def __init__(self, setup: Setup, loop: Loop, workers: Workers = LOCAL, quick: bool = False) -> None:
        super().__init__(setup, loop, workers, quick)
        self.searches_ranges = not quick
        self._judged: dict[str, Judged] = {}

    def on(self, variant: Variant) -> Judged:
        """The controller, as it was designed, on this variant."""
        if variant.name not in self._judged:
            self._judged[variant.name] = self._judge(variant)
        return self._judged[variant.name]

    def _judge(self, variant: Variant) -> Judged:
        try:
            loop = VariantLoop(variant.plant(self.loop.plant), self.loop)
            self._check_studies(loop)
        except (DesignError, Refused) as error:
            return Judged(
                variant, None, "not built", f"it cannot be built: {'; '.join(str(error).splitlines())}"
            )
        assessment = VariantAssessment(self.setup, loop, self.workers.about(variant.name), self.quick)
        return Judged(variant, assessment, *(loop.failure or ()))

    def _check_studies(self, loop: Loop) -> None:
        """Raise a DesignError unless the design's runs can be made with this loop."""
        setup = self.setup
        other_model = loop.plant.parameter_symbols != self.loop.plant.parameter_symbols
        for scenario in setup.scenarios.values():
            loop.check_duration(scenario.duration)
            if other_model:
                scenario.check(loop.plant, None)
        if setup.uncertainty:
            loop.check_duration(setup.uncertainty.duration or 0)
            if other_model:
                setup.uncertainty.check(loop.plant, setup.scenarios, list(setup.scenarios))

    def chosen(self, name: str | None) -> list[Judged]:
        """The variant of this name, or the corners of the table; with None, all."""
        variants = self.setup.variants
        if name in variants:
            return [self.on(variants[name])]
        return [self.on(variant) for variant in variants.values() if name in (None, variant.table)]

    def add_to(self, record: ControllerRecord) -> None:
        """Write all that is found on the variants into the controller's record."""
        variants = self.setup.variants
        for name, variant in variants.items():
            announce(f"variant {len(record.variants) + 1} of {len(variants)}")
            record.variants[name] = self.on(variant).record()
        for name in (NOMINAL, *variants) if variants else ():
            if verdicts := self._verdicts_on(name):
                record.unmet_by_variant[name] = [
                    key for key, verdict in verdicts.items() if not verdict.passed
                ]
        for table, places in self._worst_in_ranges.items():
            record.worst_in_ranges[table] = {
                margin: judged.as_worst_place(self.setup.metrics[f"margins.{margin}"], variants)
                for margin, judged in places.items()
            }

    def _verdicts_on(self, name: str) -> dict[str, Verdict]:
        """On that one plant, of the requirements that cover it."""
        table = name if name == NOMINAL else self.setup.variants[name].table
        verdicts = {}
        for key, wanted in self.setup.requirements.items():
            if wanted.variant in (None, name, table):
                metric = self.setup.metrics[wanted.metric]
                if figures := self.figures(metric, wanted.scenario, name):
                    verdicts[key] = wanted.verdict(figures)
        return verdicts

    @cached_property
    def _worst_in_ranges(self) -> dict[str, dict[str, Judged]]:
        """For each table of ranges, and each margin: the worst place that a search finds."""
        if not self.searches_ranges or self.loop.one_sided_margins.reason:
            return {}
        tables = {variant.table: variant for variant in self.setup.variants.values() if variant.place}
        margins = list(_SEARCHED)
        if any(wanted.metric == "margins.disk_both" for wanted in self.setup.requirements.values()):
            margins.append("disk_both")
        return {
            table: {margin: self._search(one, margin) for margin in margins} for table, one in tables.items()
        }

    def _search(self, variant: Variant, margin: str) -> Judged:
        announce(f"the worst margins inside “{variant.table}”")
        metric = self.setup.metrics[f"margins.{margin}"]

        @cache
        def goodness(place: Shares) -> float:
            judged = self.on(variant.at(place))
            if judged.status == "not built" and not is_corner(place):  # the model has no such plant
                return math.inf
            (figure,) = judged.figures(metric, None)
            if figure.value is None:
                return -math.inf
            return figure.value if metric.goal == "max" else -figure.value

        return self.on(variant.at(worst_place(goodness, first_places(len(variant.place)))))

    def _inside(self, metric: Metric, name: str | None) -> list[Judged]:
        """The places inside the ranges that are worst for this metric, or at which the loop has failed."""
        if name is not None and (name == NOMINAL or name in self.setup.variants):
            return []
        return [
            judged
            for table, places in self._worst_in_ranges.items()
            for margin, judged in places.items()
            if name in (None, table) and (judged.reason or metric.name == f"margins.{margin}")
        ]

    def each(self, name: str | None) -> list[Assessment]:
        """The assessment on each plant that the name stands for, as far as they can be built."""
        others = [judged.assessment for judged in self.chosen(name) if judged.assessment]
        return [self, *others] if name in (None, NOMINAL) else [*others]

    def figures(self, metric: Metric, scenario: str | None, variant: str | None = None) -> list[MetricValue]:
        """The metric in each scenario concerned, on the named variant, or on all and the nominal plant."""
        if not self.setup.variants:
            return super().figures(metric, scenario)
        figures = []
        if variant in (None, NOMINAL):
            figures = [figure._replace(variant=NOMINAL) for figure in super().figures(metric, scenario)]
        for judged in (*self.chosen(variant), *self._inside(metric, variant)):
            figures += judged.figures(metric, scenario)
        return figures

    def worst(self, name: str, scenario: str | None, variant: str | None, goal: str) -> MetricValue:
        """A goal's worst figure, for "min" or "max". One without a value is the worst of all."""
        metric = self.setup.metrics[name]
        figures = self.figures(metric, scenario if metric.source == "response" else None, variant)
        missing = next((figure for figure in figures if figure.value is None), None)
        return missing or (max if goal == "min" else min)(figures, key=lambda figure: figure.value or 0)

    def verdict(self, requirement: Requirement) -> Verdict:
        """The verdict in the scenario, and on the variant, with the least slack."""
        metric = self.setup.metrics[requirement.metric]
        verdict = requirement.verdict(
            self.figures(metric, requirement.scenario, requirement.variant), self.runs_behind(metric)
        )
        if verdict.variant is None:
            return verdict
        if verdict.variant != NOMINAL:
            where = f"on “{verdict.variant}”"
        elif metric.source in PROOF_SOURCES:
            where = "on the nominal plant only"
        else:
            where = "on the nominal plant"
        note = (
            f"{where}: {verdict.note}"
            if verdict.value is None
            else " ".join(filter(None, [verdict.note, where]))
        )
        return replace(verdict, note=note)
