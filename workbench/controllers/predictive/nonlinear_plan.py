"""Plans on the plant's own equations: what the optimizer starts from at a tick, and what is kept of it."""

import numpy as np

from workbench.controllers.planner import Trouble
from workbench.support.arrays import Array
from workbench.trajectory_optimization.single_shooting.transcription import SingleShooting
from workbench.trajectory_optimization.sqp import minimize

MOST_ITERATIONS = 60
_TABLE_SIZE = 300_000  # doubles: two such tables stay in the cache


class NonlinearPlan:
    """The best first input, by nonlinear prediction."""

    def __init__(self, problem: SingleShooting) -> None:
        self.problem = problem
        self.memory_size = problem.rollout.entries

    def first_input(self, situation: Array, memory: Array) -> tuple[Array, Array]:
        """The first input of each run's plan, and its `Trouble`. `memory` holds the plans to start from."""
        limits = self.problem.limits
        first = np.full((len(situation), len(limits.sizes.input)), np.nan)
        trouble = np.zeros(len(situation), int)
        chunk = max(1, _TABLE_SIZE // self.problem.rollout.length)
        for start in range(0, len(situation), chunk):
            part = slice(start, start + chunk)
            self._search(situation[part], memory[part], first[part], trouble[part])
        previous = situation[:, self.problem.model.columns.previous]
        return limits.clipped(first * limits.sizes.input, previous), trouble

    def _search(self, situation: Array, memory: Array, first: Array, trouble: Array) -> None:
        """Fills in its last three arguments. `first` stays NaN for a run that has no plan."""
        model = self.problem.model
        rollout = model.plans
        m = first.shape[1]
        started, plans = self.problem.started(situation, memory)
        if not len(started):
            return
        for ended, table, step, iterations in minimize(self.problem, plans, MOST_ITERATIONS):
            runs = started[ended]
            last = np.where(step.negligible[:, None], step.direction, 0)
            first[runs] = table[:, rollout.first_input] + last[:, :m]
            memory[runs, :-m] = table[:, rollout.plan][:, m:] + last[:, m:]
            missed = table[:, model.columns.target_state] - table[:, rollout.end]
            memory[runs, -m:] = missed @ model.last_gain
            if model.limits.watched:
                violation = np.where(step.negligible, step.remaining, step.violation)
                gave = violation > 2 * model.limits.clearance * table[:, rollout.magnitude]
                trouble[runs[gave]] = Trouble.LIMIT_GAVE.value
            if not step.negligible.all():
                trouble[runs[~(step.negligible | step.flat)]] |= Trouble.UNFINISHED.value
                first[runs[np.isnan(step.slope) & (iterations == 0)]] = np.nan
