"""Sweeps: each controller is designed afresh at every point of a grid."""

import math
from collections.abc import Collection, Mapping
from itertools import product
from typing import Annotated, Any

import numpy as np

from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.metrics.catalogue import Metrics
from workbench.plants import Plant
from workbench.plants.operating_point import PointSettings, find_point
from workbench.records import SweepPoint, SweepRecord
from workbench.studies.axes import Axis
from workbench.studies.goals import Goal, Goals, Names, listed
from workbench.studies.robust_assessment import RobustAssessment
from workbench.studies.setup import Setup
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, Refused, unknown
from workbench.support.progress import listening
from workbench.support.validation import about
from workbench.support.workers import Workers


class Sweep(Goal):
    """A [sweeps.<name>] table."""

    axes: Annotated[list[Axis], about("one or two", min_length=1, max_length=2)]
    controllers: Annotated[Names | None, about("default: every one that has the settings")] = None

    def check_together(self) -> None:
        if len({axis.name for axis in self.axes}) < len(self.axes):
            raise DesignError("both axes vary the same thing; remove one", "axes")

    def goals(self, plant: Plant) -> Goals:
        """By default, those of the plant's roles."""
        return super().goals(plant) or plant.roles.sweep_goals

    def chosen(self, specs: Mapping[str, ControllerSpec]) -> list[str]:
        """The names of the controllers to sweep."""
        if self.controllers:
            return list(dict.fromkeys(listed(self.controllers)))
        faults = {name: self._faults(spec) for name, spec in specs.items()}
        # If none fits, the fault to report is that of the controller which comes nearest.
        nearest = sorted(faults, key=lambda name: ("unknown" in faults[name], "did you" not in faults[name]))
        return [name for name, fault in faults.items() if not fault] or nearest[:1]

    def size(self, specs: Mapping[str, ControllerSpec]) -> int:
        """How many designs the sweep makes."""
        return len(self.chosen(specs)) * math.prod(len(axis.grid) for axis in self.axes)

    def _check_settings(self, spec: ControllerSpec, problems: Problems) -> None:
        for index, axis in enumerate(self.axes):
            with problems.at("axes", index):
                if axis.setting is not None:
                    axis.check_setting(spec, [axis.grid[0], axis.grid[-1]])

    def _faults(self, spec: ControllerSpec) -> str:
        problems = Problems()
        self._check_settings(spec, problems)
        return " ".join(problem.message for problem in problems.found)

    def check(
        self, plant: Plant, specs: Mapping[str, ControllerSpec], names: Collection[str], metrics: Metrics
    ) -> None:
        """`names` are all the controllers, those with a faulty table too."""
        problems = self.goal_problems(plant, metrics)
        for index, axis in enumerate(self.axes):
            with problems.at("axes", index):
                axis.check_plant(plant)
        for name in self.chosen(specs):
            if name not in names:
                problems.add(unknown("controller", name, names), "controllers")
            elif name in specs:
                self._check_settings(specs[name], problems)
        if (size := self.size(specs)) > size_limits.SWEEP_POINTS:
            message = f"{size:,} designs are over the limit of {size_limits.SWEEP_POINTS:,}; use fewer"
            problems.add(message, "axes")
        problems.check()


CHUNK = 16


def run_sweep(setup: Setup, sweep: Sweep, workers: Workers) -> SweepRecord:
    """The figures at every point of the grid, with the Pareto front marked."""
    goals = sweep.goals(setup.plant)
    grid = list(product(sweep.chosen(setup.specs), product(*(axis.grid for axis in sweep.axes))))
    chunks = [(setup, sweep, grid[first : first + CHUNK]) for first in range(0, len(grid), CHUNK)]
    points = [point for part in workers.map("sweep", _points, chunks) for point in part]
    whole = [point for point in points if point.status == "ok" and None not in point.figures.values()]
    signs = np.array([1 if goal == "min" else -1 for goal in goals.values()])
    costs = np.array([list(point.figures.values()) for point in whole], float).reshape(-1, len(goals)) * signs
    for point, best in zip(whole, pareto(costs), strict=True):
        point.pareto = best
    return SweepRecord(
        axes={axis.label: axis.grid for axis in sweep.axes},
        logarithmic=[axis.log for axis in sweep.axes],
        labels={name: setup.metrics[name].label for name in goals},
        goals=goals,
        scenario=sweep.scenario,
        points=points,
        variant=sweep.variant,
        units={name: unit for name in goals if (unit := setup.metrics[name].unit)},
    )


def pareto(costs: Array) -> list[bool]:
    """For each row, whether no other is as low in every column and lower in one."""
    return [not ((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]


def _points(setup: Setup, sweep: Sweep, grid: list[tuple[str, tuple[float, ...]]]) -> list[SweepPoint]:
    with listening(lambda message: None):
        return [_point(setup, sweep, name, list(values)) for name, values in grid]


def _point(setup: Setup, sweep: Sweep, name: str, values: list[float]) -> SweepPoint:
    goals = sweep.goals(setup.plant)
    try:
        assessment = RobustAssessment(setup, _loop(setup, sweep, name, values), quick=True)
    except (DesignError, Refused) as error:
        restless = isinstance(error, DesignError) and any(
            problem.no_equilibrium for problem in error.problems
        )
        status = setup.plant.roles.no_rest_status if restless else "refused"
        reason = error.problems[0].message if isinstance(error, DesignError) else str(error)
        return SweepPoint(name, values, status, reason, dict.fromkeys(goals))
    worst = {key: assessment.worst(key, sweep.scenario, sweep.variant, goal) for key, goal in goals.items()}
    figures = {metric: figure.value for metric, figure in worst.items()}
    variants = {metric: figure.variant for metric, figure in worst.items() if figure.variant}
    drawn = any(setup.metrics[metric].source == "monte_carlo" for metric in goals)
    futures = [one.monte_carlo() for one in assessment.each(sweep.variant)] if drawn else []
    if windows := [window for metric in goals if (window := setup.metrics[metric].window)]:
        futures = [whole.windows[window] for whole in futures for window in windows]
    risks = [record.risk.get("any") for record in futures]
    peak = max((risk.peak for risk in risks if risk and risk.peak is not None), default=None)
    return SweepPoint(name, values, "ok", None, figures, peak_risk=peak, variants=variants)


def _loop(setup: Setup, sweep: Sweep, name: str, values: list[float]) -> Loop:
    plant = setup.plant
    point = setup.point
    spec = setup.specs[name]
    inputs: dict[str, float] = {}
    own = dict(zip(plant.inputs, point.input.tolist(), strict=True))
    for axis, value in zip(sweep.axes, values, strict=True):
        if axis.setting is not None:
            spec = axis.applied(spec, value)
        elif axis.parameter is not None:
            plant = axis.changed(plant, value)
        else:
            inputs |= axis.put(own, value)
    if inputs or plant is not setup.plant:
        asked: dict[str, Any]
        asked = {"inputs": own | inputs, "scale": point.settings.scale} if inputs else point.settings.given()
        if inputs or not point.kept:  # else the design's own guess is what picks the point
            asked["guess"] = point.state
        # The operating point of a swept plant may break a watched limit: that is a finding, not a fault.
        point = find_point(plant.unwatched(), PointSettings(**asked))
    return spec.loop(plant, point)
