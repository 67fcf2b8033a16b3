"""Sequential quadratic programming, for many runs at once. The result is a local optimum.

Each iteration takes the step of a quadratic program, and shortens it until cost + penalty * violation falls
(Nocedal and Wright, Numerical Optimization, chapter 18).
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from workbench.support.arrays import Array

_SHORTENINGS = 12
_ENOUGH = 0.05  # of the fall that the slope promises


class NewtonStep(NamedTuple):
    """The solution of each run's quadratic program, and what it promises. Runs lie along the first axis."""

    direction: Array  # NaN if there is none
    multipliers: Array  # what each row weighs beside the cost
    cost: Array  # now
    slope: Array  # the change of the cost, to first order
    curvature: Array  # d'Hd
    violation: Array  # of the constraints now, in a norm of the transcription's choice
    remaining: Array  # and after the step, to first order
    longest: Array  # the share of the step to try first
    negligible: Array  # it is so short that it can be taken without a check
    flat: Array  # it gains too little to be taken

    def only(self, runs: Array) -> "NewtonStep":
        """Of the runs that are marked."""
        return self if runs.all() else NewtonStep(*(field[runs] for field in self))


class Transcription(Protocol):
    """A problem as the optimizer sees it. `plans` has an entry for each run, which only it can read."""

    least_penalty: float
    shortening: float  # what a step that does not pay is multiplied by

    def step(self, plans: Array) -> NewtonStep:
        """Solve the quadratic program at each plan."""

    def moved(self, plans: Array, step: NewtonStep, share: Array) -> tuple[Array, Array, Array]:
        """New plans after this share of the step, their cost (NaN if undefined) and their violation."""

    def learn(self, before: Array, after: Array, step: NewtonStep, iteration: int) -> None:
        """Give the plans `after` a step the Hessian for their next one."""


class FinishedRuns(NamedTuple):
    """Some runs whose search has ended, with their best plans and the step from there."""

    runs: Array
    plans: Array
    step: NewtonStep
    iterations: int


def minimize(problem: Transcription, plans: Array, most_iterations: int) -> Iterator[FinishedRuns]:
    """Yields each run once: when its step is negligible or flat, or else when it can be improved no more."""
    runs = np.arange(len(plans))
    penalty = np.full(len(plans), problem.least_penalty)
    for iteration in range(most_iterations + 1):
        step = problem.step(plans)
        ended = step.negligible | step.flat | np.isnan(step.slope)
        if ended.all() or iteration == most_iterations:
            yield FinishedRuns(runs, plans, step, iteration)
            return
        if ended.any():
            yield FinishedRuns(runs[ended], plans[ended], step.only(ended), iteration)
            runs, plans, penalty = (values[~ended] for values in (runs, plans, penalty))
            step = step.only(~ended)
        better, improved = _line_search(problem, plans, step, penalty)
        problem.learn(plans, better, step, iteration)
        if not improved.all():
            yield FinishedRuns(runs[~improved], plans[~improved], step.only(~improved), iteration)
            if not improved.any():
                return
            runs, better, penalty = (values[improved] for values in (runs, better, penalty))
        plans = better


def _line_search(
    problem: Transcription, plans: Array, step: NewtonStep, penalty: Array
) -> tuple[Array, Array]:
    """The moved plans, and whether each pays. Raises the `penalty` in place, so that a short step does."""
    merit = step.cost
    fall = step.slope
    if step.violation.any():
        eased = np.maximum(step.violation - step.remaining, 0)
        needed = np.where(eased > 0, (2 * step.slope + step.curvature) / eased, 0)
        np.maximum(penalty, 1.5 * needed, out=penalty)
        merit = merit + penalty * step.violation
        fall = fall - penalty * eased
    share = step.longest
    better, cost, violation = problem.moved(plans, step, share)
    improved = cost + penalty * violation <= merit + _ENOUGH * share * fall
    for _ in range(_SHORTENINGS):
        if improved.all():
            break
        again = ~improved
        share = share * problem.shortening
        better[again], cost, violation = problem.moved(plans[again], step.only(again), share[again])
        improved[again] = cost + penalty[again] * violation <= (merit + _ENOUGH * share * fall)[again]
    return better, improved
