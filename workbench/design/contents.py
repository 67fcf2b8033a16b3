"""Everything in a design after its plant and operating point, checked table by table."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from workbench.controllers import Controller
from workbench.design.report_settings import ReportSettings
from workbench.design.variants import as_tables, read_variants
from workbench.loop.recordings import naming_files, with_tables_read
from workbench.loop.specification import ControllerSpec
from workbench.metrics.catalogue import Metrics
from workbench.metrics.metric import Scope
from workbench.metrics.requirement import Requirement
from workbench.plants import Plant
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.timing import Timing
from workbench.regions.settings import RegionSettings
from workbench.studies.bounds.settings import BoundsSettings
from workbench.studies.cost import Cost
from workbench.studies.goals import Goal
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.studies.setup import Setup, added_tables
from workbench.studies.sweeps import Sweep
from workbench.studies.tuning import Tuning
from workbench.studies.variants.settings import VariantSettings
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems, Refused, under
from workbench.support.validation import as_table
from workbench.symbolic import parse

Entry = TypeVar("Entry")
TABLES = (
    "loop",
    "cost",
    "controllers",
    "scenarios",
    "regions",
    "requirements",
    "sweeps",
    "tuning",
    "uncertainty",
    "bounds",
    "variants",
    "report",
)


class Contents(Setup):
    """The tables of a design, read and checked. Making one raises a DesignError with every fault.

    Without a plant or a point, it finds the faults that need none.
    """

    def __init__(self, plant: Plant | None, point: OperatingPoint | None, tables: Mapping[str, Any]) -> None:
        self.tables = dict(tables)
        self._problems = Problems()
        if not tables.get("controllers") and plant and not plant.roles.needs_controllers:
            self.tables["controllers"] = {"constant": {"family": "constant"}}
        elif not tables.get("controllers"):
            example = '[controllers.baseline], with family = "constant"'
            self._problems.add(f"add a table such as {example}", "controllers")
        if plant and point:
            self._take_controllers(plant, point)
        self.specs = self._entries("controllers", ControllerSpec.read, size_limits.CONTROLLERS)
        self.timing = Timing()
        if timing := self._one("loop", partial(_timing, plant)):
            self.timing = timing
            self.specs = {name: spec.within(timing) for name, spec in self.specs.items()}
        self.scenarios = self._entries("scenarios", _scenario, size_limits.SCENARIOS)
        self._keep_recordings()
        self.regions = self._one("regions", RegionSettings) or RegionSettings()
        self.requirements = self._entries("requirements", Requirement, size_limits.REQUIREMENTS)
        self.sweeps = self._entries("sweeps", Sweep, size_limits.SWEEPS)
        self.tuning = self._one("tuning", Tuning)
        self.uncertainty = study = self._one("uncertainty", Uncertainty)
        if study and study.scenario is None and study.duration is None and len(self._names("scenarios")) == 1:
            self.uncertainty = study.model_copy(update={"scenario": self._names("scenarios")[0]})
        self.bounds = self._one("bounds", BoundsSettings)
        self.report = self._one("report", ReportSettings) or ReportSettings()
        self.cost = self._one("cost", partial(_cost, point))
        self._read_variants(plant)
        self.added = {key: table for key, kind in added_tables().items() if (table := self._one(key, kind))}
        self.loops = {}
        self.refusals = {}
        if plant and point:
            self._design(plant, point)
        if plant:
            self._check_runs(plant, point)
            self._check_studies(plant)
        self._problems.check()

    def _names(self, key: str) -> list[str]:
        table = self.tables.get(key)
        return list(table) if isinstance(table, Mapping) else []

    def _one(self, key: str, read: Callable[..., Entry]) -> Entry | None:
        with self._problems.at(key):
            return None if self.tables.get(key) is None else read(**as_table(self.tables[key]))
        return None

    def _entries(self, key: str, read: Callable[..., Entry], most: int) -> dict[str, Entry]:
        tables: dict[str, Any] = self._one(key, dict) or {}
        entries = {}
        if len(tables) > most:
            self._problems.add(f"{len(tables)} are over the limit of {most}; split the design", key)
            return {}
        for name, table in tables.items():
            with self._problems.at(key, name):
                if not name.strip() or len(name) > size_limits.NAME_CHARACTERS:
                    raise DesignError(f"give a name of 1 to {size_limits.NAME_CHARACTERS} characters")
                entries[name] = read(**as_table(table))
        return entries

    def _read_variants(self, plant: Plant | None) -> None:
        self.variants = {}
        if "variants" in self.tables:
            with under("variants"):
                self.tables["variants"] = as_tables(self.tables["variants"])
        tables = self._entries("variants", VariantSettings, size_limits.VARIANTS)
        with self._problems.at("variants"):
            self.variants = read_variants(tables, plant) if plant else {}

    def _variant_names(self) -> list[str] | None:
        """Those that a requirement may give; None if a table is faulty, so that only its fault is told."""
        tables = self._names("variants")
        are_sound = {variant.table for variant in self.variants.values()} == set(tables)
        return list(dict.fromkeys([*tables, *self.variants])) if are_sound else None

    def _keep_recordings(self) -> None:
        """In the tables too, the numbers take the place of each file, so that a saved design needs none."""
        for name, scenario in self.scenarios.items():
            if any(naming_files(self.tables["scenarios"][name])):
                self.tables["scenarios"] = {**self.tables["scenarios"], name: scenario.given()}

    def _take_controllers(self, plant: Plant, point: OperatingPoint) -> None:
        """Those that were made in Python become tables, so that they can be saved, swept and tuned."""
        for name in self._names("controllers"):
            if isinstance(controller := self.tables["controllers"][name], Controller):
                with under("controllers", name):
                    table = ControllerSpec.of(controller, plant, point).table()
                self.tables["controllers"] = {**self.tables["controllers"], name: table}

    def _design(self, plant: Plant, point: OperatingPoint) -> None:
        for name, spec in self.specs.items():
            with self._problems.at("controllers", name):
                try:
                    self.loops[name] = spec.loop(plant, point)
                except Refused as refusal:
                    self.refusals[name] = str(refusal)
        if self.uncertainty and not plant.dt:
            loops = [loop.poles for loop in self.loops.values() if loop.poles is not None and not loop.law_dt]
            open_loop = np.linalg.eigvals(matrices(plant, point)[0])
            self.uncertainty = self.uncertainty.with_default_interval(plant, [open_loop, *loops])
        self.box = self.regions.box_for(plant, point)

    def _check_runs(self, plant: Plant, point: OperatingPoint | None) -> None:
        loops = self.loops.values()
        size = len(plant.states)
        everyone = bool(loops) and len(loops) == len(self._names("controllers"))
        states = {symbol.name: symbol for loop in loops for symbol in loop.symbols[size:]}
        sound = {}
        for name, scenario in self.scenarios.items():
            with self._problems.at("scenarios", name):
                scenario.check(plant, states if everyone else None)
                if point and scenario.reference and not any(loop.approaches_limits for loop in loops):
                    scenario.events.setpoints(plant, point)
                for loop in loops:
                    loop.check_duration(scenario.duration)
                sound[name] = scenario
        self.scenarios |= {name: scenario.among(sound.values()) for name, scenario in sound.items()}
        for name in sound:
            with self._problems.at("scenarios", name):
                if point:
                    self.scenarios[name].events.input_signals(plant, point, point.state)
        with self._problems.at("regions"):
            self.regions.check(plant)
            for loop in loops:
                loop.check_duration(self.regions.duration or 0)
        with self._problems.at("regions", "candidate"):
            if self.regions.candidate is not None and loops:
                stars = next(iter(loops)).controller.block.constants
                known = [*plant.x, *plant.parameter_symbols, *stars]
                parse(self.regions.candidate, {symbol.name: symbol for symbol in known} | states)

    def _check_studies(self, plant: Plant) -> None:
        scenarios = self._names("scenarios")
        controllers = self._names("controllers")
        # A scenario with a faulty table may have any reference, so that its fault is the only one reported.
        followed = {
            name: self.scenarios[name].reference if name in self.scenarios else plant.signals
            for name in scenarios
        }
        sampled = [bool(loop.timing.period) for loop in self.loops.values()]
        varied = [axis.setting for sweep in self.sweeps.values() for axis in sweep.axes]
        varied += [span.setting for span in self.tuning.free] if self.tuning else []
        if "loop.period" in varied:
            sampled.append(True)
        tables = [key for key, table in self.tables.items() if table is not None]
        if not scenarios and "scenarios" in tables:
            tables.remove("scenarios")
        blocks = [name for spec in self.specs.values() for name in getattr(spec.settings, "blocks", ())]
        windows = list(self.uncertainty.windows) if self.uncertainty else []
        self.metrics = Metrics(
            Scope(plant, followed, self.regions, tables, sampled, blocks, self._variant_names(), windows)
        )
        with self._problems.at("uncertainty"):
            self._check_futures(plant, None, windows)
        for name, requirement in self.requirements.items():
            with self._problems.at("requirements", name):
                self.metrics.check([("metric", requirement.metric)], requirement.scenario, drawn=True)
                self.metrics.check_variant([requirement.metric], requirement.variant)
                if requirement.scenario and self.metrics[requirement.metric].source == "monte_carlo":
                    window = self.metrics[requirement.metric].window
                    self._check_futures(plant, requirement.scenario, [window] if window else [])
        with self._problems.at("report"):
            self.report.check(self.metrics)
        with self._problems.at("bounds"):
            if self.bounds:
                read = {
                    signal.name for loop in self.loops.values() for signal in loop.wiring.assembly.with_errors
                }
                self.bounds.check(plant, read if len(self.loops) == len(controllers) else None)
        for name, sweep in self.sweeps.items():
            with self._problems.at("sweeps", name):
                sweep.check(plant, self.specs, controllers, self.metrics)
                self._check_work(plant, sweep, sweep.size(self.specs), [])
        for key, added in self.added.items():
            with self._problems.at(key):
                added.check(self, plant)
        with self._problems.at("tuning"):
            if self.tuning:
                self.tuning.check(plant, self.specs, controllers, self.metrics)
                bounded = [requirement.metric for requirement in self.requirements.values()]
                self._check_work(plant, self.tuning, self.tuning.evaluations, bounded)

    def _check_futures(self, plant: Plant, scenario: str | None, windows: list[str]) -> None:
        if self.uncertainty:
            study = self.uncertainty.in_scenario(scenario)
            study.check(plant, self.scenarios, self._names("scenarios"))
            if study.scenario is None or study.scenario in self.scenarios:
                study.check_windows(study.scenario_of(self.scenarios), plant.dt, windows)
            for loop in self.loops.values():
                loop.check_duration(self.uncertainty.duration or 0)

    def _check_work(self, plant: Plant, goal: Goal, designs: int, others: list[str]) -> None:
        metrics = [self.metrics[name] for name in (*goal.goals(plant), *others) if name in self.metrics.known]
        each = self.regions.samples if any("sampled" in metric.path for metric in metrics) else 0
        if self.uncertainty and any(metric.source in ("monte_carlo", "stability") for metric in metrics):
            each += self.uncertainty.runs * (1 + len(self.variants))
        if (runs := designs * each) > size_limits.STUDY_RUNS:
            raise DesignError(
                f"{runs:,} runs are over the limit of {size_limits.STUDY_RUNS:,}; try fewer designs"
            )


def _scenario(**table: Any) -> Scenario:
    return Scenario(**with_tables_read(table))


def _timing(plant: Plant | None, /, **table: Any) -> Timing:
    timing = Timing(**table)
    if plant:
        timing.fitted(plant.inputs, plant.dt)
    return timing


def _cost(point: OperatingPoint | None, /, **table: Any) -> Cost:
    cost = Cost(**table)
    if point:
        cost.matrix(point)
    return cost
