"""The [sweeps.<name>] and [tuning] tables."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Literal

from pydantic import Field

from workbench import ceilings
from workbench.design.axes import Axis, Span
from workbench.design.metrics import Metrics
from workbench.design.recipe import Recipe
from workbench.errors import DesignError, Problems, unknown
from workbench.plants import Plant
from workbench.validation import Count, Seed, Settings, Text, about, one_of

Names = Annotated[Text | list[Text], one_of("a name, or a list of names")]
Goals = dict[str, Literal["min", "max"]]


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class Aim(Settings):
    minimize: Annotated[Names | None, about("metrics that should be small")] = None
    maximize: Annotated[Names | None, about("metrics that should be large")] = None
    scenario: Annotated[Text | None, about("default: the worst over every scenario")] = None

    def goals(self, plant: Plant) -> Goals:
        goals: Goals = dict.fromkeys(_listed(self.minimize), "min")
        return goals | dict.fromkeys(_listed(self.maximize), "max")

    def goal_problems(self, plant: Plant, metrics: Metrics) -> Problems:
        problems = Problems()
        for name in set(_listed(self.minimize)) & set(_listed(self.maximize)):
            problems.add(f"{name} is also under minimize; keep one of the two", "maximize")
        with problems.at():
            metrics.check([(f"{goal}imize", name) for name, goal in self.goals(plant).items()], self.scenario)
        return problems


class Sweep(Aim):
    axes: Annotated[list[Axis], about("one or two", min_length=1, max_length=2)]
    controllers: Annotated[Names | None, about("default: every one that has the settings")] = None

    def check_together(self) -> None:
        if len({axis.name for axis in self.axes}) < len(self.axes):
            raise DesignError("both axes vary the same thing; remove one", "axes")

    def goals(self, plant: Plant) -> Goals:
        """By default, settling time against catch, or against peak deviation."""
        second: Goals = {"total_catch": "max"} if plant.catch else {"peak_deviation": "min"}
        return super().goals(plant) or {"settling_time": "min", **second}

    def chosen(self, recipes: Mapping[str, Recipe]) -> list[str]:
        if self.controllers:
            return list(dict.fromkeys(_listed(self.controllers)))
        faults = {name: self._faults(recipe) for name, recipe in recipes.items()}
        # If none fits, the fault to report is that of the controller which comes nearest.
        nearest = sorted(faults, key=lambda name: ("unknown" in faults[name], "did you" not in faults[name]))
        return [name for name, fault in faults.items() if not fault] or nearest[:1]

    def size(self, recipes: Mapping[str, Recipe]) -> int:
        return len(self.chosen(recipes)) * math.prod(len(axis.grid) for axis in self.axes)

    def _check_settings(self, recipe: Recipe, problems: Problems) -> None:
        for index, axis in enumerate(self.axes):
            with problems.at("axes", index):
                if axis.setting is not None:
                    axis.check_setting(recipe, [axis.grid[0], axis.grid[-1]])

    def _faults(self, recipe: Recipe) -> str:
        problems = Problems()
        self._check_settings(recipe, problems)
        return " ".join(problem.message for problem in problems.found)

    def check(
        self, plant: Plant, recipes: Mapping[str, Recipe], names: Collection[str], metrics: Metrics
    ) -> None:
        """`names` are all the controllers, those with a faulty table too."""
        problems = self.goal_problems(plant, metrics)
        for index, axis in enumerate(self.axes):
            with problems.at("axes", index):
                axis.check_plant(plant)
        for name in self.chosen(recipes):
            if name not in names:
                problems.add(unknown("controller", name, names), "controllers")
            elif name in recipes:
                self._check_settings(recipes[name], problems)
        if (size := self.size(recipes)) > ceilings.SWEEP_POINTS:
            problems.add(
                f"{size:,} designs are over the limit of {ceilings.SWEEP_POINTS:,}; use fewer", "axes"
            )
        problems.check()


class Tuning(Aim):
    controller: Annotated[Text, about("its name")]
    free: Annotated[list[Span], about("the settings to search over", min_length=1, max_length=30)]
    evaluations: Annotated[
        Count, Field(ge=10, le=ceilings.TUNING_EVALUATIONS), about("about how many designs to try")
    ] = 300
    seed: Annotated[Seed, about("of the search")] = 0

    def check_together(self) -> None:
        if len(_listed(self.minimize) + _listed(self.maximize)) != 1:
            raise DesignError("give one metric, under either minimize or maximize")
        if not all(span.setting for span in self.free) or len({s.name for s in self.free}) < len(self.free):
            raise DesignError("give each entry a setting of its own", "free")

    def check(
        self, plant: Plant, recipes: Mapping[str, Recipe], names: Collection[str], metrics: Metrics
    ) -> None:
        problems = self.goal_problems(plant, metrics)
        if self.controller not in names:
            problems.add(unknown("controller", self.controller, names), "controller")
        for index, span in enumerate(self.free if self.controller in recipes else []):
            with problems.at("free", index):
                span.check_setting(recipes[self.controller], [span.at(0), span.at(1)])
        problems.check()
