"""A loop's assessment on the nominal plant and on every variant. A metric is the worst of them all."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from workbench.loop import Loop
from workbench.metrics.metric import PROOF_SOURCES, Metric, MetricValue
from workbench.metrics.requirement import Requirement
from workbench.plants import Plant
from workbench.records import NOMINAL, ControllerRecord, VariantRecord, VariantStatus, Verdict, WorstPlace
from workbench.studies.assessment import Assessment
from workbench.studies.setup import Setup
from workbench.studies.variants.family import VariantFamily
from workbench.studies.variants.search import Shares, first_places, worst_place
from workbench.studies.variants.variant import Variant
from workbench.studies.variants.variant_loop import VariantLoop
from workbench.support.errors import DesignError, Refused
from workbench.support.progress import announce
from workbench.support.workers import LOCAL, Workers

_SEARCHED = ("gain_lower", "gain_upper", "phase", "delay", "disk", "disk_all")


@dataclass(frozen=True)
class Judged:
    """A controller on one variant."""

    variant: Variant
    assessment: Assessment | None  # None if the loop cannot be built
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

    def goodness(self, margin: Metric) -> float:
        """For the search, which passes over a place at which the model has no plant."""
        if self.status == "not built":
            return math.inf
        (figure,) = self.figures(margin, None)
        if figure.value is None:
            return -math.inf
        return figure.value if margin.goal == "max" else -figure.value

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
        self._families: dict[Plant | str, list[VariantFamily]] = {}  # by the variants' `base`

    def on(self, variant: Variant) -> Judged:
        """The controller, as it was designed, on this variant."""
        return self._judged.get(variant.name) or self.on_each([variant])[0]

    def on_each(self, variants: Sequence[Variant]) -> list[Judged]:
        """`on` for each of these, in one batch."""
        loops = {}
        for variant in {one.name: one for one in variants if one.name not in self._judged}.values():
            try:
                loops[variant] = self._loop_on(variant)
            except (DesignError, Refused) as error:
                reason = f"it cannot be built: {'; '.join(str(error).splitlines())}"
                self._judged[variant.name] = Judged(variant, None, "not built", reason)
        VariantLoop.find_rest_points(loops.values())
        for variant, loop in loops.items():
            assessment = Assessment(self.setup, loop, self.workers.about(variant.name), self.quick)
            self._judged[variant.name] = Judged(variant, assessment, *(loop.failure or ()))
        return [self._judged[variant.name] for variant in variants]

    def _loop_on(self, variant: Variant) -> VariantLoop:
        plant = variant.plant(self.loop.plant)
        families = self._families.setdefault(variant.base, [])
        if (family := next((family for family in families if family.includes(plant)), None)) is None:
            family = VariantFamily(plant, self.loop)
            self._check_studies(family.first)
            families.append(family)
        return VariantLoop(plant, family)

    def _check_studies(self, loop: Loop) -> None:
        """Raise a DesignError unless the design's runs can be made with this loop."""
        setup = self.setup
        own = loop.plant
        model = self.loop.plant
        other_model = (own.signals, own.parameter_symbols) != (model.signals, model.parameter_symbols)
        if lost := [name for name in model.watched if name not in own.signals]:
            raise DesignError(f"it has no signal {lost[0]}, on which there is a limit")
        for scenario in setup.scenarios.values():
            loop.check_duration(scenario.duration)
            if other_model:
                scenario.model_copy(update={"initial": {}}).check(loop.plant, None)
        if setup.uncertainty:
            loop.check_duration(setup.uncertainty.duration or 0)
            if other_model:
                setup.uncertainty.check(loop.plant, setup.scenarios, list(setup.scenarios))

    def chosen(self, name: str | None) -> list[Judged]:
        """The variant of this name, or the corners of the table; with None, all."""
        variants = self.setup.variants
        if name in variants:
            return [self.on(variants[name])]
        return self.on_each([variant for variant in variants.values() if name in (None, variant.table)])

    def add_to(self, record: ControllerRecord) -> None:
        """Write all that is found on the variants into the controller's record."""
        variants = self.setup.variants
        for name, judged in zip(variants, self.chosen(None), strict=True):
            announce(f"variant {len(record.variants) + 1} of {len(variants)}")
            record.variants[name] = judged.record()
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
        tables = {variant.table: variant for variant in self.setup.variants.values() if variant.place}
        if not (tables and self.searches_ranges) or self.loop.one_sided_margins.reason:
            return {}
        margins = list(_SEARCHED)
        if any(wanted.metric == "margins.disk_both" for wanted in self.setup.requirements.values()):
            margins.append("disk_both")
        return {table: self._search(variant, margins) for table, variant in tables.items()}

    def _search(self, variant: Variant, margins: list[str]) -> dict[str, Judged]:
        announce(f"the worst margins inside “{variant.table}”")
        at = cache(variant.at)

        def goodness(metric: Metric, places: Sequence[Shares]) -> list[float]:
            return [judged.goodness(metric) for judged in self.on_each([at(place) for place in places])]

        places = first_places(len(variant.place))
        found = {}
        for margin in margins:
            worst = worst_place(partial(goodness, self.setup.metrics[f"margins.{margin}"]), places)
            found[margin] = self.on(at(worst))
        return found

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
        elif metric.name.startswith("regions.variants."):
            where = "over the ranges of the variants"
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
