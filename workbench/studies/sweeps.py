"""Sweeps: each controller is designed afresh at every point of a grid."""

from itertools import product

import numpy as np

from workbench.analysis.point import PointSettings, find_point
from workbench.arrays import Array
from workbench.design.design import Design
from workbench.design.searches import Sweep
from workbench.errors import DesignError, Refused
from workbench.loop import Loop
from workbench.progress import listening
from workbench.records import SweepPoint, SweepRecord
from workbench.simulation.cluster import Workers
from workbench.studies.assessment import Assessment

CHUNK = 16


def run_sweep(design: Design, sweep: Sweep, workers: Workers) -> SweepRecord:
    goals = sweep.goals(design.plant)
    grid = list(product(sweep.chosen(design.recipes), product(*(axis.grid for axis in sweep.axes))))
    chunks = [(design, sweep, grid[first : first + CHUNK]) for first in range(0, len(grid), CHUNK)]
    points = [point for part in workers.map("sweep", _points, chunks) for point in part]
    whole = [point for point in points if point.status == "ok" and None not in point.figures.values()]
    signs = np.array([1 if goal == "min" else -1 for goal in goals.values()])
    costs = np.array([list(point.figures.values()) for point in whole], float).reshape(-1, len(goals)) * signs
    for point, best in zip(whole, pareto(costs), strict=True):
        point.pareto = best
    return SweepRecord(
        axes={axis.label: axis.grid for axis in sweep.axes},
        logarithmic=[axis.log for axis in sweep.axes],
        labels={name: design.metrics[name].label for name in goals},
        goals=goals,
        scenario=sweep.scenario,
        points=points,
    )


def pareto(costs: Array) -> list[bool]:
    """For each row, whether no other is as low in every column and lower in one."""
    return [not ((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]


def _points(design: Design, sweep: Sweep, grid: list[tuple[str, tuple[float, ...]]]) -> list[SweepPoint]:
    with listening(lambda message: None):
        return [_point(design, sweep, name, list(values)) for name, values in grid]


def _point(design: Design, sweep: Sweep, name: str, values: list[float]) -> SweepPoint:
    goals = sweep.goals(design.plant)
    try:
        assessment = Assessment(design, _loop(design, sweep, name, values), quick=True)
    except (DesignError, Refused) as error:
        extinct = isinstance(error, DesignError) and any(problem.extinction for problem in error.problems)
        reason = error.problems[0].message if isinstance(error, DesignError) else str(error)
        return SweepPoint(name, values, "extinct" if extinct else "refused", reason, dict.fromkeys(goals))
    figures = {metric: assessment.worst(metric, sweep.scenario, goal) for metric, goal in goals.items()}
    return SweepPoint(name, values, "ok", None, figures)


def _loop(design: Design, sweep: Sweep, name: str, values: list[float]) -> Loop:
    plant, point, recipe = design.plant, design.point, design.recipes[name]
    inputs: dict[str, float] = {}
    own = dict(zip(plant.inputs, point.input.tolist(), strict=True))
    for axis, value in zip(sweep.axes, values, strict=True):
        if axis.setting is not None:
            recipe = axis.applied(recipe, value)
        elif axis.parameter is not None:
            plant = axis.changed(plant, value)
        else:
            inputs |= axis.put(own, value)
    if inputs or plant is not design.plant:
        asked = {"inputs": own | inputs, "scale": point.settings.scale} if inputs else point.settings.given()
        # The operating point of a swept plant may break a watched limit: that is a finding, not a fault.
        point = find_point(plant.unwatched(), PointSettings(**asked | {"guess": point.state}))
    controller = recipe.design(plant, point)
    return Loop(controller.plant, controller)
