"""A loop's assessment on the nominal plant and on every variant. A metric is the worst of them all."""

from dataclasses import dataclass, replace
from functools import cached_property

from workbench.loop import Loop
from workbench.metrics.metric import PROOF_SOURCES, Metric, MetricValue
from workbench.metrics.requirement import Requirement
from workbench.records import NOMINAL, VariantRecord, VariantStatus, Verdict
from workbench.studies.assessment import Assessment
from workbench.studies.variants.variant import Variant
from workbench.studies.variants.variant_loop import VariantLoop
from workbench.support.errors import DesignError, Refused
from workbench.support.progress import announce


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

    def record(self) -> VariantRecord:
        """Its poles and margins, its run in every scenario, and its Monte Carlo study."""
        record = VariantRecord(self.status, self.reason)
        if (assessment := self.assessment) is None:
            return record
        loop = assessment.loop
        if loop.signals_at_rest is not None:
            record.rest = dict(zip(loop.plant.signals, loop.signals_at_rest.tolist(), strict=True))
        record.poles = loop.poles
        record.margins = loop.margins
        record.scenarios = {name: assessment.response(name) for name in assessment.setup.scenarios}
        if assessment.setup.uncertainty:
            record.uncertainty = replace(assessment.monte_carlo(), unstable=assessment.stability)
        return record


class RobustAssessment(Assessment):
    """An `Assessment` whose metrics and verdicts cover the design's variants, if it has any."""

    @cached_property
    def _judged(self) -> dict[str, Judged]:
        return {}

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
        variants = self.setup.variants.values()
        return [self.on(variant) for variant in variants if name in (None, variant.name, variant.table)]

    def records(self) -> dict[str, VariantRecord]:
        """All that is found on each variant."""
        records: dict[str, VariantRecord] = {}
        for name, variant in self.setup.variants.items():
            announce(f"variant {len(records) + 1} of {len(self.setup.variants)}")
            records[name] = self.on(variant).record()
        return records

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
        for judged in self.chosen(variant):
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
