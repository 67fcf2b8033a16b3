"""How many runs a loop can afford in a sampled region, judged by their steps and never by the clock."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from workbench.loop import Loop
from workbench.simulation.batch import Batch
from workbench.simulation.outcome import Ending
from workbench.support.arrays import Array

FEW_STEPS = 3000  # a run that needs more is long
LONG_RUNS = 128  # how many of those a region or a slice takes by default
_PROBE_RUNS = 32
_TRIAL_RUNS = 64
_TOLERANCES = 1e-6, 1e-8  # a very high gain chatters at the first, whose error is wider than its linear range
_PLANNED_PROBES = 8  # runs of a law that solves a problem at each tick
_FEWEST_PLANNED = 32
_USUAL_SOLVES = 200  # in such a run; with more, there are fewer runs
_TROUBLED_SOLVE = 50  # takes as long as so many others


class RunBudget(NamedTuple):
    """The tolerance for a loop's runs, and how many of them to make by default."""

    rtol: float
    runs: float


def run_budget(loop: Loop, box: Array, duration: float) -> RunBudget:
    """From a few runs out of the box."""
    if loop.plant.equations is None:
        return RunBudget(_TOLERANCES[0], LONG_RUNS)
    if planner := loop.controller.planner:
        return RunBudget(_TOLERANCES[0], _planned_runs(loop, box, duration, planner.samples))
    if loop.dt:
        return RunBudget(_TOLERANCES[0], math.inf)
    starts = _probe_starts(box, _PROBE_RUNS)
    long = {}
    for rtol in _TOLERANCES:
        probe = loop.simulate_many(
            starts, duration, rtol=rtol, max_steps=FEW_STEPS, coarse=True, fixed_band=True
        )
        if not (share := np.mean(probe.code == Ending.TOO_MANY_STEPS)):
            return RunBudget(rtol, math.inf)
        long[rtol] = share
    rtol = min(long, key=long.__getitem__)
    return RunBudget(rtol, 2 ** int(math.log2(LONG_RUNS / long[rtol])))


def _probe_starts(box: Array, count: int) -> Array:
    return np.random.default_rng(0).uniform(box[:, 0], box[:, 1], (count, len(box)))


def _planned_runs(loop: Loop, box: Array, duration: float, usual: int) -> int:
    """Fewer than `usual` where runs have many solves, or troubled ones, or will need a second look."""
    probe = loop.simulate_many(_probe_starts(box, _PLANNED_PROBES), duration, fixed_band=True)
    work = probe.solves[:, 0] + _TROUBLED_SOLVE * probe.solves[:, 1:].max(axis=1)
    work *= np.where(probe.had("converged", "diverged", "failed") | mostly_troubled_solves(probe), 1, 5)
    share = 2.0 ** math.floor(math.log2(min(1, _USUAL_SOLVES / max(work.mean(), 1))))
    return max(_FEWEST_PLANNED, int(usual * share))


def mostly_troubled_solves(batch: Batch) -> Array:
    """The runs in which most solves had trouble. A longer look would be slow, and hardly see them recover."""
    if not batch.solves.size:
        return np.zeros(len(batch), bool)
    return 2 * batch.solves[:, 1:].max(axis=1) > batch.solves[:, 0]


def run_within_budget(loop: Loop, starts: Array, duration: float, rtol: float) -> Batch:
    """Long runs get all the steps that a run may take, unless a trial of them shows that none ends."""
    run = partial(loop.simulate_many, duration=duration, rtol=rtol, coarse=True, fixed_band=True)
    if loop.dt or loop.plant.equations is None:
        return run(starts)
    batch = run(starts, max_steps=FEW_STEPS)
    long = np.flatnonzero(batch.code == Ending.TOO_MANY_STEPS)
    if len(trial := long[:: max(len(long) // _TRIAL_RUNS, 1)]):
        batch.put(trial, run(starts[trial]))
        if len(others := np.setdiff1d(long, trial)) and (batch.code[trial] != Ending.TOO_MANY_STEPS).any():
            batch.put(others, run(starts[others]))
    return batch
